"""`--actual`: parts that are not what the controller takes them for."""

from pathlib import Path

from cell.cli.inputs import pairs
from cell.errors import InputError, unknown
from cell.files.document import Value
from cell.files.mesh import read_mesh_and_unit
from cell.files.readers import file_or_shipped
from cell.interfaces.services import Layout
from cell.model import Mesh, invert


def read_actual(entries: list[str], layout: Layout, unit: str | None) -> dict[str, Mesh | None]:
    """A mesh is in its part's unit. Where the part's file states its own, it is in `unit` unless it does too."""
    parts = {part.name: part for part in layout.all_parts}
    actual: dict[str, Mesh | None] = {}
    for name, text in pairs("--actual", entries, "PART=MESH or PART=none").items():
        if name not in parts:
            raise InputError(f"--actual: {unknown('part', name, parts)}")
        if text == "none":
            actual[name] = None
            continue
        if not text:
            raise InputError(f"--actual {name}: expected a mesh file or none, found nothing")
        path: Path = file_or_shipped("part", "configs/parts").read(Value(text, f"--actual {name}"))
        actual[name] = read_mesh_and_unit(path, None, parts[name].unit or unit or "")[0]
        if (mesh := actual[name]) and (mesh_in_file := parts[name].mesh_in_file) is not None:
            actual[name] = mesh.moved(invert(mesh_in_file))
    return actual
