"""What every command does with errors: one clear message, the right exit code, no traceback."""

import json
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

from cell.errors import Aborted, CellError, Fault, InputError, Problem, shorten
from cell.files.text import legible, printable, without_secrets
from cell.runtime.streams import OneLine, stdout_error

_MOST_SHOWN = 200
log = logging.getLogger("cell")


class _Stderr(logging.Handler):
    """Looks stderr up for each line, because a live display replaces it."""

    def __init__(self) -> None:
        super().__init__()
        self.setFormatter(OneLine())

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            print(
                ("warning: " if record.levelno == logging.WARNING else "") + self.format(record),
                file=sys.stderr,
            )


def print_json(value: Any) -> None:
    if "\\udc" in (text := json.dumps(value, indent=2)):  # half a surrogate pair, which other parsers refuse
        from cell.files.legacy_names import map_text

        text = json.dumps(map_text(value, legible), indent=2)
    print(text)


def print_lines(*lines: str, aside: bool = False) -> None:
    """Each stays one line, whatever names it quotes. `aside` is for when stdout holds JSON."""
    print("\n".join(map(printable, lines)), file=sys.stderr if aside else sys.stdout, flush=True)


def leave(code: int) -> NoReturn:
    """Exit without waiting for a planner thread that may be deep in compiled code."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os._exit(code)


@contextmanager
def reporting(as_json: bool, of_run: bool = False, only_prints: bool = False) -> Iterator[None]:
    """A command keeps its exit code when its output is lost, unless it `only_prints` and a reader wanted that."""
    log.handlers, log.propagate = [_Stderr()], False
    log.setLevel(logging.DEBUG if os.environ.get("CELL_DEBUG") else logging.INFO)
    try:
        yield
        if only_prints and (lost := stdout_error()) and not isinstance(lost, BrokenPipeError):
            raise InputError("the output is incomplete; send it somewhere else")
    except (Exception, KeyboardInterrupt) as raised:
        error = _as_cell_error(raised)
        problems = sorted(error.problems, key=lambda each: each[:2]) if isinstance(error, InputError) else []
        problems = [Problem(without_secrets(file), line, without_secrets(text)) for file, line, text in problems]
        lines = [str(problem) for problem in problems] or [without_secrets(str(error))]
        for line in lines[:_MOST_SHOWN]:
            print(f"error: {printable(line)}", file=sys.stderr)
        if len(lines) > _MOST_SHOWN:
            print(f"and {len(lines) - _MOST_SHOWN} more", file=sys.stderr)
        if as_json:
            status = {3: "fault", 130: "aborted"}.get(error.exit_code, "failure")
            report = {
                "status": status,
                "error": "\n".join(lines),
                "errors": [each._asdict() for each in problems],
            }
            nothing_ran = {
                "cell_seconds": 0,
                "planning_seconds": 0,
                "waiting_seconds": 0,
                "wall_seconds": 0,
                "parts": {},
                "outputs": {},
            }
            print_json(report | nothing_ran if of_run else report)
        leave(error.exit_code)


def _as_cell_error(raised: BaseException) -> CellError:
    if isinstance(raised, CellError):
        return raised
    if isinstance(raised, KeyboardInterrupt):
        return Aborted("interrupted")
    log.debug("the command raised", exc_info=True)
    if isinstance(raised, OSError) and raised.filename:
        return InputError(f"{raised.filename}: {raised.strerror}")
    if isinstance(raised, MemoryError):
        return Fault("out of memory; free some, raise this process's limit, or use smaller files")
    if isinstance(raised, UnicodeEncodeError) and "\udc80" <= raised.object[raised.start] <= "\udcff":
        name = shorten(raised.object[max(raised.start - 30, 0) :], 70)
        return InputError(f"'{name}' is not UTF-8, likely a Windows code page; rename the file, or type it again")
    return Fault(f"internal error, {type(raised).__name__}: {raised}; run with CELL_DEBUG=1 and report it")
