"""One pass through a tree, and bringing the cell to rest however it ends."""

import logging
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from cell.errors import Aborted, CellError, Fault
from cell.files.stored_state import StateStore
from cell.interfaces.alarms import Alarm
from cell.interfaces.settings import MotionSettings
from cell.interfaces.shift import Recording
from cell.runtime.cell import Cell
from cell.runtime.clock import Clock
from cell.runtime.devices import Devices
from cell.runtime.events import Event, Listener, Result
from cell.runtime.idle_time import Waiting
from cell.runtime.mocks import apply_mocks
from cell.runtime.operator import Operator
from cell.runtime.plc_links import PlcLinks
from cell.runtime.safety_stop import RESUMABLE, Resumable, regain_arms
from cell.runtime.scene_journal import SceneJournal
from cell.runtime.services import Services
from cell.runtime.traffic import Traffic
from cell.runtime.world import World
from cell.tree.behaviour import INVALID, RUNNING, Crashed, NextTick, Node
from cell.tree.persistent import Persistent
from cell.tree.program import Program
from cell.tree.types import to_json

_CLEANUP_SECONDS = 10.0
_RESTING_TICKS = 4  # a simulated device at rest is polled this seldom, for polls are a third of a run's work
_BRAKING_SECONDS = 5.0
_LOST_ARM_SECONDS = 1.0  # an arm that cannot be reached gets this long to stop by itself

log = logging.getLogger("cell")


class Run:
    def __init__(
        self,
        program: Program,
        mocks: Mapping[str, bool],
        services: Services,
        devices: Devices,
        world: World,
        clock: Clock,
        operator: Operator,
        listeners: list[Listener],
        seed: int = 0,
        store: StateStore | None = None,
    ) -> None:
        self.random = np.random.default_rng([seed, 1])
        self.services, self.devices, self.world, self.operator = services, devices, world, operator
        self.literals, self.ticks, self.holding, self.stopped = program.literals, 0, 0, False
        self._program, self.clock, self._listeners = program, clock, listeners
        self._began, self._paused_seconds = clock.now(), 0.0
        self._leaves: dict[Node, None] = {}
        self._stepped = False
        self.id, self.new_world = uuid.uuid4().hex, False  # whether a simulator has laid out its parts for this run
        self.recording: Callable[[], Recording | None] = lambda: None
        self.safety_stop: Fault | None = None  # one that the run waits out
        self.interrupted = False  # by a stop or a crash, after which the tree has not yet looked at the cell
        self.scene_journal: SceneJournal | None = None
        self._scopes: dict[Node, object] = {}
        self.jobs: dict[Cell, int] = {}  # how many each has side by side
        patience = MotionSettings.of(services.catalogue.config).blocked_timeout
        self.traffic = Traffic(
            devices, self.now, lambda: len(self._leaves) + sum(self.jobs.values()) - len(self.jobs), patience
        )
        self.plcs = PlcLinks(services, operator)
        self._waiting, self._asked = Waiting(services, devices), 0
        self.store = store or StateStore()
        persistent = Persistent.of(program.tree, self.store)
        arguments = program.arguments | (persistent.load() if persistent else {})
        self.root = Node(program.tree.root, self, arguments, program.tree.name, persistent=persistent)
        apply_mocks(self.root, mocks)

    def now(self) -> float:
        """The tree's time, which a pause stops and a robot's speed slider slows."""
        return self.clock.now() - self._began - self._paused_seconds

    @property
    def job_parameters(self) -> dict[str, Any]:
        """Those that say what is to be made."""
        tree = self._program.tree
        inputs = [name for name, port in tree.params.items() if port.direction != "out" and name not in tree.persistent]
        return {name: self._program.arguments.get(name) for name in inputs}

    @contextmanager
    def scope(self, node: Node, value: object) -> Iterator[None]:
        """Offer a value to the nodes below one."""
        self._scopes[node] = value
        try:
            yield
        finally:
            del self._scopes[node]

    def scopes_above(self, node: Node) -> Iterator[object]:
        """The innermost first."""
        above: Any = node
        while above := above.parent:
            if above in self._scopes:
                yield self._scopes[above]

    @contextmanager
    def listening(self, listener: Listener) -> Iterator[None]:
        self._listeners.append(listener)
        try:
            yield
        finally:
            self._listeners.remove(listener)

    async def scene_saved(self) -> None:
        """So that no product's record is ahead of what a restart would know of its parts."""
        while self.scene_journal:
            self.scene_journal.note(self.world, running=True)
            if self.scene_journal.written:
                return
            await NextTick()

    def context(self, node: Node) -> Cell:
        return Cell(self, node)

    def resolve(self, value: Any) -> Any:
        return self.world.instances.resolve(value)

    def changed(self, node: Node) -> None:
        if not node.children:
            if node.active:
                self._leaves[node] = None
            else:
                self._leaves.pop(node, None)
                if self.operator.stepping and node.takes_time and node.status is not INVALID and not self.stopped:
                    self.operator.pause()
                    self.holding, self._stepped = self.holding + 1, True  # the next must not start in this tick
        if self._listeners:
            self.emit("node", node, node.status.value.lower().replace("invalid", "halted"))

    def say(self, node: Node, text: str) -> None:
        self.emit("say", node, text)

    def emit(self, kind: Any, node: Node | None, text: str, value: Any = None) -> None:
        for listener in self._listeners:
            try:
                listener(Event(kind, self.now(), node, text, value))
            except Exception:  # a broken display must not get in the way of stopping an arm
                log.debug("a listener raised", exc_info=True)

    def execute(self) -> Result:
        started, planned = time.monotonic(), self.services.thinking_seconds
        self.emit("begin", None, "")
        try:
            self._tick_to_the_end()
            result = Result("success")
            if failure := self.root.failure:
                alarm = Alarm.of(failure.node.failed_with)
                result = Result("failure", str(failure), failure.node.path, failure.reason, alarm=alarm)
        except BaseException as error:
            result = self._stop(error)
        result.cell_seconds = round(self.clock.now() - self._began, 6)
        result.planning_seconds = self.services.thinking_seconds - planned
        result.waiting_seconds = self._waiting.seconds
        result.wall_seconds = time.monotonic() - started
        for name, belief in self.world.beliefs.items():
            result.parts[name] = to_json(belief.part_in_world)
            if belief.holder:
                result.holders[name] = belief.holder
        result.covariances = {name: to_json(each.covariance) for name, each in self.world.spreads.items()}
        outputs = [name for name, port in self._program.tree.params.items() if port.direction != "in"]
        outputs += self._program.tree.persistent
        result.outputs = {name: to_json(self.root.variables.get(name)) for name in outputs}
        self.emit("end", None, "", result)
        return result

    def _tick_to_the_end(self) -> None:
        running = True
        while True:
            try:
                self.devices.update()  # first, so that no reply is left over to pass for a fresh one later
            except RESUMABLE as stop:
                if not (resumable := self._resumable()):
                    raise
                self._wait_out(stop, resumable)
            if self.operator.aborts:
                raise Aborted(self.operator.aborts[0])
            self.plcs.update()
            self.emit("tick", None, "")
            paused, before = self.operator.paused, self.clock.now()
            if running and not paused:
                self.ticks += 1
                running = self.root.step() is RUNNING
                self.holding, self._stepped = self.holding - self._stepped, False
            if self.scene_journal:
                self.scene_journal.note(self.world, running=True)
            if not running and self.devices.still:  # a halted arm may still be braking
                return
            paced = paused or self.operator.question is not None
            self._waiting.before_tick()
            self.clock.tick(self._ask_devices, lambda: bool(self.operator.aborts), paced)
            self._waiting.after_tick(0.0 if paused else self.clock.now() - before)
            moving = not all(link.still for link in self.devices.arms.values())
            pace = 0.0 if paused else self.devices.scaling if moving else 1.0
            self._paused_seconds += (self.clock.now() - before) * (1 - pace)

    def _resumable(self) -> Resumable | None:
        """The innermost that has every running leaf below it."""
        scopes = [each for each in self._scopes.values() if isinstance(each, Resumable)]
        around = [each for each in scopes if all(each in self.scopes_above(leaf) for leaf in self._leaves)]
        return max(around, key=lambda each: each.node.path.count("/"), default=None)

    def _wait_out(self, stop: Fault, resumable: Resumable) -> None:
        """Stop as for any fault, but only what is below the node. The tree and its timers stand still meanwhile."""
        began, self.safety_stop, self.stopped, self.interrupted = self.clock.now(), stop, True, True
        self.devices.stop()
        resumable.halted = True
        self._come_to_rest([cleanup for child in resumable.node.children for cleanup in child.halt()])
        arms = self.devices.arms.values()
        try:
            with closing(regain_arms(self, resumable.node).__await__()) as steps:
                for _ in steps:
                    if self.operator.aborts:
                        raise Aborted(self.operator.aborts[0])
                    if self.services.fault:
                        raise self.services.fault
                    # A tool may be wired to the lines of an arm that is disconnected.
                    ask = partial(self.devices.ask, 0.0, tools_too=not any(link.lost for link in arms))
                    self.clock.tick(ask, lambda: bool(self.operator.aborts), True)
                    with suppress(Fault):  # each link keeps its own
                        self.devices.update()
                    self.emit("rest", None, "")
        finally:
            self.safety_stop = None
        self.world.spreads, self.world.doors = {}, {}  # any part or door may have been moved
        self.stopped, self._paused_seconds = False, self._paused_seconds + self.clock.now() - began

    def _ask_devices(self) -> None:
        self._asked += 1
        resting_too = self.clock.realtime or self._asked % _RESTING_TICKS == 0
        self.devices.ask(0.0 if self.operator.paused or self.stopped else self.operator.speed, resting_too)

    def _stop(self, error: BaseException) -> Result:
        self.stopped, self.holding = True, 0
        self.devices.stop()
        culprit = error.node if isinstance(error, Crashed) else self._blamed(error)
        cause = error.reason if isinstance(error, Crashed) else str(error)
        if not isinstance(error, CellError):
            log.debug("the runtime raised", exc_info=True)
            cause = "interrupted" if isinstance(error, KeyboardInterrupt) else f"{type(error).__name__}: {error}"
        self._come_to_rest(self.root.halt())
        message = f"{culprit.where}: {cause}" if culprit else cause
        path = culprit.path if culprit else None
        if isinstance(error, Aborted | KeyboardInterrupt):
            return Result("aborted", message, path, cause, alarm=Alarm.ABORTED)
        return Result("fault", message, path, cause, alarm=Alarm.FAULT)

    def _blamed(self, error: BaseException) -> Node | None:
        """The node that owns the arm in trouble, or else one that was running."""
        for link in self.devices.arms.values():
            if isinstance(link.owner, Cell) and f"arm '{link.arm.name}'" in str(error):
                return link.owner.node
        return next(iter(self._leaves), None)

    def _come_to_rest(self, cleanups: list[Node]) -> None:
        began, aborts = self.clock.now(), max(len(self.operator.aborts), 1)
        while True:
            waited = self.clock.now() - began
            self.ticks += 1
            if waited > _CLEANUP_SECONDS or len(self.operator.aborts) > aborts:
                for cleanup in cleanups:
                    log.warning("the cleanup %s was cut short", cleanup.where)
                    cleanup.halt()
                cleanups = []
            while cleanups and self._finished(cleanups):
                pass
            lost = any(link.lost for link in self.devices.arms.values())
            at_rest = self.devices.still and (not lost or waited > _LOST_ARM_SECONDS)
            if not cleanups and (at_rest or waited > _BRAKING_SECONDS):
                if not at_rest:
                    log.warning("an arm has not reported standstill; check it before going near")
                return
            with suppress(Fault):  # the first fault is the one that gets reported
                self.clock.tick(self._ask_devices, lambda: len(self.operator.aborts) > aborts, False)
            with suppress(Fault):
                self.devices.update()
            self.emit("rest", None, "")

    def _finished(self, cleanups: list[Node]) -> bool:
        """Tick the first cleanup, and take it off the list if it has ended."""
        try:
            if cleanups[0].step() is RUNNING:
                return False
            if cleanups[0].failure:
                log.warning("a cleanup failed: %s", cleanups[0].failure)
            del cleanups[0]
        except Crashed as error:
            log.warning("a cleanup failed: %s", error)
            cleanups[:1] = cleanups[0].halt()
        return True
