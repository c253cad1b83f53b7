"""From a command's arguments to a checked cell and tree."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path

from cell.errors import InputError, Problem, unknown
from cell.files import document
from cell.files.cell import CELL_FILE, DEFAULT_CELL
from cell.files.document import Value
from cell.files.readers import collecting, raise_any
from cell.files.storage import check_writable, shipped
from cell.files.tools import TOOL_FILE
from cell.model import Assembly, CellConfig, Part
from cell.model.end_effector import EndEffector
from cell.production.jobs import tree_files
from cell.registry import Registry
from cell.runtime.scenario_layout import stage
from cell.tree.program import Program, load_program
from cell.tree.types import Literals


def cell_path(config: str | None) -> Path:
    return CELL_FILE.read(Value(config, "--config")) if config else shipped("configs/cells")[DEFAULT_CELL]


def tree_path(tree: str, config: CellConfig | None, files: bool = True) -> Path:
    """A file, or a name on the cell's tree path or among the shipped trees."""
    if files and (Path(tree).suffix or "/" in tree or os.path.isfile(tree)):  # noqa: PTH113  # Path raises if long
        return Path(tree)
    if tree not in (known := tree_files(config)):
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
    own_scenario: bool = True,
) -> tuple[CellConfig, Program]:
    """Mistakes in the cell file do not hide those in the tree."""
    problems: list[Problem] = []
    cell = program = None
    with collecting(problems):
        cell = registry.load_cell(cell_path(config), any_driver)
    with collecting(problems):
        program = load_program(tree_path(tree, cell), registry.nodes, cell, settings, unit)
        if own_scenario:
            stage(program)
    raise_any(problems)
    assert cell and program
    warn_of_assumptions(cell)
    return cell, program


def warn_of_assumptions(cell: CellConfig) -> None:
    for warning in dict.fromkeys(each for arm in cell.arms.values() for each in arm.chain.warnings):
        logging.getLogger("cell").warning("%s", warning)


def read_cell(config: str | None) -> CellConfig:
    """For planning only, so its drivers need not be installed."""
    return Registry().load_cell(cell_path(config), any_driver=True)


def read_tool(name: str | None, config: str | None) -> EndEffector:
    if name:
        return Registry().load_tool(TOOL_FILE.read(Value(name, "--gripper"))).tool
    return next(iter(read_cell(config).arms.values())).tool


def read_part(text: str, unit: str | None) -> Part:
    return read_parts([text], unit, assemblies=False)[0]


def read_assembly(text: str, unit: str | None) -> Assembly:
    """A file, or the name of a shipped one."""
    return Literals(unit=unit).reader("assembly").read(Value(text, "ASSEMBLY"))


def read_parts(texts: list[str], unit: str | None, assemblies: bool = True) -> list[Part]:
    """Each is written as for `--set part=`, or is an assembly file."""
    problems: list[Problem] = []
    literals, parts = Literals(unit=unit), []
    for text in texts:
        with collecting(problems):
            value = document.parse_document(text, "MESH", problems) if text.startswith("{") else Value(text, "MESH")
            if assemblies and text.lower().endswith((".yaml", ".yml")):
                parts += literals.reader("assembly").read(value).parts
            else:
                parts.append(literals.reader("part").read(value))
    raise_any(problems)
    return parts


def check_picture(option: str, path: Path | None) -> None:
    if path:
        if path.suffix.lower() != ".png":
            raise InputError(f"{option}: expected a name that ends in .png, found '{path}'")
        check_writable(path)
