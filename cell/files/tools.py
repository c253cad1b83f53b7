"""Tool files, and the tools of an arm in a cell file. Each kind of tool is a plugin's."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from cell.errors import Problem, unknown
from cell.files import document
from cell.files import readers as r
from cell.files.document import Value
from cell.files.mesh import MESH_UNITS, read_mesh, read_part_mesh
from cell.files.readers import Field
from cell.files.storage import bad_file
from cell.files.text import name_of
from cell.model import Pose
from cell.model.robot import Shape
from cell.model.tool import Driver, MountedTool, ToolModel, ToolSignals

TOOL_FILE = r.file_or_shipped("gripper", "configs/grippers")
USUAL_KIND = "parallel"


class ToolKind(Protocol):
    """A kind of tool that a plugin offers."""

    @property
    def factory(self) -> str: ...
    def fields(self) -> dict[str, Field]: ...


def _option(value: Value) -> str:
    """A blank one is refused only where the driver is to be used, so that a new cell can be rehearsed."""
    return "" if value.data is None else r.TEXT.read(value)


def _driver(options: dict[str, str], value: Value) -> Driver:
    if "use" not in options:
        raise value.error("missing key 'use', the driver's name")
    return Driver(options.pop("use"), options)


_OPTIONS = r.named(r.Reader(_option, r.TEXT.schema))
DRIVER = Field(r.text_or("use", _OPTIONS.then(_driver)), "A driver's name, or {use: NAME, ...}.")
_SIGNALS = {
    "grip": Field(r.TEXT, "The output that switches it on, such as a vacuum valve."),
    "held": Field(r.TEXT, "The input that is on while it holds a part, such as a vacuum switch."),
    "release": Field(r.TEXT, "An output that is pulsed to blow the part off.", ""),
}
TOOL_ENTRY = {
    "model": Field(TOOL_FILE, "A tool file."),
    "driver": Field(DRIVER.reader, f"For a tool with fingers. {DRIVER.help}", None),
    "signals": Field(r.record(_SIGNALS).then(lambda found, _: ToolSignals(**found)), "For one without.", None),
}
FURTHER_TOOL = TOOL_ENTRY | {"mount": Field(r.POSE, "Where it sits on the flange, with z along it.", np.eye(4))}


def _mesh_shape(found: dict[str, Any], value: Value) -> Shape:
    path = r.resolve(value.data["mesh"] if isinstance(value.data, dict) else value)
    scale = np.ptp(read_part_mesh(path, found["unit"]).vertices) / np.ptp((raw := read_mesh(path))[0].vertices)
    return Shape("mesh", np.full(3, scale / (raw[1] or 1)), found["pose"], str(path.resolve()))


_MESH = {
    "mesh": Field(r.TEXT, "A mesh file."),
    "unit": Field(r.one_of("unit", MESH_UNITS), "Its unit, if the file states none.", None),
    "pose": Field(r.POSE, "The pose of the file's frame.", np.eye(4)),
}
MESH_SHAPE = r.text_or("mesh", r.record(_MESH).then(_mesh_shape))


def tool_fields(kind: ToolKind) -> dict[str, Field]:
    which = Field(r.TEXT, "The kind of tool; `cell plugins` lists them.", USUAL_KIND)
    return {"format": r.FORMAT, "description": r.DESCRIPTION, "kind": which} | kind.fields()


def load_tool(path: Path, kinds: Mapping[str, ToolKind]) -> ToolModel:
    root, problems = document.load_document(path, []), list[Problem]()
    written = root.data.get("kind") if isinstance(root.data, dict) else None
    if (name := r.TEXT.read(written) if written else USUAL_KIND) not in kinds:
        raise (written or root).error(f"{unknown('kind of tool', name, kinds)}; is its plugin installed?")
    found, _ = r.read_file(path, tool_fields(kinds[name]), problems)
    r.raise_any(problems)
    found = {key: found[key] for key in kinds[name].fields()}
    poses = {key: each for key, each in found.items() if isinstance(each, np.ndarray)}
    meshes = {key: each for key, each in found.items() if isinstance(each, Shape)}
    values = {key: each for key, each in found.items() if key not in poses | meshes}
    model = ToolModel(name_of(path), kinds[name].factory, values, poses, meshes)
    try:
        model.tool  # noqa: B018
    except ValueError as error:
        raise bad_file(path, str(error)) from None
    return model


def mounted(entry: dict[str, Any], value: Value, flange_in_last: Pose, kinds: Mapping[str, ToolKind]) -> MountedTool:
    tool = (model := load_tool(entry["model"], kinds)).tool
    needed, other = ("driver", "signals") if tool.mechanism.fingers else ("signals", "driver")
    if entry[needed] is None or entry[other] is not None:
        how = DRIVER.help if needed == "driver" else "Write {grip: OUTPUT, held: INPUT}, with names from `signals:`."
        wrong = f"the {tool.name} takes '{needed}', not '{other}'" if entry[other] else f"missing key '{needed}'"
        raise value.error(f"{wrong}. {how}")
    return MountedTool(model, flange_in_last, entry["driver"], entry["signals"])
