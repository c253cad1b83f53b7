"""Standard streams that cannot fail. A closed pipe or a full disk must neither stop an arm nor change a result."""

import io
import logging
import os
import select
import sys
from contextlib import suppress
from typing import Any, TextIO

from cell.files.text import printable, without_secrets

_errors: dict[int, OSError] = {}


class _Outlet(io.FileIO):
    """After its first error it drops everything, so that no output has a hole in its middle."""

    def write(self, data: Any) -> int:
        while self.fileno() not in _errors:
            try:
                if (written := super().write(data)) is not None:
                    return written
                select.select([], [self], [])  # another program has made the pipe non-blocking
            except OSError as error:
                _errors[self.fileno()] = error
                if self.fileno() == 1 and not isinstance(error, BrokenPipeError):
                    with suppress(OSError):
                        os.write(2, f"warning: stdout cannot be written: {error.strerror}\n".encode())
        return len(data)


class _Stderr(io.TextIOWrapper):
    """Libraries quote arguments in their messages too."""

    def write(self, text: str) -> int:
        super().write(without_secrets(text))
        return len(text)


class OneLine(logging.Formatter):
    """Messages quote names from files. Only a traceback takes more than one line."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


def guard_streams() -> None:
    """Once, as a process starts."""
    for number in range(3):
        try:
            os.fstat(number)
        except OSError:  # else the next file or socket would get this number, and with it the output
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)
    sys.stdin = sys.stdin or io.StringIO()
    unbuffered = getattr(sys.stdout, "write_through", False)
    sys.stdout = _guarded(io.TextIOWrapper, 1, sys.stdout, unbuffered or os.isatty(1))
    sys.stderr = _guarded(_Stderr, 2, sys.stderr, True)


def _guarded(kind: type[io.TextIOWrapper], number: int, old: TextIO | None, by_line: bool) -> TextIO:
    buffer = io.BufferedWriter(_Outlet(number, "w", closefd=False))
    return kind(buffer, old.encoding if old else "utf-8", "backslashreplace", line_buffering=by_line)


def stdout_error() -> OSError | None:
    """Why what was printed did not all arrive. BrokenPipeError says that its reader wanted no more."""
    sys.stdout.flush()
    return _errors.get(1)
