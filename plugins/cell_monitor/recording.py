"""A recording, indexed by key and time."""

import io
import logging
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec
from mcap.records import Message as Record
from mcap.records import Metadata
from mcap.stream_reader import StreamReader

from cell.files.storage import bad_file, read_bytes
from cell.monitoring.topics import FORMAT, Message, State

_MOST_BYTES = 2**30
_MOST_UNPACKED = 2**31

log = logging.getLogger("cell")


class _Head(msgspec.Struct):
    topic: str
    key: str
    time: float
    seq: int
    wall: float


class Recording:
    def __init__(self, path: Path) -> None:
        self.path, self.start, self.end = path, 0.0, 0.0
        self._keys: dict[tuple[str, str], tuple[list[float], list[bytes]]] = {}
        first, heads = None, msgspec.json.Decoder(_Head)
        for record in _records(path):
            try:
                head = heads.decode(record.data)
            except msgspec.MsgspecError as error:
                raise bad_file(path, f"it holds a message that no cell sent: {error}") from None
            # A file that continues another opens with older messages, all logged at its own start.
            if first is None or record.log_time == first:
                first, self.start = record.log_time, max(self.start, head.time)
            times, messages = self._keys.setdefault((head.topic, head.key), ([], []))
            self.end = max(self.end, head.time)
            times.append(max([head.time, *times[-1:]]))
            messages.append(record.data)
        if not {("cell", ""), ("tree", ""), ("status", "")} <= self._keys.keys():
            raise bad_file(path, "it holds no run of a cell")

    def changes(self, time: float, since: float | None = None) -> list[Message]:
        """The messages that turn the state at `since`, or an empty one, into that at `time`."""
        found = []
        for (topic, key), (times, messages) in self._keys.items():
            count = bisect_right(times, time)
            if count != (0 if since is None else bisect_right(times, since)):
                found.append(
                    msgspec.json.decode(messages[count - 1]) if count else {"topic": topic, "key": key, "gone": True}
                )
        return found

    def state(self, time: float) -> State:
        return State(self.changes(time))

    def history(self, topic: str, start: float = 0.0, end: float = float("inf")) -> dict[str, list[Message]]:
        return {
            key: [msgspec.json.decode(each) for each in messages[bisect_left(times, start) : bisect_right(times, end)]]
            for (own, key), (times, messages) in self._keys.items()
            if own == topic
        }

    def stops(self) -> list[Message]:
        faults = [each for found in self.history("fault", self.start).values() for each in found]
        return sorted((each for each in faults if not each.get("gone")), key=lambda each: each["seq"])


def _records(path: Path) -> Iterator[Record]:
    """As far as the file is whole."""
    data, version, unpacked = read_bytes(path, _MOST_BYTES), None, 0
    records: Iterator[Any] = iter(StreamReader(io.BytesIO(data), validate_crcs=True).records)
    while True:
        try:
            record = next(records)
        except StopIteration:
            break
        except Exception:  # a torn file fails in many ways, in the library and in zstd
            if unpacked:
                log.warning("%s is cut off or damaged; it is read up to there", path)
            break
        if isinstance(record, Metadata) and record.name == "cellwright":
            version = record.metadata.get("format")
        elif isinstance(record, Record) and version == str(FORMAT):
            if (unpacked := unpacked + len(record.data)) > _MOST_UNPACKED:
                raise bad_file(path, f"unpacked, it passes the limit of {_MOST_UNPACKED >> 30} GB")
            yield record
    if version != str(FORMAT):
        found = (
            f"it has format {version}, and this version reads {FORMAT}" if version else "this is no recording of a cell"
        )
        raise bad_file(path, f"{found}; `cell run` writes them, as MCAP")
