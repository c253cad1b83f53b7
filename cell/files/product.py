"""Assembly files that have parts and poses, and no steps."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cell.errors import InputError, Problem, StepProblem, unknown
from cell.files import document
from cell.files import readers as r
from cell.files.assembly import COMPONENT, FIELDS, load_part
from cell.files.document import Value
from cell.files.text import name_of
from cell.model import MOST_COMPONENTS, Component, Product
from cell.model.settings import Declared


@dataclass(frozen=True)
class ProductFile:
    """The `product` has each part that is not omitted, with the mesh of its own file. The rest is by part."""

    name: str
    product: Product
    copy_of: dict[str, str]
    fitted_to: dict[str, str]
    sources: dict[str, Value]

    def host_of(self, part: str) -> str:
        """The part that it arrives in, or else itself."""
        return _end_of(part, self.fitted_to)

    def original_of(self, part: str) -> str:
        return _end_of(part, self.copy_of)

    def step_problem(self, part: str, message: str) -> StepProblem:
        return StepProblem.of(part, self.sources[part].problem(message))


def _end_of(name: str, links: dict[str, str]) -> str:
    while name in links:
        name = links[name]
    return name


def has_steps(path: Path) -> bool:
    root = document.load_document(path, [])
    return not isinstance(root.data, dict) or "steps" in root.data


def read_product(path: Path, unit: str | None = None, declared: Declared | None = None) -> ProductFile:
    problems: list[Problem] = []
    found, root = r.read_file(path, FIELDS | {"parts": r.Field(r.named(r.RAW), FIELDS["parts"].help)}, problems)
    sources: dict[str, Value] = found.get("parts", {})
    entries, omitted = {}, set()
    for name, value in sources.items():
        with r.collecting(problems):
            if _is_omitted(value):  # its mesh need not exist
                omitted.add(name)
            else:
                entries[name] = COMPONENT.read(value)
    r.raise_any(problems)
    r.raise_any(_name_problems(root, entries, omitted))
    fitted_to = {name: entry["fitted_to"] for name, entry in entries.items() if entry["fitted_to"]}
    if (count := len(entries) - len(fitted_to)) < 2:
        raise InputError(root.key_problem("parts", "an assembly needs two parts that are neither omitted nor fitted"))
    if count > MOST_COMPONENTS:
        remedy = "mark some with `omit` or `fitted_to`, or give `steps`"
        message = f"it has {count} parts, and an order is planned for at most {MOST_COMPONENTS}; {remedy}"
        r.raise_any([StepProblem.of(list(entries)[MOST_COMPONENTS], root.key_problem("parts", message))])
    components = []
    for name in sorted(entries):
        with r.collecting(problems):
            entry = entries[name]
            part, pose = load_part(entry, sources[name], name, unit, declared), entry["pose"]
            components.append(
                Component(part, np.eye(4) if pose is None else pose, entry["direction"], entry["clearance"])
            )
    r.raise_any(problems)
    copy_of = {name: entry["copy_of"] for name, entry in entries.items() if entry["copy_of"]}
    product = Product(components, found["base"], list(found["order"]))
    return ProductFile(name_of(path), product, copy_of, fitted_to, sources)


def _is_omitted(value: Value) -> bool:
    return isinstance(value.data, dict) and "omit" in value.data and r.BOOL.read(value.data["omit"])


def _name_problems(root: Value, entries: dict[str, dict[str, Any]], omitted: set[str]) -> list[Problem]:
    problems, known = [], [*entries, *omitted]
    for name, entry in entries.items():
        for key in (key for key in ("copy_of", "fitted_to") if entry[key]):
            value, chain = root.data["parts"].data[name].data[key], [name]
            while (link := entries.get(chain[-1], {}).get(key)) and link not in chain:
                chain.append(link)
            if entry[key] not in known:
                problems.append(value.problem(unknown("part", entry[key], known)))
            elif link:
                problems.append(value.problem(f"`{key}` goes round in a circle: {', '.join([*chain, link])}"))
            elif key == "fitted_to" and entry[key] in omitted:
                problems.append(value.problem(f"'{entry[key]}' is omitted; omit '{name}' too"))
    base, order = root.data.get("base"), root.data["order"].data if "order" in root.data else []
    for index, value in [*([(0, base)] if base else []), *enumerate(order)]:
        if value.data not in known:
            problems.append(value.problem(unknown("part", value.data, known)))
        elif value.data in omitted or entries[value.data]["fitted_to"]:
            problems.append(value.problem(f"'{value.data}' is omitted or already fitted, so it has no step"))
        elif value.data in [each.data for each in order[:index]]:
            problems.append(value.problem(f"'{value.data}' is in the `order` twice"))
        elif index and base and value.data == base.data:
            problems.append(value.problem(f"'{value.data}' is the base, so it can only be first in the `order`"))
    return problems
