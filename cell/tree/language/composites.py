"""Nodes that choose among several children."""

from collections.abc import Callable
from typing import Any

from py_trees.common import Status

from cell.errors import TaskFailure
from cell.interfaces.nodes import Branch, Port
from cell.tree.behaviour import FAILURE, RUNNING, SUCCESS, NextTick, Node
from cell.tree.expression import equal
from cell.tree.language.declare import CHILDREN, control


@control(CHILDREN, short="do")
async def sequence(node: Node, do: list[Node]) -> None:
    """Run the children in order, and fail with the first that fails."""
    for child in do:
        await child.play()


@control(CHILDREN, short="do")
async def fallback(node: Node, do: list[Node]) -> None:
    """Run the children in order until one succeeds."""
    for child in do[:-1]:
        if await child.passes():
            return
    await do[-1].play()


@control(CHILDREN, short="do")
async def reactive_sequence(node: Node, do: list[Node]) -> None:
    """A sequence that starts from its first child on every tick, and halts a later one that loses its turn."""
    await _react(node, do, SUCCESS)


@control(CHILDREN, short="do")
async def reactive_fallback(node: Node, do: list[Node]) -> None:
    """A fallback that starts from its first child on every tick, and halts a later one that loses its turn."""
    await _react(node, do, FAILURE)


async def _react(node: Node, children: list[Node], moves_on: Status) -> None:
    running: Node | None = None
    while True:
        for child in children:
            if child is running:
                running = None
            # While a later child runs, an earlier one may test things but start nothing.
            node.host.holding += running is not None
            try:
                status = child.step()
            finally:
                node.host.holding -= running is not None
            if status is not moves_on:
                break
        if running is not None:
            await node.halt_children([running])
        if status is not RUNNING:
            if child.failure:
                raise child.failure
            return
        running = child
        await NextTick()


@control(
    Port("successes", "integer", "How many must succeed; by default all.", default=None, least=1),
    CHILDREN,
    short="do",
)
async def parallel(node: Node, do: list[Node], successes: int | None) -> None:
    """Run the children at once. When enough have succeeded, or too many have failed, halt the rest."""
    needed, running = successes or len(do), list(do)
    if needed > len(do):
        raise TaskFailure(f"{needed} successes are asked of {len(do)} branches")
    spare = len(do) - needed
    while True:
        children, running = running, []
        for child in children:
            status = child.step()
            needed, spare = needed - (status is SUCCESS), spare - (status is FAILURE)
            if needed == 0 or spare < 0:
                await node.halt_children(do)
                if child.failure:
                    raise child.failure
                return
            if status is RUNNING:
                running.append(child)
        await NextTick()


@control(
    Port("condition", "condition", "Tested once, at the start."),
    Branch("then", "Runs if it holds."),
    Branch("else", "Runs if not; without one, the node succeeds.", required=False),
    instant=True,
)
async def if_(node: Node, condition: Callable[[], bool], **branches: Node) -> None:
    """Run one of two children."""
    if chosen := branches.get("then" if condition() else "else"):
        await chosen.play()


@control(
    Port("value", "any", "A number, text or bool."),
    Branch("cases", "A node for each value.", "cases"),
    Branch("default", "Runs when no case fits; without one, the node fails.", required=False),
    instant=True,
)
async def switch(node: Node, value: Any, cases: dict[Any, Node], default: Node | None = None) -> None:
    """Run the child whose case equals a value."""
    chosen = next((child for case, child in cases.items() if equal(case, value)), default)
    if chosen is None:
        raise TaskFailure(f"no case for {value!r}, and no default")
    await chosen.play()
