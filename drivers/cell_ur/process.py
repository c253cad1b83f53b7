"""The driver's end of its worker. Once the link has failed, the worker is killed, and nothing reconnects."""

import mmap
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import msgspec

from cell import Fault
from cell_ur.messages import PAGE, Command, Reading, Setup, awaited, newest
from cell_ur.modes import fault_for
from cell_ur.worker import LINK_LOST

STALE = 0.2  # seconds without a new timestamp, after which the link counts as lost
_CONNECT_SECONDS = 22.0  # the worker's own alarms ring sooner
_ENDING_SECONDS = 1.5


class WorkerProcess:
    def __init__(self, setup: Setup) -> None:
        self._link, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._fault = self._last_words = ""
        with theirs, tempfile.TemporaryFile(dir="/dev/shm" if os.access("/dev/shm", os.W_OK) else None) as file:
            file.truncate(PAGE)
            self._page = mmap.mmap(file.fileno(), PAGE)
            output = 2 if os.environ.get("CELL_DEBUG") else subprocess.DEVNULL
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "cell_ur.worker", str(file.fileno())],
                stdin=theirs.fileno(),
                stdout=output,
                stderr=output,
                pass_fds=[file.fileno()],
                process_group=0,
            )
        self._link.send(msgspec.msgpack.encode(setup))
        self._link.setblocking(False)
        end = time.monotonic() + _CONNECT_SECONDS
        while not (reading := newest(self._page)):
            if self._process.poll() is not None or time.monotonic() > end:
                fault = self._fail("its worker process did not start; CELL_DEBUG=1 shows why")
                self.close()
                raise fault
            time.sleep(0.01)
        self._reading = reading

    def read(self) -> Reading:
        if self._fault:
            raise Fault(self._fault)
        now = time.monotonic()  # before the page, so that a pause of this process cannot age what it read
        self._reading = newest(self._page) or self._reading
        if now - self._reading.heard > STALE:
            self._reading = awaited(self._page) or self._reading
        if now - self._reading.heard > STALE or self._process.poll() is not None:
            raise self._fail(LINK_LOST)
        return self._reading

    def send(self, kind: str, values: list[float]) -> None:
        try:
            self._link.send(msgspec.msgpack.encode(Command(kind, values)))
        except OSError:
            raise self._fail(LINK_LOST) from None

    def close(self) -> None:
        """The worker takes the end of its socket as the order to stop the arm and its script."""
        with suppress(OSError):
            self._link.shutdown(socket.SHUT_WR)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_ENDING_SECONDS)
        self._process.kill()
        self._process.wait()
        self._link.close()
        self._page.close()

    def _fail(self, otherwise: str) -> Fault:
        self._process.kill()
        for _ in range(2):  # a socket whose peer left commands unread first reports that
            with suppress(OSError):
                while words := self._link.recv(PAGE):
                    self._last_words = words.decode()
        self._fault = self._fault or self._last_words or otherwise
        return fault_for(self._fault)
