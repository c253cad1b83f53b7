"""Reading an MCAP file one chunk at a time, from any chunk on, with or without the index at its end.

A shift has 36,000 small chunks and two million messages, so the library's readers are used only off that path.
"""

import io
import os
import struct
import threading
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import zstandard
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.records import Attachment, Chunk, Metadata
from mcap.stream_reader import get_chunk_data_stream

from cell.monitoring import SAVED_STATE

MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")  # opcode, length
_RECORD_AND_ID = struct.Struct("<BQH")  # a message and a channel both begin with the channel's id
_MESSAGE = struct.Struct("<15xQ8x")  # of the record's and the message's header, only the log time
_CHUNK = struct.Struct("<16xQI8s8x")  # the unpacked size, its checksum, and a compression of four letters
_ZSTD = b"\4\0\0\0zstd"
_BEFORE_TOPIC = _RECORD.size + 8  # in a channel: its id, its schema's, and the length of its topic
_MESSAGE_OPCODE, _DATA_END = int(Opcode.MESSAGE), int(Opcode.DATA_END)
MESSAGE_OPCODES = frozenset(map(int, (Opcode.CHUNK, Opcode.CHANNEL, Opcode.MESSAGE)))
_READ = MESSAGE_OPCODES | {int(Opcode.METADATA), int(Opcode.ATTACHMENT)}
_MOST_UNPACKED = 2**30
_WINDOW = 2**18


class Damaged(Exception):
    """The file is whole only up to the block before."""


class _Unpacker(threading.local):
    def __init__(self) -> None:
        self.decompress = zstandard.ZstdDecompressor().decompress


_unpacker = _Unpacker()


class Block(NamedTuple):
    """A record at the top level of the file. `end` is where the next begins."""

    opcode: int
    body: bytes
    end: int

    @property
    def start(self) -> int:
        return self.end - len(self.body) - _RECORD.size

    def saved_state(self) -> list[bytes]:
        """The last message of each key before it, but for meshes, if it is such an attachment."""
        if self.opcode != Opcode.ATTACHMENT:
            return []
        try:
            record = Attachment.read(ReadDataStream(io.BytesIO(self.body)))
            if record.name != SAVED_STATE or zstandard.frame_content_size(record.data) > _MOST_UNPACKED:
                return []
            return _unpacker.decompress(record.data).split(b"\n")
        except Exception:  # the messages before it give the same state
            return []

    def metadata(self, name: str) -> dict[str, str]:
        if self.opcode != Opcode.METADATA:
            return {}
        try:
            record = Metadata.read(ReadDataStream(io.BytesIO(self.body)))
        except Exception:
            raise Damaged from None
        return record.metadata if record.name == name else {}

    def messages(self) -> Iterator[tuple[int, bytes]]:
        """The log time and the data of each."""
        data, at = self.records(), 0
        try:
            while at < len(data):
                opcode, length = _RECORD.unpack_from(data, start := at)
                at += _RECORD.size + length
                if opcode == _MESSAGE_OPCODE:
                    yield _MESSAGE.unpack_from(data, start)[0], data[start + _MESSAGE.size : at]
        except struct.error:
            raise Damaged from None

    def records(self) -> bytes:
        """Those in a chunk, or else itself."""
        if self.opcode != Opcode.CHUNK:
            return _RECORD.pack(self.opcode, len(self.body)) + self.body
        try:
            size, checksum, compression = _CHUNK.unpack_from(self.body)
            if size > _MOST_UNPACKED:
                raise Damaged
            if compression != _ZSTD:
                return get_chunk_data_stream(Chunk.read(ReadDataStream(io.BytesIO(self.body))), True)[0].read(size)
            if zstandard.frame_content_size(packed := self.body[_CHUNK.size :]) > size:
                raise Damaged
            data = _unpacker.decompress(packed, size)
        except MemoryError:
            raise
        except Exception:  # a torn chunk fails in many ways, in the library and in zstd
            raise Damaged from None
        if checksum and zlib.crc32(data) != checksum:
            raise Damaged
        return data


class Skimmer:
    """Gathers the messages of blocks: `only` those of some channels, and of those that are `thinned` just the last.

    Channels are given by how their names begin. `channels` says of each id so far whether its messages are gathered.
    """

    def __init__(self, only: tuple[str, ...] = ("",), thinned: tuple[str, ...] = ()) -> None:
        self.size = 0  # of the blocks since the last `drain`, unpacked
        self.channels: dict[int, bool] = {}
        self._only, self._thinned = (tuple(each.encode() for each in names) for names in (only, thinned))
        self._sparse, self._kept, self._last = set[int](), list[bytes](), dict[int, bytes]()

    def add(self, block: Block) -> None:
        """All of it, or if it is damaged nothing."""
        data, at, kept, last = block.records(), 0, [], {}
        size, sparse, unpack, head = len(data), self._sparse, _RECORD_AND_ID.unpack_from, _RECORD.size
        try:
            while at < size:
                opcode, length, channel = unpack(data, at)
                if opcode == _MESSAGE_OPCODE:
                    if channel in sparse:
                        last[channel] = at
                    else:
                        kept.append(data[at + _MESSAGE.size : at + head + length])
                elif opcode == Opcode.CHANNEL:
                    self.channels[channel] = data.startswith(self._only, at + _BEFORE_TOPIC)
                    if not self.channels[channel] or data.startswith(self._thinned, at + _BEFORE_TOPIC):
                        sparse.add(channel)
                at += head + length
        except struct.error:
            raise Damaged from None
        self._last |= {channel: message_at(data, at) for channel, at in last.items() if self.channels[channel]}
        self._kept += kept
        self.size += size

    def drain(self) -> list[bytes]:
        """In their order, but for the thinned ones."""
        found, self._kept, self._last, self.size = [*self._kept, *self._last.values()], [], {}, 0
        return found


def message_at(records: bytes, at: int) -> bytes:
    if at + _MESSAGE.size > len(records) or records[at] != _MESSAGE_OPCODE:
        raise Damaged
    return records[at + _MESSAGE.size : at + _RECORD.size + _RECORD.unpack_from(records, at)[1]]


def blocks(
    file: BinaryIO, offset: int = len(MAGIC), end: int | None = None, opcodes: frozenset[int] = _READ
) -> Iterator[Block]:
    """Of some kinds, up to `end` or that of the data. Threads may share the file, as its position is not used."""
    size, window, base, head = os.fstat(file.fileno()).st_size, b"", offset, _RECORD.size
    while end is None or offset < end:
        if offset + head > base + len(window):
            window, base = os.pread(file.fileno(), _WINDOW, offset), offset
            if len(window) < head:
                raise Damaged
        opcode, length = _RECORD.unpack_from(window, offset - base)
        if opcode == _DATA_END:
            return
        start, offset = offset + head, offset + head + length
        if offset > size or length > _MOST_UNPACKED or not opcode:
            raise Damaged
        if opcode in opcodes:
            body = window[start - base : offset - base]
            yield Block(opcode, body if len(body) == length else os.pread(file.fileno(), length, start), offset)
