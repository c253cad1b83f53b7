"""Grasp files: a part's taught grasps, and the regions that no gripper may touch."""

from pathlib import Path

from cell.errors import Problem
from cell.files import readers as r
from cell.files.readers import Field
from cell.model.taught import Region, TaughtGrasp

SUFFIX = ".grasps.yaml"
_GRASP = {
    "purpose": Field(r.TEXT, "What it is for, such as use or hand-over.", "use"),
    "width": Field(r.quantity("length", 1e-4, 1), "Between the closed pads."),
    "pose": Field(r.POSE, "Of the TCP, in the part's frame."),
}
_REGION = {"box": Field(r.vector(r.SIZE), "Its full size."), "pose": Field(r.POSE, "Of its centre.")}
FIELDS = {
    "format": r.FORMAT,
    "description": r.DESCRIPTION,
    "grasps": Field(r.named(r.record(_GRASP)), "By name.", {}),
    "keep_off": Field(r.list_of(r.record(_REGION)), "Boxes in the part's frame that no gripper may enter.", []),
}


def grasp_file_beside(part_file: Path) -> Path:
    return part_file.with_name(part_file.stem + SUFFIX)


def load_grasps(path: Path) -> tuple[list[TaughtGrasp], list[Region]]:
    problems: list[Problem] = []
    found, _ = r.read_file(path, FIELDS, problems)
    r.raise_any(problems)
    grasps = [TaughtGrasp(name, each["purpose"], each["pose"], each["width"]) for name, each in found["grasps"].items()]
    return grasps, [Region(each["box"], each["pose"]) for each in found["keep_off"]]
