"""The monitor's two sockets: requests on a port, and the stream of messages on the next."""

import logging
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from socket import socketpair
from typing import Any, TypeVar

import zmq

from cell.bus.security import Credentials
from cell.errors import Fault, InputError
from cell.files.cell import is_loopback
from cell.model.config import Monitoring
from cell.monitoring.commands import LOCAL, Commands, Later, Reply
from cell.monitoring.hub import encoded
from cell.monitoring.topics import DEFAULT_ADDRESS, FORMAT, Message

_BACKLOG = 1000  # messages for each subscriber; one that falls further behind sees a gap
_REQUEST_BYTES = 2**16
_OTHER_PORTS = 50
_MOST_WAITING = 100  # requests in one lane

T = TypeVar("T")
_Lane = queue.Queue[tuple[list[Any], Callable[[], Reply]]]

log = logging.getLogger("cell")


class MonitorLink:
    def __init__(self, settings: Monitoring, commands: Commands) -> None:
        """A stated address must be free. If the default is not, one of the next ports is taken."""
        wanted = settings.address or DEFAULT_ADDRESS
        if not is_loopback(wanted) and not settings.key:
            raise InputError(f"the monitor's {wanted} is not loopback, so the cell file needs `monitor:` with keys")
        names = [*settings.watch, *settings.command]
        keys = Credentials.load(Path(settings.keys), settings.key, names) if settings.key else None
        self._names = dict(zip((key.decode() for key in keys.peers), names, strict=True)) if keys else None
        self._may_command, self._commands, self._context = settings.command, commands, zmq.Context()
        self._requests, self._stream = self._context.socket(zmq.ROUTER), self._context.socket(zmq.PUB)
        self._requests.sndhwm = self._requests.rcvhwm = 10
        self._stream.sndhwm = _BACKLOG
        self._authenticator = keys and keys.secure_server(self._requests, self._stream)
        for socket in (self._requests, self._stream):
            socket.linger, socket.maxmsgsize = 200, _REQUEST_BYTES
            socket.tcp_keepalive = 1
        self._lanes, self._finished = dict[str, _Lane](), queue.SimpleQueue[list[Any]]()
        self._wake, self._waker = socketpair()
        self._closing, self._thread = threading.Event(), threading.Thread(target=self._serve, daemon=True)
        try:
            self.address = self._bind(wanted, 1 if settings.address else _OTHER_PORTS)
        except Fault:
            self.close()
            raise
        self._thread.start()

    def publish(self, message: Message, data: bytes) -> None:
        self._stream.send(data)

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()
        self._wake.close()
        self._waker.close()
        self._requests.close()
        self._stream.close()
        if self._authenticator:
            self._authenticator.stop()
        self._context.term()

    def _bind(self, wanted: str, tries: int) -> str:
        host, _, first = wanted.replace("//localhost:", "//127.0.0.1:").rpartition(":")
        for port in range(int(first), int(first) + 2 * tries, 2):
            try:
                self._requests.bind(f"{host}:{port}")
                self._stream.bind(f"{host}:{port + 1}")
            except zmq.ZMQError as error:
                why = error.strerror
                with suppress(zmq.ZMQError):
                    self._requests.unbind(f"{host}:{port}")
                continue
            if port != int(first):
                log.warning("port %s is taken, so monitors find this cell at %s:%d", first, host, port)
            return f"{host}:{port}"
        raise Fault(f"the monitor cannot listen on {wanted} and the next port ({why}); choose another with --monitor")

    def _serve(self) -> None:
        poller = zmq.Poller()
        poller.register(self._requests, zmq.POLLIN)
        poller.register(self._wake.fileno(), zmq.POLLIN)
        while not self._closing.is_set():
            ready = dict(poller.poll(50))
            if self._wake.fileno() in ready:
                self._wake.recv(1)
                self._requests.send_multipart(self._finished.get())
            if self._requests in ready:
                self._take_request()

    def _take_request(self) -> None:
        *envelope, body = self._requests.recv_multipart(copy=False)
        by = self._names[str(body.get("User-Id"))] if self._names else LOCAL
        reply = _guarded(partial(self._commands.answer, body.bytes, by, not self._names or by in self._may_command))
        if isinstance(reply, Later):
            with suppress(queue.Full):
                self._lane(reply.lane).put_nowait((envelope, reply.work))
                return
            reply = self._commands.reply("the cell has too many requests waiting; try again")
        self._requests.send_multipart([*envelope, encoded(reply)[1]])

    def _lane(self, name: str) -> _Lane:
        if name not in self._lanes:
            self._lanes[name] = lane = _Lane(_MOST_WAITING)
            threading.Thread(target=self._work, args=(lane,), name=name, daemon=True).start()
        return self._lanes[name]

    def _work(self, lane: _Lane) -> None:
        with suppress(OSError):  # the link has closed
            while not self._closing.is_set():
                with suppress(queue.Empty):
                    envelope, work = lane.get(timeout=0.5)
                    self._finished.put([*envelope, encoded(_guarded(work))[1]])
                    self._waker.send(b"!")


def _guarded(work: Callable[[], T]) -> T | Reply:
    try:
        return work()
    except Exception as error:  # the next request may be an abort
        log.debug("a monitor's request raised", exc_info=True)
        return {"protocol": FORMAT, "error": f"internal error, {type(error).__name__}"}
