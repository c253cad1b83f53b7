"""A recording, read by time in bounded memory.

One pass cuts its files into segments, and saves the state before each as a checkpoint in a temporary file.
The state at any time is then a checkpoint and a part of one segment.
"""

import logging
import math
import os
import tempfile
import weakref
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import msgspec

from cell import Fault, InputError
from cell.files import bad_file, open_regular
from cell.monitoring import FORMAT, Message, State
from cell_monitor import stops
from cell_monitor.mcap_blocks import MAGIC, Damaged, Skimmer, blocks

_SEGMENT_BYTES = 2**20  # of messages, at least; a segment ends where a chunk does
_CACHED_SEGMENTS = 3
_ONE_KEY_EACH = ("/arm/", "/image/", "/heartbeat")  # channels whose last message says all

log = logging.getLogger("cell")

_Key = tuple[str, str]
_Place = tuple[int, int]  # an offset and a size in the temporary file
_Latest = dict[_Key, tuple[int, bytes | _Place]]  # of each key's last message, its `seq` and its data, or where that is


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
    file: BinaryIO
    offset: int
    end: int
    after: float  # the time of the last message before it
    after_seq: int
    checkpoint: _Place
    last: _Head  # to notice that the file was written over


_read_head = msgspec.json.Decoder(_Head).decode
_read_checkpoint = msgspec.msgpack.Decoder(dict[_Key, tuple[int, _Place]]).decode


class Recording:
    """Many messages can share a time. Where a `seq` is given too, those after it are left out."""

    def __init__(self, *paths: Path) -> None:
        """Several are the files of one session, in order. `began` is in seconds since 1970."""
        self.path, self.start, self.end, self.began = paths[-1], 0.0, 0.0, math.inf
        self._seq, self._stops, self._segments = 0, stops.StopList(), list[_Segment]()
        self._cached = lru_cache(_CACHED_SEGMENTS)(lambda segment: list(self._entries(self._segments[segment])))
        try:
            self._checkpoints = tempfile.TemporaryFile()  # noqa: SIM115  # it lives as long as the recording
            weakref.finalize(self, self._checkpoints.close)
            for path in paths:
                self._add_file(path, alone=len(paths) == 1)
            self._checkpoints.flush()
        except OSError as error:
            raise Fault(f"{self.path} cannot be indexed: {error.strerror}; TMPDIR names the folder for that") from None
        if not {("cell", ""), ("tree", ""), ("status", "")} <= self._latest(self.end, math.inf).keys():
            raise bad_file(self.path, "it holds no run of a cell")

    def changes(
        self,
        time: float,
        since: float | None = None,
        seq: float = math.inf,
        since_seq: float = math.inf,
        without: tuple[str, ...] = (),
    ) -> list[Message]:
        """The messages that turn the state at `since`, or an empty one, into that at `time`, but for some topics."""
        now, before = self._latest(time, seq), {} if since is None else self._latest(since, since_seq)
        gone = [{"topic": topic, "key": key, "gone": True} for topic, key in before if (topic, key) not in now]
        changed = [data for key, (n, data) in now.items() if key[0] not in without and before.get(key, (0,))[0] != n]
        return [*gone, *(msgspec.json.decode(e if isinstance(e, bytes) else self._load(e)) for e in changed)]

    def state(self, time: float, seq: float = math.inf) -> State:
        return State(self.changes(time, seq=seq))

    def history(self, topic: str, start: float, end: float) -> dict[str, list[Message]]:
        """By key, for a short stretch of time."""
        found: dict[str, list[Message]] = {}
        first = max(bisect_left(self._segments, start, key=lambda each: each.after) - 1, 0)
        for segment in range(first, self._segment_at(end) + 1):
            for time, head, data in self._cached(segment):
                if head.topic == topic and start <= time <= end and head.seq > self._segments[segment].after_seq:
                    found.setdefault(head.key, []).append(msgspec.json.decode(data))
        return found

    def messages(self, *topics: str) -> Iterator[Message]:
        """All of those topics, in order."""
        for segment in self._segments:
            for _, head, data in self._entries(segment):
                if head.topic in topics and head.seq > segment.after_seq:
                    yield msgspec.json.decode(data)

    @property
    def stop_count(self) -> int:
        return self._stops.count

    def stops(self) -> list[dict[str, Any]]:
        """The last thousand of `stop_count`."""
        return list(self._stops.latest)

    def _add_file(self, path: Path, alone: bool) -> None:
        try:
            weakref.finalize(self, (file := open_regular(path)).close)
            self._index(path, file)
        except InputError as error:
            if alone:
                raise
            log.warning("%s; it is left out", error)

    def _index(self, path: Path, file: BinaryIO) -> None:
        """Each file opens with the whole state, as older messages that are all logged at its own start."""
        state: _Latest = {}
        offset, end, size, opening = len(MAGIC), len(MAGIC), 0, not self._segments
        before = self.end, self._seq, self._save_state(state)
        for end, unpacked, messages in _whole_blocks(path, file):
            if opening:
                self.start = max(head.time for when, head, _ in messages if when == messages[0][0])
                self.began, opening = min(head.wall for _, head, _ in messages), False
            for _, head, data in messages:
                _apply(state, head, data)
                if head.topic in stops.TOPICS and not head.gone and head.time >= self.start and head.seq > self._seq:
                    self._take_stop(path, data)
            last, size = messages[-1][1], size + unpacked
            self.end, self._seq = max(self.end, *(head.time for _, head, _ in messages)), max(self._seq, last.seq)
            if size >= _SEGMENT_BYTES:
                self._segments.append(_Segment(file, offset, end, *before, last))
                offset, size, before = end, 0, (self.end, self._seq, self._save_state(state))
        if size:
            self._segments.append(_Segment(file, offset, end, *before, last))

    def _take_stop(self, path: Path, data: bytes) -> None:
        try:
            self._stops.take(msgspec.json.decode(data))
        except KeyError as error:
            raise bad_file(path, f"it holds a message that no cell sent: it lacks {error}") from None

    def _entries(self, segment: _Segment) -> Iterator[_Entry]:
        time, head = segment.after, None
        try:
            for block in blocks(segment.file, segment.offset, segment.end):
                for _, data in block.messages():
                    time = max(time, (head := _read_head(data)).time)
                    yield _Entry(time, head, data)
        except (Damaged, msgspec.MsgspecError, UnicodeError):
            head = None
        if head != segment.last:
            raise bad_file(Path(segment.file.name), "it was written over while it was open; open it again")

    def _segment_at(self, time: float) -> int:
        return bisect_right(self._segments, time, key=lambda each: each.after) - 1

    def _latest(self, time: float, seq: float) -> _Latest:
        segment = min(self._segment_at(time), bisect_left(self._segments, seq, key=lambda each: each.after_seq) - 1)
        state: _Latest = {}
        if segment >= 0:
            state |= _read_checkpoint(self._load(self._segments[segment].checkpoint))
            for when, head, data in self._cached(segment):
                if when > time or head.seq > seq:
                    break
                _apply(state, head, data)
        return state

    def _save_state(self, state: _Latest) -> _Place:
        """Each message is saved once, and `state` then holds only its place, so that a mesh costs nothing more."""
        state |= {key: (seq, self._save(data)) for key, (seq, data) in state.items() if isinstance(data, bytes)}
        return self._save(msgspec.msgpack.encode(state))

    def _save(self, data: bytes) -> _Place:
        return self._checkpoints.tell(), self._checkpoints.write(data)

    def _load(self, place: _Place) -> bytes:
        return os.pread(self._checkpoints.fileno(), place[1], place[0])


def _whole_blocks(path: Path, file: BinaryIO) -> Iterator[tuple[int, int, list[tuple[int, _Head, bytes]]]]:
    """As far as the file is whole: each one's end and unpacked size, and what an index needs of its messages."""
    version, any_read, skimmer = None, False, Skimmer(_ONE_KEY_EACH)
    try:
        for block in blocks(file) if os.pread(file.fileno(), len(MAGIC), 0) == MAGIC else ():
            version = version or block.metadata("cellwright").get("format")
            if version not in (None, str(FORMAT)):
                break
            size, found = skimmer.skim(block, keep_all=not any_read) if version else (0, [])
            if found:
                any_read = True
                yield block.end, size, [(when, _read_head(data), data) for when, data in found]
    except Damaged:
        if any_read:
            log.warning("%s is cut off or damaged; it is read up to there", path)
    except (msgspec.MsgspecError, UnicodeError) as error:
        raise bad_file(path, f"it holds a message that no cell sent: {error}") from None
    if version != str(FORMAT):
        found_format = f"it has format {version}, and this version reads {FORMAT}" if version else None
        raise bad_file(path, f"{found_format or 'this is no recording of a cell'}; `cell run` writes them, as MCAP")


def _apply(state: _Latest, head: _Head, data: bytes) -> None:
    if head.gone:
        state.pop((head.topic, head.key), None)
    else:
        state[head.topic, head.key] = head.seq, data
