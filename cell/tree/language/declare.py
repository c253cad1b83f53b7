"""Declaring the nodes of the language itself. They are given their Node, not the cell."""

from collections.abc import Callable

from cell.interfaces.nodes import Branch, NodeFunction, NodeSpec, Port, describe

BODY = Branch("do", "The node to run; a list is a sequence.")
CHILDREN = Branch("do", "The nodes to run.", "list")


def control(
    *slots: Port | Branch, short: str = "", instant: bool = False, condition: bool = False
) -> Callable[[NodeFunction], NodeSpec]:
    ports = tuple(slot for slot in slots if isinstance(slot, Port))
    branches = tuple(slot for slot in slots if isinstance(slot, Branch))

    def declare(function: NodeFunction) -> NodeSpec:
        return NodeSpec(*describe(function), function, ports, branches, (), short, False, instant, condition=condition)

    return declare
