"""Follows the names of arms and places through variables and calls.

That finds a name that the cell lacks, and two parallel branches on one arm, even where the name
was given several trees further up.
"""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from cell.errors import Problem, unknown
from cell.tree.definition import NodeDef, TreeDef
from cell.tree.language import ASSIGN
from cell.tree.parser import Term, constant
from cell.tree.types import NAMES, Literals

_FREE_CHOICE = Term("any arm")
_Resolve = Callable[[Term], Term | None]


@dataclass
class _Uses:
    """The (type, term) pairs that a node uses, and the pairs of arms that must differ."""

    names: dict[tuple[str, Term], NodeDef] = field(default_factory=dict)
    apart: dict[tuple[Term, Term], tuple[NodeDef, NodeDef]] = field(default_factory=dict)


def check_names(main: TreeDef, arguments: Mapping[str, Any], literals: Literals, problems: list[Problem]) -> None:
    checker = _Checker(literals, problems)
    for tree in main.with_callees():
        checker.summarise(tree)
    given = {name: constant(value, "text") for name, value in arguments.items() if isinstance(value, str)}
    checker.substitute(checker.trees[main], lambda term: given.get(term.value), None)


def _name(term: Term | None) -> Term | None:
    if term and term.operator == "constant" and isinstance(term.value, str):
        return constant(term.value, "text")
    return term if term and term.operator == "variable" else None


class _Checker:
    def __init__(self, literals: Literals, problems: list[Problem]) -> None:
        self._names, self._problems = literals.names, problems
        self.trees: dict[TreeDef, _Uses] = {}

    def summarise(self, tree: TreeDef) -> None:
        """What the tree uses, in terms of constants and its own parameters."""
        writes = [(node, each) for node in tree.root.walk() for each in node.bindings if each.target]
        counts = Counter(binding.target for _, binding in writes)
        fixed = {name: Term("variable", value=name) for name in tree.params if not counts[name]}
        for node, binding in writes:
            source = _name(binding.term)
            if node.spec is ASSIGN and source and binding.target and binding.target not in tree.params:
                known = source if source.operator == "constant" else fixed.get(source.value)
                if known and counts[binding.target] == 1:
                    fixed[binding.target] = known
        self.trees[tree] = self.substitute(self._collect(tree.root), lambda term: fixed.get(term.value), None)

    def substitute(self, uses: _Uses, resolve: _Resolve, call: NodeDef | None) -> _Uses:
        """Replace variables, drop those that cannot be known, and report what is now seen to be wrong."""

        def known(term: Term) -> Term | None:
            return resolve(term) if term.operator == "variable" else term

        result = _Uses()
        for (kind, term), node in uses.names.items():
            if new := known(term):
                result.names[kind, new] = call or node
                names = self._names.get(kind)
                if new.operator == "constant" and new != term and names is not None and new.value not in names:
                    self._problems.append((call or node).problem(f"${term.value}: {unknown(kind, new.value, names)}"))
        for (first, second), nodes in uses.apart.items():
            if (one := known(first)) and (other := known(second)):
                self._keep_apart(result, one, other, (nodes[0], call or nodes[1]))
        return result

    def _collect(self, node: NodeDef) -> _Uses:
        terms = {each.port.name: each.term for each in node.bindings}
        if node.callee:
            defaults = {name: constant(port.default, "") for name, port in node.callee.params.items()}
            given = defaults | terms
            return self.substitute(self.trees[node.callee], lambda term: _name(given.get(term.value)), node)
        uses = _Uses()
        for port in node.spec.ports:
            kind = port.type.partition(" or ")[0]
            if kind in NAMES and port.direction == "in":
                unnamed = _FREE_CHOICE if kind == "arm" and not port.required else None
                if term := _name(terms[port.name]) if port.name in terms else unnamed:
                    uses.names[kind, term] = node
        for child in node.children:
            inner = self._collect(child)
            if node.spec.name == "parallel":
                for (kind, term), later in inner.names.items():
                    rivals = list(uses.names.items())[:32] if kind == "arm" else []
                    for (other_kind, other), earlier in rivals:
                        if other_kind == "arm":
                            self._keep_apart(uses, other, term, (earlier, later))
            uses.names |= inner.names
            uses.apart |= inner.apart
        return uses

    def _keep_apart(self, uses: _Uses, one: Term, other: Term, nodes: tuple[NodeDef, NodeDef]) -> None:
        earlier, later = nodes
        where = f"line {earlier.line}" if earlier.file == later.file else f"{earlier.file}:{earlier.line}"
        if _FREE_CHOICE in (one, other):
            message = f"two parallel branches (here and at {where}) could take the same arm; name the arm in both"
        elif one == other:
            arm = f"'{one.value}'" if one.operator == "constant" else f"${one.value}"
            message = f"two parallel branches use arm {arm}, here and at {where}; use a sequence, or another arm"
        else:
            uses.apart[one, other] = nodes
            return
        self._problems.append(later.problem(message))
