"""The history of alarms and of where the time went. It is kept with the product records, from a thread of its own.

Unlike a product's record it never holds up the cell: what cannot be written waits in memory, and is tried again.
"""

import logging
import queue
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing, suppress
from typing import Any, TypeVar

import msgspec
from msgspec.structs import replace

from cell.errors import CellError, Fault
from cell.interfaces.records import ProductRecords
from cell.interfaces.shift import Activity, AlarmRecord, Recording
from cell.monitoring.topics import Message
from cell.runtime.hosting import Catalogue
from cell.runtime.services import Services

T = TypeVar("T")
_ALARM_SECONDS, _ACTIVITY_SECONDS, _RETRY_SECONDS = 0.25, 10.0, 30.0
_BACKLOG = 1000
_ACTIVITY = {"starting": "running", "running": "running", "stopping": "running", "paused": "paused"}

log = logging.getLogger("cell")


class HistoryWriter:
    def __init__(self, catalogue: Catalogue, session: str, recording: Callable[[], Recording | None]) -> None:
        """It writes only once it is `kept`."""
        self.kept, self._catalogue, self._session, self._recording = False, catalogue, session, recording
        self._lock = threading.Lock()
        self._unwritten: dict[str, AlarmRecord] = {}
        self._moments: dict[str, Recording | None] = {}  # of the alarms that monitors still see
        self._standing: AlarmRecord | None = None
        self._minutes: dict[int, defaultdict[str, float]] = {}
        self._state, self._counted = "", time.time()
        self._requests: queue.SimpleQueue[tuple[Callable[..., Any], tuple[Any, ...], Future[Any]]] = queue.SimpleQueue()
        self._closing, self._thread = threading.Event(), threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def take(self, message: Message, data: bytes) -> None:
        """On the hub's thread."""
        if self.kept and message["topic"] in ("status", "alarm", "heartbeat"):
            with self._lock:
                self._count(message["wall"])
                if message["topic"] == "status":
                    self._state = message["state"] if message["run"] else ""
                elif message["topic"] == "alarm":
                    self._note(message)

    def ask(self, method: Callable[..., T], *arguments: Any) -> T:
        """A call of ProductRecords, after all that has happened is written. It waits, and raises CellError."""
        self._requests.put((method, arguments, answer := Future[T]()))
        return answer.result()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(5.0)

    def _count(self, now: float) -> None:
        seconds, self._counted = max(now - self._counted, 0.0), now
        if activity := "stopped" if self._standing else _ACTIVITY.get(self._state):
            self._minutes.setdefault(int(now // 60), defaultdict(float))[activity] += seconds
        if self._standing:
            self._standing = replace(self._standing, seconds=max(now - self._standing.raised, 0.0))

    def _note(self, message: Message) -> None:
        if message.get("gone"):
            self._moments.pop(message["key"], None)
            return
        if (key := message["key"]) not in self._moments:
            self._moments[key] = (now := self._recording()) and replace(now, time=message["time"])
        record = replace(msgspec.convert(message | {"id": key}, AlarmRecord), recording=self._moments[key])
        if message["active"] or (self._standing and self._standing.id == key):
            self._standing = record if message["active"] else None
        if key in self._unwritten or len(self._unwritten) < _BACKLOG:
            self._unwritten[key] = record

    def _serve(self) -> None:
        while self._unwritten or self._minutes or not self._closing.is_set():
            if not self.kept and self._requests.empty():
                self._closing.wait(0.05)
                continue
            try:
                with closing(Services(self._catalogue)) as services:
                    services.start([ProductRecords.role], lambda: None)
                    self._keep(services)
                return
            except CellError as error:
                log.warning("the history of alarms cannot be kept for now: %s", error)
                if not self._refuse_for(_RETRY_SECONDS, error):
                    return

    def _keep(self, services: Services) -> None:
        written, last = 0.0, False
        while not last:
            last = self._closing.is_set()
            services.pump(0.0)
            due = written + (_ALARM_SECONDS if self._unwritten else _ACTIVITY_SECONDS)
            if last or time.monotonic() > due:
                self._write(services)
                written = time.monotonic()
            with suppress(queue.Empty):
                method, arguments, answer = self._requests.get(timeout=0.0 if last else 0.05)
                try:
                    self._write(services)
                    answer.set_result(_call(services, method, *arguments))
                except CellError as error:
                    answer.set_exception(error)

    def _write(self, services: Services) -> None:
        """Each row replaces its earlier self, so it can be written again after a failure."""
        with self._lock:
            alarms = dict(self._unwritten) | ({self._standing.id: self._standing} if self._standing else {})
            minutes = {minute: Activity(**seconds) for minute, seconds in self._minutes.items()}
            sent = dict(self._unwritten)
        if alarms or minutes:
            _call(services, ProductRecords.keep_history, list(alarms.values()), self._session, minutes)
        with self._lock:
            self._unwritten = {key: each for key, each in self._unwritten.items() if each is not sent.get(key)}
            for minute in minutes:
                if minute < self._counted // 60 and Activity(**self._minutes[minute]) == minutes[minute]:
                    del self._minutes[minute]

    def _refuse_for(self, seconds: float, error: CellError) -> bool:
        """False if it is closed meanwhile."""
        end = time.monotonic() + seconds
        while time.monotonic() < end and not self._closing.is_set():
            with suppress(queue.Empty):
                self._requests.get(timeout=0.05)[2].set_exception(Fault(f"the records cannot be read: {error}"))
        return not self._closing.is_set()


def _call(services: Services, method: Callable[..., T], *arguments: Any) -> T:
    handle = services.clients[ProductRecords.role].call(method, *arguments)
    while not handle.done:
        services.pump(0.02)
    return handle.result()
