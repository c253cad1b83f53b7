"""Gripper files."""

from pathlib import Path

from cell.errors import Problem
from cell.files import readers as r
from cell.files.readers import Field
from cell.files.text import name_of
from cell.model import Gripper

GRIPPER_FILE = r.file_or_shipped("gripper", "configs/grippers")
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
    return Gripper(name=name_of(path), **found)
