"""Showing long work on stderr: one line that is redrawn on a terminal, and a line now and then in a plain log."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from cell.files.text import printable
from cell.progress import work_in_progress

_PATIENCE = 2.0  # seconds of work, and of silence, before anything is shown
_LOOK_SECONDS = 0.2
_REPEAT_SECONDS, _REPEAT_SHARE = 5.0, 0.2  # a wait of hours must not fill a log
_BUSY_SHARE = 0.05  # of a core; a command that uses less is waiting, perhaps for a person

_mutes: list[Callable[[], bool]] = [lambda: False]


def mute() -> None:
    """For a command that has started up, and now stays until it is stopped."""
    _mutes[0] = lambda: True


@contextmanager
def muted(when: Callable[[], bool] = lambda: True) -> Iterator[None]:
    """The innermost decides."""
    _mutes.append(when)
    try:
        yield
    finally:
        _mutes.remove(when)


def long_work(now: float) -> tuple[str, float] | None:
    """All work in progress once any of it is long, and the seconds of the oldest."""
    found = work_in_progress()
    ages = [now - began for _, began in found if now - began >= _PATIENCE]
    return (printable("; ".join(text for text, _ in found)), max(ages)) if ages else None


class StatusLine:
    def __init__(self, command: str, stream: TextIO, now: float) -> None:
        """`command` stands for work that has not named itself."""
        self._command, self._stream, self._began = command, stream, now
        self._redraws = stream.isatty() and os.environ.get("TERM") != "dumb"
        self.lock = threading.RLock()
        self._due, self._drawn, self._mid_line = now + _PATIENCE, "", False

    def look(self, now: float, busy: bool) -> None:
        work = long_work(now)
        if not work and busy:
            named = printable("; ".join(text for text, _ in work_in_progress()))
            work = named or self._command, now - self._began
        with self.lock, suppress(OSError, ValueError):
            if not work or _mutes[-1]():
                self.erase()
            elif now >= self._due and not self._mid_line:
                self._show(now, *work)

    def _show(self, now: float, text: str, seconds: float) -> None:
        if self._redraws:
            room = (os.get_terminal_size(self._stream.fileno()).columns or 80) - 1  # a wrapped line cannot be erased
            self._draw(f"... {text[: max(room - 14, 0)]} ({seconds:.0f} s)"[:room])
        else:
            self._due = now + max(_REPEAT_SECONDS, _REPEAT_SHARE * seconds)
            self._stream.write(f"... {text} ({seconds:.0f} s)\n")
            self._stream.flush()

    def _draw(self, line: str) -> None:
        if line != self._drawn:
            self._drawn = line
            self._stream.write(f"\r\x1b[K{line}")
            self._stream.flush()

    def erase(self) -> None:
        with self.lock, suppress(OSError, ValueError):
            self._draw("")

    def make_way(self, text: str, now: float) -> None:
        """Before other output, which shows progress by itself."""
        self.erase()
        self._due, self._mid_line = now + _PATIENCE, not text.endswith("\n") and "\x1b" not in text


class _Shared:
    """A stream that goes where the status line does."""

    def __init__(self, stream: TextIO, line: StatusLine) -> None:
        self._stream, self._line = stream, line

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._line.lock:
            if text and isinstance(text, str):
                self._line.make_way(text, time.monotonic())
            return self._stream.write(text)

    def flush(self) -> None:
        self._line.erase()
        self._stream.flush()


@contextmanager
def showing_work(command: str) -> Iterator[None]:
    if os.environ.get("CELL_PROGRESS") == "off" or not (sys.stderr and sys.stdout):
        yield
        return
    streams, done = (sys.stdout, sys.stderr), threading.Event()
    line = StatusLine(command, sys.stderr, time.monotonic())
    sys.stderr = _Shared(sys.stderr, line)
    if sys.stdout.isatty():
        sys.stdout = _Shared(sys.stdout, line)

    def watch() -> None:
        used = time.process_time()
        while not done.wait(_LOOK_SECONDS):
            before, used = used, time.process_time()
            line.look(time.monotonic(), used - before > _BUSY_SHARE * _LOOK_SECONDS)

    watcher = threading.Thread(target=watch, name="status line", daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
        line.erase()
        sys.stdout, sys.stderr = streams
