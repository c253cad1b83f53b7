"""A quick pass over a recording's file. It goes by MCAP's index after each chunk, and unpacks few of them."""

import struct
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO, NamedTuple

from mcap.opcode import Opcode

from cell_monitor.mcap_blocks import MESSAGE_OPCODES, Block, Damaged, Skimmer, blocks, message_at

_CHANNEL, _ENTRY = struct.Struct("<H4x"), struct.Struct("<8xQ")  # of an index; of its entries, only the offset
_INDEX = int(Opcode.MESSAGE_INDEX)
_READ = MESSAGE_OPCODES | {_INDEX, int(Opcode.ATTACHMENT)}


class Boundary(NamedTuple):
    """Where a saved state begins, or with no `offset` the file's end. `last` is the message before that."""

    offset: int | None
    last: bytes


def scan_index(file: BinaryIO, channels: tuple[str, ...]) -> Iterator[bytes | Boundary]:
    """In their order, the messages of some channels and the boundaries, as far as the file is whole."""
    skimmer, latest = Skimmer(only=channels), None
    with suppress(Damaged, struct.error):
        for block, indexes in _indexed(file):
            if block.opcode == Opcode.ATTACHMENT:
                if latest and block.saved_state():
                    yield Boundary(block.start, _last(*latest))
                continue
            ids = [_CHANNEL.unpack_from(each)[0] for each in indexes]
            if not ids or not skimmer.channels.keys() >= set(ids):
                skimmer.add(block)
                yield from skimmer.drain()
            elif wanted := [each for id, each in zip(ids, indexes, strict=True) if skimmer.channels[id]]:
                data = block.records()
                yield from (message_at(data, at) for at in sorted(at for e in wanted for at in _offsets(e)))
            latest = (block, indexes) if block.opcode != Opcode.CHANNEL else latest
    with suppress(Damaged, struct.error):
        if latest:
            yield Boundary(None, _last(*latest))


def _indexed(file: BinaryIO) -> Iterator[tuple[Block, list[bytes]]]:
    block, indexes = None, list[bytes]()
    with suppress(Damaged):
        for each in blocks(file, opcodes=_READ):
            if each.opcode == _INDEX:
                indexes.append(each.body)
                continue
            if block:
                yield block, indexes
            block, indexes = each, []
    if block:
        yield block, indexes


def _offsets(index: bytes) -> list[int]:
    return [offset for (offset,) in _ENTRY.iter_unpack(index[_CHANNEL.size :])]


def _last(block: Block, indexes: list[bytes]) -> bytes:
    if indexes:
        return message_at(block.records(), max(_ENTRY.unpack(each[-_ENTRY.size :])[0] for each in indexes))
    if not (found := deque(block.messages(), maxlen=1)):
        raise Damaged
    return found[0][1]
