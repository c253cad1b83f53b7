"""The named frames of a cell file."""

from typing import Any

from cell.errors import Problem, unknown
from cell.files import readers as r
from cell.files.document import Value
from cell.files.readers import Field
from cell.model import Pose
from cell.model.frames import TOOL, WORLD

_FRAME = {
    "pose": Field(r.POSE, "In its parent."),
    "parent": Field(r.TEXT, "`world`, or another of the `frames`.", WORLD),
}


def _in_world(found: dict[str, dict[str, Any]], value: Value) -> dict[str, Pose]:
    problems: list[Problem] = []
    frames = {}
    for name, entry in found.items():
        if name in (WORLD, TOOL):
            problems.append(value.key_problem(name, f"'{name}' is a built-in frame; give this one another name"))
        elif entry["parent"] not in (WORLD, *found):
            problems.append(value.data[name].key_problem("parent", unknown("frame", entry["parent"], [WORLD, *found])))
        chain, pose = [name], entry["pose"]
        while (parent := found[chain[-1]]["parent"]) in found and parent not in (WORLD, *chain):
            chain, pose = [*chain, parent], found[parent]["pose"] @ pose
        if parent == name != WORLD:
            loop = " -> ".join([*chain, name])
            problems.append(value.data[name].key_problem("parent", f"the parents form a loop: {loop}"))
        frames[name] = pose
    r.raise_any(problems)
    return frames


FRAMES = r.named(r.record(_FRAME)).then(_in_world)
