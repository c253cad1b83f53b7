"""YAML as values that remember their file and line.

Scalars stay text until a reader knows their type, so a part named `no` is not false and `1e-3`
is a number wherever a number belongs.
"""

import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from cell.errors import InputError, Problem, shorten
from cell.files import limits
from cell.files.storage import read_bytes
from cell.files.text import UNDECODABLE, decode, unfenced

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_TOO_DEEP = f"nested too deeply; the limit is {limits.NESTING} levels"
_NOTHING = {"", "~", "null", "Null", "NULL"}


@dataclass(slots=True, eq=False)
class Value:
    """`data` is text, None, a list of values or a dict of values."""

    data: Any
    file: str
    line: int = 0
    quoted: bool = False
    key_lines: dict[str, int] | None = None

    def written(self) -> str:
        """On one line, about as the file has it."""
        if isinstance(self.data, list):
            return f"[{', '.join(each.written() for each in self.data[:20])}]"
        if isinstance(self.data, dict):
            return "{" + ", ".join(f"{key}: {each.written()}" for key, each in self.data.items()) + "}"
        return str(self.data)

    def plain(self) -> Any:
        """Lists, dicts and text, without their places in the file."""
        if isinstance(self.data, dict):
            return {key: each.plain() for key, each in self.data.items()}
        return [each.plain() for each in self.data] if isinstance(self.data, list) else self.data

    def problem(self, message: str) -> Problem:
        return Problem(self.file, self.line, message)

    def key_problem(self, key: str, message: str) -> Problem:
        return Problem(self.file, (self.key_lines or {}).get(key, self.line), message)

    def error(self, message: str) -> InputError:
        return InputError(self.problem(message))

    def expected(self, wanted: str) -> InputError:
        if isinstance(self.data, str):
            found = f"'{shorten(self.data)}'"
        elif isinstance(self.data, list):
            found = f"a list of {len(self.data)}"
        else:
            found = "nothing" if self.data is None else "a mapping"
        return self.error(f"expected {wanted}, found {found}")


def load_document(path: Path, problems: list[Problem]) -> Value:
    """Read a YAML file. Mistakes that leave the rest readable go to `problems`; others raise."""
    return parse_document(decode(read_bytes(path, limits.TEXT_BYTES)), str(path), problems)


def top_keys(path: Path) -> set[str]:
    """A quick look at what kind of file this is, which works on a broken one too."""
    text = decode(read_bytes(path, limits.TEXT_BYTES))
    keys = set(re.findall(r"(?m)^(\w+) *:", text))
    return keys if "format" in keys else set(re.findall(r"(?<!\w)(\w+)[\"']? ?:", text[:4096]))


def parse_document(text: str, file: str, problems: list[Problem]) -> Value:
    builder = _Builder(file, problems)
    text = unfenced(text).replace("\xa0", " ")  # pasted from a web page, and invisible in an editor
    if control := re.search("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", text):
        line = text.count("\n", 0, control.start()) + 1
        message = f"found the control character {control[0]!r}; this is not a YAML text file"
        if "\udc80" <= control[0] <= "\udcff":
            message = f"'{shorten(text)}' is not UTF-8, likely a Windows code page; rename the file, or type it again"
        raise InputError(Problem(file, line, message))
    try:
        for event in yaml.parse(text, Loader=_Loader):
            builder.take(event)
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(_syntax_problem(error, text, file)) from None
    if builder.root is None:
        raise InputError(Problem(file, 1, "the file is empty but for comments"))
    return builder.root


def _syntax_problem(error: Exception, text: str, file: str) -> Problem:
    mark, context = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
    lines = text.rstrip("\n").split("\n")
    line = min(mark.line + 1, len(lines)) if mark else 1
    message = f"not valid YAML: {getattr(error, 'problem', error)}"
    if "nesting depth" in message:  # libyaml looks ahead, and can notice first
        message = _TOO_DEEP
    elif lines[line - 1].lstrip().startswith("```"):
        message += "; remove the Markdown fence around it"
    elif re.match(r" *\t", lines[line - 1]):
        message += "; indent with spaces, not tabs"
    elif context and context.line + 1 != line:
        message += f"; check the brackets, quotes and indentation from line {context.line + 1} on"
    else:
        message += "; check the brackets, quotes and indentation"
    return Problem(file, line, message)


@dataclass(slots=True)
class _Open:
    """A list or mapping that is still being read."""

    value: Value
    anchor: str | None
    count_before: int
    depth: int = 1
    key: Value | None = None
    previous: Any = None
    tight_commas: list[tuple[str, Value]] = field(default_factory=list)
    spaced: bool = False


class _Builder:
    def __init__(self, file: str, problems: list[Problem]) -> None:
        self.file, self.problems = file, problems
        self.root: Value | None = None
        self._open: list[_Open] = []
        self._anchors: dict[str, tuple[Value, int, int]] = {}
        self._count = 0

    def take(self, event: Any) -> None:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.ScalarEvent):
            self._grow(line, 1, 0)
            value = self._scalar(event, line)
            self._finish(value, event.anchor, 1, 0)
        elif isinstance(event, yaml.CollectionStartEvent):
            self._refuse_tag(event, line)
            self._grow(line, 1, 1)
            is_list = isinstance(event, yaml.SequenceStartEvent)
            value = Value([] if is_list else {}, self.file, line, key_lines=None if is_list else {})
            if self._open:
                self._open[-1].previous = None
            self._open.append(_Open(value, event.anchor, self._count - 1))
        elif isinstance(event, yaml.CollectionEndEvent):
            done = self._open.pop()
            self._report_decimal_commas(done)
            self._finish(done.value, done.anchor, self._count - done.count_before, done.depth)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(line, f"the alias *{event.anchor} names no finished &{event.anchor} above")
            value, count, depth = self._anchors[event.anchor]
            self._grow(line, count, depth)
            self._finish(value, None, count, depth)

    def _error(self, line: int, message: str) -> InputError:
        return InputError(Problem(self.file, line, message))

    def _refuse_tag(self, event: Any, line: int) -> None:
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|bool|seq|map)", event.tag):
            raise self._error(line, f"the YAML tag '{event.tag}' is not allowed; write a plain value")

    def _grow(self, line: int, count: int, depth: int) -> None:
        self._count += count
        if self._count > limits.VALUES:
            raise self._error(line, f"too many values with aliases expanded; the limit is {limits.VALUES:,}")
        if len(self._open) + depth > limits.NESTING:
            raise self._error(line, _TOO_DEEP)

    def _scalar(self, event: Any, line: int) -> Value:
        self._refuse_tag(event, line)
        text, quoted = event.value, bool(event.style)
        if not text.isascii():
            text = unicodedata.normalize("NFC", text)
            if UNDECODABLE in text:
                message = f"'{shorten(text)}' is not UTF-8, likely a Windows code page; save the file as UTF-8"
                raise self._error(line, message)
        value = Value(None if text in _NOTHING and not quoted else text, self.file, line, quoted)
        if self._open:
            inside = self._open[-1]
            if (before := inside.previous) is not None:
                if event.start_mark.index - before.end_mark.index > 1:
                    inside.spaced = True
                elif before.value[-1:].isdigit() and text[:1].isdigit():
                    inside.tight_commas.append((before.value, value))
            inside.previous = event
        return value

    def _report_decimal_commas(self, done: _Open) -> None:
        """Inside brackets, YAML splits `12,5 mm` in two, which can leave a valid but wrong list."""
        for whole, rest in done.tight_commas:
            looks_split = re.fullmatch(r"[-+]?\d+", whole) and re.fullmatch(r"\d+( *[^\d.\s]+)?", rest.data)
            if looks_split and (done.spaced or isinstance(done.value.data, dict)):
                message = f"'{whole},{rest.data}' looks like a decimal comma; write {whole}.{rest.data}"
                self.problems.append(rest.problem(f"{message}, or put a space after the comma"))

    def _finish(self, value: Value, anchor: str | None, count: int, depth: int) -> None:
        if anchor:
            self._anchors[anchor] = (value, count, depth)
        if not self._open:
            if self.root is not None and value.data is not None:
                raise value.error("found a second YAML document; a file holds one")
            self.root = self.root or value
            return
        inside = self._open[-1]
        inside.depth = max(inside.depth, depth + 1)
        if isinstance(inside.value.data, list):
            inside.value.data.append(value)
        elif inside.key is None:
            if not isinstance(value.data, str):
                raise value.expected("a name as the key")
            inside.key = value
        else:
            self._put(inside.value, inside.key, value)
            inside.key = None

    def _put(self, mapping: Value, key: Value, value: Value) -> None:
        assert mapping.key_lines is not None
        if key.data == "<<" and not key.quoted:
            for source in value.data if isinstance(value.data, list) else [value]:
                if not isinstance(source.data, dict):
                    raise source.expected("a mapping to merge")
                mapping.data = source.data | mapping.data
        elif key.data in mapping.key_lines:
            first = mapping.key_lines[key.data]
            message = f"duplicate key '{key.data}', first given on line {first}; remove or rename one"
            self.problems.append(key.problem(message))
        else:
            mapping.data[key.data], mapping.key_lines[key.data] = value, key.line
