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

    def messages(self) -> Iterator[tuple[int, bytes]]:
        """The log time and the data of each."""
        try:
            for opcode, body in self._unpacked() if self.opcode == Opcode.CHUNK else [(self.opcode, self.body)]:
                if opcode == Opcode.MESSAGE:
                    yield _MESSAGE.unpack_from(body)[0], body[_MESSAGE.size :]
        except MemoryError:
            raise
        except Exception:  # a torn chunk fails in many ways, in the library and in zstd
            raise Damaged from None

    def _unpacked(self) -> Iterator[tuple[int, bytes]]:
        chunk = Chunk.read(ReadDataStream(io.BytesIO(self.body)))
        if chunk.uncompressed_size > _MOST_UNPACKED:
            raise Damaged
        stream, size = get_chunk_data_stream(chunk, validate_crc=True)
        while stream.count < size:
            opcode, length = _RECORD.unpack(stream.read(_RECORD.size))
            yield opcode, stream.read(length)


def blocks(file: BinaryIO, offset: int = len(MAGIC), end: int | None = None) -> Iterator[Block]:
    """Up to `end`, or to the end of the data. Threads may share the file, as its position is not used."""
    size = os.fstat(file.fileno()).st_size
    while end is None or offset < end:
        if len(head := os.pread(file.fileno(), _RECORD.size, offset)) < _RECORD.size:
            raise Damaged
        opcode, length = _RECORD.unpack(head)
        if opcode == Opcode.DATA_END:
            return
        if (offset := offset + _RECORD.size + length) > size or length > _MOST_UNPACKED or not opcode:
            raise Damaged
        yield Block(opcode, os.pread(file.fileno(), length, offset - length), offset)
