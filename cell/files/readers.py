"""Readers for YAML values. One declaration gives both the checks and the JSON Schema."""

import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cell.errors import InputError, Problem, unknown
from cell.files import document
from cell.files.document import Value
from cell.files.legacy_names import on_disk
from cell.files.storage import shipped
from cell.files.units import UNITS, parse_quantity
from cell.model.pose import make_pose, rotation_from_quaternion, rotation_from_rpy

REQUIRED: Any = object()
BOOLS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Reader:
    """`read` turns a value into Python data or raises InputError."""

    read: Callable[[Value], Any]
    schema: dict[str, Any]

    def then(self, convert: Callable[[Any, Value], Any]) -> "Reader":
        return Reader(lambda value: convert(self.read(value), value), self.schema)


@dataclass(frozen=True)
class Field:
    reader: Reader
    help: str = ""
    default: Any = REQUIRED


@contextmanager
def collecting(problems: list[Problem], label: str = "") -> Iterator[None]:
    """Note an InputError and carry on, so that one pass finds every mistake."""
    try:
        yield
    except InputError as error:
        problems.extend(each._replace(message=label + each.message) for each in error.problems)


def raise_any(problems: list[Problem]) -> None:
    if problems:
        raise InputError(*problems)


def _text(value: Value) -> str:
    if not isinstance(value.data, str):
        raise value.expected("text")
    return value.data


def _bool(value: Value) -> bool:
    if not isinstance(value.data, str) or value.data.lower() not in BOOLS:
        raise value.expected("true or false")
    return BOOLS[value.data.lower()]


TEXT = Reader(_text, {"type": ["string", "number", "boolean"]})
BOOL = Reader(_bool, {"type": "boolean"})
RAW = Reader(lambda value: value, {})


def quantity(dimension: str | None, least: float = -np.inf, most: float = np.inf) -> Reader:
    """A number in that dimension's units, or with None in any unit."""

    def read(value: Value) -> float:
        if not isinstance(value.data, str):
            raise value.expected("a number")
        allowed = f"; units of {dimension}: {', '.join(UNITS[dimension])}" if dimension else ""
        try:
            number, found = parse_quantity(value.data)
        except ValueError as error:
            raise value.error(f"{error}{allowed if 'unit' in str(error) else ''}") from None
        if dimension and found not in (None, dimension):
            raise value.error(f"wrong unit: '{value.data}' measures {found}{allowed}")
        if not least <= number <= most:
            raise value.expected(describe_range(least, most))
        return number

    return Reader(read, {"type": ["number", "string"], "pattern": r"^\s*[-+]?\.?[0-9]"})


def describe_range(least: float, most: float) -> str:
    return f"at least {least:g}" if most == np.inf else f"a value from {least:g} to {most:g}"


def whole(least: float = 0, most: float = np.inf) -> Reader:
    def convert(number: float, value: Value) -> int:
        if number != int(number):
            raise value.expected("a whole number")
        return int(number)

    return Reader(quantity("number", least, most).then(convert).read, {"type": "integer", "minimum": least})


def one_of(kind: str, names: Iterable[str]) -> Reader:
    known = list(names)

    def read(value: Value) -> str:
        if _text(value) not in known:
            raise value.error(unknown(kind, value.data, known))
        return value.data

    return Reader(read, {"enum": known})


def list_of(item: Reader, length: int | None = None) -> Reader:
    def read(value: Value) -> list[Any]:
        if not isinstance(value.data, list) or length not in (None, len(value.data)):
            raise value.expected(f"a list of {length}" if length else "a list")
        problems: list[Problem] = []
        items = []
        for each in value.data:
            with collecting(problems):
                items.append(item.read(each))
        raise_any(problems)
        return items

    bounds = {"minItems": length, "maxItems": length} if length else {}
    return Reader(read, {"type": "array", "items": item.schema, **bounds})


def vector(item: Reader, length: int | None = 3) -> Reader:
    return list_of(item, length).then(lambda items, _: np.array(items, dtype=float))


def named(item: Reader) -> Reader:
    """A mapping from names of the user's choice."""

    def read(value: Value) -> dict[str, Any]:
        if not isinstance(value.data, dict):
            raise value.expected("a mapping from names")
        problems: list[Problem] = []
        items = {}
        for name, each in value.data.items():
            with collecting(problems):
                items[name] = item.read(each)
        raise_any(problems)
        return items

    return Reader(read, {"type": "object", "additionalProperties": item.schema})


def read_fields(value: Value, fields: dict[str, Field], problems: list[Problem]) -> dict[str, Any]:
    """The fields that could be read. The rest are left out, and noted in `problems`."""
    if not isinstance(value.data, dict):
        raise value.expected(f"a mapping with {', '.join(fields)}")
    found = {}
    for key in value.data.keys() - fields.keys():
        problems.append(value.key_problem(key, unknown("key", key, fields)))
    for key, field in fields.items():
        if key in value.data:
            with collecting(problems):
                found[key] = field.reader.read(value.data[key])
        elif field.default is REQUIRED:
            problems.append(value.problem(f"missing key '{key}'. {field.help}".strip()))
        else:
            found[key] = field.default
    return found


def record(fields: dict[str, Field]) -> Reader:
    def read(value: Value) -> dict[str, Any]:
        problems: list[Problem] = []
        found = read_fields(value, fields, problems)
        raise_any(problems)
        return found

    schema = {
        "type": "object",
        "properties": {key: field.reader.schema | {"description": field.help} for key, field in fields.items()},
        "required": [key for key, field in fields.items() if field.default is REQUIRED],
        "additionalProperties": False,
    }
    return Reader(read, schema)


def text_or(key: str, full: Reader) -> Reader:
    """A mapping, for which plain text is short for `{key: text}`."""

    def read(value: Value) -> Any:
        return full.read(Value({key: value}, value.file, value.line) if isinstance(value.data, str) else value)

    return Reader(read, {"anyOf": [{"type": "string"}, full.schema]})


def resolve(value: Value) -> Path:
    """The path that a value names, relative to its file. Options have no file, and no line."""
    folder = Path(value.file).parent if value.line else Path()
    text = _text(value)
    # The file may come from Windows, and its name from a Mac.
    spellings = [text, text.replace("\\", "/"), unicodedata.normalize("NFD", text)]
    try:
        paths = [folder / Path(each).expanduser() for each in spellings]
        if not text.isascii():
            paths.append(on_disk(folder, Path(spellings[1]).expanduser()))
        return next((path for path in paths if path.exists()), paths[0])
    except (OSError, RuntimeError, ValueError):
        raise value.expected("a path") from None


def file_or_shipped(kind: str, folder: str) -> Reader:
    """A path, or the bare name of a file that Cellwright ships in `folder`."""

    def read(value: Value) -> Path:
        path, known = resolve(value), shipped(folder)
        if value.data in known and not path.is_file():
            return known[value.data]
        if path.exists():
            return path
        if path.suffix or "/" in value.data:
            beside = [each.name for each in path.parent.glob(f"*{path.suffix}")] if path.parent.is_dir() else []
            hint = unknown("file", path.name, beside).partition("; ")[2]
            raise value.error(f"no such file: {path}" + (f"; {hint}" if "did you mean" in hint else ""))
        raise value.error(f"no such file, and {unknown(f'shipped {kind}', value.data, known)}")

    return Reader(read, {"type": "string"})


def pose_from(found: dict[str, Any], value: Value) -> Any:
    if found["quat_xyzw"] is None:
        return make_pose(found["xyz"], rotation_from_rpy(found["rpy"]))
    if "rpy" in value.data:
        raise value.error("a pose takes rpy or quat_xyzw, not both")
    if abs((length := np.linalg.norm(found["quat_xyzw"])) - 1) > 0.01:
        raise value.error(f"quat_xyzw must have length 1, found {length:.3g}")
    return make_pose(found["xyz"], rotation_from_quaternion(found["quat_xyzw"]))


LENGTH = quantity("length", -100, 100)
SIZE = quantity("length", 1e-5, 100)
POSE_FIELDS = {
    "xyz": Field(vector(LENGTH), "The position.", (0, 0, 0)),
    "rpy": Field(vector(quantity("angle")), "Rotations about the fixed x, y and z axes.", (0, 0, 0)),
    "quat_xyzw": Field(vector(quantity("number", -2, 2), 4), "The rotation, instead of rpy.", None),
}
POSE = record(POSE_FIELDS).then(pose_from)


def _format(value: Value) -> int:
    if value.data != "1":
        raise value.expected("format 1, the only one that this version of Cellwright reads")
    return 1


FORMAT = Field(Reader(_format, {"const": 1}), "Start the file with `format: 1`.")
DESCRIPTION = Field(
    Reader(lambda value: _text(value) if value.data else "", TEXT.schema), "What this is, for people.", ""
)


def read_file(path: Path, fields: dict[str, Field], problems: list[Problem]) -> tuple[dict[str, Any], Value]:
    root = document.load_document(path, problems)
    if isinstance(root.data, dict) and "format" in root.data:
        _format(root.data["format"])  # nothing else in another format can be judged
    return read_fields(root, fields, problems), root
