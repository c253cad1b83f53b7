"""The person at the terminal: their signals and typed commands reach the Operator."""

import logging
import os
import select
import signal
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from cell.errors import InputError, unknown
from cell.files.units import parse_quantity
from cell.runtime.operator import Operator

_SIGNALS = {
    signal.SIGINT: "interrupted by Ctrl-C",
    signal.SIGTERM: "stopped by SIGTERM",
    signal.SIGHUP: "the terminal was closed",
    signal.SIGQUIT: "stopped by SIGQUIT",
}
_COMMANDS = ("pause", "resume", "abort", "speed", "yes", "no")

log = logging.getLogger("cell")


def parse_speed(text: str) -> float:
    """A percentage such as 30% or 30, or a share below 1 such as 0.3. Raises ValueError."""
    number, dimension = parse_quantity(text)
    share = number / 100 if dimension is None and number >= 1 else number
    if dimension not in (None, "number") or not 0.01 <= share <= 1:
        raise ValueError(f"expected 1% to 100%, found '{text}'")
    if dimension is None and number == 1:  # as a share it would be 100%, and the slower reading harms nothing
        log.warning("a speed of %s is taken as 1%%; for full speed, write 100%%", text.strip())
    return share


def read_speed_option(text: str, option: str = "--speed") -> float:
    try:
        return parse_speed(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def _change_speed(operator: Operator, text: str) -> None:
    """A person who types 0.5 may want half a percent, so that never speeds the arms up."""
    share = parse_speed(text)
    if os.isatty(0) and share > operator.speed and parse_quantity(text) == (share, None):
        raise ValueError(f"the least is 1%; if '{text}' means {share * 100:g}%, type speed {share * 100:g}")
    operator.set_speed(share)
    log.info("speed %g%%", share * 100)


@contextmanager
def attending(operator: Operator) -> Iterator[None]:
    """A signal only sets a flag, so the run loop is never interrupted halfway through stopping an arm."""

    def on_signal(number: int, _: Any) -> None:
        operator.dismissed = True
        operator.abort(_SIGNALS[signal.Signals(number)])

    # Under nohup a hang-up is meant to be ignored.
    caught = [number for number in _SIGNALS if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, on_signal) for number in caught}
    before[signal.SIGTTIN] = signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # in the background, reading would freeze us
    operator.present, done = True, threading.Event()
    threading.Thread(target=_listen, args=(operator, done), daemon=True).start()
    try:
        yield
    finally:
        done.set()
        for number, handler in before.items():
            signal.signal(number, handler)


def _listen(operator: Operator, done: threading.Event) -> None:
    """On a terminal, an answer counts only after its question. From a pipe or file, answers wait their turn."""
    answers: deque[bool | str] = deque()
    pending, ended = b"", False
    while not done.is_set():
        while answers and operator.question:
            operator.answer(answers.popleft())
        if os.isatty(0):
            answers.clear()
        if ended:
            if not answers:
                operator.leave()
            done.wait(0.02)
            continue
        data = b""
        with suppress(OSError, ValueError):
            if not select.select([0], [], [], 0.02)[0]:
                continue
            data = os.read(0, 4096)
        ended = not data
        *lines, pending = (pending[-4096:] + (data or b"\n")).split(b"\n")
        for line in lines:
            _obey(operator, line.decode(errors="replace").strip().lower(), answers)


def _obey(operator: Operator, line: str, answers: deque[bool | str]) -> None:
    word, _, rest = line.partition(" ")
    match next((command for command in _COMMANDS if word in (command, command[0])), None):
        case "pause":
            operator.pause()
            log.info("paused; type resume to go on")
        case "resume":
            operator.resume()
            log.info("%s", f"still held: {operator.hindrance}" if operator.hindrance else "resumed")
        case "abort":
            operator.abort()
        case "speed":
            try:
                _change_speed(operator, rest)
            except ValueError as error:
                log.warning("speed: %s", error)
        case _ if word and operator.dictating:
            answers.append(line)
        case "yes" | "no" as answer:
            answers.append(answer == "yes")
        case _ if word:
            log.warning("%s", unknown("command", word, _COMMANDS))
