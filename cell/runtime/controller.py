"""A cell with its services up, ready to run a tree any number of times."""

import logging
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from types import TracebackType
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from msgspec.structs import replace

from cell.bus.handle import Handle
from cell.errors import Aborted, CellError, TaskFailure
from cell.files.stored_state import StateStore
from cell.interfaces.alarms import Alarm
from cell.interfaces.records import ProductRecords
from cell.interfaces.services import IoService, Layout, SealableSimulator, Simulator, Verdict
from cell.interfaces.shift import Recording
from cell.model.config import SIMULATOR
from cell.runtime.clock import Clock, SimulatedClock, WallClock
from cell.runtime.devices import Devices
from cell.runtime.events import Event, Listener, Result
from cell.runtime.hosting import Catalogue
from cell.runtime.journal import Journal
from cell.runtime.memory import release_free_memory
from cell.runtime.operator import Operator
from cell.runtime.run import Run
from cell.runtime.scenario_layout import stage, stocked_trays
from cell.runtime.scene_journal import SceneJournal
from cell.runtime.services import Services
from cell.runtime.trays import TrayRecord
from cell.runtime.world import World
from cell.tree.program import Program
from cell.tree.types import NAMES

P = ParamSpec("P")
T = TypeVar("T")

log = logging.getLogger("cell")


class Controller:
    def __init__(
        self,
        catalogue: Catalogue,
        program: Program,
        operator: Operator,
        mocks: Mapping[str, bool] | None = None,
        *,
        with_devices: bool = False,
    ) -> None:
        """A tree that needs no device starts none, unless `with_devices`."""
        self.catalogue, self.program, self.operator, self._mocks = catalogue, program, operator, mocks or {}
        self.listeners: list[Listener] = []
        self.services = Services(catalogue)
        self.clock: Clock = (SimulatedClock if catalogue.simulated else WallClock)(self.services)
        self.world = World(self.clock.now)
        loose, self._assemblies = program.workpieces()
        self._part_types = loose + [part for assembly in self._assemblies for part in assembly.parts]
        self.world.instances.types = {part.name: part for part in self._part_types}
        self._part_types += [whole for assembly in self._assemblies for whole in assembly.wholes]
        self.devices = Devices(self.services, self.world, self.clock.now)
        self._names = sorted({service.role for service in program.services()})
        names_device = any(
            port.type in NAMES for node in program.nodes() if node.spec.is_action for port in node.spec.ports
        )
        self.has_devices = with_devices or names_device or bool(set(self._names) - {ProductRecords.role})
        self.recording: Callable[[], Recording | None] = lambda: None  # where this moment is recorded
        self.layout = stage(program)
        self.store = StateStore()  # `cell run` puts the cell's own in its place, which outlasts the process
        self._journal: Journal | None = None
        self._scene_journal: SceneJournal | None = None
        self._resuming = False
        self._warned: set[str] = set()
        self._exit = ExitStack()
        self.run: Run = self._new_run()

    def __enter__(self) -> Self:
        self.program.check_stored(self.store)
        with ExitStack() as stack:
            outlives_run = not self.catalogue.simulated or self.catalogue.runs(SIMULATOR).startswith("tcp:")
            journal = Journal(self.catalogue) if self.has_devices and outlives_run else None
            if journal:
                stack.callback(journal.unlock)
                journal.lock()
                if any(node.spec.name == "resumable" for node in self.program.nodes()):
                    self._scene_journal = SceneJournal(self.catalogue.config, self._part_types)
                    stack.callback(self._scene_journal.close)
            stack.callback(self.services.close)
            self.services.start([*(self.catalogue.devices if self.has_devices else []), *self._names], self._check)
            stack.callback(self.devices.release, self._wait)
            if journal:
                self.devices.connect(self._wait)
                self._recover(journal)
            self.program.store_given(self.store)
            self._exit = stack.pop_all()
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        self._exit.close()

    def cycle(self, seed: int = 0, faces: str = "upright", layout: Layout | None = None) -> Result:
        """Run the tree once. A simulated cell first gets its parts laid out from `seed`."""
        self.world.forget_loose(self._assemblies)
        if new_world := SIMULATOR in self.services.clients and not self._resuming:
            self.world.clear()
            layout = layout or replace(self.layout, seed=seed, faces=faces)
            for warning in self._wait(self.services.clients[SIMULATOR].call(Simulator.lay_out, layout), self._check):
                if warning not in self._warned:
                    log.warning(warning)
                self._warned.add(warning)
            for tray, count in stocked_trays(self.program).items():
                TrayRecord(self.catalogue.config.places[tray], self.store).reset(range(count))
        restored = bool(self._scene_journal and self._scene_journal.restore(None if new_world else self.world))
        interrupted = not new_world and (self._resuming or restored or self.run.interrupted)
        self._resuming = False
        self.devices.connect(self._wait)
        self.run = self._new_run(seed)
        self.run.new_world, self.run.recording = new_world, self.recording
        self.run.interrupted, self.run.scene_journal = interrupted, self._scene_journal
        self._write_journal(running=True)
        with self._truth_sealed():
            result = self.run.execute()
        if result.status in ("success", "failure"):
            self._write_journal(running=False)
            if self._scene_journal and not self.run.interrupted:
                self._scene_journal.note(self.world, running=False)
        release_free_memory()
        return result

    def simulator(self, method: Callable[Concatenate[Any, P], T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        if self.services.fault:
            raise self.services.fault
        return self._wait(self.services.clients[SIMULATOR].call(method, *args, **kwargs))

    def verdict(self) -> Verdict:
        return self.simulator(Simulator.judge, dict(self.world.beliefs), self.world.promises)

    @contextmanager
    def _truth_sealed(self) -> Iterator[None]:
        """The key stays in this frame, to which nothing that a node is given refers."""
        if SIMULATOR not in self.services.clients:
            yield
            return
        self.simulator(SealableSimulator.seal, key := secrets.token_hex())
        try:
            yield
        finally:
            with suppress(CellError):  # the run reports a simulator that has died
                self.simulator(SealableSimulator.unseal, key)

    def _new_run(self, seed: int = 0) -> Run:
        parts = self.services, self.devices, self.world, self.clock, self.operator, self.listeners
        return Run(self.program, self._mocks, *parts, seed, self.store)

    def _recover(self, journal: Journal) -> None:
        findings = journal.recover(self.devices, self.world, self._part_types)
        if findings := findings + journal.recover_fixtures(self.world, self._part_types, self._is_on):
            self._require_yes(f"The last run did not finish: {'; '.join(findings)}. Is the cell clear to move?")
            self._resuming = True
        elif self.operator.asks_first and not self.catalogue.simulated:
            self._require_yes(f"Real arms are about to move, at {self.operator.speed:.0%} speed. Is the cell clear?")
        self.devices.activate(self._wait)
        self._journal = journal
        self.devices.on_grip_change = lambda: self._write_journal(running=True)

    def _is_on(self, signal: str) -> bool:
        line = self.catalogue.config.signals[signal]
        return self._wait(self.services.clients[line.device].call(IoService.read_signal, line.number, line.output))

    def _require_yes(self, question: str) -> None:
        for listener in self.listeners:
            listener(Event("ask", 0.0, None, question))
        answer = self.operator.ask(question, Alarm.CLEAR_TO_MOVE)
        while not answer.done:
            self._check()
            self.clock.tick(lambda: self.devices.ask(0.0), lambda: False, True)
            self.devices.update()
            self.run.emit("rest", None, "")
        try:
            if answer.result() not in (True, "yes", "y"):
                raise Aborted("the operator did not clear the cell to move")
        except TaskFailure as failure:
            raise Aborted(str(failure)) from None

    def _write_journal(self, running: bool) -> None:
        if self._journal:
            self._journal.write(self.devices, self.world, running)

    def _check(self) -> None:
        if self.operator.aborts:
            raise Aborted(self.operator.aborts[0])

    def _wait(self, handle: Handle[T], check: Callable[[], None] = lambda: None) -> T:
        while not handle.done:
            check()
            self.services.pump(0.02)
        return handle.result()
