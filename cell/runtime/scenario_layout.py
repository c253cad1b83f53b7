"""Where a simulated run's parts start, by the main tree's scenario."""

from collections import Counter
from typing import Any

from msgspec.structs import replace

from cell.errors import Problem, TaskFailure, unknown
from cell.files.readers import collecting, raise_any
from cell.interfaces.nodes import Port
from cell.interfaces.services import Layout, Offer, Rough
from cell.model import Part, Place
from cell.model.instance import copy_name
from cell.runtime.legacy_layout import guess_layout
from cell.tree.expression import evaluate, variables_in
from cell.tree.program import Program
from cell.tree.scenario import ENTRY_PORTS, HOLDERS, MOST_COPIES, PORTS, Terms


def stage(program: Program) -> Layout:
    """Raises InputError."""
    return _staged(program)[0]


def stocked_trays(program: Program) -> dict[str, int]:
    """How many slots are full at the start, in each tray that the scenario names."""
    return _staged(program)[1]


def _staged(program: Program) -> tuple[Layout, dict[str, int]]:
    if (scenario := program.tree.scenario) is None:
        return guess_layout(program), {}
    problems: list[Problem] = []
    (named, assemblies), given = program.workpieces(), _values(program, scenario.settings, PORTS, problems)
    members = [part for assembly in assemblies for part in assembly.parts]
    stock = _Stock(named + members, program.literals.config.places if program.literals.config else {})
    for entry in scenario.parts or ():
        values = _values(program, entry, ENTRY_PORTS, problems)
        with collecting(problems, "scenario: "):
            stock.add(entry, values)
    offer = Offer(given["held_by"], given["grasp"]) if given["held_by"] and given["grasp"] else None
    if given["held_by"] is not None:
        source = scenario.settings["held_by"][1]
        if given["held_by"] not in HOLDERS:
            problems.append(source.problem(f"scenario held_by: {unknown('holder', given['held_by'], HOLDERS)}"))
        elif given["bin"]:
            problems.append(source.problem("scenario: parts lie in a `bin` or are `held_by` something, not both"))
    raise_any(problems)
    loose = [part for part in stock.firsts if part.name not in {each.name for each in members}]
    parts = named if scenario.parts is None else loose + stock.copies
    layout = Layout(0, parts, assemblies, bin=given["bin"] or "", stated=stock.stated, offer=offer)
    layout = replace(layout, stock=int(given["stock"]), output=given["output"] or "")
    return layout, {name: 0 for name in (*(given["empty"] or ()), layout.output) if name in stock.trays} | stock.filled


def _values(program: Program, terms: Terms, ports: tuple[Port, ...], problems: list[Problem]) -> dict[str, Any]:
    """A key that reads a parameter with no value counts as left out."""
    values = {port.name: None if port.required else port.default for port in ports}
    for port in (port for port in ports if port.name in terms):
        term, source = terms[port.name]
        if any(program.arguments.get(each) is None for each in variables_in(term)):
            continue
        try:
            value = evaluate(term, program.arguments)
            misfit = program.literals.misfit(port.type, value, port.least, port.most)
        except TaskFailure as failure:
            misfit = str(failure)
        if misfit:
            problems.append(source.problem(f"scenario {port.name}: {source.written()}: {misfit}"))
        else:
            values[port.name] = value
    return values


class _Stock:
    """The first instance of each part, and its numbered copies."""

    def __init__(self, named: list[Part], places: dict[str, Place]) -> None:
        self.trays = {name: place for name, place in places.items() if place.tray}
        self.filled: dict[str, int] = {}
        self.firsts: list[Part] = []
        self.copies: list[Part] = []
        self.stated: dict[str, Rough] = {}
        self._types, self._numbers = {part.name: part for part in named}, Counter[str]()

    def add(self, entry: Terms, values: dict[str, Any]) -> None:
        if values["part"] is None:
            return
        source = entry["part"][1]
        parts = (values["part"] if isinstance(values["part"], list) else [values["part"]]) * int(values["count"])
        if values["near"] is not None and len(parts) > 1:
            raise entry["near"][1].error(f"`near` places one part, found {len(parts)}; give each an entry of its own")
        if values["near"] is not None and values["tray"]:
            raise entry["near"][1].error("a part lies `near` a pose or in a `tray`, not both")
        for part in parts:
            if self._types.setdefault(part.name, part).mesh.digest != part.mesh.digest:
                raise source.error(f"two different parts are both named '{part.name}'; rename one")
            place, slot = self.trays.get(values["tray"]), self.filled.get(values["tray"], 0)
            if place and place.tray and slot == place.tray.slots:
                return  # a run may take more parts than one tray holds, and ask for refills
            name = self._next_name(part.name)
            if self._numbers[part.name] > MOST_COPIES:
                raise source.error(f"expected at most {MOST_COPIES} copies of '{part.name}' in all")
            (self.firsts if name == part.name else self.copies).append(replace(self._types[part.name], name=name))
            pose = values["near"]
            if place:
                pose, self.filled[place.name] = place.part_in_slot(slot, part.mesh, values["orientation"]), slot + 1
            if pose is not None:
                self.stated[name] = Rough(pose, values["within"], values["turn"], avoided=True)

    def _next_name(self, part_type: str) -> str:
        while True:
            self._numbers[part_type] += 1
            if (name := copy_name(part_type, self._numbers[part_type])) == part_type or name not in self._types:
                return name
