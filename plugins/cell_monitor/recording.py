"""A recording, read by time in bounded memory.

One pass cuts the file into segments, and saves the state before each as a checkpoint in a temporary file.
The state at any time is then a checkpoint and a part of one segment.
"""

import logging
import os
import tempfile
import weakref
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import msgspec

from cell import Fault
from cell.files import bad_file, open_regular
from cell.monitoring import FORMAT, Message, State
from cell_monitor.mcap_blocks import MAGIC, Damaged, blocks

_SEGMENT_BYTES = 2**20  # of messages, at least; a segment ends where a chunk does
_CACHED_SEGMENTS = 3
_MOST_STOPS = 1000

log = logging.getLogger("cell")

_Key = tuple[str, str]
_Place = tuple[int, int]  # an offset and a size in the temporary file


class _Head(msgspec.Struct, gc=False):
    topic: str
    key: str
    time: float
    seq: int
    wall: float
    gone: bool = False


class _Entry(NamedTuple):
    time: float  # never less than that of the entry before
    head: _Head
    data: bytes


class _Segment(NamedTuple):
    offset: int
    end: int
    after: float  # the time of the last message before it
    checkpoint: _Place
    last: _Head  # to notice that the file was written over


_read_head = msgspec.json.Decoder(_Head).decode
_read_checkpoint = msgspec.msgpack.Decoder(dict[_Key, tuple[int, _Place]]).decode


class Recording:
    def __init__(self, path: Path) -> None:
        self.path, self.start, self.end = path, 0.0, 0.0
        self.stop_count, self._stops = 0, deque[bytes](maxlen=_MOST_STOPS)
        self._segments: list[_Segment] = []
        self._cached = lru_cache(_CACHED_SEGMENTS)(lambda segment: list(self._entries(self._segments[segment])))
        self._file = open_regular(path)
        weakref.finalize(self, self._file.close)
        try:
            self._checkpoints = tempfile.TemporaryFile()  # noqa: SIM115  # it lives as long as the recording
            weakref.finalize(self, self._checkpoints.close)
            self._index()
            self._checkpoints.flush()
        except OSError as error:
            raise Fault(f"{path} cannot be indexed: {error.strerror}; TMPDIR names the folder for that") from None
        if not {("cell", ""), ("tree", ""), ("status", "")} <= self._latest(self.end).keys():
            raise bad_file(path, "it holds no run of a cell")

    def changes(self, time: float, since: float | None = None) -> list[Message]:
        """The messages that turn the state at `since`, or an empty one, into that at `time`."""
        now, before = self._latest(time), {} if since is None else self._latest(since)
        gone = [{"topic": topic, "key": key, "gone": True} for topic, key in before if (topic, key) not in now]
        changed = [data for key, (seq, data) in now.items() if key not in before or before[key][0] != seq]
        return [
            *gone,
            *(msgspec.json.decode(each if isinstance(each, bytes) else self._load(each)) for each in changed),
        ]

    def state(self, time: float) -> State:
        return State(self.changes(time))

    def history(self, topic: str, start: float, end: float) -> dict[str, list[Message]]:
        """By key, for a short stretch of time."""
        found: dict[str, list[Message]] = {}
        first = max(bisect_left(self._segments, start, key=lambda each: each.after) - 1, 0)
        for segment in range(first, self._segment_at(end) + 1):
            for time, head, data in self._cached(segment):
                if head.topic == topic and start <= time <= end:
                    found.setdefault(head.key, []).append(msgspec.json.decode(data))
        return found

    def messages(self, *topics: str) -> Iterator[Message]:
        """All of those topics, in order."""
        for segment in self._segments:
            yield from (msgspec.json.decode(data) for _, head, data in self._entries(segment) if head.topic in topics)

    def stops(self) -> list[Message]:
        """The last thousand of `stop_count`."""
        return [msgspec.json.decode(each) for each in self._stops]

    def _index(self) -> None:
        state: dict[_Key, tuple[int, bytes | _Place]] = {}
        offset, end, after, size, checkpoint = len(MAGIC), len(MAGIC), 0.0, 0, self._save_state(state)
        first = None
        for end, messages in self._whole_blocks():
            for log_time, head, data in messages:
                self.end, size = max(self.end, head.time), size + len(data)
                # A file that continues another opens with older messages, all logged at its own start.
                if first in (None, log_time):
                    first, self.start = log_time, max(self.start, head.time)
                _apply(state, head, data)
            if messages:
                last = messages[-1][1]
            stops = [data for _, e, data in messages if e.topic == "fault" and not e.gone and e.time >= self.start]
            self._stops.extend(stops)
            self.stop_count += len(stops)
            if size >= _SEGMENT_BYTES:
                self._segments.append(_Segment(offset, end, after, checkpoint, last))
                offset, after, size, checkpoint = end, self.end, 0, self._save_state(state)
        if size:
            self._segments.append(_Segment(offset, end, after, checkpoint, last))

    def _whole_blocks(self) -> Iterator[tuple[int, list[tuple[int, _Head, bytes]]]]:
        """Where each ends, and its messages with their log times, as far as the file is whole."""
        version, any_read = None, False
        try:
            for block in blocks(self._file) if os.pread(self._file.fileno(), len(MAGIC), 0) == MAGIC else ():
                version = version or block.metadata("cellwright").get("format")
                if version not in (None, str(FORMAT)):
                    break
                messages = [(when, _read_head(data), data) for when, data in block.messages()] if version else []
                any_read = any_read or bool(messages)
                yield block.end, messages
        except Damaged:
            if any_read:
                log.warning("%s is cut off or damaged; it is read up to there", self.path)
        except (msgspec.MsgspecError, UnicodeError) as error:
            raise bad_file(self.path, f"it holds a message that no cell sent: {error}") from None
        if version != str(FORMAT):
            found = f"it has format {version}, and this version reads {FORMAT}" if version else None
            raise bad_file(self.path, f"{found or 'this is no recording of a cell'}; `cell run` writes them, as MCAP")

    def _entries(self, segment: _Segment) -> Iterator[_Entry]:
        time, head = segment.after, None
        try:
            for block in blocks(self._file, segment.offset, segment.end):
                for _, data in block.messages():
                    time = max(time, (head := _read_head(data)).time)
                    yield _Entry(time, head, data)
        except (Damaged, msgspec.MsgspecError):
            head = None
        if head != segment.last:
            raise bad_file(self.path, "it was written over while it was open; open it again")

    def _segment_at(self, time: float) -> int:
        return bisect_right(self._segments, time, key=lambda each: each.after) - 1

    def _latest(self, time: float) -> dict[_Key, tuple[int, bytes | _Place]]:
        """Of each key's last message, the sequence number and the data, or where that is saved."""
        if (segment := self._segment_at(time)) < 0:
            return {}
        state: dict[_Key, tuple[int, bytes | _Place]] = {}
        state |= _read_checkpoint(self._load(self._segments[segment].checkpoint))
        for when, head, data in self._cached(segment):
            if when > time:
                break
            _apply(state, head, data)
        return state

    def _save_state(self, state: dict[_Key, tuple[int, bytes | _Place]]) -> _Place:
        """Each message is saved once, and `state` then holds only its place, so that a mesh costs nothing more."""
        state |= {key: (seq, self._save(data)) for key, (seq, data) in state.items() if isinstance(data, bytes)}
        return self._save(msgspec.msgpack.encode(state))

    def _save(self, data: bytes) -> _Place:
        return self._checkpoints.tell(), self._checkpoints.write(data)

    def _load(self, place: _Place) -> bytes:
        return os.pread(self._checkpoints.fileno(), place[1], place[0])


def _apply(state: dict[_Key, tuple[int, bytes | _Place]], head: _Head, data: bytes) -> None:
    if head.gone:
        state.pop((head.topic, head.key), None)
    else:
        state[head.topic, head.key] = head.seq, data
