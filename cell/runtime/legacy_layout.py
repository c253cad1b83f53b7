"""The layout for a tree that declares no scenario, guessed from the names of its parameters."""

from collections import Counter

from msgspec.structs import replace

from cell.errors import InputError, unknown
from cell.interfaces.services import Layout, Offer, Rough
from cell.model import Part
from cell.tree.program import Program
from cell.tree.scenario import HOLDERS, MOST_COPIES

_BOUNDS = ("within", "length"), ("turn", "angle")


def guess_layout(program: Program) -> Layout:
    """In the tree's bin, `near` a pose, `held_by` something, or else on the table. Raises InputError."""
    (parts, assemblies), given = program.workpieces(), program.arguments
    kinds = {name: port.type for name, port in program.tree.params.items() if given.get(name) is not None}
    if stocked := next((given[name] for name, kind in kinds.items() if kind == "bin"), ""):
        return Layout(0, parts + _copies(program), assemblies, bin=stocked)
    if kinds.get("near") == "pose" and kinds.get("part") == "part":
        within, turn = (given[name] if kinds.get(name) == kind else 0.0 for name, kind in _BOUNDS)
        return Layout(0, parts, assemblies, stated={given["part"].name: Rough(given["near"], within, turn)})
    if kinds.get("held_by") == "text" and kinds.get("grasp") == "text":
        if given["held_by"] not in HOLDERS:
            raise InputError(f"--set held_by: {unknown('holder', given['held_by'], HOLDERS)}")
        return Layout(0, parts, assemblies, offer=Offer(given["held_by"], given["grasp"]))
    return Layout(0, parts, assemblies)


def _copies(program: Program) -> list[Part]:
    """In a bin, `count` multiplies each parameter that is a part, and a list may name a part again."""
    count, wanted = program.arguments.get("count", 1), Counter[str]()
    if not isinstance(count, int) or not 0 < count <= MOST_COPIES:
        raise InputError(f"--set count: expected 1 to {MOST_COPIES} parts for a simulated bin, found {count}")
    values = program.arguments.values()
    named = [each for value in values for each in (value if isinstance(value, list) else [value] * count)]
    copies = []
    for part in (each for each in named if isinstance(each, Part)):
        wanted[part.name] += 1
        copies += [replace(part, name=f"{part.name}#{wanted[part.name]}")] * (wanted[part.name] > 1)
    return copies
