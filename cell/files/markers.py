"""Marker files: which printed marker is stuck where on each part."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cell.errors import Problem
from cell.files import readers as r
from cell.files.assembly import PART_FIELDS, load_part
from cell.files.readers import Field
from cell.model import Array, Part, Pose
from cell.model.pose import transform_points

DICTIONARIES = {f"DICT_{side}X{side}_{count}": count for side in range(4, 8) for count in (50, 100, 250, 1000)}
DICTIONARIES |= {"DICT_ARUCO_ORIGINAL": 1024, "DICT_ARUCO_MIP_36h12": 250, "DICT_APRILTAG_16h5": 30}
DICTIONARIES |= {"DICT_APRILTAG_25h9": 35, "DICT_APRILTAG_36h10": 2320, "DICT_APRILTAG_36h11": 587}
SQUARE = np.array([(-0.5, 0.5, 0), (0.5, 0.5, 0), (0.5, -0.5, 0), (-0.5, -0.5, 0)])  # in OpenCV's order

_MARKER = {
    "id": Field(r.whole(0), "Its number in the dictionary."),
    "size": Field(r.quantity("length", 3e-3, 0.5), "The side of the black square."),
    "pose": Field(r.POSE, "Of its centre in the part's frame: x right, y up, z out of the face."),
}
_MARKED = r.record(PART_FIELDS | {"markers": Field(r.list_of(r.record(_MARKER)), "At least one.")})
MARKER_FILE_FIELDS = {
    "format": r.FORMAT,
    "description": r.DESCRIPTION,
    "dictionary": Field(r.one_of("dictionary", DICTIONARIES), "OpenCV's name for the set of markers."),
    "parts": Field(r.named(_MARKED), "By name. The first is the base."),
}


class Marker(NamedTuple):
    id: int
    size: float
    marker_in_part: Pose

    @property
    def corners(self) -> Array:
        return transform_points(self.marker_in_part, self.size * SQUARE)


class Marked(NamedTuple):
    """`entry` is the part as an assembly file would name it."""

    part: Part
    entry: dict[str, Any]
    markers: list[Marker]


class MarkerSet(NamedTuple):
    dictionary: str
    parts: list[Marked]


def load_markers(path: Path, unit: str | None = None) -> MarkerSet:
    problems: list[Problem] = []
    found, root = r.read_file(path, MARKER_FILE_FIELDS, problems)
    r.raise_any(problems)
    if len(found["parts"]) < 2:
        raise root.data["parts"].error("an assembly needs a base and at least one more part")
    parts, lines, count = [], dict[int, int](), DICTIONARIES[found["dictionary"]]
    for name, entry in found["parts"].items():
        value, markers = root.data["parts"].data[name], entry.pop("markers")
        if not markers:
            problems.append(value.problem(f"'{name}' needs at least one marker"))
        for marker, written in zip(markers, value.data["markers"].data, strict=True):
            if (number := marker["id"]) >= count:
                problems.append(written.problem(f"{found['dictionary']} has the ids 0 to {count - 1}, found {number}"))
            if number in lines:
                problems.append(written.problem(f"marker id {number} is used twice, first on line {lines[number]}"))
            lines.setdefault(number, written.line)
        with r.collecting(problems):
            own = [Marker(each["id"], each["size"], each["pose"]) for each in markers]
            parts.append(Marked(load_part(entry, value, name, unit), entry | {"unit": entry["unit"] or unit}, own))
    r.raise_any(problems)
    return MarkerSet(found["dictionary"], parts)
