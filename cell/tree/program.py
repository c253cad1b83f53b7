"""A tree, checked with its arguments against a cell and ready to run."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cell.errors import InputError, Problem, unknown
from cell.files import document
from cell.files.document import Value
from cell.files.readers import DESCRIPTION, FORMAT, RAW, REQUIRED, Field, collecting, raise_any, read_file
from cell.files.stored_state import StateStore
from cell.interfaces.nodes import NodeSpec
from cell.interfaces.services import Service
from cell.model import Assembly, CellConfig, Part
from cell.tree.check_names import check_names
from cell.tree.check_variables import check_variables
from cell.tree.definition import NodeDef, TreeDef
from cell.tree.loader import Loader, TooLarge
from cell.tree.parser import Term
from cell.tree.persistent import Persistent
from cell.tree.types import LIST, Literals, names_in

_SCENARIO_FILE = {"format": FORMAT, "description": DESCRIPTION, "scenario": Field(RAW, "As in a tree file.")}


@dataclass
class Program:
    tree: TreeDef
    arguments: dict[str, Any]
    literals: Literals
    given: tuple[str, ...] = ()  # the arguments that --set gave

    def check_stored(self, store: StateStore) -> None:
        """Before anything moves: raises InputError for a stored value that does not fit, or Fault."""
        if any(port.type == "tray" for node in self.nodes() for port in node.spec.ports):
            with store.changing():
                pass
        for tree in (each for each in self.tree.with_callees() if each.persistent):
            with store.changing():
                Persistent(tree, store).load(set(tree.persistent) - set(self.given if tree is self.tree else ()))

    def store_given(self, store: StateStore) -> None:
        Persistent(self.tree, store).save({name: self.arguments[name] for name in self.given})

    def nodes(self) -> Iterator[NodeDef]:
        return (node for tree in self.tree.with_callees() for node in tree.root.walk())

    def services(self) -> set[type[Service]]:
        return {service for node in self.nodes() for service in node.spec.uses}

    def workpieces(self) -> tuple[list[Part], list[Assembly]]:
        """The loose parts and the assemblies that the run names. Raises InputError for a clash of names."""
        values = list(self.arguments.values())
        for node in self.nodes():
            bound = {binding.port.name for binding in node.bindings}
            values += [binding.term for binding in node.bindings]
            values += [port.default for port in node.spec.ports if port.name not in bound]
        for value in values:  # grows as it goes
            if isinstance(value, Term):
                values += [value.value, *value.operands]
            elif isinstance(value, list):
                values += value
        assemblies = list(dict.fromkeys(value for value in values if isinstance(value, Assembly)))
        parts: dict[str, Part] = {}
        members = [part for assembly in assemblies for part in assembly.parts]
        for part in members + [value for value in values if isinstance(value, Part)]:
            if parts.setdefault(part.name, part).mesh.digest != part.mesh.digest:
                raise InputError(f"two different parts are both named '{part.name}'; rename one")
            if (parts[part.name].friction, parts[part.name].settings) != (part.friction, part.settings):
                raise InputError(
                    f"'{part.name}' is given twice, with other friction or settings; give it once, as a parameter"
                )
        return [part for part in parts.values() if part not in members], assemblies


def load_program(
    path: Path,
    nodes: Mapping[str, NodeSpec],
    config: CellConfig | None,
    settings: Mapping[str, str] | None = None,
    unit: str | None = None,
) -> Program:
    """Raises InputError with every mistake found.

    `settings` are a run's --set options. With None the tree is only checked, and may lack arguments.
    """
    problems: list[Problem] = []
    literals = Literals(names_in(config), unit, config.declared_settings, config) if config else Literals(unit=unit)
    loader = Loader(nodes, literals, [Path(each) for each in config.tree_path] if config else [], problems)
    main = None
    with suppress(TooLarge):
        main = loader.load(path)
    if main is None:
        raise InputError(*problems)
    for tree in main.with_callees():
        check_variables(tree, literals, problems)
        problems += [problem for node in tree.root.walk() for problem in _structure_problems(node)]
    arguments = _arguments(main, settings, literals, problems)
    check_names(main, arguments, literals, problems)
    if config and (sensorless := [name for name, arm in config.arms.items() if not arm.feels]):
        problems += _force_sensing_problems(main, sensorless)
    raise_any(problems)
    return Program(main, arguments, literals, tuple(settings or ()))


def with_scenario(program: Program, scenario: str) -> Program:
    """With a run's --scenario, which is a file or a YAML mapping, in place of the tree's. Raises InputError."""
    problems: list[Problem] = []
    value: Value | None
    if scenario.lstrip().startswith("{"):
        value = document.parse_document(scenario, "--scenario", problems)
    else:
        value = read_file(Path(scenario), _SCENARIO_FILE, problems)[0].get("scenario")
    declared = Loader({}, program.literals, [], problems).scenario(value, program.tree.params) if value else None
    raise_any(problems)
    return replace(program, tree=replace(program.tree, scenario=declared))


def setting_value(kind: str, text: str, source: str, problems: list[Problem]) -> Value:
    """The text after `--set NAME=`, which only for some types is YAML."""
    if kind == "pose" or kind.startswith(LIST) or (kind.endswith(("part", "pose")) and text.startswith("{")):
        return document.parse_document(text, source, problems)
    return Value(text, source)


def _arguments(
    tree: TreeDef, settings: Mapping[str, str] | None, literals: Literals, problems: list[Problem]
) -> dict[str, Any]:
    arguments = {name: port.default for name, port in tree.params.items() if port.default is not REQUIRED}
    if settings is None:
        return arguments
    inputs = {name: port for name, port in tree.params.items() if port.direction != "out"}
    for name, text in settings.items():
        source = f"--set {name}"
        if name not in inputs:
            problems.append(Problem(source, 0, unknown(f"parameter of {tree.name}", name, inputs)))
            continue
        kind = inputs[name].type
        with collecting(problems):
            arguments[name] = literals.reader(kind).read(setting_value(kind, text, source, problems))
    for name, port in inputs.items():
        if port.required and name not in settings:
            message = f"the parameter '{name}' has no value; add --set {name}={port.type.upper()}"
            problems.append(Problem(str(tree.path), tree.param_lines[name], message))
    return arguments


def _force_sensing_problems(main: TreeDef, sensorless: list[str]) -> Iterator[Problem]:
    """A node that is not held to one arm may come to use any."""
    for node in (node for tree in main.with_callees() for node in tree.root.walk() if node.spec.feels):
        terms = [each.term for each in node.bindings if each.port.name == "arm" and each.term]
        named = [term.value for term in terms if term.operator == "constant"]
        if arms := [name for name in sensorless if name in named or not named]:
            yield node.problem(f"'{node.spec.name}' feels for contact, and arm '{arms[0]}' has no wrench sensor")


def _structure_problems(node: NodeDef) -> Iterator[Problem]:
    if node.spec.name.startswith("reactive-"):
        for child in node.children[:-1]:
            if not (first := _first_to_run(child)).spec.instant:
                yield first.problem(
                    f"'{first.spec.name}' takes time, and {node.spec.name} would restart it on every tick, "
                    "halting the nodes after it; guard it with a `condition`, or use `parallel`"
                )
    if node.spec.name == "parallel":
        for binding in node.bindings:
            if binding.term and binding.term.operator == "constant" and binding.term.value > len(node.children):
                yield binding.source.problem(f"parallel: only {len(node.children)} branches can succeed")


def _first_to_run(node: NodeDef) -> NodeDef:
    while not node.spec.instant and (node.children or node.callee):
        node = node.callee.root if node.callee else node.children[0]
    return node
