"""The fixtures of a cell file."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from msgspec.structs import replace

from cell.errors import InputError, Problem, unknown
from cell.files import readers as r
from cell.files.document import Value
from cell.files.mesh import MESH_UNITS, read_part_mesh
from cell.files.readers import Field
from cell.files.tools import MESH_SHAPE
from cell.model import Mesh
from cell.model.fixture import Fixture, Nest, Vise

_SIZE = r.quantity("length", 1e-3, 1)
_UNIT = Field(r.one_of("unit", MESH_UNITS), "The unit of the mesh file.", None)
_MESH = r.file_or_shipped("part", "configs/parts")
_GROOVE = {
    "width": Field(r.quantity("length", 1e-3, 0.2), "At the jaw's face."),
    "angle": Field(r.quantity("angle", np.radians(60), np.radians(150)), "Between its flanks.", np.pi / 2),
}
_SIGNALS = {
    "close": Field(r.TEXT, "The output that closes it. Off, it opens."),
    "clamped": Field(r.TEXT, "The input that is on while the jaws press on a part, and off if they are shut."),
    "opened": Field(r.TEXT, "An input that is on while they are fully open. Without it, the cell waits.", ""),
}
VISE_FIELDS = {
    "kind": Field(r.one_of("kind of fixture", ["vise"]), "A self-centring vise."),
    "pose": Field(r.POSE, "The middle of its bed, with z up and x the closing direction."),
    "stroke": Field(_SIZE, "The gap between the open jaws."),
    "jaw": Field(r.vector(_SIZE), "A jaw's thickness, width and height."),
    "body": Field(r.vector(_SIZE), "The size of the block whose top is the bed."),
    "groove": Field(r.record(_GROOVE), "An upright V groove in the middle of each jaw.", None),
    "force": Field(r.quantity("force", 5, 2000), "Of each jaw."),
    "speed": Field(r.quantity("speed", 5e-3, 0.5), "At which the gap changes.", 0.05),
    "friction": Field(r.quantity("number", 0.02, 2), "Of the jaws on a part.", 0.3),
    "signals": Field(r.record(_SIGNALS), "Names from `signals`."),
}
_NESTED = {
    "mesh": Field(_MESH, "The part's CAD file."),
    "unit": _UNIT,
    "pose": Field(r.POSE, "Where it sits, in the frame of the nest's mesh file.", np.eye(4)),
}
_NEST = {
    "kind": Field(r.one_of("kind of fixture", ["nest"]), "A passive pocket for one part."),
    "pose": Field(r.POSE, "Of its mesh file's frame."),
    "mesh": Field(r.TEXT, "Its CAD file."),
    "unit": _UNIT,
    "part": Field(r.record(_NESTED), "The part that it holds."),
}


def read_vise(found: dict[str, Any], value: Value) -> Vise:
    groove, (thickness, width, _) = found["groove"] or {"width": 0.0, "angle": np.pi / 2}, found["jaw"]
    depth = groove["width"] / 2 / np.tan(groove["angle"] / 2)
    if found["pose"][2, 2] < np.cos(np.radians(3)):
        raise value.data["pose"].error("parts would slide: the z axis of a vise must point up, within 3 degrees")
    if groove["width"] > width / 2 or depth > thickness / 2:
        size = f"{groove['width'] * 1000:.1f} mm wide and {depth * 1000:.1f} mm deep"
        raise value.data["groove"].error(f"the groove is {size}; it may take half of the jaw's width and thickness")
    if found["body"][0] < found["stroke"]:
        raise value.data["body"].error(f"the bed must be as long as the stroke, {found['stroke'] * 1000:g} mm")
    sizes = found["stroke"], found["jaw"], found["body"], groove["width"], float(depth)
    return Vise("", found["pose"], *sizes, found["force"], found["speed"], found["friction"], **found["signals"])


def _mesh(entry: Value, path: Any, unit: str | None) -> Mesh:
    try:
        return read_part_mesh(path, unit)
    except InputError as error:
        raise entry.data["mesh"].error(f"{path}: {error.problems[0].message}") from None


def _nest(found: dict[str, Any], value: Value) -> Nest:
    corners, nested = _mesh(value, r.resolve(value.data["mesh"]), found["unit"]).vertices, found["part"]
    own = {key: each for key, each in value.data.items() if key in ("mesh", "unit", "pose")}
    shape = MESH_SHAPE.read(Value(own, value.file, value.line))
    bounds, part = (
        np.array([corners.min(axis=0), corners.max(axis=0)]),
        _mesh(value.data["part"], nested["mesh"], nested["unit"]),
    )
    seated = part.moved(nested["pose"]).vertices
    if (seated.min(axis=0) > bounds[1]).any() or (seated.max(axis=0) < bounds[0]).any():
        raise value.data["part"].error("at this pose the part is outside the nest; check the pose and the units")
    return Nest("", found["pose"], shape, bounds, part, nested["pose"])


_KINDS = {"vise": r.record(VISE_FIELDS).then(read_vise), "nest": r.record(_NEST).then(_nest)}


def _fixture(value: Value) -> Fixture:
    if not isinstance(value.data, dict) or "kind" not in value.data:
        raise value.error(f"a fixture needs a `kind`: {' or '.join(_KINDS)}")
    return _KINDS[r.one_of("kind of fixture", _KINDS).read(value.data["kind"])].read(value)


FIXTURES = r.named(r.Reader(_fixture, {"anyOf": [each.schema for each in _KINDS.values()]})).then(
    lambda found, _: {name: replace(each, name=name) for name, each in found.items()}
)


def signal_problems(wired: list[tuple[str, Value]], signals: dict[str, Value], taken: set[str]) -> Iterator[Problem]:
    """`wired` are the keys and values under the fixtures' and machines' `signals`. Tools use those `taken`."""
    for key, written in wired:
        kind = "output" if key in ("close", "open", "start") else "input"
        if not isinstance(name := written.data, str):
            continue
        if name not in signals:
            yield written.problem(unknown("signal", name, signals))
        elif name in taken or not (isinstance(line := signals[name].data, dict) and kind in line):
            yield written.problem(f"`{key}` needs an {kind} that nothing else uses, and '{name}' is not one")
        taken = taken | {name}
