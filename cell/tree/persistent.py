"""A tree's persistent parameters. The store has their values; the tree's variables only mirror it."""

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
import numpy as np

from cell.errors import InputError, Problem, TaskFailure
from cell.files.stored_state import StateStore, StoredVariable, identity
from cell.tree.definition import TreeDef
from cell.tree.types import LIST, NUMBERS, to_json

_Row = tuple[float, float, float, float]
_NOT_STORABLE = ("part", "assembly", "step")


def why_not_persistent(kind: str, has_default: bool) -> str:
    if kind.removeprefix(LIST) in _NOT_STORABLE:
        return f"`persistent` is for numbers, text, names, bools, poses and lists of them, found {kind}"
    return "" if has_default else "a persistent parameter needs a `default`, which is its value until it is first set"


class Persistent:
    def __init__(self, tree: TreeDef, store: StateStore) -> None:
        self.names, self.store, self._tree, self._key = tree.persistent, store, tree, identity(tree.path)

    @classmethod
    def of(cls, tree: TreeDef, store: StateStore) -> "Persistent | None":
        return cls(tree, store) if tree.persistent else None

    def load(self, names: Iterable[str] | None = None) -> dict[str, Any]:
        """Raises InputError for a value that is not of its parameter's type."""
        stored, values = self.store.read().variables.get(self._key, {}), {}
        for name in self.names if names is None else names:
            port, entry = self._tree.params[name], stored.get(name)
            try:
                if entry and entry.type != port.type:
                    raise ValueError
                values[name] = from_json(port.type, entry.value) if entry else port.default
            except (ValueError, msgspec.ValidationError):
                assert entry
                message = (
                    f"'{name}' is {port.type}, but its stored value is {entry.value} ({entry.type}); "
                    f"drop that with `cell stored --reset {self._tree.name}.{name}`, or give one with --set"
                )
                raise InputError(Problem(str(self._tree.path), self._tree.param_lines[name], message)) from None
        return values

    def save(self, values: Mapping[str, Any]) -> None:
        """Those of them that are persistent. Raises TaskFailure for one that could not be read back."""
        entries = {name: self._entry(name, values[name]) for name in self.names if name in values}
        if entries:
            with self.store.changing() as state:
                state.variables.setdefault(self._key, {}).update(entries)

    def _entry(self, name: str, value: Any) -> StoredVariable:
        entry = StoredVariable(self._tree.params[name].type, to_json(value))
        try:
            from_json(entry.type, entry.value)
        except msgspec.ValidationError:
            raise TaskFailure(f"${name} is persistent and holds {entry.type}, so it cannot be {entry.value}") from None
        return entry


def from_json(kind: str, value: Any) -> Any:
    """Raises msgspec.ValidationError."""
    if kind.startswith(LIST):
        return [from_json(kind.removeprefix(LIST), each) for each in msgspec.convert(value, list)]
    if " or " in kind:
        return from_json(kind.split(" or ")[isinstance(value, list)], value)
    if kind == "pose":
        return np.array(msgspec.convert(value, tuple[_Row, _Row, _Row, _Row]))
    return msgspec.convert(value, {"integer": int, "bool": bool}.get(kind, float if kind in NUMBERS else str))
