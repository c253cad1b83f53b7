"""A recording, read by time in bounded memory.

A scan of its index finds its stops, and the stretches that begin with the whole state. When a stretch is first needed,
one pass cuts it into segments, and saves the state before each as a checkpoint in a temporary file. The state at any
time is then a checkpoint and a part of one segment.
"""

import logging
import math
import os
import tempfile
import threading
import weakref
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import groupby
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import msgspec

from cell import Fault, InputError
from cell.files import bad_file, open_regular
from cell.monitoring import FORMAT, Message, State
from cell_monitor import stops
from cell_monitor.mcap_blocks import MAGIC, MESSAGE_OPCODES, Damaged, Skimmer, blocks
from cell_monitor.mcap_index import Boundary, scan_index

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


class _Stretch(NamedTuple):
    """It is not yet indexed. Of the file's meshes, it has those that came before it."""

    file: BinaryIO
    offset: int
    end: int | None
    after: float  # the time of the last message before it
    after_seq: int
    meshes: _Latest


class _Segment(NamedTuple):
    file: BinaryIO
    offset: int
    end: int
    after: float
    after_seq: int
    checkpoint: _Place
    last_seq: int  # with its wall time, to notice that the file was written over
    last_wall: float


_AFTER = attrgetter("after")
_read_head = msgspec.json.Decoder(_Head).decode
_read_checkpoint = msgspec.msgpack.Decoder(dict[_Key, tuple[int, _Place]]).decode


class Recording:
    """Many messages can share a time. Where a `seq` is given too, those after it are left out."""

    def __init__(self, *paths: Path) -> None:
        """Several are the files of one session, in order. `began` is in seconds since 1970."""
        self.path, self.start, self.end, self.began = paths[-1], 0.0, 0.0, math.inf
        self._seq, self._stops, self._segments = 0, stops.StopList(), list[_Segment | _Stretch]()
        self._cached = lru_cache(_CACHED_SEGMENTS)(lambda segment: list(self._entries(segment)))
        self._indexing = threading.Lock()
        with self._reporting(self.path):
            self._checkpoints = tempfile.TemporaryFile()  # noqa: SIM115  # it lives as long as the recording
            weakref.finalize(self, self._checkpoints.close)
        for path in paths:
            self._add_file(path, alone=len(paths) == 1)
        for segment in self._indexed(lambda segments: (len(segments) - 1, len(segments))):
            self.end = self._cached(segment)[-1].time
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

        def within(segments: list[Any]) -> tuple[int, int]:
            return max(bisect_left(segments, start, key=_AFTER) - 1, 0), bisect_right(segments, end, key=_AFTER)

        for segment in self._indexed(within):
            for time, head, data in self._cached(segment):
                if head.topic == topic and start <= time <= end and head.seq > segment.after_seq:
                    found.setdefault(head.key, []).append(msgspec.json.decode(data))
        return found

    def messages(self, *topics: str) -> Iterator[Message]:
        """All of those topics, in order."""
        for segment in self._indexed(lambda segments: (0, len(segments))):
            for _, head, data in self._entries(segment):
                if head.topic in topics and head.seq > segment.after_seq:
                    yield msgspec.json.decode(data)

    @property
    def stop_count(self) -> int:
        return self._stops.count

    def stops(self) -> list[dict[str, Any]]:
        """The last thousand of `stop_count`."""
        return [each for each in self._stops.latest if each["time"] <= self.end]  # a damaged file ends early

    def _add_file(self, path: Path, alone: bool) -> None:
        try:
            weakref.finalize(self, (file := open_regular(path)).close)
            with self._reporting(path):
                _require_format(path, file)
                self._survey(file)
        except InputError as error:
            if alone:
                raise
            log.warning("%s; it is left out", error)

    def _survey(self, file: BinaryIO) -> None:
        if not self._segments:
            self.start, self.began = _opening(file)
        meshes: _Latest = {}
        stretch, earlier = _Stretch(file, len(MAGIC), None, self.end, self._seq, {}), self._seq
        for found in scan_index(file, tuple(f"/{topic}" for topic in ("mesh", *stops.TOPICS))):
            if isinstance(found, Boundary):
                last = _read_head(found.last)
                self.end, self._seq = max(self.end, last.time), max(self._seq, last.seq)
                if found.offset:
                    self._segments.append(stretch._replace(end=found.offset))
                    stretch = _Stretch(file, found.offset, None, self.end, self._seq, dict(meshes))
            elif (head := _read_head(found)).topic == "mesh":
                meshes[head.topic, head.key] = head.seq, self._save(found)
            elif not head.gone and head.time >= self.start and head.seq > earlier:
                self._stops.take(msgspec.json.decode(found))
        self._segments.append(stretch)

    def _indexed(self, choose: Callable[[list[Any]], tuple[int, int]]) -> list[_Segment]:
        """Those from one index to before another, once no stretch is left among them."""
        with self._indexing:
            while True:
                first, end = choose(self._segments)
                chosen = self._segments[max(first, 0) : end]
                if not (stretch := next((each for each in chosen if isinstance(each, _Stretch)), None)):
                    return [each for each in chosen if isinstance(each, _Segment)]
                at = next(n for n, each in enumerate(self._segments) if each is stretch)
                with self._reporting(Path(stretch.file.name)):
                    self._segments[at : at + 1] = list(self._index(stretch))
                    self._checkpoints.flush()

    def _index(self, stretch: _Stretch) -> Iterator[_Segment]:
        state, (file, offset, _, after, after_seq, _) = dict(stretch.meshes), stretch
        with suppress(Damaged):
            for data in next(blocks(file, offset)).saved_state():
                _apply(state, _read_head(data), data)
        for end, messages in _skimmed(stretch):
            heads = list(map(_read_head, messages))
            last = max(heads, key=attrgetter("seq"))
            yield _Segment(file, offset, end, after, after_seq, self._save_state(state), last.seq, last.wall)
            for head, data in zip(heads, messages, strict=True):
                _apply(state, head, data)
            offset, after, after_seq = end, max(after, *map(attrgetter("time"), heads)), max(after_seq, last.seq)

    @contextmanager
    def _reporting(self, path: Path) -> Iterator[None]:
        try:
            yield
        except (msgspec.MsgspecError, UnicodeError, KeyError) as error:
            raise bad_file(path, f"it holds a message that no cell sent: {error}") from None
        except OSError as error:
            raise Fault(f"{path} cannot be indexed: {error.strerror}; TMPDIR names the folder for that") from None

    def _entries(self, segment: _Segment) -> Iterator[_Entry]:
        time, head = segment.after, None
        try:
            for block in blocks(segment.file, segment.offset, segment.end):
                for _, data in block.messages():
                    time = max(time, (head := _read_head(data)).time)
                    yield _Entry(time, head, data)
        except (Damaged, msgspec.MsgspecError, UnicodeError):
            head = None
        if not head or (head.seq, head.wall) != (segment.last_seq, segment.last_wall):
            raise bad_file(Path(segment.file.name), "it was written over while it was open; open it again")

    def _latest(self, time: float, seq: float) -> _Latest:
        def around(segments: list[Any]) -> tuple[int, int]:
            end = min(bisect_right(segments, time, key=_AFTER), bisect_left(segments, seq, key=attrgetter("after_seq")))
            return end - 1, end

        state: _Latest = {}
        for segment in self._indexed(around):
            state |= _read_checkpoint(self._load(segment.checkpoint))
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


def _require_format(path: Path, file: BinaryIO) -> None:
    version = None
    with suppress(Damaged):
        for block in blocks(file) if os.pread(file.fileno(), len(MAGIC), 0) == MAGIC else ():
            if version := block.metadata("cellwright").get("format"):
                break
    if version != str(FORMAT):
        found = f"it has format {version}, and this version reads {FORMAT}" if version else None
        raise bad_file(path, f"{found or 'this is no recording of a cell'}; `cell run` writes them, as MCAP")


def _opening(file: BinaryIO) -> tuple[float, float]:
    """Its first time, and since 1970 its session's. A file opens with the whole state, all logged at its own start."""
    heads: list[_Head] = []
    with suppress(Damaged):
        messages = (each for block in blocks(file) for each in block.messages())
        _, first = next(groupby(messages, itemgetter(0)), (0, ()))
        heads += (_read_head(data) for _, data in first)
    return max((each.time for each in heads), default=0.0), min((each.wall for each in heads), default=math.inf)


def _skimmed(stretch: _Stretch) -> Iterator[tuple[int, list[bytes]]]:
    """As far as it is whole: where each of its segments ends, and what an index needs of its messages."""
    end, skimmer = 0, Skimmer(thinned=_ONE_KEY_EACH)
    try:
        for block in blocks(stretch.file, stretch.offset, stretch.end, MESSAGE_OPCODES):
            skimmer.add(block)
            end = block.end
            if skimmer.size >= _SEGMENT_BYTES and (messages := skimmer.drain()):
                yield end, messages
    except Damaged:
        if end:
            log.warning("%s is cut off or damaged; it is read up to there", stretch.file.name)
    if messages := skimmer.drain():
        yield end, messages


def _apply(state: _Latest, head: _Head, data: bytes) -> None:
    if head.gone:
        state.pop((head.topic, head.key), None)
    else:
        state[head.topic, head.key] = head.seq, data
