"""What a monitor may read of the past: a shift, the history of alarms, and the recording of a moment."""

import base64
import time
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import msgspec
from mcap.writer import MCAP0_MAGIC

from cell.errors import InputError
from cell.files.storage import open_regular
from cell.interfaces.records import ProductRecords
from cell.monitoring.history_writer import HistoryWriter

_PAGE = 50
_PIECE_BYTES = 2**20


def shift_around(when: float, starts: list[int]) -> tuple[float, float]:
    """`starts` are minutes after midnight, in this machine's time zone."""
    try:
        midnight = datetime.fromtimestamp(when).replace(hour=0, minute=0, second=0, microsecond=0)
        edges = [(midnight + timedelta(day, minutes=each)).timestamp() for day in (-1, 0, 1) for each in starts]
        return max(each for each in edges if each <= when), min(each for each in edges if each > when)
    except (ValueError, OverflowError, OSError):
        raise InputError(f"`at`: expected seconds since 1970, found {when:g}") from None


class Queries:
    """Each may take a while."""

    def __init__(self, history_writer: HistoryWriter, shift_starts: list[int]) -> None:
        self._history_writer, self._starts = history_writer, shift_starts

    def shift(self, at: float | None) -> dict[str, Any]:
        since, until = shift_around(time.time() if at is None else at, self._starts)
        found = self._history_writer.ask(ProductRecords.shift, since, until)
        return {"shift": msgspec.to_builtins(found) | {"current": since <= time.time() < until}}

    def history(self, before: float | None) -> dict[str, Any]:
        found = self._history_writer.ask(ProductRecords.alarms, before, _PAGE + 1)
        return {"alarms": msgspec.to_builtins(found[:_PAGE]), "more": len(found) > _PAGE}

    def alarm(self, id: str) -> dict[str, Any]:
        if not (found := self._history_writer.ask(ProductRecords.alarm, id)):
            raise InputError("the history has no such alarm")
        return {"alarm": msgspec.to_builtins(found)}

    def recording(self, alarm: str, serial: str, offset: int) -> dict[str, Any]:
        """A piece of the file. The records name it, so a monitor can ask for no other."""
        if not (found := self._history_writer.ask(ProductRecords.moment, alarm, serial)):
            raise InputError("that moment was not recorded")
        wall, (path, when) = found[0], (Path(found[1].file), found[1].time)
        try:
            with open_regular(path) as file:
                is_recording = file.read(len(MCAP0_MAGIC)) == MCAP0_MAGIC
                size = file.seek(0, 2)
                file.seek(min(max(offset, 0), size))
                piece = file.read(_PIECE_BYTES)
        except (InputError, OSError):
            is_recording = False
        if not is_recording:
            raise InputError("its recording is gone; the oldest are deleted to keep the budget")
        return {"name": path.name, "time": when, "wall": wall, "size": size, "data": base64.b64encode(piece).decode()}
