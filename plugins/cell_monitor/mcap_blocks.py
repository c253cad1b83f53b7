"""Reading an MCAP file one chunk at a time, from any chunk on, with or without the index at its end."""

import io
import os
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.records import Chunk, Metadata
from mcap.stream_reader import get_chunk_data_stream

MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<6xQ8x")  # of a message's header, only the log time
_RECORD_AND_ID = struct.Struct("<BQH")  # a message and a channel both begin with the channel's id
_BEFORE_TOPIC = 8  # in a channel: its id, its schema's, and the length of its topic
_MESSAGE_OPCODE = int(Opcode.MESSAGE)
_READ = frozenset(map(int, (Opcode.CHUNK, Opcode.METADATA, Opcode.CHANNEL, Opcode.MESSAGE)))
_MOST_UNPACKED = 2**30


class Damaged(Exception):
    """The file is whole only up to the block before."""


class Block(NamedTuple):
    """A record at the top level of the file. `end` is where the next begins."""

    opcode: int
    body: bytes
    end: int

    def metadata(self, name: str) -> dict[str, str]:
        if self.opcode != Opcode.METADATA:
            return {}
        try:
            record = Metadata.read(ReadDataStream(io.BytesIO(self.body)))
        except Exception:
            raise Damaged from None
        return record.metadata if record.name == name else {}

    def messages(self) -> list[tuple[int, bytes]]:
        """The log time and the data of each."""
        return Skimmer(()).skim(self, keep_all=True)[1]

    def records(self) -> bytes:
        """Those in a chunk, or else itself."""
        if self.opcode != Opcode.CHUNK:
            return _RECORD.pack(self.opcode, len(self.body)) + self.body
        try:
            chunk = Chunk.read(ReadDataStream(io.BytesIO(self.body)))
            if chunk.uncompressed_size > _MOST_UNPACKED:
                raise Damaged
            stream, size = get_chunk_data_stream(chunk, validate_crc=True)
            return stream.read(size)
        except MemoryError:
            raise
        except Exception:  # a torn chunk fails in many ways, in the library and in zstd
            raise Damaged from None


class Skimmer:
    """Of the channels whose names begin in some way, it keeps only a block's last message. Most are of that kind."""

    def __init__(self, prefixes: tuple[str, ...]) -> None:
        self._prefixes, self._skimmed = tuple(each.encode() for each in prefixes), set[int]()

    def skim(self, block: Block, keep_all: bool) -> tuple[int, list[tuple[int, bytes]]]:
        """Its unpacked size, and the log time and the data of each message that is kept. Blocks must come in order."""
        data, at, spans, last = block.records(), 0, [], {}
        skimmed, size, unpack = () if keep_all else self._skimmed, len(data), _RECORD_AND_ID.unpack_from
        try:
            while at < size:
                opcode, length, channel = unpack(data, at)
                start, at = at + _RECORD.size, at + _RECORD.size + length
                if opcode == _MESSAGE_OPCODE:
                    if channel in skimmed:
                        last[channel] = start, at
                    else:
                        spans.append((start, at))
                elif opcode == Opcode.CHANNEL and data.startswith(self._prefixes, start + _BEFORE_TOPIC):
                    self._skimmed.add(channel)
            kept = sorted([*spans, *last.values()])
            return size, [(_MESSAGE.unpack_from(data, a)[0], data[a + _MESSAGE.size : b]) for a, b in kept]
        except struct.error:
            raise Damaged from None


def blocks(file: BinaryIO, offset: int = len(MAGIC), end: int | None = None) -> Iterator[Block]:
    """But for indexes, up to `end` or that of the data. Threads may share the file, as its position is not used."""
    size = os.fstat(file.fileno()).st_size
    while end is None or offset < end:
        if len(head := os.pread(file.fileno(), _RECORD.size, offset)) < _RECORD.size:
            raise Damaged
        opcode, length = _RECORD.unpack(head)
        if opcode == Opcode.DATA_END:
            return
        if (offset := offset + _RECORD.size + length) > size or length > _MOST_UNPACKED or not opcode:
            raise Damaged
        if opcode in _READ:
            yield Block(opcode, os.pread(file.fileno(), length, offset - length), offset)
