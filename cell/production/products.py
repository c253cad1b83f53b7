"""The nodes that say what a product and a lot are. All that they must not forget is in the product records."""

import json
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeVar, cast

from cell.bus.handle import Handle
from cell.errors import CellError, Fault
from cell.files.text import legible, without_secrets
from cell.interfaces.nodes import Branch, NodeSpec, Port, action
from cell.interfaces.records import Job, ProductRecords, Progress
from cell.tree.behaviour import RUNNING, Failed, NextTick, Node
from cell.tree.language.declare import BODY, control
from cell.tree.types import to_json

if TYPE_CHECKING:
    from cell.runtime.cell import Cell
    from cell.runtime.events import Event
    from cell.runtime.run import Run

T = TypeVar("T")


@dataclass
class _Lot:
    id: int


@dataclass
class _Product:
    node: Node
    id: int
    earlier: Progress
    began: float
    stages: list[str]
    cause: str
    unconfirmed: deque[Handle[None]] = field(default_factory=deque)

    def progress(self) -> Progress:
        return Progress(self.stages, self.cause, self.earlier.seconds + _run(self.node).clock.now() - self.began)

    def hear(self, event: "Event") -> None:
        if event.kind == "measure" and event.node and _enclosing(event.node, _Product) is self:
            self.unconfirmed.append(_call(self.node, ProductRecords.measure, self.id, event.text, event.value))

    async def play(self, child: Node) -> None:
        """Run a child to its end. A measurement that cannot be stored stops the cell."""
        while True:
            running = child.step() is RUNNING
            while self.unconfirmed and (self.unconfirmed[0].done or not running):
                await _stored(self.unconfirmed.popleft())
            if not running:
                return
            await NextTick()


def _keeping_records(spec: NodeSpec) -> NodeSpec:
    return replace(spec, uses=(ProductRecords,))


@_keeping_records
@control(
    Port("count", "integer", "How many products it has.", least=0),
    Port("name", "text", "Its number or name. A job makes a named lot only once.", default=None),
    Port("only_good", "bool", "Bad products do not count, and others are made for them.", default=False),
    Port("good", "integer", "How many are good so far.", direction="out"),
    Port("bad", "integer", "How many are bad so far.", direction="out"),
    BODY,
)
async def lot(node: Node, count: int, name: str | None, only_good: bool, do: Node) -> None:
    """Run a child again and again until the records hold a number of its products, and fail as soon as it does.

    A lot that an earlier run left unfinished goes on from its count.
    """
    number = await _stored(_call(node, ProductRecords.open_lot, _job(node), node.path, name or "", count))
    with _run(node).scope(node, _Lot(number)):
        while True:
            counts = await _stored(_call(node, ProductRecords.count_lot, number))
            _run(node).emit("counts", node, "", counts)
            node.write("good", counts.good)
            node.write("bad", counts.bad)
            node.rounds = min(done := counts.good + (0 if only_good else counts.bad), count), count
            if done >= count:
                break
            await do.play()
    await _stored(_call(node, ProductRecords.close_lot, number))


@_keeping_records
@control(
    Port("serial", "text", "Its serial number, from the start on.", direction="out"),
    Port("resumed", "bool", "Whether it was begun earlier, from the start on.", direction="out"),
    Port("cause", "text", "Why it is bad; empty for a good one.", direction="out"),
    Branch("do", "Makes it. If this fails, the product is bad."),
    Branch("reject", "Clears a bad product away.", required=False),
    short="do",
)
async def product(node: Node, do: Node, reject: Node | None = None) -> None:
    """Make one product, and keep its record. Fail if it is bad, unless `reject` succeeds.

    A product that is halted, or cut off by a fault or a kill, stays open. This node then takes it up again.
    """
    run, in_lot = _run(node), _enclosing(node, _Lot)
    request = _job(node), node.path, in_lot and in_lot.id, run.recording()
    opened = await _stored(_call(node, ProductRecords.open_product, *request))
    cause, failure = opened.progress.cause, None
    for port, value in {"serial": opened.serial, "resumed": opened.resumed, "cause": cause}.items():
        node.write(port, value)
    run.say(node, f"product {opened.serial} is {'taken up again' if opened.resumed else 'begun'}")
    run.emit("counts", node, opened.serial, opened.counts)
    making = _Product(node, opened.id, opened.progress, run.clock.now(), opened.progress.stages, cause)
    with run.scope(node, making), run.listening(making.hear):
        if not cause:
            await making.play(do)
            if failure := do.failure:
                making.cause = cause = legible(without_secrets(f"{failure.node.name}: {failure.reason}"))
                node.write("cause", cause)
                run.emit("reject", failure.node, cause, opened.serial)
        if cause and reject:
            await _stored(_call(node, ProductRecords.advance, opened.id, making.progress()))
            await making.play(reject)
    await run.scene_saved()
    counts = await _stored(_call(node, ProductRecords.close_product, opened.id, making.progress()))
    run.say(node, f"product {opened.serial} is {f'bad: {cause}' if cause else 'good'}")
    run.emit("counts", node, opened.serial, counts)
    if cause and not reject:
        raise failure or Failed(node, cause)
    if cause and reject and reject.failure:
        raise Failed(reject.failure.node, f"{reject.failure.reason}; the product was rejected for {cause}")


@control(Port("name", "message", "One of its own within the product; `$name` in it is replaced."), BODY)
async def stage(node: Node, name: str, do: Node) -> None:
    """Run a child once for each product: one that is taken up again skips the stages that it has passed.

    Outside a `product` it always runs the child.
    """
    making = _enclosing(node, _Product)
    if making and name in making.stages:
        return
    await do.play()
    if making:
        await _run(node).scene_saved()
        making.stages.append(name)
        await _stored(_call(node, ProductRecords.advance, making.id, making.progress()))


@action(
    Port("step", "text", "What was measured, such as a part's name."),
    Port("quantity", "text", "Such as `torque`."),
    Port("value", "number", "In SI units."),
)
async def measure(cell: "Cell", step: str, quantity: str, value: float) -> None:
    """Add a number to the record of the product that is being made."""
    cell.measure(step, **{quantity: value})


def _run(node: Node) -> "Run":
    return cast("Run", node.host)


def _job(node: Node) -> Job:
    run = _run(node)
    params = {name: to_json(value) for name, value in run.job_parameters.items()}
    text = legible(json.dumps(params, sort_keys=True, ensure_ascii=False))
    return Job(legible(run.root.path), text, run.id, run.services.catalogue.simulated, run.new_world)


def _call(node: Node, method: Callable[..., T], *arguments: Any) -> Handle[T]:
    return _run(node).services.clients[ProductRecords.role].call(method, *arguments)


async def _stored(call: Handle[T]) -> T:
    """Trouble with the records is a fault. As a failure, it would pass for a bad product."""
    try:
        return await call
    except CellError as error:
        raise Fault(f"the product records cannot be kept: {error}") from None


def _enclosing(node: Node, kind: type[T]) -> T | None:
    return next((scope for scope in _run(node).scopes_above(node) if isinstance(scope, kind)), None)
