"""Leaves that need no device."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

from cell.errors import TaskFailure
from cell.files.readers import REQUIRED
from cell.interfaces.nodes import Port, action
from cell.tree.behaviour import NextTick, Node
from cell.tree.language.declare import control

if TYPE_CHECKING:
    from cell.runtime.cell import Cell


@control(instant=True)
async def succeed(node: Node) -> None:
    """Succeed at once."""


@control(Port("message", "message", "The reason.", default="the tree says so"), short="message", instant=True)
async def fail(node: Node, message: str) -> None:
    """Fail at once."""
    raise TaskFailure(message)


@control(Port("that", "condition", "An expression."), short="that", instant=True, condition=True)
async def condition(node: Node, that: Callable[[], bool]) -> None:
    """Succeed if an expression is true."""
    if not that():
        raise TaskFailure(f"not true: {node.definition.bindings[0].source.data}")


@control(instant=True)
async def set_(node: Node) -> None:
    """Assign variables in order, as in `set: {count: 0, target: $seen, next: $count + 1}`."""
    bindings, persistent = node.definition.bindings, node.persistent
    stores = persistent and any(each.target in persistent.names for each in bindings)
    try:
        with node.host.store.changing() if stores else nullcontext():  # so that a kill leaves all of them, or none
            for binding in bindings:
                node.write(binding.port.name, node.read(binding))
    except TaskFailure:
        node.variables |= persistent.load() if persistent else {}
        raise


@control(Port("message", "message", "Text, in which $name stands for a value."), short="message", instant=True)
async def log(node: Node, message: str) -> None:
    """Print a line on stderr."""
    node.host.say(node, message)


@control(Port("seconds", "duration", "On the cell's clock, which a pause stops.", least=0), short="seconds")
async def wait(node: Node, seconds: float) -> None:
    """Let time pass."""
    end = node.host.now() + seconds - 1e-9
    while node.host.now() < end:
        await NextTick()


@action(Port("message", "message", "The question."), short="message")
async def confirm(cell: "Cell", message: str) -> None:
    """Wait for a person, and fail if they say no."""
    if not await cell.ask(message):
        raise TaskFailure(f"the operator said no to: {message}")


@control(instant=True)
async def broken(node: Node) -> None:
    """Stands for a node that could not be read, in a tree that will never run."""
    raise AssertionError


async def call_tree(node: Node, /, **arguments: Any) -> dict[str, Any]:
    """Each call has its own variables. Outputs come back only on success."""
    (root,), ports = node.children, node.definition.spec.ports
    root.variables.clear()
    root.variables.update({port.name: port.default for port in ports if port.default is not REQUIRED} | arguments)
    if root.persistent:
        root.persistent.save(
            {each.port.name: arguments[each.port.name] for each in node.definition.bindings if each.term}
        )
        root.variables.update(root.persistent.load())
    await root.play()
    wanted = [binding.port.name for binding in node.definition.bindings if binding.target]
    if missing := [name for name in wanted if name not in root.variables]:
        raise TaskFailure(f"the tree ended without writing its output '{missing[0]}'")
    return {name: root.variables[name] for name in wanted}
