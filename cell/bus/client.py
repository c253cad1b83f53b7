"""Calling a service. Nothing here blocks, and nothing is ever sent twice."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Concatenate, ParamSpec, TypeVar

from cell.bus import wire
from cell.bus.connection import Connection
from cell.bus.handle import Handle
from cell.bus.wire import Header
from cell.errors import CellError, Fault
from cell.interfaces.services import Service

P = ParamSpec("P")
T = TypeVar("T")


@dataclass
class _Call:
    handle: Handle[Any]
    method: str
    sent: float
    deadline: float


class Client:
    """`broken` is the error for a crash or silence: Fault for a device, ServiceFailure for a planner."""

    def __init__(
        self,
        name: str,
        interface: type[Service],
        connection: Connection,
        *,
        deadline: float = 0.0,
        broken: type[CellError] = Fault,
    ) -> None:
        self.name, self.connection, self.broken = name, connection, broken
        self.deadline = deadline or interface.deadline
        self.overdue = False
        self.busy_seconds = 0.0
        self._signatures, self._slow = wire.signatures(interface), interface.slow
        self._calls: dict[int, _Call] = {}

    @property
    def busy(self) -> bool:
        return bool(self._calls) and any(not call.handle.done for call in self._calls.values())

    def call(self, method: Callable[Concatenate[Any, P], T], /, *args: P.args, **kwargs: P.kwargs) -> Handle[T]:
        """Send `method`, such as `Detector.detect`, with positional arguments."""
        if kwargs:
            raise TypeError("arguments to a service are positional")
        handle: Handle[T] = Handle()
        number = next(self.connection.numbers)
        if self._send(Header(wire.WIRE_FORMAT, "call", number, self.name, method.__name__), args):
            deadline = max(self.deadline, self._slow.get(method.__name__, 0.0))
            self._calls[number] = _Call(handle, method.__name__, time.monotonic(), deadline)
            self.connection.awaited[number] = self._take_reply
        else:
            handle.fail(self.broken(f"service '{self.name}' at {self.connection.address} takes no messages"))
        return handle

    def keep_time(self, now: float) -> None:
        """Fail the calls that are past their deadline."""
        for number, call in list(self._calls.items()):
            if now > call.sent + call.deadline:
                self.overdue = True
                self._fail(number, f"service '{self.name}' did not answer '{call.method}' within {call.deadline:g} s")

    def fail_all(self, message: str) -> None:
        for number in list(self._calls):
            self._fail(number, message)

    def _send(self, header: Header, body: Any) -> bool:
        return self.connection.send(header, body)

    def _fail(self, number: int, message: str) -> None:
        del self.connection.awaited[number]
        self._calls.pop(number).handle.fail(self.broken(message))

    def _take_reply(self, header: Header, frames: list[bytes]) -> None:
        call = self._calls.pop(header.id)
        self.busy_seconds += self.connection.heard - call.sent
        try:
            if header.kind == "result":
                call.handle.finish(wire.unpack_body(frames, self._signatures[call.method][1]))
            elif known := wire.ERRORS.get(header.method):
                call.handle.fail(known(wire.unpack_body(frames, str)))
            else:
                cause = wire.unpack_body(frames, str)
                call.handle.fail(self.broken(f"service '{self.name}' crashed in {call.method}: {cause}"))
        except wire.Malformed as error:
            call.handle.fail(self.broken(f"service '{self.name}' sent a bad reply: {error}"))
