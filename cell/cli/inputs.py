"""From a command's arguments to a checked cell and tree."""

import os
from collections.abc import Mapping
from pathlib import Path

from cell.errors import InputError, Problem, unknown
from cell.files.cell import CELL_FILE, DEFAULT_CELL
from cell.files.document import Value
from cell.files.readers import collecting, raise_any
from cell.files.storage import SHIPPED, shipped
from cell.model import CellConfig
from cell.registry import Registry
from cell.tree.program import Program, load_program


def cell_path(config: str | None) -> Path:
    return CELL_FILE.read(Value(config, "--config")) if config else shipped("configs/cells")[DEFAULT_CELL]


def tree_path(tree: str, config: CellConfig | None) -> Path:
    """A file, or a name on the cell's tree path or among the shipped trees."""
    if Path(tree).suffix or "/" in tree or os.path.isfile(tree):  # noqa: PTH113  # Path raises on a long name
        return Path(tree)
    folders = [SHIPPED / "trees", *map(Path, reversed(config.tree_path if config else []))]
    known = {path.stem: path for folder in folders for path in folder.glob("*.y*ml")}
    if tree not in known:
        raise InputError(Problem(tree, 0, f"no such file, and {unknown('tree', tree, known)}"))
    return known[tree]


def pairs(option: str, entries: list[str], form: str) -> dict[str, str]:
    found = {}
    for entry in entries:
        name, equals, value = entry.partition("=")
        if not equals or not name:
            raise InputError(f"{option}: expected {form}, found '{entry}'")
        if name in found:
            raise InputError(f"{option}: '{name}' is given twice")
        found[name] = value
    return found


def load_both(
    registry: Registry,
    tree: str,
    config: str | None,
    settings: Mapping[str, str] | None = None,
    unit: str | None = None,
    any_driver: bool = False,
) -> tuple[CellConfig, Program]:
    """Mistakes in the cell file do not hide those in the tree."""
    problems: list[Problem] = []
    cell = program = None
    with collecting(problems):
        cell = registry.load_cell(cell_path(config), any_driver)
    with collecting(problems):
        program = load_program(tree_path(tree, cell), registry.nodes, cell, settings, unit)
        program.workpieces()
    raise_any(problems)
    assert cell and program
    return cell, program
