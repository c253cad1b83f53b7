"""Non-blocking TCP servers for one thread, which can misbehave as a bad link does."""

import selectors
import socket
import sys
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from cell import Fault

_MOST_BUFFERED = 2**20
_SO_TIMESTAMP = 29


class Peer:
    """One connection. A protocol takes whole requests off the front of `received`."""

    def __init__(self, port: "Port", link: socket.socket) -> None:
        self.port, self.link = port, link
        self.received, self.unsent = bytearray(), bytearray()
        self.arrived = 0.0  # when the kernel got the last of it, however late this process looked

    def opened(self) -> None:
        pass

    def serve(self) -> None:
        raise NotImplementedError

    def send(self, data: bytes) -> None:
        if not self.port.stalled:
            self.unsent += data
            with suppress(OSError):
                del self.unsent[: self.link.send(self.unsent)]

    def lines(self) -> list[str]:
        *lines, self.received = self.received.split(b"\n")
        return [line.decode(errors="replace").strip() for line in lines]

    def on_readable(self) -> None:
        data = b""
        with suppress(OSError):
            data, notes, *_ = self.link.recvmsg(65536, 64)
            self.arrived = float(np.frombuffer(notes[0][2], "l") @ (1, 1e-6)) if notes else time.time()
        if not data or len(self.received) + len(self.unsent) > _MOST_BUFFERED:
            self.close()
        elif not self.port.stalled:
            self.received += data
            self.serve()

    def close(self) -> None:
        if self in self.port.peers:
            self.port.peers.remove(self)
            self.port.selector.unregister(self.link)
            self.link.close()


class Port:
    def __init__(
        self, selector: selectors.BaseSelector, host: str, number: int, peer: Callable[["Port", socket.socket], Peer]
    ) -> None:
        self.selector, self._address, self._peer = selector, (host, number), peer
        self.peers: list[Peer] = []
        self.stalled, self.accepted = False, 0
        self._listener: socket.socket | None = None
        self.listen()

    def listen(self) -> None:
        if not self._listener:
            try:
                self._listener = socket.create_server(self._address)
            except OSError as error:
                where = "{}:{}".format(*self._address)
                raise Fault(f"cannot listen on {where} ({error.strerror}); is another stand-in running?") from None
            self._listener.setblocking(False)
            self.selector.register(self._listener, selectors.EVENT_READ, self._accept)

    def drop(self) -> None:
        for peer in list(self.peers):
            peer.close()

    def unplug(self) -> None:
        self.drop()
        if self._listener:
            self.selector.unregister(self._listener)
            self._listener.close()
            self._listener = None

    def _accept(self) -> None:
        with suppress(OSError):
            assert self._listener
            link = self._listener.accept()[0]
            link.setblocking(False)
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if sys.platform == "linux":
                link.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
            self.peers.append(peer := self._peer(self, link))
            self.accepted += 1
            self.selector.register(link, selectors.EVENT_READ, peer.on_readable)
            peer.opened()
