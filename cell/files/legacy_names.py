"""File names and arguments that are not UTF-8, as an old Windows archive leaves them.

Python holds each of their odd bytes as a lone surrogate, which JSON, msgpack, SQL and XML all refuse.
"""

import copy
import dataclasses
import re
from collections.abc import Callable
from typing import Any

import msgspec

_BYTES = range(0x80, 0x100)
_TO_PRIVATE = {0xDC00 + byte: 0x10FE00 + byte for byte in _BYTES}
_FROM_PRIVATE = {private: surrogate for surrogate, private in _TO_PRIVATE.items()}
ESCAPE = re.compile(b"\xf4\x8f[\xba\xbb]")  # how those private characters begin in UTF-8


def escaped(value: Any) -> Any:
    """With a private-use character for each odd byte, so that a path survives a trip as UTF-8."""
    return map_text(value, lambda text: text.translate(_TO_PRIVATE))


def unescaped(value: Any) -> Any:
    return map_text(value, lambda text: text.translate(_FROM_PRIVATE))


def map_text(value: Any, change: Callable[[str], str]) -> Any:
    """A copy of plain data or structs, with every string in it changed."""
    if type(value) is str:
        return change(value)
    if isinstance(value, dict):
        return {map_text(key, change): map_text(each, change) for key, each in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return getattr(type(value), "_make", type(value))(map_text(each, change) for each in value)
    if isinstance(value, msgspec.Struct):
        fields = {name: map_text(getattr(value, name), change) for name in value.__struct_fields__}
        return msgspec.structs.replace(value, **fields)
    if dataclasses.is_dataclass(value):
        value = copy.copy(value)
        for field in dataclasses.fields(value):
            object.__setattr__(value, field.name, map_text(getattr(value, field.name), change))
    return value
