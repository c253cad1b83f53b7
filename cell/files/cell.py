"""Cell files and gripper files."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cell.errors import Problem, unknown
from cell.files import readers as r
from cell.files.calibration import calibrated
from cell.files.camera import CAMERA_FIELDS
from cell.files.document import Value
from cell.files.readers import Field
from cell.files.urdf import load_chain
from cell.model import Arm, Array, Camera, CellConfig, Chain, Gripper, Intrinsics, Place
from cell.model.config import Driver, Hosting, Keys
from cell.model.robot import Shape

CELL_FILE = r.file_or_shipped("cell", "configs/cells")
GRIPPER_FILE = r.file_or_shipped("gripper", "configs/grippers")
DEFAULT_CELL = "two-ur3e"

GRIPPER_FIELDS = {
    "format": r.FORMAT,
    "description": r.DESCRIPTION,
    "stroke": Field(r.SIZE, "The widest opening."),
    "counts": Field(r.whole(2), "Steps in which the width is reported."),
    "force": Field(r.quantity("force", 0.1), "The force of each finger on a part."),
    "speed": Field(r.quantity("speed", 1e-3), "How fast the width changes."),
    "mass": Field(r.quantity("mass", 0.01), "With the coupling."),
    "friction": Field(r.quantity("number", 0.05, 2), "Between pad and part."),
    "body_diameter": Field(r.SIZE, "Of a cylinder around the body."),
    "body_length": Field(r.SIZE, "From the flange to the palm."),
    "finger_length": Field(r.SIZE, "From the palm to the tip."),
    "finger_width": Field(r.SIZE, "Across the pad."),
    "finger_thickness": Field(r.SIZE, "Along the closing direction."),
    "pad_length": Field(r.SIZE, "From the tip; the TCP is at its middle."),
}


def load_gripper(path: Path) -> Gripper:
    problems: list[Problem] = []
    found, _ = r.read_file(path, GRIPPER_FIELDS, problems)
    r.raise_any(problems)
    del found["format"], found["description"]
    return Gripper(name=path.stem, **found)


def _driver(options: dict[str, str], value: Value) -> Driver:
    if "use" not in options:
        raise value.error("missing key 'use', the driver's name")
    return Driver(options.pop("use"), options)


def _runs(text: str, value: Value) -> str:
    address = re.fullmatch(r"tcp://[\w.-]+:(\d{1,5})", text, re.ASCII)
    if text not in ("runtime", "child") and not (address and 0 < int(address[1]) < 65536):
        raise value.expected("runtime, child or tcp://HOST:PORT")
    return text


def is_loopback(address: str) -> bool:
    return bool(re.fullmatch(r"tcp://(localhost|127(\.\d{1,3}){3}):(\d+|\*)", address))


_DRIVER = Field(r.text_or("use", r.named(r.TEXT).then(_driver)), "A driver's name, or {use: NAME, ...}.")
_JOINTS = r.vector(r.quantity(None), None)
_GRIPPER = {
    "model": Field(GRIPPER_FILE, "A gripper file."),
    "driver": _DRIVER,
}
_ARM = {
    "urdf": Field(r.file_or_shipped("robot", "configs/robots"), "The arm's URDF."),
    "flange": Field(r.TEXT, "The link that carries the gripper, with z pointing out.", "tool0"),
    "pose": Field(r.POSE, "The pose of the URDF's root link."),
    "home": Field(_JOINTS, "Joints at which the arm is out of the camera's view."),
    "gripper": Field(r.record(_GRIPPER), "Its model and driver."),
    "driver": _DRIVER,
    "speed": Field(r.quantity("number", 0.01, 1), "The share of the URDF's speed limits to use.", 0.5),
    "acceleration": Field(r.quantity("acceleration", 0.01), "The limit for each joint.", 4.0),
    "braking": Field(r.quantity("acceleration", 0.01), "The deceleration of a stop.", 10.0),
}
_CAMERA = CAMERA_FIELDS | {
    "arm": Field(r.TEXT, "The arm that carries it; its pose is then in that arm's TCP frame.", ""),
    "driver": _DRIVER,
}
_OBSTACLE = {"box": Field(r.vector(r.SIZE), "Its full size."), "pose": Field(r.POSE, "Of its centre.")}
_PLACE = {
    "area": Field(r.vector(r.SIZE, 2), "The size of a level surface where parts lie.", None),
    "bin": Field(r.vector(r.SIZE), "The inner size of a bin.", None),
    "pose": Field(r.POSE, "The middle of the area or the bin's floor; alone, a pose of the TCP.", None),
    "joints": Field(r.named(_JOINTS), "Joint positions, by arm.", None),
}
_SERVICE = {
    "runs": Field(r.TEXT.then(_runs), "runtime, child or tcp://HOST:PORT.", ""),
    "use": Field(r.TEXT, "Which plugin's service, where several offer it.", ""),
    "key": Field(r.TEXT, "The name of that server's key.", ""),
    "deadline": Field(r.quantity("duration", 0.05), "How long one call may take.", 0.0),
}
_KEYS = {
    "folder": Field(r.RAW.then(lambda value, _: str(r.resolve(value))), "Where `cell keys` wrote them."),
    "runtime": Field(r.TEXT, "The name of the runtime's key."),
    "allow": Field(r.list_of(r.TEXT), "The names of the keys that servers let in."),
}


def _arm(found: dict[str, Any], value: Value) -> dict[str, Any]:
    problems: list[Problem] = []
    with r.collecting(problems):
        found["chain"] = load_chain(found["urdf"], found["flange"])
        _check_joints(found["chain"], found["home"], value.data["home"])
    with r.collecting(problems):
        found["model"] = load_gripper(found["gripper"]["model"])
    r.raise_any(problems)
    return found


def _check_joints(chain: Chain, joints: Array, value: Value) -> None:
    if len(joints) != len(chain.joints):
        raise value.expected(f"{len(chain.joints)} joint positions")
    for joint, position, written in zip(chain.joints, joints, value.data, strict=True):
        r.quantity("length" if joint.slides else "angle").read(written)
        if not joint.lower <= position <= joint.upper:
            limits = f"{joint.lower:.3g} to {joint.upper:.3g}"
            raise written.error(f"{joint.name} moves from {limits}, found {position:.3g}; for degrees add 'deg'")


def _place(found: dict[str, Any], value: Value) -> dict[str, Any]:
    if set(value.data) not in ({"area", "pose"}, {"bin", "pose"}, {"pose"}, {"joints"}):
        raise value.error("a place has area and pose, bin and pose, pose alone, or joints alone")
    found["kind"] = next(kind for kind in ("area", "bin", "joints", "pose") if kind in value.data)
    if found["kind"] in ("area", "bin") and found["pose"][2, 2] < np.cos(np.radians(3)):
        raise value.error("parts would slide: the z axis of an area or bin must point up, within 3 degrees")
    return found


FIELDS = {
    "format": r.FORMAT,
    "description": r.DESCRIPTION,
    "arms": Field(r.named(r.record(_ARM).then(_arm)), "The arms, by name."),
    "cameras": Field(r.named(r.record(_CAMERA)), "The cameras, by name.", {}),
    "obstacles": Field(r.named(r.record(_OBSTACLE)), "Fixed boxes, the table among them.", {}),
    "places": Field(r.named(r.record(_PLACE).then(_place)), "Names that trees can use.", {}),
    "services": Field(r.named(r.record(_SERVICE)), "Where each service or device runs.", {}),
    "keys": Field(r.record(_KEYS), "CURVE keys, for services on other machines.", None),
    "calibration": Field(r.RAW.then(lambda value, _: r.resolve(value)), "A file from `cell calibrate`.", None),
    "tree_path": Field(r.list_of(r.RAW.then(lambda value, _: r.resolve(value))), "Folders of trees.", []),
}


def load_cell(
    path: Path, drivers: Mapping[str, Collection[str]] | None, services: Mapping[str, Collection[str]]
) -> CellConfig:
    """`drivers` are the installed ones by kind of device, or None to accept any.

    `services` are the installed providers of each service.
    """
    problems: list[Problem] = []
    found, root = r.read_file(path, FIELDS, problems)
    problems += _name_problems(root, drivers, services)
    for name, place in found.get("places", {}).items():
        for arm, joints in (place["joints"] or {}).items():
            if arm in found.get("arms", {}):
                with r.collecting(problems):
                    _check_joints(found["arms"][arm]["chain"], joints, _at(root, "places", name, "joints", arm))
    for folder in found.get("tree_path", []):
        if not folder.is_dir():
            problems.append(root.data["tree_path"].problem(f"no such folder: {folder}"))
    r.raise_any(problems)
    config = _assemble(path, found)
    return calibrated(config, found["calibration"]) if found["calibration"] else config


def _at(value: Value, *keys: str) -> Value:
    """The value at these keys, or an empty one where the file is not shaped that way."""
    for key in keys:
        inner = value.data.get(key) if isinstance(value.data, dict) else None
        value = inner or Value(None, value.file, value.line)
    return value


def _entries(value: Value) -> dict[str, Value]:
    return value.data if isinstance(value.data, dict) else {}


def _name_problems(
    root: Value, drivers: Mapping[str, Collection[str]] | None, services: Mapping[str, Collection[str]]
) -> list[Problem]:
    problems = []

    def check(kind: str, value: Value, known: Collection[str]) -> None:
        if isinstance(value.data, str) and value.data not in known:
            problems.append(value.problem(unknown(kind, value.data, known)))

    arms, cameras = _entries(_at(root, "arms")), _entries(_at(root, "cameras"))
    if _at(root, "arms").data == {}:
        problems.append(root.key_problem("arms", "a cell needs at least one arm"))
    devices = [("arm", name, arm) for name, arm in arms.items()]
    devices += [("gripper", f"{name}-gripper", _at(arm, "gripper")) for name, arm in arms.items()]
    devices += [("camera", name, camera) for name, camera in cameras.items()]
    names = set(services)
    for camera in cameras.values():
        check("arm", _at(camera, "arm"), arms)
    for kind, name, device in devices:
        if name in names:
            problems.append(device.problem(f"'{name}' already names another device or service; rename it"))
        names.add(name)
        if drivers is not None:
            check(f"{kind} driver", _at(device, "driver"), drivers[kind])
            check(f"{kind} driver", _at(device, "driver", "use"), drivers[kind])
    for name, place in _entries(_at(root, "places")).items():
        if name == "home":
            problems.append(place.problem("'home' is each arm's own `home`; give this place another name"))
        for arm in _entries(_at(place, "joints")).keys() - arms.keys():
            problems.append(place.data["joints"].key_problem(arm, unknown("arm", arm, arms)))
    for name, service in _entries(_at(root, "services")).items():
        if name not in names:
            problems.append(root.data["services"].key_problem(name, unknown("service", name, names)))
            continue
        check(f"provider of {name}", _at(service, "use"), services.get(name, []))
        runs, has_key = _at(service, "runs"), _at(service, "key").data is not None
        if str(runs.data).startswith("tcp://") and not is_loopback(runs.data) and not has_key:
            message = "off loopback, CURVE is required: make keys with `cell keys`, and give this service a key"
            problems.append(runs.problem(message))
        if has_key and "keys" not in root.data:
            problems.append(service.problem("a key needs a `keys:` entry with folder, runtime and allow"))
    return problems


def _assemble(path: Path, found: dict[str, Any]) -> CellConfig:
    def arm(name: str, entry: dict[str, Any]) -> Arm:
        drivers = entry["driver"], entry["gripper"]["driver"]
        limits = entry["speed"], entry["acceleration"], entry["braking"]
        return Arm(name, entry["chain"], entry["pose"], entry["home"], entry["model"], *drivers, *limits)

    def place(name: str, entry: dict[str, Any]) -> Place:
        size = entry[entry["kind"]] if entry["kind"] in ("area", "bin") else np.zeros(0)
        pose = np.eye(4) if entry["pose"] is None else entry["pose"]
        return Place(name, entry["kind"], pose, size, entry["joints"] or {})

    return CellConfig(
        file=str(path.resolve()),
        arms={name: arm(name, entry) for name, entry in found["arms"].items()},
        cameras={
            name: Camera(
                name,
                entry["pose"],
                Intrinsics(**entry["intrinsics"]),
                entry["driver"],
                entry["arm"],
                list(entry["distortion"]),
            )
            for name, entry in found["cameras"].items()
        },
        obstacles={name: Shape("box", box["box"], box["pose"]) for name, box in found["obstacles"].items()},
        places={name: place(name, entry) for name, entry in found["places"].items()},
        services={name: Hosting(**entry) for name, entry in found["services"].items()},
        tree_path=[str(folder) for folder in found["tree_path"]],
        keys=found["keys"] and Keys(**found["keys"]),
    )
