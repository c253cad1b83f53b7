"""Nodes that repeat, limit or reinterpret one child."""

from collections.abc import Callable
from itertools import count
from typing import Any

from cell.errors import TaskFailure
from cell.interfaces.nodes import Branch, Port
from cell.tree.behaviour import RUNNING, Failed, NextTick, Node
from cell.tree.language.declare import BODY, control


class _Rounds:
    """At most one round of a loop starts in a tick, so that no loop can hold up the cell."""

    def __init__(self, node: Node) -> None:
        self._host, self._began = node.host, -1

    async def next(self) -> None:
        if self._began == self._host.ticks:
            await NextTick()
        self._began = self._host.ticks


@control(Port("times", "integer", "How often; by default without end.", default=None, least=0), BODY)
async def repeat(node: Node, times: int | None, do: Node) -> None:
    """Run a child again and again, and fail as soon as it does."""
    rounds = _Rounds(node)
    for done in count() if times is None else range(times):
        node.rounds = None if times is None else (done, times)
        await rounds.next()
        await do.play()
    node.rounds = times or 0, times or 0


@control(Port("attempts", "integer", "How many tries in all.", least=1), BODY)
async def retry(node: Node, attempts: int, do: Node) -> None:
    """Run a child until it succeeds."""
    rounds, first = _Rounds(node), None
    for _ in range(attempts):
        await rounds.next()
        if await do.passes():
            return
        first = first or do.failure
    assert first and do.failure
    if first.node.path == do.failure.node.path:
        raise do.failure
    # A later attempt may fail on what the first left behind, which would hide the cause.
    raise Failed(do.failure.node, f"{do.failure.reason}; at the first attempt, {first.reason}")


@control(Port("condition", "condition", "Tested before each round."), BODY, instant=True)
async def while_(node: Node, condition: Callable[[], bool], do: Node) -> None:
    """Run a child for as long as a condition holds, and fail as soon as the child does."""
    rounds = _Rounds(node)
    await rounds.next()
    while condition():
        await do.play()
        await rounds.next()


@control(
    Port("items", "list of any", "The list."),
    Port("as", "any", "The variable that takes each item in turn.", direction="out"),
    BODY,
)
async def for_each(node: Node, items: list[Any], do: Node) -> None:
    """Run a child once for each item of a list, and fail as soon as it does."""
    rounds = _Rounds(node)
    for item in items:
        await rounds.next()
        node.write("as", item)
        await do.play()


@control(Port("seconds", "duration", "On the cell's clock, which a pause stops.", least=0), BODY)
async def timeout(node: Node, seconds: float, do: Node) -> None:
    """Halt a child that takes too long, and fail."""
    deadline = node.host.now() + seconds - 1e-9
    while do.step() is RUNNING:
        if node.host.now() >= deadline:
            await node.halt_children([do])
            raise TaskFailure(f"timed out after {seconds:g} s")
        await NextTick()
    if do.failure:
        raise do.failure


@control(BODY, short="do")
async def invert(node: Node, do: Node) -> None:
    """Fail if the child succeeds, and succeed if it fails."""
    if await do.passes():
        raise TaskFailure(f"{do.name} succeeded")


@control(BODY, short="do")
async def force_success(node: Node, do: Node) -> None:
    """Succeed however the child ends. A fault still ends the run."""
    await do.passes()


@control(BODY, short="do")
async def force_failure(node: Node, do: Node) -> None:
    """Fail however the child ends."""
    await do.play()
    raise TaskFailure("forced to fail")


@control(BODY, Branch("cleanup", "Runs once, afterwards."))
async def finally_(node: Node, do: Node, cleanup: Node) -> None:
    """Run a cleanup after a child succeeds, fails, is halted or raises. Fail if either fails.

    After an abort or a fault, the cleanup can move no arm and open no gripper.
    """
    node.cleanups = [cleanup]
    await do.passes()
    await cleanup.passes()
    node.cleanups = []
    if do.failure and cleanup.failure:
        raise Failed(do.failure.node, f"{do.failure.reason}; then the cleanup failed too: {cleanup.failure}")
    if failure := do.failure or cleanup.failure:
        raise failure
