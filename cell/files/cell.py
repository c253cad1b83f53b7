"""Cell files."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Protocol

from msgspec.structs import replace

from cell.errors import Problem, unknown
from cell.files import readers as r
from cell.files.arms import Robot, arms_reader, check_joints
from cell.files.calibration import calibrated
from cell.files.camera import CAMERA_FIELDS, camera_record
from cell.files.document import Value
from cell.files.fixtures import FIXTURES, signal_problems
from cell.files.frames import FRAMES
from cell.files.machines import MACHINES, machine_wiring
from cell.files.obstacles import OBSTACLES, covers_of
from cell.files.places import PLACES
from cell.files.production import LINE, RECORDS, with_station
from cell.files.readers import Field
from cell.files.settings import read_settings, settings_field
from cell.files.signals import SIGNALS, Wiring, wiring_problems
from cell.files.tools import DRIVER, ToolKind
from cell.model import Arm, Camera, CellConfig, Intrinsics, make_pose
from cell.model.config import Hosting, Keys, Monitoring, Recordings
from cell.model.robot import Shape, Source
from cell.model.settings import Declared
from cell.model.signal import BIT, Signal

CELL_FILE = r.file_or_shipped("cell", "configs/cells")
DEFAULT_CELL = "two-ur3e"


class Offered(Wiring, Protocol):
    """A driver that a plugin offers."""

    @property
    def wrench(self) -> bool: ...
    @property
    def freedrive(self) -> bool: ...
    @property
    def signals(self) -> bool: ...
    def read_options(self, value: Value) -> dict[str, Any]: ...


Drivers = Mapping[str, Mapping[str, Offered]]


def _runs(text: str, value: Value) -> str:
    address = re.fullmatch(r"tcp://[\w.-]+:(\d{1,5})", text, re.ASCII)
    if text not in ("runtime", "child") and not (address and 0 < int(address[1]) < 65536):
        raise value.expected("runtime, child or tcp://HOST:PORT")
    return text


def is_loopback(address: str) -> bool:
    return bool(re.fullmatch(r"tcp://(localhost|127(\.\d{1,3}){3}):(\d+|\*)", address))


_CAMERA = CAMERA_FIELDS | {
    "arm": Field(r.TEXT, "The arm that carries it; its pose is then in that arm's TCP frame.", ""),
    "housing": Field(r.vector(r.SIZE), "On an arm: the size of a box behind its lens, which paths keep clear.", None),
    "driver": DRIVER,
}
_SERVICE = {
    "runs": Field(r.TEXT.then(_runs), "runtime, child or tcp://HOST:PORT.", ""),
    "use": Field(r.TEXT, "Which plugin's service, where several offer it.", ""),
    "key": Field(r.TEXT, "The name of that server's key.", ""),
    "deadline": Field(r.quantity("duration", 0.05), "How long one call may take.", 0.0),
}
_FOLDER = r.RAW.then(lambda value, _: str(r.resolve(value)))
_MONITOR = {
    "address": Field(r.TEXT, "tcp://HOST:PORT; the next port is used too.", ""),
    "keys": Field(_FOLDER, "The folder of CURVE keys.", ""),
    "key": Field(r.TEXT, "The name of the cell's own key.", ""),
    "watch": Field(r.list_of(r.TEXT), "The names of keys that may watch.", []),
    "command": Field(r.list_of(r.TEXT), "The names of keys that may also command.", []),
}
_RECORDINGS = {
    "folder": Field(_FOLDER, "Where each run is recorded; by default in the state folder.", ""),
    "megabytes": Field(r.whole(0, 10**7), "What they may take up together; 0 records nothing.", 1000),
}
_KEYS = {
    "folder": Field(_FOLDER, "Where `cell keys` wrote them."),
    "runtime": Field(r.TEXT, "The name of the runtime's key."),
    "allow": Field(r.list_of(r.TEXT), "The names of the keys that servers let in."),
}


def _monitor(found: dict[str, Any], value: Value) -> Monitoring:
    monitor = Monitoring(**found)
    port = re.fullmatch(r"tcp://[\w.-]+:(\d{1,5})", monitor.address, re.ASCII)
    if monitor.address and not (port and 0 < int(port[1]) < 65535):
        raise value.data["address"].expected("tcp://HOST:PORT")
    given = [bool(each) for each in (monitor.keys, monitor.key, monitor.watch + monitor.command)]
    if not all(given) and (any(given) or (monitor.address and not is_loopback(monitor.address))):
        raise value.error("CURVE, which is required off loopback, needs `keys`, `key`, and `watch` or `command`")
    return monitor


FIELDS = {
    "format": r.FORMAT,
    "description": r.DESCRIPTION,
    "arms": Field(arms_reader({}, {}), "The arms, by name."),
    "cameras": Field(r.named(camera_record(_CAMERA)), "The cameras, by name.", {}),
    "obstacles": Field(OBSTACLES, "Fixed boxes and meshes, the table among them.", {}),
    "places": Field(PLACES, "Names that trees can use.", {}),
    "frames": Field(FRAMES, "Frames for poses and relative moves in trees, by name.", {}),
    "fixtures": Field(FIXTURES, "Vises and nests that hold a base, by name.", {}),
    "machines": Field(MACHINES, "Machines with a door and a chuck, by name.", {}),
    "plcs": Field(r.named(r.record({"driver": DRIVER})), "Devices with digital lines, by name.", {}),
    "signals": SIGNALS,
    "services": Field(r.named(r.record(_SERVICE)), "Where each service or device runs.", {}),
    "keys": Field(r.record(_KEYS), "CURVE keys, for services on other machines.", None),
    "monitor": Field(r.record(_MONITOR).then(_monitor), "Who may watch and command.", Monitoring()),
    "recordings": Field(
        r.record(_RECORDINGS).then(lambda found, _: Recordings(**found)), "Of every run.", Recordings()
    ),
    "records": RECORDS,
    "line": LINE,
    "calibration": Field(r.RAW.then(lambda value, _: r.resolve(value)), "A file from `cell calibrate`.", None),
    "tree_path": Field(r.list_of(r.RAW.then(lambda value, _: r.resolve(value))), "Folders of trees.", []),
    "part_path": Field(
        r.list_of(r.RAW.then(lambda value, _: r.resolve(value))), "Folders of parts and assemblies for jobs.", []
    ),
    "settings": settings_field("cell"),
}


def load_cell(
    path: Path,
    drivers: Drivers | None,
    services: Mapping[str, Collection[str]],
    robots: Mapping[str, Robot],
    tools: Mapping[str, ToolKind],
    declared: Declared,
) -> CellConfig:
    """`drivers` are the installed ones by kind of device, or None to accept any.

    `services` are the installed providers of each service.
    """
    problems: list[Problem] = []
    found, root = r.read_file(path, FIELDS | {"arms": Field(arms_reader(robots, tools), FIELDS["arms"].help)}, problems)
    problems += _name_problems(root, drivers, services, found.get("signals", {}))
    with r.collecting(problems):
        settings = read_settings(found.get("settings"), "cell", declared)
    for name, place in found.get("places", {}).items():
        for arm, joints in place.joints.items():
            if arm in found.get("arms", {}):
                with r.collecting(problems):
                    check_joints(found["arms"][arm].chain, joints, _at(root, "places", name, "joints", arm))
    for key in ("tree_path", "part_path"):
        problems += [root.data[key].problem(f"no such folder: {e}") for e in found.get(key, []) if not e.is_dir()]
    r.raise_any(problems)
    for name, arm in found["arms"].items() if drivers else ():
        spec = (drivers or {})["arm"][arm.driver.use]
        found["arms"][name] = replace(arm, feels=arm.feels and spec.wrench, freedrive=spec.freedrive)
    found["arms"] = {name: replace(arm, settings=settings) for name, arm in found["arms"].items()}
    config = replace(_assemble(path, found), settings=settings, declared_settings=declared)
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
    root: Value, drivers: Drivers | None, services: Mapping[str, Collection[str]], signals: dict[str, Signal]
) -> list[Problem]:
    problems: list[Problem] = []

    def check(kind: str, value: Value, known: Collection[str]) -> None:
        if isinstance(value.data, str) and value.data not in known:
            problems.append(value.problem(unknown(kind, value.data, known)))

    arms, cameras = _entries(_at(root, "arms")), _entries(_at(root, "cameras"))
    if _at(root, "arms").data == {}:
        problems.append(root.key_problem("arms", "a cell needs at least one arm"))
    devices = [("arm", name, arm) for name, arm in arms.items()]
    tools = {
        f"{name}-{tool}": entry
        for name, arm in arms.items()
        for tool, entry in ({"gripper": _at(arm, "gripper")} | _entries(_at(arm, "tools"))).items()
    }
    devices += [("gripper", name, entry) for name, entry in tools.items() if _at(entry, "signals").data is None]
    problems += _tool_signal_problems(tools.values(), _entries(_at(root, "signals")))
    taken = {str(each.data) for tool in tools.values() for each in _entries(_at(tool, "signals")).values()}
    wiring = [e for each in _entries(_at(root, "fixtures")).values() for e in _entries(_at(each, "signals")).items()]
    wiring += machine_wiring(root)
    problems += signal_problems(wiring, _entries(_at(root, "signals")), taken)
    devices += [("camera", name, camera) for name, camera in cameras.items()]
    plcs = _entries(_at(root, "plcs"))
    devices += [("io", name, plc) for name, plc in plcs.items()]
    servers = listed if isinstance(listed := _at(root, "line", "servers").data, list) else []
    devices += [("line", f"server {n}", Value({"driver": e}, e.file, e.line)) for n, e in enumerate(servers)]
    names, wired, specs = set(services), {*arms, *plcs}, dict[str, Offered]()
    for camera in cameras.values():
        check("arm", _at(camera, "arm"), arms)
    for kind, name, device in devices:
        if name in names:
            problems.append(device.problem(f"'{name}' already names another device or service; rename it"))
        names.add(name)
        if drivers is not None:
            entry = _at(device, "driver")
            use = entry if isinstance(entry.data, str) else _at(entry, "use")
            check(f"{kind} driver", use, drivers[kind])
            if isinstance(use.data, str) and (spec := drivers[kind].get(use.data)):
                specs[name] = spec
                wired -= {name} if kind == "arm" and not spec.signals else set()
                options = {key: each for key, each in _entries(entry).items() if key != "use"}
                for key in (key for key, each in options.items() if each.data is None):
                    problems.append(entry.key_problem(key, f"the {use.data} driver's `{key}` is blank; fill it in"))
                if all(isinstance(each.data, str) for each in options.values()):
                    with r.collecting(problems, f"the {use.data} driver: "):
                        spec.read_options(Value(options, entry.file, entry.line, key_lines=entry.key_lines))
    switched = taken | {str(each.data) for _, each in wiring}
    problems += wiring_problems(signals, _entries(_at(root, "signals")), specs, switched)
    lines: dict[tuple[str, str, bool], str] = {}
    for name, signal in _entries(_at(root, "signals")).items():
        check("device with digital lines", _at(signal, "device"), wired)
        line = str(_at(signal, "device").data), _at(signal, "output").data, _at(signal, "type").data in (None, BIT)
        if isinstance(line[1], str) and lines.setdefault(line, name) != name:
            problems.append(signal.problem(f"'{lines[line]}' is already on that output"))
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


def _tool_signal_problems(tools: Iterable[Value], signals: dict[str, Value]) -> Iterator[Problem]:
    taken: set[str] = set()
    for key, written in (each for tool in tools for each in _entries(_at(tool, "signals")).items()):
        kind = "input" if key == "held" else "output"
        if not isinstance(name := written.data, str):
            continue
        if name not in signals:
            yield written.problem(unknown("signal", name, signals))
        elif _at(signals[name], kind).data is None or name in taken:
            yield written.problem(f"`{key}` needs an {kind} that no other tool uses, and '{name}' is not one")
        taken.add(name)


def _with_housings(arm: Arm, cameras: dict[str, dict[str, Any]]) -> Arm:
    """Each box ends just behind the lens, so that it hides nothing from its own camera."""
    *links, last = arm.chain.links
    for name, camera in cameras.items():
        if camera["arm"] == arm.name and (size := camera["housing"]) is not None:
            pose = arm.tools[arm.in_use].tcp_in_last @ camera["pose"] @ make_pose((0, 0, -size[2] / 2 - 1e-4))
            last = replace(last, shapes=[*last.shapes, Shape("box", size, pose)])
            last = replace(last, sources=[*last.sources, replace(arm.source or Source("", "", 0), name=name)])
    return replace(arm, chain=replace(arm.chain, links=[*links, last]))


def _assemble(path: Path, found: dict[str, Any]) -> CellConfig:
    return CellConfig(
        file=str(path.resolve()),
        arms={name: _with_housings(arm, found["cameras"]) for name, arm in found["arms"].items()},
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
        obstacles=found["obstacles"],
        places=found["places"],
        services={name: Hosting(**entry) for name, entry in found["services"].items()},
        tree_path=[str(folder) for folder in found["tree_path"]],
        keys=found["keys"] and Keys(**found["keys"]),
        plcs={name: entry["driver"] for name, entry in found["plcs"].items()},
        signals=found["signals"],
        monitor=found["monitor"],
        recordings=found["recordings"],
        fixtures=found["fixtures"],
        line=found["line"],
        records=with_station(found["records"], path),
        covers=covers_of(found["obstacles"]),
        machines=found["machines"],
        frames=found["frames"],
        part_path=[str(folder.resolve()) for folder in found["part_path"]],
    )
