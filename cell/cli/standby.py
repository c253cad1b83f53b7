"""`cell run --standby`: running the jobs that a monitor or a PLC starts or queues, one after another."""

import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cell.cli.job_loader import JobLoader
from cell.cli.output import log
from cell.cli.session import Session
from cell.errors import CellError, InputError
from cell.files.readers import raise_any
from cell.monitoring.jobs import Jobs
from cell.production.job_queue import JobQueue, Order
from cell.production.jobs import describe_offer, job_problems, tree_files
from cell.runtime.events import Result
from cell.tree.program import Program


class Standby(Jobs):
    """After a job that did not succeed, an abort or a pause, the queue waits for a person."""

    def __init__(self, session: Session, cycles: float) -> None:
        """Each job runs its tree `cycles` times."""
        assert session.station and session.unit
        self._session, self._observer, self._unit = session, session.station.observer, session.unit
        self._operator, self._loader, self._cycles = session.operator, JobLoader(session), cycles
        self._queue, self._lock = JobQueue(self._observer.show_queue), threading.RLock()
        self._current: Order | None = None
        self._ending = self._failed = False
        self._aborts = 0  # as many as the queue has been held for
        raise_any(job_problems(session.catalogue.config, session.catalogue.registry.nodes, self._trees()))
        session.station.commands.jobs = self
        self._unit.start, self._unit.trees = self._start_for_plc, self._trees

    def orders(self) -> Iterator[Program]:
        """Each is to be followed by `finish`."""
        self._observer.enter("idle")
        log.info("standing by; `cell ctl start` runs a tree")
        while not self._operator.dismissed:
            with self._lock:
                self._hold_after_abort()
                if not self._current and (next_up := self._queue.take()):
                    self._begin(next_up)
            if order := self._current:
                try:
                    program = order.program or self._loader.load(order)
                except InputError as error:
                    self._observer.end(Result.of(error))
                    self.finish(error)
                else:
                    yield program
            time.sleep(0.02)

    def ending(self, succeeded: bool) -> None:
        """Before the job's services are taken down. What a person adds from now on, they add knowing how it went."""
        with self._lock:
            if not self._failed and (not succeeded or self._operator.paused):
                self._queue.hold()
            self._ending, self._failed = True, self._failed or not succeeded

    def finish(self, result: Result | CellError) -> None:
        with self._lock:
            self.ending(isinstance(result, Result) and result.status == "success")
            self._current = None
            self._unit.end(result)
            self._operator.end_run()

    def offer(self) -> dict[str, Any]:
        own = self._session.program.tree.name
        return describe_offer(self._trees(), self._session.catalogue.config, own, self._session.settings)

    def start(self, tree: str, settings: dict[str, str], by: str, confined: bool, aborts: int) -> None:
        self._start(tree, settings, by, confined or bool(self._session.catalogue.config.part_path), aborts)

    def add(self, tree: str, settings: dict[str, str], by: str, aborts: int) -> None:
        order = self._loader.order(tree, settings, by, confined=True)
        # Reading meshes beside a running job could keep its ticks waiting, and the arms would brake.
        program = None if self._current and not self._ending else self._loader.load(order)
        with self._lock:
            self._require_no_abort(aborts)
            self._hold_after_abort()
            order.program = None if len(self._queue) else program
            self._queue.add(order)

    def move(self, job: int, before: int | None) -> None:
        with self._lock:
            self._queue.move(job, before)

    def cancel(self, job: int) -> None:
        with self._lock:
            self._queue.cancel(job)

    def proceed(self, job: int) -> None:
        with self._lock:
            self._hold_after_abort()
            self._queue.release(job)

    def _trees(self) -> dict[str, Path]:
        own = self._session.program.tree
        return tree_files(self._session.catalogue.config) | {own.name: own.path}

    def _start_for_plc(self, tree: str, settings: dict[str, str], by: str) -> None:
        self._start(tree, settings, by, False, self._operator.abort_count)

    def _start(self, tree: str, settings: dict[str, str], by: str, confined: bool, aborts: int) -> None:
        self._require_free()
        order = self._loader.order(tree, settings, by, confined)
        order.program = self._loader.load(order)
        with self._lock, self._operator.between_runs:
            self._require_free()
            self._require_no_abort(aborts)
            self._hold_after_abort()
            self._begin(order)

    def _require_free(self) -> None:
        if order := self._current:
            raise InputError(f"'{order.name}' is running; abort it first")

    def _require_no_abort(self, aborts: int) -> None:
        if self._operator.abort_count != aborts:
            raise InputError("an abort came while the job was being loaded")

    def _hold_after_abort(self) -> None:
        if self._aborts != (count := self._operator.abort_count):
            self._aborts = count
            self._queue.hold()

    def _begin(self, order: Order) -> None:
        self._operator.begin_run(self._aborts)
        self._operator.confirms_restart = bool(order.queued)
        self._observer.begin_job(order.described(), self._cycles)
        self._unit.begin(order.name, order.settings)
        self._current, self._ending, self._failed = order, False, False
