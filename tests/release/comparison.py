"""Pinning what was observed as JSON, and finding where a later observation falls short of it.

A mapping or an object may gain keys. Everything else must stay equal, unless a `Rule` says otherwise.
"""

import inspect
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np

_EXACT = 1e-7
_LONGEST_ARRAY = 48
_MISSING = object()


class Rule(NamedTuple):
    kind: str
    value: Any
    tolerance: float = 0.0


def near(value, tolerance):
    """Every number within it may move by `tolerance`."""
    return Rule("near", value, tolerance)


def shaped(value):
    """Only its keys and the types of its values count."""
    return Rule("shape", value)


def at_least(items):
    return Rule("at least", sorted(items))


def at_most(items):
    """For what is required of the user, which may only become less."""
    return Rule("at most", sorted(items))


def in_front(items):
    """Later items may follow these."""
    return Rule("in front", list(items))


def pinned(value):
    if isinstance(value, Rule):
        inner = _shape(value.value) if value.kind == "shape" else pinned(value.value)
        return {f"${value.kind}": inner} | ({"$within": value.tolerance} if value.kind == "near" else {})
    if hasattr(value, "vertices") and hasattr(value, "faces"):
        return {"$mesh": pinned(_mesh_summary(value))}
    if isinstance(value, np.ndarray) and value.size > _LONGEST_ARRAY:
        return {"$array": pinned(_array_summary(value))}
    value = _plain(value)
    if isinstance(value, float):
        return float(f"{round(value, 10):.10g}") + 0.0 if np.isfinite(value) else str(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, list):
        return [pinned(each) for each in value]
    if not isinstance(value, Mapping):
        members = {name: getattr(value, name) for name in dir(value) if not name.startswith("_")}
        value = {name: each for name, each in members.items() if not inspect.isroutine(each)}
    return {str(key): pinned(each) for key, each in value.items()}


def differences(expected, found, path="", tolerance=_EXACT):
    """Yields the path of each difference, and a sentence about it."""
    found = found.value if isinstance(found, Rule) else found
    if found is _MISSING:
        yield path, "is gone"
    elif isinstance(expected, dict) and (kind := next((key for key in expected if key in _RULES), None)):
        yield from _RULES[kind](expected[kind], found, path, expected.get("$within", tolerance))
    elif isinstance(expected, dict):
        if found is None or isinstance(found, str | int | float):
            yield path, f"had keys, and is {found!r}"
            return
        for key, each in expected.items():
            inner = found.get(key, _MISSING) if isinstance(found, Mapping) else getattr(found, key, _MISSING)
            yield from differences(each, inner, f"{path}/{key}", tolerance)
    elif isinstance(expected, list):
        if not isinstance(found := _plain(found), list) or len(found) != len(expected):
            yield path, f"was {expected!r:.200}, and is {found!r:.200}"
            return
        for index, pair in enumerate(zip(expected, found, strict=True)):
            yield from differences(*pair, f"{path}/{index}", tolerance)
    elif not _equal(expected, found := pinned(found), tolerance):
        yield path, f"was {expected!r}, and is {found!r:.200}"


def _equal(expected, found, tolerance):
    if _type(expected) == _type(found) == "number":
        return abs(expected - found) <= tolerance + 1e-9 * abs(expected)
    return _type(expected) == _type(found) and expected == found


def _plain(value):
    """A path counts by its name alone, which is the same on every machine."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, PurePath) or (isinstance(value, str) and Path(value).is_absolute()):
        return Path(value).name
    return list(value) if isinstance(value, tuple) else value


def _mesh_summary(mesh):
    """The same for any order of the vertices and faces."""
    a, b, c = mesh.vertices[mesh.faces].transpose(1, 0, 2)
    areas = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    middle = np.average((a + b + c) / 3, axis=0, weights=areas)
    return {"low": mesh.vertices.min(axis=0), "high": mesh.vertices.max(axis=0), "area": areas.sum(), "middle": middle}


def _array_summary(array):
    ramp = np.linspace(0, 1, array.size).reshape(array.shape)
    return {"shape": array.shape, "kind": array.dtype.kind, "mean": array.mean(), "moment": (array * ramp).mean()}


def _type(value):
    names = {bool: "boolean", int: "number", float: "number", str: "string", list: "list", dict: "object"}
    return names.get(type(value), "null")


def _shape(value):
    if isinstance(value, dict):
        return {key: _shape(each) for key, each in value.items()}
    return [_shape(each) for each in value[:1]] if isinstance(value, list) else _type(value)


def _shape_differences(shape, found, path, _):
    kind = shape if isinstance(shape, str) else _type(shape)
    if found is _MISSING:
        yield path, "is gone"
    elif kind not in ("null", _type(found)):
        yield path, f"was a {kind}, and is {found!r:.200}"
    elif kind == "object":
        for key, each in shape.items():
            yield from _shape_differences(each, found.get(key, _MISSING), f"{path}/{key}", _)
    elif kind == "list" and shape:
        yield from _shape_differences(shape[0], found[0] if found else _MISSING, f"{path}/0", _)


_RULES = {
    "$near": differences,
    "$shape": _shape_differences,
    "$mesh": lambda was, mesh, *rest: differences(was, _mesh_summary(mesh), *rest),
    "$array": lambda was, array, *rest: differences(was, _array_summary(np.asarray(array)), *rest),
    "$in front": lambda was, now, *rest: differences(was, now[: len(was)], *rest),
    "$at least": lambda was, now, path, _: [(f"{path}/{each}", "is gone") for each in was if each not in now],
    "$at most": lambda was, now, path, _: [(f"{path}/{each}", "is new") for each in now if each not in was],
}
