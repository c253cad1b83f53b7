"""The `settings:` entry of a cell, a part or a step, checked against what the plugins declare."""

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.metadata import entry_points
from typing import Any

from cell.errors import Problem, unknown
from cell.files import readers as r
from cell.files.document import Value
from cell.files.units import UNITS
from cell.model.settings import LEVELS, Declared, Level, Overrides, Setting, Settings

_NAME = re.compile(r"[a-z][a-z0-9_-]*")
_PHYSICAL = ("mass", "density", "friction")
_WHERE = {"cell": "in the cell file", "part": "in the cell file or for a part"}


def settings_field(level: Level) -> r.Field:
    """It keeps the entry unread, for `read_settings`. `with_settings` fills in its schema."""
    reader = r.Reader(r.RAW.read, {"type": "object", "$comment": _definition(level)})
    return r.Field(reader, f"Forces, speeds and tolerances for this {level}, by group and name.", None)


def declare(classes: Iterable[type[Settings]], taken: Iterable[str] = ()) -> Declared:
    """Raises ValueError at a declaration that no file could use."""
    found: Declared = {}
    for each in classes:
        if not (isinstance(each, type) and issubclass(each, Settings)):
            raise ValueError(f"register_settings must return subclasses of Settings, found {each!r}")
        if each.group in (*found, *taken, *_PHYSICAL):
            raise ValueError(f"the name '{each.group}' is taken, so no other group of settings can have it")
        if not _NAME.fullmatch(each.group):
            raise ValueError(f"a group of settings is named in lower case letters and digits, found '{each.group}'")
        for name, declared in each.declared.items():
            if flaw := _flaw(declared):
                raise ValueError(f"the setting {each.group}.{name}: {flaw}")
        found[each.group] = each.declared
    return found


def _flaw(declared: Setting) -> str:
    if declared.type not in (types := ("bool", "integer", *UNITS)):
        return unknown("type", declared.type, types)
    if declared.level not in LEVELS:
        return unknown("level", declared.level, LEVELS)
    if declared.default is not None and not declared.least <= declared.default <= declared.most:
        return f"its default, {declared.default:g}, is not {r.describe_range(declared.least, declared.most)}"
    return ""


@cache
def installed_settings() -> Declared:
    """For a part that is read with no cell. The registry is what reports a broken plugin."""
    found: Declared = {}
    entries = entry_points(group="cellwright")
    for entry in sorted(entries, key=lambda each: (not each.dist or each.dist.name != "cellwright", each.name)):
        with suppress(Exception, SystemExit):
            found |= declare(getattr(entry.load(), "register_settings", list)(), found)
    return found


def read_settings(value: Value | None, level: Level, declared: Declared | None) -> Overrides:
    """With None for `declared`, the installed plugins are asked."""
    if value is None or value.data is None:
        return {}
    declared = installed_settings() if declared is None else declared
    if not isinstance(value.data, dict):
        raise value.expected("a mapping from groups of settings")
    problems: list[Problem] = []
    found: Overrides = {}
    for group, entries in value.data.items():
        if group not in declared:
            problems.append(
                value.key_problem(group, _misplaced(group, declared) or unknown("group of settings", group, declared))
            )
        elif isinstance(entries.data, dict):
            found |= _read_group(group, entries, level, declared, problems)
        else:
            problems += entries.expected(f"a mapping with any of {', '.join(declared[group])}").problems
    r.raise_any(problems)
    return found


def _read_group(group: str, entries: Value, level: Level, declared: Declared, problems: list[Problem]) -> Overrides:
    found: Overrides = {}
    for name, entry in entries.data.items():
        key = f"{group}.{name}"
        if (each := declared[group].get(name)) is None:
            message = _misplaced(name, declared) or unknown(f"{group} setting", name, declared[group])
            problems.append(entries.key_problem(name, message))
        elif not applies(each, level):
            problems.append(entries.key_problem(name, f"{key} cannot apply to a {level}; set it {_WHERE[each.level]}"))
        else:
            with r.collecting(problems, f"{key}: "):
                given = _reader(each).read(entry)
                found[key] = given if isinstance(given, bool) else float(given)
    return found


def _misplaced(key: str, declared: Declared) -> str:
    """The message for a known name in the wrong place."""
    if key in _PHYSICAL:
        return f"'{key}' is a property of the real part; write it in the part's entry, beside `mesh`"
    homes = [
        f"`{group}: {{{name}: ...}}`"
        for group, names in declared.items()
        for name in names
        if key in (name, f"{group}.{name}")
    ]
    return f"'{key}' is misplaced; under `settings`, write {' or '.join(homes)}" if homes else ""


def applies(declared: Setting, level: Level) -> bool:
    return LEVELS.index(level) <= LEVELS.index(declared.level)


def _reader(declared: Setting) -> r.Reader:
    if declared.type == "bool":
        return r.BOOL
    if declared.type == "integer":
        return r.whole(declared.least, declared.most)

    def check(number: float, value: Value) -> float:
        slack = 1e-9 * abs(number)  # a limit that is written in another unit may round to just outside
        if not declared.least - slack <= number <= declared.most + slack:
            bare = " (a bare number is SI)" * (declared.type != "number" and value.data[-1:].isdigit())
            raise value.expected(range_text(declared) + bare)
        return number

    return r.quantity(declared.type).then(check)


def value_text(declared: Setting, value: float | None) -> str:
    """As a person would write it in a file."""
    if value is None or declared.type == "bool":
        return str(value).lower()
    usual = {"length": "mm", "speed": "mm/s", "angle": "deg", "angular speed": "deg/s"}
    if declared.type in ("number", "integer"):
        return f"{value:g}"
    unit = usual.get(declared.type) or next(iter(UNITS[declared.type]))
    return f"{value / UNITS[declared.type][unit]:.4g} {unit}"


def range_text(declared: Setting) -> str:
    if declared.type == "bool":
        return "true or false"
    least, most = (value_text(declared, each) for each in (declared.least, declared.most))
    return f"at least {least}" if declared.most == float("inf") else f"{least} to {most}"


def _definition(level: Level) -> str:
    return f"{level}-settings"


def with_settings(schema: dict[str, Any], declared: Declared) -> dict[str, Any]:
    """A file's JSON Schema, in which each `settings` entry has the names that apply at its level."""
    levels, used = {_definition(level): level for level in LEVELS}, {}

    def filled(item: Any) -> Any:
        if isinstance(item, list):
            return [filled(each) for each in item]
        if not isinstance(item, dict):
            return item
        if isinstance(name := item.get("$comment"), str) and name in levels:
            used[name] = _schema(levels[name], declared)
            return {"$ref": f"#/$defs/{name}", "description": item.get("description", "")}
        return {key: filled(each) for key, each in item.items()}

    schema = filled(schema)
    return schema | {"$defs": schema.get("$defs", {}) | used} if used else schema


def _schema(level: Level, declared: Declared) -> dict[str, Any]:
    groups = {}
    for group, settings in declared.items():
        fields = {name: _described(each) for name, each in settings.items() if applies(each, level)}
        if fields:
            groups[group] = r.Field(r.record(fields), f"The {group} settings.", None)
    return r.record(groups).schema | {"type": ["object", "null"]}


def _described(declared: Setting) -> r.Field:
    reader, limits = _reader(declared), {"minimum": declared.least, "maximum": declared.most}
    limits = {key: each for key, each in limits.items() if abs(each) < float("inf") and declared.type != "bool"}
    text = f"{declared.help} Range: {range_text(declared)}. Default: {value_text(declared, declared.default)}."
    return r.Field(r.Reader(reader.read, reader.schema | limits), text, None)
