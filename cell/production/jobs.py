"""The trees that a cell on standby offers, and the numbered jobs of its cell file."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from cell.errors import InputError, Problem, shorten, unknown
from cell.files.document import Value, load_document
from cell.files.mesh import MESH_UNITS
from cell.files.readers import collecting
from cell.files.storage import SHIPPED
from cell.files.text import name_of, without_secrets
from cell.files.units import UNITS
from cell.interfaces.nodes import NodeSpec
from cell.model import CellConfig
from cell.model.config import NumberedJob
from cell.production.job_files import file_choices, require_offered
from cell.tree.loader import PARAM
from cell.tree.program import load_program, setting_value
from cell.tree.types import LIST, NUMBERS, Literals, names_in, to_json

FROM_FILES = ("part", "assembly")  # alone, or in a list


def tree_files(config: CellConfig | None) -> dict[str, Path]:
    """The shipped trees and those on the cell's `tree_path`, by name."""
    folders = [SHIPPED / "trees", *map(Path, reversed(config.tree_path if config else []))]
    return {name_of(path): path for folder in folders for path in sorted(folder.glob("*.y*ml"))}


def describe_offer(
    trees: Mapping[str, Path], config: CellConfig, own: str, preset: Mapping[str, str]
) -> dict[str, Any]:
    """All that a form needs. The cell's `own` tree has the `preset` values of its command line."""
    jobs = describe_jobs(trees, config)
    for job in jobs:
        job |= {"own": job["name"] == own, "shipped": trees[job["name"]].parent == SHIPPED / "trees"}
        for name in preset.keys() & job["params"].keys() if job["own"] else ():
            job["params"][name] |= {"preset": without_secrets(preset[name]), "required": False}
    names = {kind: [{"value": e, "label": e} for e in known] for kind, known in names_in(config).items()}
    choices = names | file_choices(config.part_path)
    return {"jobs": jobs, "choices": choices, "units": UNITS, "mesh_units": list(MESH_UNITS)}


def value_problems(
    path: Path, settings: Mapping[str, str], preset: Mapping[str, str], config: CellConfig
) -> dict[str, str]:
    """By parameter, as far as it shows without reading a mesh. Files must be among those on offer."""
    params, literals = inputs_of(path), Literals(names_in(config), config=config)
    missing = [name for name, each in params.items() if each["required"] and name not in (*settings, *preset)]
    found = dict.fromkeys(missing, "this needs a value")
    for name, text in settings.items():
        problems: list[Problem] = []
        with collecting(problems):
            if name not in params:
                raise InputError(unknown(f"parameter of {name_of(path)}", name, params))
            value = setting_value(kind := params[name]["type"], text, f"--set {name}", problems)
            if kind.endswith(FROM_FILES):
                require_offered(kind.removeprefix(LIST), value, config.part_path)
            else:
                literals.reader(kind).read(value)
        if problems:
            found[name if name in params else ""] = problems[0].message
    return found


def inputs_of(path: Path) -> dict[str, dict[str, Any]]:
    keys = load_document(path, []).data
    return _inputs(keys, None) if isinstance(keys, dict) else {}


def describe_jobs(trees: Mapping[str, Path], config: CellConfig | None = None) -> list[dict[str, Any]]:
    """Only the head of each file is read. One that is no tree, or that only another tree can call, is left out."""
    jobs = []
    for name, path in sorted(trees.items()):
        with suppress(InputError):
            keys = load_document(path, []).data
            if isinstance(keys, dict) and "tree" in keys:
                params = _inputs(keys, config)
                if not any(each["required"] and each["type"].endswith("step") for each in params.values()):
                    description = keys["description"].plain() if "description" in keys else ""
                    jobs.append({"name": name, "description": description or "", "params": params})
    return jobs


def settings_for(job: NumberedJob, path: Path, numbers: Sequence[float]) -> dict[str, str]:
    """As for `--set`, with a PLC's numbers as the job's `parameters`."""
    params, settings = inputs_of(path), dict(job.settings)
    for name, number in zip(job.parameters, numbers, strict=False):
        if name not in params:
            raise InputError(unknown(f"parameter of {job.tree}", name, params))
        if (kind := params[name]["type"]) not in (*NUMBERS, "bool"):
            raise InputError(f"a PLC gives only numbers and bools, and '{name}' is {kind}; give it under `set`")
        settings[name] = f"{number:.15g}"
        if kind == "bool":
            if number not in (0, 1):
                raise InputError(f"'{name}' is a bool: expected 0 or 1, found {number:g}")
            settings[name] = "true" if number else "false"
    return settings


def job_problems(config: CellConfig, nodes: Mapping[str, NodeSpec], trees: Mapping[str, Path]) -> list[Problem]:
    """Each numbered job is loaded as it would be at its start."""
    problems = []
    for number, job in config.line.jobs.items():
        try:
            if job.tree not in trees:
                raise InputError(f"{unknown('tree', job.tree, trees)}; its folder goes under `tree_path`")
            settings = settings_for(job, trees[job.tree], [1] * len(job.parameters))
            load_program(trees[job.tree], nodes, config, settings)
        except InputError as error:
            problems += [
                Problem(config.file, job.line, f"job {number}: {shorten(str(e), 400)}") for e in error.problems
            ]
    return problems


def _inputs(keys: dict[str, Value], config: CellConfig | None) -> dict[str, dict[str, Any]]:
    written = keys["params"].data if "params" in keys else None
    entries = {name: PARAM.read(value) for name, value in written.items()} if isinstance(written, dict) else {}
    return {
        name: {
            "type": entry["type"],
            "default": entry["default"] and _default(entry["type"], entry["default"], config),
            "required": entry["default"] is None and not entry["optional"],
            "persistent": entry["persistent"],
            "description": entry["description"],
        }
        for name, entry in entries.items()
        if entry["direction"] != "out"
    }


def _default(kind: str, value: Value, config: CellConfig | None) -> Any:
    """A part or an assembly stays as it is written, for loading it takes seconds."""
    return value.plain() if kind.endswith(FROM_FILES) else to_json(Literals(config=config).reader(kind).read(value))
