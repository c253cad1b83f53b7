"""The monitor's two sockets: requests on a port, and the stream of messages on the next."""

import logging
import threading
from contextlib import suppress
from pathlib import Path

import zmq

from cell.bus.security import Credentials
from cell.errors import Fault, InputError
from cell.files.cell import is_loopback
from cell.model.config import Monitoring
from cell.monitoring.commands import Commands
from cell.monitoring.hub import encoded
from cell.monitoring.topics import DEFAULT_ADDRESS, FORMAT, Message

_BACKLOG = 1000  # messages for each subscriber; one that falls further behind sees a gap
_REQUEST_BYTES = 2**16
_OTHER_PORTS = 50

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
        while not self._closing.is_set():
            if self._requests.poll(50):
                *envelope, body = self._requests.recv_multipart(copy=False)
                by = self._names[str(body.get("User-Id"))] if self._names else "local"
                try:
                    reply = self._commands.answer(body.bytes, by, not self._names or by in self._may_command)
                except Exception as error:  # the next request may be an abort
                    log.debug("a monitor's request raised", exc_info=True)
                    reply = {"protocol": FORMAT, "error": f"internal error, {type(error).__name__}"}
                self._requests.send_multipart([*envelope, encoded(reply)[1]])
