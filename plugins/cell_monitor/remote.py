"""A cell at the far end of the monitor's two sockets."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec
import zmq

from cell import Credentials, Fault, InputError, files
from cell.cli import read_address
from cell.files import is_loopback
from cell.monitoring import DEFAULT_ADDRESS, FORMAT, HEARTBEAT_SECONDS, Message, State

SILENCE = 4 * HEARTBEAT_SECONDS


class Remote:
    def __init__(self, address: str | None, key: Path | None = None, cell_key: Path | None = None) -> None:
        self.address = read_address("ADDRESS", address) or DEFAULT_ADDRESS
        if bool(key) != bool(cell_key) or not (key or is_loopback(self.address)):
            raise InputError(
                "a cell with keys, as any off loopback, needs --key YOU.key_secret and --cell-key CELL.key"
            )
        self._keys = Credentials.of_files(key, [cell_key]) if key and cell_key else None

    def ask(self, request: dict[str, Any], seconds: float = 3.0) -> dict[str, Any]:
        """On a socket of its own, so that a request that was not answered is never delivered later."""
        with self._connected(zmq.REQ, 0) as socket:
            socket.send(msgspec.json.encode(request))
            if not socket.poll(int(seconds * 1000)):
                hint = "does it allow this key" if self._keys else "does it need a key"
                raise Fault(f"no cell answers at {self.address}; is `cell run` running there, and {hint}?")
            return self._decoded(socket.recv())

    def follow(self, meshes: bool = False) -> Iterator[Message]:
        """A `snapshot` first, and again after each gap or restart. In silence, `lost` again and again."""
        session, seq, heard = "", 0, time.monotonic()
        with self._connected(zmq.SUB, 1) as stream:
            stream.subscribe(b"")
            while True:
                if not stream.poll(int(HEARTBEAT_SECONDS * 1000)):
                    if time.monotonic() - heard > SILENCE:
                        session = ""
                        yield {"topic": "lost"}
                    continue
                try:
                    message, heard = self._decoded(stream.recv()), time.monotonic()
                    if message["session"] != session or message["seq"] > seq + 1:
                        snapshot = self.ask({"command": "snapshot", "meshes": meshes}, SILENCE)
                        missed = snapshot["seq"] - seq if snapshot["session"] == session else 0
                        session, seq = snapshot["session"], snapshot["seq"]
                        yield snapshot | {"topic": "snapshot", "missed": missed}
                    elif message["seq"] > seq:
                        seq = message["seq"]
                        yield message
                except (Fault, KeyError):
                    session = ""
                    yield {"topic": "lost"}

    def _decoded(self, data: bytes) -> dict[str, Any]:
        try:
            found = msgspec.json.decode(data, type=dict[str, Any])
        except (msgspec.MsgspecError, ValueError):
            found = {}
        if found.get("protocol") != FORMAT:
            raise Fault(f"what answers at {self.address} is no cell's monitor of protocol {FORMAT}")
        return found

    @contextmanager
    def _connected(self, kind: int, offset: int) -> Iterator[zmq.Socket]:
        host, _, port = self.address.rpartition(":")
        context: zmq.Context[zmq.Socket] = zmq.Context.instance()
        with context.socket(kind) as socket:
            socket.linger, socket.maxmsgsize = 0, files.MESSAGE_BYTES
            socket.heartbeat_ivl = socket.heartbeat_timeout = 5000  # a cell that lost power closes no connection
            if self._keys:
                self._keys.secure_client(socket)
            socket.connect(f"{host}:{int(port) + offset}")
            yield socket


class Mirror:
    """What a followed cell last said, and whether it still answers."""

    def __init__(self) -> None:
        self.state, self.linked, self._head = State(), False, dict[str, Any]()

    def apply(self, message: Message) -> None:
        """One that `Remote.follow` gave."""
        self.linked = message["topic"] != "lost"
        if message["topic"] == "snapshot":
            self.state, self._head = State(message["messages"]), message | {"messages": [], "missed": 0}
        elif self.linked:
            self.state.apply(message)
            self._head["seq"] = message["seq"]

    def snapshot(self) -> Message | None:
        """As the cell would give it, when it was last heard."""
        return self._head | {"messages": list(self.state)} if self._head else None

    def following(self, remote: Remote) -> Iterator[Message]:
        """Each message, once it is applied. A loss comes only once."""
        last = ""
        for message in remote.follow():
            self.apply(message)
            if self.linked or last != "lost":
                yield message
            last = message["topic"]
