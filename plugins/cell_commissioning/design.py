"""A whole cell around a robot, from its description alone."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from cell import InputError, Registry, Work
from cell.files import TOOL_FILE, URDF_FILE, Value, load_description
from cell.model import Arm, Array, CellConfig, Chain, Driver, MountedTool, ToolModel
from cell_commissioning.cameras import height_over, with_cameras
from cell_commissioning.limbs import Limb, find_limbs
from cell_commissioning.places import choose_places, table_under
from cell_commissioning.postures import choose_home, nearest_branches, working_postures
from cell_commissioning.survey import Survey
from cell_motion import ArmModel

_SPEED, _ACCELERATION, _BRAKING = 0.5, 4.0, 10.0


@dataclass(frozen=True)
class Design:
    urdf: Path | str  # a path, or the name of a shipped robot or a plugin's
    xacro_args: dict[str, str]
    gripper: Path | str
    limbs: dict[str, Limb]
    reach: float
    config: CellConfig


def design_cell(robot: str, xacro_args: dict[str, str], flanges: list[str], gripper: str) -> Design:
    registry = Registry()
    offered = None if Path(robot).is_file() else registry.robots.get(robot)
    urdf = offered.urdf if offered else URDF_FILE.read(Value(robot, "--robot", 0))
    hand = TOOL_FILE.read(Value(gripper, "--gripper", 0))
    if not (tool := registry.load_tool(hand)).tool.mechanism.fingers:
        raise InputError(f"--gripper: the {tool.name} has no fingers; add it to the new cell file under `tools:`")
    with Work(f"reading {urdf.name} and its meshes"):
        found = find_limbs(load_description(urdf, xacro_args), flanges)
        names = {1: ["arm"], 2: ["left", "right"]}.get(len(found)) or [f"arm{n + 1}" for n in range(len(found))]
        limbs = dict(zip(names, found, strict=True))
        arms = _arms({name: limb.chain for name, limb in limbs.items()}, tool)
    with Work("finding where the robot reaches"):
        survey = Survey([ArmModel(arm) for arm in arms.values()])
        if not (stand := survey.best_stand()) or not (places := choose_places(survey, stand)):
            raise InputError(
                f"{urdf}: on no table can this robot point a gripper down and lift it, with the gripper on "
                f"'{found[0].mounting.flange}'; name another link with --flange, or write the cell file yourself"
            )
    arms = {name: replace(arm, base_in_world=stand.base_in_world) for name, arm in arms.items()}
    config = CellConfig("", arms, {}, {"table": table_under(places, stand)}, places, {}, [])
    with Work("choosing home and the cameras' places"):
        config = _with_homes_and_cameras(config, survey.reach, urdf)
    return Design(_as_named(robot, urdf), xacro_args, _as_named(gripper, hand), limbs, survey.reach, config)


def _as_named(given: str, path: Path) -> Path | str:
    return path if Path(given).expanduser().is_file() else given


def _arms(chains: dict[str, Chain], tool: ToolModel) -> dict[str, Arm]:
    """At the origin, with a home in the middle of each joint's range, or at zero where that is near the middle."""
    shared = set.intersection(*({joint.name for joint in chain.joints} for chain in chains.values()))
    arms = {}
    for name, chain in chains.items():
        lower, upper = np.array([(joint.lower, joint.upper) for joint in chain.joints]).T
        home = np.where(np.abs(lower + upper) < (upper - lower) / 2, 0.0, ((lower + upper) / 2).round(2))
        arm = Arm(
            name,
            chain,
            np.eye(4),
            home,
            tool.tool.as_gripper,
            Driver("sim"),
            Driver("sim"),
            _SPEED,
            _ACCELERATION,
            _BRAKING,
        )
        tools = {arm.in_use: MountedTool(tool, chain.flange_in_last, arm.gripper_driver)}
        mates = [other for other in chains if other != name]
        arms[name] = replace(arm, mates=mates, torso=len(shared) if mates else 0, tools=tools)
    return arms


def _with_homes_and_cameras(config: CellConfig, reach: float, urdf: Path) -> CellConfig:
    """Home depends on where the cameras hang, and that on the postures near home; the second round settles it."""
    models = {name: ArmModel(arm) for name, arm in config.arms.items()}
    work = {name: working_postures(config, models, name) for name in models}
    heights: dict[str, float] = {}
    for _ in range(2):
        homes: dict[str, Array] = {}
        seen = with_cameras(config, heights)
        for name in models:
            if (home := choose_home(seen, models, name, reach, work[name], homes)) is None:
                raise InputError(f"{urdf}: found no home for arm '{name}' that is clear of the table and of itself")
            homes[name] = home
        if heights:
            break
        postures = [(models[name], each) for name in models for each in nearest_branches(work[name], homes[name])[0]]
        heights = {name: height_over(place, postures) for name, place in config.places.items()}
    return replace(seen, arms={name: replace(arm, home=homes[name]) for name, arm in config.arms.items()})
