"""Numbers as Modbus' 16-bit words."""

import struct
from collections.abc import Sequence

from cell.model import REGISTER_FORMATS


def word_count(kind: str) -> int:
    return struct.calcsize(f">{REGISTER_FORMATS[kind]}") // 2


def to_words(value: float, kind: str, low_first: bool) -> list[int]:
    data = struct.pack(f">{REGISTER_FORMATS[kind]}", value if kind.startswith("float") else int(value))
    words = list(struct.unpack(f">{word_count(kind)}H", data))
    return words[::-1] if low_first else words


def from_words(words: Sequence[int], kind: str, low_first: bool) -> float:
    data = struct.pack(f">{len(words)}H", *(words[::-1] if low_first else words))
    return float(struct.unpack(f">{REGISTER_FORMATS[kind]}", data)[0])
