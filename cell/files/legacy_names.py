"""File names and arguments that are not UTF-8, as an old Windows archive leaves them.

Python holds each of their odd bytes as a lone surrogate, which JSON, msgpack, SQL and XML all refuse.
"""

import copy
import dataclasses
import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Any

import msgspec

_BYTES = range(0x80, 0x100)
_TO_PRIVATE = {0xDC00 + byte: 0x10FE00 + byte for byte in _BYTES}
_FROM_PRIVATE = {private: surrogate for surrogate, private in _TO_PRIVATE.items()}
_ODD = re.compile("[\udc80-\udcff]")
ESCAPE = re.compile(b"\xf4\x8f[\xba\xbb]")  # how those private characters begin in UTF-8


def escaped(value: Any) -> Any:
    """With a private-use character for each odd byte, so that a path survives a trip as UTF-8."""
    return map_text(value, lambda text: text.translate(_TO_PRIVATE))


def unescaped(value: Any) -> Any:
    return map_text(value, lambda text: text.translate(_FROM_PRIVATE))


def for_opencv(path: Path) -> Any:
    """OpenCV crashes on a string with a surrogate, but takes the bytes."""
    return os.fsencode(path) if _ODD.search(str(path)) else str(path)


def respelled(path: PurePath) -> str:
    """The path as a UTF-8 file can hold it, for `on_disk` to find again."""
    return _ODD.sub(lambda odd: os.fsencode(odd[0]).decode("cp1252", "surrogateescape"), path.as_posix())


def on_disk(folder: Path, written: PurePath) -> Path:
    """Each name as written or, where only that exists, in the code page of Windows."""
    for name in written.parts:
        spellings = [folder / name]
        with suppress(UnicodeError):
            spellings.append(folder / os.fsdecode(name.encode("cp1252")))
        folder = next((each for each in spellings if each.exists()), spellings[0])
    return folder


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
