"""A tree as its file defines it. A tree that is called in many places is defined once."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cell.errors import Problem
from cell.files.document import Value
from cell.files.text import name_of
from cell.interfaces.nodes import NodeSpec, Port
from cell.tree.parser import Term
from cell.tree.scenario import Scenario


@dataclass(eq=False, slots=True)
class Binding:
    """What the file gives one port: a term to read, a variable to write, or both."""

    port: Port
    source: Value
    term: Term | None = None
    target: str | None = None


@dataclass(eq=False, slots=True)
class NodeDef:
    """`branches` hold a node, a list of nodes or a dict of them, by the kind of branch."""

    spec: NodeSpec
    file: str
    line: int
    bindings: list[Binding] = field(default_factory=list)
    branches: dict[str, Any] = field(default_factory=dict)
    children: list["NodeDef"] = field(default_factory=list)
    callee: "TreeDef | None" = None
    size: int = 1  # with called trees expanded
    height: int = 1

    def problem(self, message: str) -> Problem:
        return Problem(self.file, self.line, message)

    def below(self) -> list[tuple[str, "NodeDef"]]:
        """The children, or the called tree's top node, each with its step in a node's path."""
        nodes = [self.callee.root] if self.callee else self.children
        return [
            (f"{n}-{node.spec.name}" if len(nodes) > 1 else node.spec.name, node) for n, node in enumerate(nodes, 1)
        ]

    def walk(self) -> Iterator["NodeDef"]:
        """In the order of the file, without entering called trees."""
        pending = [self]
        while pending:
            yield (node := pending.pop())
            pending += reversed(node.children)


@dataclass(eq=False)
class TreeDef:
    path: Path
    description: str
    params: dict[str, Port]
    param_lines: dict[str, int]
    root: NodeDef
    scenario: Scenario | None = None  # only the main tree's counts
    persistent: tuple[str, ...] = ()  # of its parameters

    @property
    def name(self) -> str:
        return name_of(self.path)

    def with_callees(self) -> list["TreeDef"]:
        """Every tree that a run can enter, each once, callees before their callers."""
        found: dict[TreeDef, None] = {}

        def visit(tree: TreeDef) -> None:
            for node in tree.root.walk():
                if node.callee and node.callee not in found:
                    visit(node.callee)
            found[tree] = None

        visit(self)
        return list(found)
