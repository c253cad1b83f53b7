"""What the last import wrote, kept beside the assembly file. Whatever differs from it is a person's edit."""

from pathlib import Path

import msgspec

from cell.files import bad_file, write_atomically


class Record(msgspec.Struct, frozen=True):
    """Of one part: its name in the CAD, where it was, and the YAML of each of its keys."""

    label: str
    center: tuple[float, float, float]
    keys: dict[str, str]


class _File(msgspec.Struct):
    format: int
    parts: dict[str, Record] = {}


def record_path(assembly: Path) -> Path:
    return assembly.with_suffix(".import.json")


def read_records(assembly: Path) -> dict[str, Record]:
    if not (path := record_path(assembly)).is_file():
        return {}
    try:
        found = msgspec.json.decode(path.read_bytes().removeprefix(b"\xef\xbb\xbf"), type=_File)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise bad_file(path, f"the record of the last import is damaged ({error}); delete it") from None
    if found.format != 1:
        raise bad_file(path, f"expected format 1, the only one that this version reads, found {found.format}")
    return found.parts


def write_records(assembly: Path, records: dict[str, Record]) -> None:
    write_atomically(record_path(assembly), msgspec.json.format(msgspec.json.encode(_File(1, records))) + b"\n")
