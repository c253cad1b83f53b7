"""The declared scenario: what a simulated run starts with. Its values may read the tree's parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import pi

from cell.errors import Problem, unknown
from cell.files import readers as r
from cell.files.document import Value
from cell.interfaces.nodes import Port
from cell.tree.expression import type_of, variables_in
from cell.tree.parser import Term
from cell.tree.types import LIST, accepts

MOST_COPIES = 60
HOLDERS = ("person", "stand")
PORTS = (
    Port("bin", "bin", "The parts are dropped into this bin, instead of lying on the first area.", default=None),
    Port("held_by", "text", "`person` or `stand`: holds out each object that has marks or a photo.", default=None),
    Port("grasp", "text", "With `held_by`, the name or purpose of the taught grasp that is left free.", default=None),
    Port("stock", "integer", "The most of each part in the bin. The attendant keeps the rest.", default=0, least=0),
    Port("output", "area", "Each product that is put there is scored, instead of one of each assembly.", default=None),
    Port("empty", "list of tray", "Trays whose record starts empty, as they do.", default=None),
)
ENTRY_PORTS = (
    Port("part", "part", "A part, or a variable that holds a list of parts."),
    Port("count", "integer", "How many of each.", default=1, least=1, most=MOST_COPIES),
    Port("near", "pose", "Where it lies, instead of at random.", default=None),
    Port("tray", "tray", "As many as fit lie in its first slots, and its record says so.", default=None),
    Port("orientation", "offset", "How they are rotated in the tray.", default=None),
    Port("within", "length", "How far from `near` or its slot it may be along x, and along y.", default=0.0, least=0),
    Port("turn", "angle", "And how far it may be rotated about the vertical.", default=0.0, least=0, most=pi),
)
PARTS_HELP = "The parts, besides those of the run's assemblies. By default, one of each that the run names."
_NEEDS: dict[str, tuple[str, ...]] = {"held_by": ("grasp",), "grasp": ("held_by",), "orientation": ("tray",)}
_NEEDS |= {"stock": ("bin",)}
_NEEDS |= dict.fromkeys(("within", "turn"), ("near", "tray"))

Terms = dict[str, tuple[Term, Value]]  # by key, each with its place in the file


@dataclass(frozen=True)
class Scenario:
    settings: Terms
    parts: list[Terms] | None


def read_scenario(
    value: Value, params: Mapping[str, Port], read_term: Callable[[Port, Value], Term], problems: list[Problem]
) -> Scenario:
    inputs = {name: port.type for name, port in params.items() if port.direction != "out"}

    def read(mapping: Value, ports: tuple[Port, ...], more: dict[str, r.Field]) -> Terms:
        fields = {port.name: r.Field(r.RAW, port.help, r.REQUIRED if port.required else None) for port in ports}
        terms: Terms = {}
        with r.collecting(problems, "scenario: "):
            given = {key: each for key, each in r.read_fields(mapping, fields | more, problems).items() if each}
            for port in (port for port in ports if port.name in given):
                with r.collecting(problems, f"scenario {port.name}: "):
                    source = given[port.name]
                    terms[port.name] = _checked(port, read_term(port, source), source, inputs), source
                    if (needed := _NEEDS.get(port.name)) and given.keys().isdisjoint(needed):
                        raise source.error(f"it needs `{'` or `'.join(needed)}` beside it")
        return terms

    settings, parts = read(value, PORTS, {"parts": r.Field(r.RAW, PARTS_HELP, None)}), None
    if isinstance(value.data, dict) and "parts" in value.data:
        with r.collecting(problems, "scenario parts: "):
            entries = r.list_of(r.RAW).read(value.data["parts"])
            parts = [read(_in_full(each), ENTRY_PORTS, {}) for each in entries]
    return Scenario(settings, parts)


def _in_full(entry: Value) -> Value:
    """A part alone is short for `{part: PART}`."""
    short = not isinstance(entry.data, dict) or "mesh" in entry.data
    return Value({"part": entry}, entry.file, entry.line) if short else entry


def _checked(port: Port, term: Term, source: Value, inputs: Mapping[str, str]) -> Term:
    for variable in variables_in(term):
        if variable not in inputs:
            raise source.error(unknown("parameter", variable, inputs))
    try:
        found = type_of(term, inputs)
    except ValueError as error:
        raise source.error(str(error)) from None
    if not accepts(port.type, found.removeprefix(LIST) if port.type == "part" else found):
        raise source.error(f"wrong type: expected {port.type}, but {source.written()} is {found}")
    return term
