"""Declaring a tree node. One declaration feeds `cell check`, `cell nodes` and `cell schema`."""

import inspect
from collections.abc import Callable, Coroutine, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from cell.files.readers import REQUIRED
from cell.interfaces.services import Service
from cell.model import CellConfig

NodeFunction = Callable[..., Coroutine[Any, Any, Any]]
NodeCheck = Callable[[CellConfig | None, dict[str, Any]], str]


@dataclass(frozen=True)
class Port:
    """A value that a node reads or writes. `type` is a name from `cell nodes`, such as `length`."""

    name: str
    type: str
    help: str = ""
    _: KW_ONLY
    default: Any = REQUIRED
    direction: Literal["in", "out", "inout"] = "in"
    least: float = float("-inf")
    most: float = float("inf")

    @property
    def required(self) -> bool:
        return self.default is REQUIRED and self.direction != "out"


@dataclass(frozen=True)
class Branch:
    """Where a control node takes children: one node, a list, or a mapping from cases to nodes."""

    name: str
    help: str
    kind: Literal["one", "list", "cases"] = "one"
    required: bool = True


@dataclass(frozen=True)
class NodeSpec:
    name: str
    help: str
    run: NodeFunction
    ports: tuple[Port, ...] = ()
    branches: tuple[Branch, ...] = ()
    uses: tuple[type[Service], ...] = ()
    short: str = ""  # the port or branch that a bare value fills
    is_action: bool = True
    instant: bool = False  # a leaf that never waits, or a control node that begins with a test
    feels: bool = False
    condition: bool = False  # it only tests something, so its failure is an answer
    check: NodeCheck | None = None


def describe(function: NodeFunction) -> tuple[str, str]:
    return function.__name__.rstrip("_").replace("_", "-"), " ".join((inspect.getdoc(function) or "").split())


def action(
    *ports: Port,
    uses: Iterable[type[Service]] = (),
    short: str = "",
    feels: bool = False,
    condition: bool = False,
    check: NodeCheck | None = None,
) -> Callable[[NodeFunction], NodeSpec]:
    """Make a node of `async def name(cell, **inputs)`, with its docstring as the help.

    It waits only by awaiting what `cell` returns, fails by raising TaskFailure, and returns its
    outputs as a dict. A halt cancels whatever it started. `uses` lists the services that it calls.
    A node that `feels` its way is refused for an arm with no wrench sensor. A `condition` only tests
    something: logs and monitors show its failure as false, unless the run fails by it.
    `check` runs at load, and returns what is wrong with the ports together, or "". It gets the cell if that is
    known, and the ports that the file gives: each literal's value, and None for an expression.
    """

    def declare(function: NodeFunction) -> NodeSpec:
        return NodeSpec(
            *describe(function),
            function,
            ports,
            uses=tuple(uses),
            short=short,
            feels=feels,
            condition=condition,
            check=check,
        )

    return declare
