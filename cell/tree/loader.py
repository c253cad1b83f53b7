"""Tree files to definitions. A mistake is noted and reading goes on, so that all are found at once."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cell.errors import InputError, Problem, unknown
from cell.files import limits
from cell.files import readers as r
from cell.files.document import Value
from cell.files.readers import REQUIRED, Field
from cell.files.storage import SHIPPED
from cell.interfaces.nodes import Branch, NodeSpec, Port
from cell.tree.definition import Binding, NodeDef, TreeDef
from cell.tree.language import ASSIGN, BROKEN, call_tree
from cell.tree.parser import NAME, Term, parse_expression, parse_message
from cell.tree.persistent import why_not_persistent
from cell.tree.pose_terms import pose_term
from cell.tree.scenario import Scenario, read_scenario
from cell.tree.types import ANY, DECLARABLE, LIST, Literals, accepts

PARAM = r.text_or(
    "type",
    r.record(
        {
            "type": Field(r.one_of("type", DECLARABLE), "The parameter's type."),
            "direction": Field(r.one_of("direction", ("in", "out", "inout")), "`out` makes an output.", "in"),
            "default": Field(r.RAW, "Makes the parameter optional.", None),
            "optional": Field(r.BOOL, "It may have no value at all; `given($name)` tells.", False),
            "persistent": Field(r.BOOL, "Its value lasts across cycles and restarts.", False),
            "description": r.DESCRIPTION,
        }
    ),
)
FIELDS = {
    "format": r.FORMAT,
    "description": r.DESCRIPTION,
    "params": Field(r.named(r.RAW), "What the tree takes and gives, by name.", {}),
    "scenario": Field(r.RAW, "What a simulated run of this tree starts with.", None),
    "tree": Field(r.RAW, "The top node."),
}


class TooLarge(Exception):
    """A limit is passed, so reading on would only cost time."""


class Loader:
    def __init__(
        self,
        nodes: Mapping[str, NodeSpec],
        literals: Literals,
        tree_path: list[Path],
        problems: list[Problem],
    ) -> None:
        self.nodes, self.literals, self.problems = nodes, literals, problems
        self._folders = [*tree_path, SHIPPED / "trees"]
        self._listings: dict[Path, dict[str, Path]] = {}
        self._trees: dict[Path, TreeDef | None] = {}
        self._loading: list[Path] = []
        self._unknown: dict[tuple[str, str], str] = {}
        self._count = 0

    def load(self, path: Path, depth: int = 0) -> TreeDef | None:
        """None where the file is too broken to be called."""
        key = path.resolve()
        if key not in self._trees:
            self._loading.append(key)
            self._trees[key] = None
            with r.collecting(self.problems):
                self._trees[key] = self._read_tree(path, depth)
            self._loading.pop()
        return self._trees[key]

    def trees_in(self, folder: Path) -> dict[str, Path]:
        if folder not in self._listings:
            files = [*sorted(folder.glob("*.yml")), *sorted(folder.glob("*.yaml"))]
            self._listings[folder] = {file.stem: file for file in files}
        return self._listings[folder]

    def _read_tree(self, path: Path, depth: int) -> TreeDef | None:
        found, root = r.read_file(path, FIELDS, self.problems)
        written = found.get("params", {})
        persistent: list[str] = []
        params = {name: self._param(name, value, persistent) for name, value in written.items()}
        lines = {name: root.data["params"].key_problem(name, "").line for name in written}
        scenario = self.scenario(found["scenario"], params) if found.get("scenario") else None
        if "tree" not in found:
            return None
        top = self._node(found["tree"], depth + 1)
        return TreeDef(path, found.get("description", ""), params, lines, top, scenario, tuple(persistent))

    def scenario(self, value: Value, params: Mapping[str, Port]) -> Scenario:
        return read_scenario(value, params, self._term, self.problems)

    def _param(self, name: str, value: Value, persistent: list[str]) -> Port:
        kind, direction, default, description = ANY, "in", None, ""
        with r.collecting(self.problems, f"parameter '{name}': "):
            entry = PARAM.read(value)
            kind, direction, description = entry["type"], entry["direction"], entry["description"]
            _check_name(name, value)
            if entry["default"] is not None:
                default = self.literals.reader(kind).read(entry["default"])
            elif not entry["optional"]:
                default = REQUIRED
            if entry["persistent"]:
                if mistake := why_not_persistent(kind, entry["default"] is not None):
                    raise value.data["persistent"].error(mistake)
                persistent.append(name)
        return Port(name, kind, description, default=default, direction=direction)

    def _node(self, value: Value, depth: int) -> NodeDef:
        self._count += 1
        node = NodeDef(BROKEN, value.file, value.line)
        if depth > limits.TREE_DEPTH or self._count > limits.TREE_NODES:
            self._refuse(node, depth)
        with r.collecting(self.problems):
            if not isinstance(value.data, dict) or not value.data:
                hint = f"a node such as `{value.data}: {{}}`" if value.data in list(self.nodes) else "a node"
                raise value.expected(f"{hint}: a mapping with one key")
            if len(value.data) > 1:
                keys = ", ".join(list(value.data)[:5])
                raise value.error(f"a node has one key, found {keys}; check the indentation and the dashes")
            ((name, body),) = value.data.items()
            self._identify(node, name, body, depth)
        for child in [*node.children, *([node.callee.root] if node.callee else [])]:
            node.size, node.height = node.size + child.size, max(node.height, child.height + 1)
        if node.size > limits.TREE_NODES or depth + node.height - 1 > limits.TREE_DEPTH:
            self._refuse(node, depth + node.height - 1)
        return node

    def _refuse(self, node: NodeDef, depth: int) -> None:
        deep = f"nested too deeply with called trees expanded; the limit is {limits.TREE_DEPTH} levels"
        large = f"too many nodes with called trees expanded; the limit is {limits.TREE_NODES:,}"
        self.problems.append(node.problem(deep if depth > limits.TREE_DEPTH else large))
        raise TooLarge

    def _identify(self, node: NodeDef, name: str, body: Value, depth: int) -> None:
        if name in self.nodes:
            node.spec = self.nodes[name]
        else:
            with r.collecting(self.problems):
                node.callee = self._callee(node, name, depth)
            if node.callee is None:
                self._salvage(node, body, depth)
                return
            ports = tuple(node.callee.params.values())
            node.spec = NodeSpec(name, node.callee.description, call_tree, ports, is_action=False)
        if node.spec is ASSIGN:
            self._assignments(node, body)
        else:
            self._fill(node, body, depth)

    def _callee(self, node: NodeDef, name: str, depth: int) -> TreeDef | None:
        listings = [self.trees_in(folder) for folder in (Path(node.file).parent, *self._folders)]
        path = next((listing[name] for listing in listings if name in listing), None)
        if path is None:
            if (node.file, name) not in self._unknown:  # suggestions are slow, so the first hundred get them
                known = {*self.nodes, *(each for listing in listings for each in listing)} - {Path(node.file).stem}
                message = unknown("node", name, known) if len(self._unknown) < 100 else f"unknown node '{name}'"
                self._unknown[node.file, name] = re.sub("choose from .*", "`cell nodes` lists them", message)
            raise InputError(node.problem(self._unknown[node.file, name]))
        if path.resolve() in self._loading:
            cycle = [each.stem for each in self._loading[self._loading.index(path.resolve()) :]]
            calls = " -> ".join([*cycle, name])
            raise InputError(node.problem(f"recursion: {calls}; a tree cannot call itself, so use `while`"))
        return self.load(path, depth)

    def _salvage(self, node: NodeDef, body: Value, depth: int) -> None:
        """Under an unknown node, still check what look like children, and assume it writes its variables."""
        entries = body.data if isinstance(body.data, dict) else {"do": body} if isinstance(body.data, list) else {}
        for key, value in entries.items():
            if key in ("do", "then", "else", "cleanup"):
                self._branch(node, Branch(key, ""), value, depth)
            elif re.fullmatch(rf"\${NAME}", str(value.data)):
                node.bindings.append(Binding(Port(key, ANY, direction="out"), value, target=value.data[1:]))

    def _fill(self, node: NodeDef, body: Value, depth: int) -> None:
        spec = node.spec
        ports, branches = (
            {port.name: port for port in spec.ports},
            {each.name: each for each in spec.branches},
        )
        given = body.data if isinstance(body.data, dict) else {}
        wraps_node = spec.short in branches and len(given) == 1 and not given.keys() & (ports | branches).keys()
        if body.data is not None and (wraps_node or not isinstance(body.data, dict)):
            if not spec.short:
                raise body.expected(f"a mapping of ports for '{spec.name}' ({', '.join(ports | branches) or '{}'})")
            given = {spec.short: body}
        for key, value in given.items():
            if key in ports:
                with r.collecting(self.problems, f"{spec.name} {key}: "):
                    node.bindings.append(self._bind(ports[key], value))
            elif key not in branches:
                self.problems.append(body.key_problem(key, f"{spec.name}: {unknown('port', key, ports | branches)}"))
        for branch in spec.branches:
            if branch.name in given:
                self._branch(node, branch, given[branch.name], depth)
        slots: list[Port | Branch] = [*spec.ports, *spec.branches]
        for slot in slots:
            if slot.required and slot.name not in given:
                self.problems.append(node.problem(f"{spec.name}: missing port '{slot.name}'. {slot.help}".strip()))
        if spec.check:
            known = {e.port.name: e.term.value for e in node.bindings if e.term and e.term.operator == "constant"}
            if mistake := spec.check(self.literals.config, {key: known.get(key) for key in given}):
                self.problems.append(node.problem(f"{spec.name}: {mistake}"))

    def _branch(self, node: NodeDef, branch: Branch, value: Value, depth: int) -> None:
        def child(each: Value) -> NodeDef:
            if isinstance(each.data, list):  # a list where one node belongs is a sequence
                each = Value({"sequence": each}, each.file, each.line)
            node.children.append(self._node(each, depth + 1))
            return node.children[-1]

        found: Any
        with r.collecting(self.problems, f"{node.spec.name}: "):
            if branch.kind == "one":
                found = child(value)
            elif branch.kind == "list" and isinstance(value.data, list) and value.data:
                found = [child(each) for each in value.data]
            elif branch.kind == "cases" and isinstance(value.data, dict):
                found = {case: child(each) for case, each in value.data.items()}
            else:
                raise value.expected("a list of nodes" if branch.kind == "list" else "a mapping of cases")
            node.branches[branch.name] = found

    def _assignments(self, node: NodeDef, body: Value) -> None:
        if not isinstance(body.data, dict) or not body.data:
            raise body.expected("variables and their values, as in `set: {count: 0}`")
        for name, value in body.data.items():
            with r.collecting(self.problems, "set: "):
                _check_name(name, value)
                # A literal is read later, when the variable's type is known.
                node.bindings.append(Binding(Port(name, ANY), value, self._computed(ANY, value), name))

    def _bind(self, port: Port, value: Value) -> Binding:
        if port.direction != "in":
            if not re.fullmatch(rf"\${NAME}", str(value.data)):
                raise value.expected("a variable to write, such as $result")
            name = value.data[1:]
            return Binding(port, value, Term("variable", value=name) if port.direction == "inout" else None, name)
        return Binding(port, value, self._term(port, value))

    def _term(self, port: Port, value: Value) -> Term:
        return self._computed(port.type, value) or self.literals.term(port, value)

    def _computed(self, kind: str, value: Value) -> Term | None:
        """The expression that a value is, or None for a literal."""
        try:
            if isinstance(value.data, list) and _is_expression(value):
                item = Port("", kind.removeprefix(LIST) if kind.startswith(LIST) else ANY)
                terms = [self._computed(item.type, each) or self.literals.term(item, each) for each in value.data]
                return Term("list", tuple(terms))
            if kind in ("message", "condition"):
                return (parse_message if kind == "message" else parse_expression)(r.TEXT.read(value))
            if isinstance(value.data, dict):
                may_be_pose = "mesh" not in value.data and accepts(kind, "pose")
                return (
                    pose_term(kind, value, self.literals, self._term) if may_be_pose and _is_expression(value) else None
                )
            return parse_expression(value.data) if _is_expression(value) else None
        except ValueError as error:
            raise value.error(str(error)) from None


def _is_expression(value: Value) -> bool:
    """Or whether a list or a pose holds one."""
    if isinstance(value.data, dict):
        return "mesh" not in value.data and any(map(_is_expression, value.data.values()))
    if isinstance(value.data, list):
        return any(map(_is_expression, value.data))
    return isinstance(value.data, str) and value.data.startswith("$") and not value.data.startswith("$$")


def _check_name(name: str, value: Value) -> None:
    if not re.fullmatch(NAME, name):
        raise value.error(f"'{name}' cannot name a variable; use letters, digits and _, with no $")
