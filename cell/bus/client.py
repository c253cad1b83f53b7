"""Calling a service. Nothing here blocks, and nothing is ever sent twice."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Concatenate, ParamSpec, TypeVar

import zmq

from cell.bus import wire
from cell.bus.handle import Handle
from cell.bus.security import Credentials
from cell.bus.server import Health
from cell.bus.wire import Header
from cell.errors import CellError, Fault
from cell.files import limits
from cell.interfaces.services import Service

P = ParamSpec("P")
T = TypeVar("T")
PING_SECONDS = 0.25


@dataclass
class _Call:
    handle: Handle[Any]
    method: str
    sent: float
    deadline: float


class Client:
    """`broken` is the error for a crash or silence: Fault for a device, TaskFailure for a planner."""

    def __init__(
        self,
        name: str,
        interface: type[Service],
        address: str,
        context: zmq.Context,
        session: str,
        *,
        deadline: float = 0.0,
        broken: type[CellError] = Fault,
        credentials: Credentials | None = None,
    ) -> None:
        self.name, self.address, self.broken = name, address, broken
        self.deadline = deadline or interface.deadline
        self.health: Health | None = None
        self.heard = time.monotonic()
        self.overdue = False
        self.busy_seconds = 0.0
        self._signatures, self._slow = wire.signatures(interface), interface.slow
        self._calls: dict[int, _Call] = {}
        self._last_id, self._pinged = 0, 0.0
        self.socket = context.socket(zmq.DEALER)
        self.socket.routing_id = f"{session}/{name}".encode()[:255]
        self.socket.linger, self.socket.maxmsgsize, self.socket.reconnect_ivl = 0, limits.MESSAGE_BYTES, 20
        if credentials:
            credentials.secure_client(self.socket)
        self.socket.connect(address)

    @property
    def busy(self) -> bool:
        return bool(self._calls) and any(not call.handle.done for call in self._calls.values())

    def call(self, method: Callable[Concatenate[Any, P], T], /, *args: P.args, **kwargs: P.kwargs) -> Handle[T]:
        """Send `method`, such as `Detector.detect`, with positional arguments."""
        if kwargs:
            raise TypeError("arguments to a service are positional")
        handle: Handle[T] = Handle()
        self._last_id += 1
        if self._send(Header(wire.FORMAT, "call", self._last_id, self.name, method.__name__), args):
            deadline = max(self.deadline, self._slow.get(method.__name__, 0.0))
            self._calls[self._last_id] = _Call(handle, method.__name__, time.monotonic(), deadline)
        else:
            handle.fail(self.broken(f"service '{self.name}' at {self.address} takes no messages"))
        return handle

    def receive(self) -> None:
        """Take one message, when the socket has one."""
        frames = wire.receive(self.socket)
        call = None
        try:
            header = wire.unpack_header(frames)
            self.heard = time.monotonic()
            if header.kind == "pong":
                self.health = wire.unpack_body(frames, Health)
            elif call := self._calls.pop(header.id, None):
                self.busy_seconds += self.heard - call.sent
                if header.kind == "result":
                    call.handle.finish(wire.unpack_body(frames, self._signatures[call.method][1]))
                elif known := wire.ERRORS.get(header.method):
                    call.handle.fail(known(wire.unpack_body(frames, str)))
                else:
                    cause = wire.unpack_body(frames, str)
                    call.handle.fail(self.broken(f"service '{self.name}' crashed in {call.method}: {cause}"))
        except wire.Malformed as error:
            if call:
                call.handle.fail(self.broken(f"service '{self.name}' sent a bad reply: {error}"))

    def keep_time(self, now: float) -> None:
        """Send the heartbeat, and fail calls that are past their deadline."""
        if now - self._pinged > (PING_SECONDS if self.health and self.health.ready else PING_SECONDS / 10):
            self._pinged = now
            self._send(Header(wire.FORMAT, "ping", 0))
        for number, call in list(self._calls.items()):
            if now > call.sent + call.deadline:
                self.overdue = True
                del self._calls[number]
                late = f"service '{self.name}' did not answer '{call.method}' within {call.deadline:g} s"
                call.handle.fail(self.broken(late))

    def fail_all(self, message: str) -> None:
        for call in self._calls.values():
            call.handle.fail(self.broken(message))
        self._calls.clear()

    def close(self) -> None:
        self._send(Header(wire.FORMAT, "bye", 0))
        self.socket.close(linger=50 if self.health and self.address.startswith("tcp:") else 0)

    def _send(self, header: Header, body: Any = None) -> bool:
        with suppress(zmq.Again):
            wire.send(self.socket, wire.pack(header, body))
            return True
        return False
