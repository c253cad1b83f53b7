"""`cell stored`: seeing and resetting what a cell remembers between runs."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import starmap
from pathlib import Path
from typing import Any

import msgspec

from cell.cli.inputs import cell_path
from cell.cli.output import print_json, print_lines
from cell.errors import InputError, TaskFailure, unknown
from cell.files.stored_state import State, StateStore
from cell.files.text import name_of
from cell.registry import Registry
from cell.runtime.hosting import Catalogue
from cell.runtime.trays import TrayRecord
from cell.tree.persistent import from_json
from cell.tree.types import to_text


def show_stored(
    config: str | None, dry_run: bool, resets: list[str], reset_all: bool, as_json: bool, fills: Sequence[str] = ()
) -> None:
    registry = Registry()
    cell = registry.load_cell(cell_path(config), any_driver=dry_run)
    store = StateStore.of_cell(Path(cell.file), dry_run or Catalogue(cell, registry).simulated)
    trays = {name: TrayRecord(place, store) for name, place in cell.places.items() if place.tray}
    if wrong := [name for name in fills if name not in trays]:
        raise InputError(f"--fill: {unknown('tray', wrong[0], trays)}")
    if reset_all:
        store.clear()
    if resets or fills:
        with store.changing() as state:
            _reset(state, resets, [*trays, *state.trays])
            for name in fills:
                trays[name].reset(range(trays[name].slots))
    variables, records = _variables(store.read()), {name: _record(each) for name, each in trays.items()}
    if as_json:
        print_json({"file": str(store.path), "variables": variables, "trays": records})
    else:
        lines = [*map(_line, variables), *starmap(_tray_line, records.items())]
        print_lines(*lines or [f"nothing is stored for {name_of(Path(cell.file))}"])


def _record(tray: TrayRecord) -> dict[str, Any]:
    try:
        return {"slots": tray.slots, "full": sorted(tray.full())}
    except TaskFailure as failure:
        return {"slots": tray.slots, "full": None, "error": str(failure)}


def _tray_line(name: str, record: dict[str, Any]) -> str:
    if (full := record["full"]) is None:
        return record["error"]
    which = f": {' '.join(map(str, full))}" * (0 < len(full) < record["slots"])
    return f"tray {name}: {len(full)} of {record['slots']} slots are full{which}"


def _variables(state: State) -> list[dict[str, Any]]:
    return [
        {"tree": name_of(Path(tree)), "file": tree, "name": name, "type": entry.type, "value": entry.value}
        for tree, entries in sorted(state.variables.items())
        for name, entry in entries.items()
    ]


def _line(variable: dict[str, Any]) -> str:
    value = variable["value"]
    with suppress(msgspec.ValidationError):
        value = from_json(variable["type"], value)
    where = f"  ({variable['file']})" * (variable["file"] != variable["tree"])
    return f"{variable['tree']}.{variable['name']} = {to_text(value)}{where}"


def _reset(state: State, names: list[str], trays: list[str]) -> None:
    """A tree's name stands for all its variables. Where two trees share a name, their paths tell them apart."""
    meanings: dict[str, list[dict[str, Any]]] = {}
    for each in _variables(state):
        for tree in {each["tree"], each["file"]}:
            for label in (tree, f"{tree}.{each['name']}"):
                meanings.setdefault(label, []).append(each)
    for name in names:
        if name in trays:
            state.trays.pop(name, None)
            continue
        if name not in meanings:
            choices = [*trays, *(label for label in meanings if "/" not in label)]
            raise InputError(f"--reset: {unknown('stored value', name, choices)}")
        if (
            len(files := sorted({each["file"] for each in meanings[name]})) > 1
            and meanings[name][0]["tree"] not in files
        ):
            raise InputError(f"--reset: '{name}' is stored for {' and '.join(files)}; give one of those paths instead")
        for each in meanings[name]:
            if len(files) == 1 or each["file"] == each["tree"]:
                state.variables[each["file"]].pop(each["name"], None)
