"""From the arguments of `cell teach` to parts and their files."""

from pathlib import Path
from typing import Any

import numpy as np

from cell import InputError, Problem, files
from cell.files import PART, SHIPPED, Marked, Value, load_part, name_of, raise_any
from cell.geometry import load_assembly
from cell.model import Part, Pose


def check_names(names: dict[str, str]) -> None:
    for option, name in names.items():
        if not (name.strip() == name and name.isprintable() and 0 < len(name) <= 80):
            raise InputError(f"{option}: expected 1 to 80 printable characters, found {name!r}")


def part_to_teach(text: str, unit: str | None, out: Path | None) -> tuple[Part, Path, str]:
    """Also its grasp file, and what to tell the user if the cell will not find that by itself."""
    entry, value = _entry(text)
    beside = files.grasp_file_beside(entry["mesh"])
    path = out or entry["grasps"] or (Path(beside.name) if beside.is_relative_to(SHIPPED / "configs") else beside)
    part = load_part(entry | {"grasps": path if path.exists() else None}, value, None, unit)
    hint = "" if path.resolve() == beside.resolve() else f"; name it with the part, as in {{mesh: ..., grasps: {path}}}"
    return part, path, hint


def parts_to_mark(texts: list[str], unit: str | None) -> tuple[list[Marked], list[Pose] | None]:
    """Also their poses in the base, if they come from an assembly file."""
    if len(texts) == 1 and texts[0].lower().endswith((".yaml", ".yml")):
        assembly, written = (
            load_assembly(Path(texts[0]), unit),
            files.load_document(Path(texts[0]), []).data["parts"].data,
        )
        parts = [_marked(part, PART.read(written[part.name]), unit) for part in assembly.parts]
        return parts, [np.eye(4), *(step.part_in_base for step in assembly.steps)]
    if len(texts) < 2:
        raise InputError("MESH: expected the base and at least one more part, or an assembly file")
    parts = []
    for entry, value in map(_entry, texts):
        stem = name_of(entry["mesh"])
        copies = sum(name_of(each.entry["mesh"]) == stem for each in parts)
        parts.append(_marked(load_part(entry, value, f"{stem}-{copies + 1}" if copies else stem, unit), entry, unit))
    return parts, None


def _marked(part: Part, entry: dict[str, Any], unit: str | None) -> Marked:
    return Marked(part, entry | {"unit": entry["unit"] or unit}, [])


def _entry(text: str) -> tuple[dict[str, Any], Value]:
    problems: list[Problem] = []
    value = files.parse_document(text, "PART", problems) if text.startswith("{") else Value(text, "PART")
    raise_any(problems)
    return PART.read(value), value
