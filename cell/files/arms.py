"""The arms of a cell file: their chains, limits and calibration, and the torso that two may share."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from msgspec.structs import replace

from cell.errors import Problem, unknown
from cell.files import readers as r
from cell.files.document import Value
from cell.files.readers import Field
from cell.files.tools import DRIVER, FURTHER_TOOL, TOOL_ENTRY, ToolKind, mounted
from cell.files.ur_kinematics import calibrated_chain
from cell.files.urdf.chain import chain_of
from cell.files.urdf.description import MOVING, Description, load_description
from cell.files.urdf.joints import JointSettings, slides, stated_range
from cell.files.urdf.srdf import with_srdf
from cell.model import Arm, Array, Chain
from cell.model.config import FIRST_TOOL, Driver
from cell.model.robot import Source


class Robot(Protocol):
    """A description that a plugin offers."""

    @property
    def urdf(self) -> Path: ...
    @property
    def flange(self) -> str: ...
    @property
    def omit(self) -> tuple[str, ...]: ...


JOINTS = r.vector(r.quantity(None), None)
_ARM = {
    "urdf": Field(r.TEXT, "The arm's URDF or xacro file, or the name of a shipped robot or a plugin's."),
    "xacro_args": Field(r.named(r.TEXT), "Values for the xacro file's arguments.", {}),
    "srdf": Field(r.RAW, "Its SRDF, or `none`; by default the one for that robot near the URDF.", None),
    "flange": Field(r.TEXT, "The link that carries the gripper, with z pointing out; by default tool0.", None),
    "mount": Field(r.POSE, "Where the gripper sits on that link, if not at its origin with z out.", None),
    "omit": Field(r.list_of(r.TEXT), "Links to leave out with all that they carry, such as its own gripper.", None),
    "kinematics": Field(r.TEXT.then(lambda _, value: r.resolve(value)), "A UR's factory calibration file.", None),
    "limits": Field(r.named(r.vector(r.quantity(None), 2)), "By joint, a range in place of the URDF's.", {}),
    "speeds": Field(r.named(r.quantity(None, 1e-6)), "By joint, a speed limit in place of the URDF's.", {}),
    "locked": Field(r.named(r.quantity(None)), "By joint, where it stands, for joints that the cell never moves.", {}),
    "pose": Field(r.POSE, "The pose of the URDF's root link."),
    "home": Field(JOINTS, "Joints at which the arm is out of the camera's view."),
    "gripper": Field(r.record(TOOL_ENTRY), "Its first tool, whose TCP is the arm's own."),
    "tools": Field(r.named(r.record(FURTHER_TOOL)), "Further tools that it carries at the same time, by name.", {}),
    "driver": DRIVER,
    "wrench": Field(r.BOOL, "False if it has no wrench sensor.", True),
    "speed": Field(r.quantity("number", 0.01, 1), "The share of the URDF's speed limits to use.", 0.5),
    "acceleration": Field(r.quantity("acceleration", 0.01), "The limit for each joint.", 4.0),
    "jerk": Field(r.quantity("jerk", 1.0), "The limit for each joint; by default its acceleration in 10 ms.", None),
    "braking": Field(r.quantity("acceleration", 0.01), "The deceleration of a stop.", 10.0),
}
_RISE_TIME = 0.01
_MOST_CUT = 0.5e-3  # radians off the path that was checked for collisions
URDF_FILE = r.file_or_shipped("robot", "configs/robots")


def arms_reader(robots: Mapping[str, Robot], kinds: Mapping[str, ToolKind]) -> r.Reader:
    def locate(entry: dict[str, Any], value: Value) -> dict[str, Any]:
        written = value.data["urdf"]
        robot = None if r.resolve(written).is_file() else robots.get(written.data)
        if not robot and "did you mean" in (hint := unknown("robot", written.data, robots)) and "." not in written.data:
            raise written.error(hint)
        entry["urdf"] = (robot.urdf if robot else URDF_FILE.read(written)).resolve()
        entry["flange"] = entry["flange"] or (robot.flange if robot else "tool0")
        entry["omit"] = (robot.omit if robot else ()) if entry["omit"] is None else entry["omit"]
        return entry

    each = r.record(_ARM).then(locate)

    def read(value: Value) -> dict[str, Arm]:
        problems: list[Problem] = []
        entries, arms = {}, {}
        for name, written in r.named(r.RAW).read(value).items():
            with r.collecting(problems):
                entries[name] = each.read(written)
        for name in entries:
            with r.collecting(problems):
                arms[name] = _arm(name, entries, value.data[name], kinds)
        r.raise_any(problems)
        return {name: _with_torso(arm, arms, value.data[name]) for name, arm in arms.items()}

    return r.Reader(read, r.named(each).schema)


def _arm(name: str, entries: dict[str, dict[str, Any]], value: Value, kinds: Mapping[str, ToolKind]) -> Arm:
    entry, problems = entries[name], list[Problem]()
    flange, tools = np.eye(4), {}
    # Arms of one URDF in one place are limbs of one robot.
    mates = [
        other
        for other, theirs in entries.items()
        if other != name and theirs["urdf"] == entry["urdf"] and np.allclose(theirs["pose"], entry["pose"])
    ]
    with r.collecting(problems):
        if twin := next((other for other in mates if entries[other]["flange"] == entry["flange"]), None):
            raise value.error(f"arms '{name}' and '{twin}' stand in one place; give each its own pose or flange")
        chain = _chain(entry, [entries[other] for other in mates], value)
        flange = chain.flange_in_last
        if entry["mount"] is not None:
            chain = replace(chain, flange_in_last=chain.flange_in_last @ entry["mount"])
        chain = _limited(chain, entry["limits"], value)
        check_joints(chain, entry["home"], value.data["home"])
        nominal, chain = (chain, calibrated_chain(chain, entry["kinematics"])) if entry["kinematics"] else (None, chain)
    with r.collecting(problems):
        mount = np.eye(4) if entry["mount"] is None else entry["mount"]
        tools[FIRST_TOOL] = mounted(entry["gripper"], value.data["gripper"], flange @ mount, kinds)
    for tool, found in entry["tools"].items():
        with r.collecting(problems):
            if tool == FIRST_TOOL:
                raise (
                    value.data["tools"]
                    .data[tool]
                    .error(f"'{tool}' is the arm's first tool; give this one another name")
                )
            tools[tool] = mounted(found, value.data["tools"].data[tool], flange @ found["mount"], kinds)
    r.raise_any(problems)
    gripper, drivers = tools[FIRST_TOOL].tool.as_gripper, (entry["driver"], tools[FIRST_TOOL].driver or Driver(""))
    acceleration, jerk = _acceleration_and_jerk(entry)
    pace = entry["speed"], acceleration, entry["braking"]
    arm = Arm(name, chain, entry["pose"], entry["home"], gripper, *drivers, *pace, jerk=jerk)
    source = Source(name, value.file, value.data["home"].line)
    return replace(arm, feels=entry["wrench"], nominal=nominal, mates=mates, source=source, tools=tools)


def _acceleration_and_jerk(entry: dict[str, Any]) -> tuple[float, float]:
    """Smoothing cuts a bend by acceleration^3 / (5 jerk^2), so a low jerk also lowers the acceleration."""
    if entry["jerk"] is None:
        return entry["acceleration"], entry["acceleration"] / _RISE_TIME
    return min(entry["acceleration"], (5 * _MOST_CUT * entry["jerk"] ** 2) ** (1 / 3)), entry["jerk"]


def _chain(entry: dict[str, Any], mates: list[dict[str, Any]], value: Value) -> Chain:
    robot = load_description(entry["urdf"], entry["xacro_args"])
    _check_joint_settings(robot, entry, value)
    omit = [link for each in (entry, *mates) for link in each["omit"]]
    locked = {joint: position for each in (*mates, entry) for joint, position in each["locked"].items()}
    settings = JointSettings(locked, entry["speeds"], entry["limits"])
    chain = chain_of(robot, entry["flange"], omit, [each["flange"] for each in mates], settings)
    written = entry["srdf"]
    return chain if written and written.data == "none" else with_srdf(chain, robot, written and r.resolve(written))


def _check_joint_settings(robot: Description, entry: dict[str, Any], value: Value) -> None:
    moving = {name: joint for name, joint in robot.joints.items() if joint.text("type") in MOVING}
    for key in ("speeds", "locked"):
        for name, written in value.data[key].data.items() if entry[key] else ():
            if name not in moving:
                raise written.error(unknown("joint", name, moving))
            sliding, (lower, upper) = slides(moving[name]), stated_range(moving[name])
            if key == "speeds":
                r.quantity("speed" if sliding else "angular speed").read(written)
            else:
                r.quantity("length" if sliding else "angle", *((lower, upper) if lower < upper else ())).read(written)


def _limited(chain: Chain, limits: dict[str, Array], value: Value) -> Chain:
    joints = {joint.name: joint for joint in chain.joints}
    for name, (lower, upper) in limits.items():
        if name not in joints:
            raise value.data["limits"].data[name].error(unknown("joint", name, joints))
        joint, written = joints[name], value.data["limits"].data[name]
        r.vector(r.quantity("length" if joint.slides else "angle", -100, 100), 2).read(written)
        # A joint with two full revolutions may be endless, as a UR3e's last is. Any other has a hard stop.
        endless = not joint.slides and joint.upper - joint.lower > 4 * np.pi - 1e-3
        if lower >= upper or not (endless or (joint.lower <= lower and upper <= joint.upper)):
            raise written.error(f"expected a rising range within {joint.lower:.3g} to {joint.upper:.3g}")
        joints[name] = replace(joint, lower=float(lower), upper=float(upper))
    return replace(chain, joints=list(joints.values()))


def _with_torso(arm: Arm, arms: dict[str, Arm], value: Value) -> Arm:
    counts = set()
    for mate in (arms[name] for name in arm.mates):
        pairs = zip(arm.chain.joints, mate.chain.joints, strict=False)
        counts.add(count := sum(own.name == theirs.name for own, theirs in pairs))
        if len(counts) > 1 or count == min(len(arm.home), len(mate.home)):
            raise value.error(f"arms '{arm.name}' and '{mate.name}' must each branch off the same torso link")
        if not np.allclose(arm.home[:count], mate.home[:count]):
            raise value.data["home"].error(
                f"its first {count} joint(s) are also those of '{mate.name}'; make them agree"
            )
    return replace(arm, torso=max(counts, default=0))


def check_joints(chain: Chain, joints: Array, value: Value) -> None:
    if len(joints) != len(chain.joints):
        raise value.expected(f"{len(chain.joints)} joint positions")
    for joint, position, written in zip(chain.joints, joints, value.data, strict=True):
        r.quantity("length" if joint.slides else "angle").read(written)
        if not joint.lower <= position <= joint.upper:
            limits = f"{joint.lower:.3g} to {joint.upper:.3g}"
            raise written.error(f"{joint.name} moves from {limits}, found {position:.3g}; for degrees add 'deg'")
