"""The obstacles of a cell file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cell.errors import InputError
from cell.files import readers as r
from cell.files.box_cover import box_cover
from cell.files.document import Value
from cell.files.mesh import MESH_UNITS, infer_unit, read_mesh
from cell.files.readers import Field
from cell.model import Mesh, Shape

_SMALLEST, _LARGEST = 5e-3, 50.0
_OBSTACLE = {
    "box": Field(r.vector(r.SIZE), "Its full size.", None),
    "mesh": Field(
        r.RAW.then(lambda value, _: r.resolve(value)), "Instead of a box, a CAD file. It may be concave.", None
    ),
    "unit": Field(r.one_of("unit", MESH_UNITS), "The unit of the mesh file.", None),
    "pose": Field(r.POSE, "Of the box's centre, or of the mesh file's frame.", None),
}


def _obstacle(found: dict[str, Any], value: Value) -> Shape:
    if set(value.data) == {"box", "pose"}:
        return Shape("box", found["box"], found["pose"])
    if "mesh" not in value.data or "box" in value.data:
        keys = ", ".join(value.data) or "nothing"
        raise value.error(f"an obstacle has box and pose, or a mesh with its unit and pose; found {keys}")
    path, pose = found["mesh"], np.eye(4) if found["pose"] is None else found["pose"]
    try:
        return Shape("mesh", np.full(3, _scale(path, found["unit"])), pose, str(path.resolve()))
    except InputError as error:
        raise value.data["mesh"].error(f"{path}: {error.problems[0].message}") from None


def _scale(path: Path, unit: str | None) -> float:
    """Beyond the one that the file declares."""
    mesh, declared = read_mesh(path)
    extent = float(np.ptp(mesh.vertices, axis=0).max())
    if declared and (not unit or path.suffix.lower() in (".step", ".stp")):
        metres = declared
    else:
        metres = MESH_UNITS[unit or infer_unit(path, extent)]
    if not _SMALLEST <= extent * metres <= _LARGEST:
        size = f"it would be {extent * metres:.3g} m across, and obstacles measure 5 mm to {_LARGEST:g} m"
        raise InputError(f"{size}; state its `unit:` ({', '.join(MESH_UNITS)})")
    return metres / (declared or 1)


def covers_of(obstacles: Mapping[str, Shape]) -> dict[str, list[Shape]]:
    """For each mesh, the boxes that cover it, in its own frame."""

    def cover(shape: Shape) -> list[Shape]:
        mesh, declared = read_mesh(Path(shape.file))
        return box_cover(Mesh(mesh.vertices * shape.size * (declared or 1), mesh.faces))

    return {name: cover(shape) for name, shape in obstacles.items() if shape.kind == "mesh"}


OBSTACLES = r.named(r.record(_OBSTACLE).then(_obstacle))
