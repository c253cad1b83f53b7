"""The parts and assemblies that an operator may choose: the shipped ones, and those on the cell's `part_path`."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from pathlib import Path

from cell.errors import InputError, shorten
from cell.files.document import Value, load_document
from cell.files.mesh_formats import SUFFIXES
from cell.files.readers import resolve
from cell.files.storage import shipped
from cell.files.text import legible

_SHIPPED = {"part": "configs/parts", "assembly": "configs/assemblies"}
_MOST_FILES = 2000
_NAMING_FILES = ("mesh", "grasps")  # of a part's keys


def file_choices(folders: list[str]) -> dict[str, list[dict[str, str]]]:
    """By type. A `value` is as for `--set`."""
    choices: dict[str, list[dict[str, str]]] = {kind: [] for kind in _SHIPPED}
    for folder in map(Path, folders):
        for path in islice(_files_in(folder), _MOST_FILES):
            with suppress(OSError):
                if (kind := _kind_of(path, path.stat().st_mtime_ns)) and legible(str(path)) == str(path):
                    label = str(path.relative_to(folder))
                    choices[kind].append({"value": str(path), "label": label, "group": folder.name})
    for kind, folder_name in _SHIPPED.items():
        choices[kind] += [{"value": name, "label": name, "group": "Shipped"} for name in shipped(folder_name)]
    return choices


def require_offered(kind: str, value: Value, folders: list[str]) -> None:
    """Raises InputError if a part or an assembly, or a list of them, names any other file. None is opened."""
    if isinstance(value.data, list):
        for each in value.data:
            require_offered(kind, each, folders)
    elif isinstance(value.data, dict):
        for each in (value.data[key] for key in _NAMING_FILES if key in value.data):
            require_offered(kind, each, folders)
    elif value.data is not None:
        path = resolve(value)
        is_shipped = value.data in shipped(_SHIPPED[kind]) and not os.path.isfile(path)  # noqa: PTH113
        if not (is_shipped or any(_is_within(path, Path(folder)) for folder in folders)):
            where = "the folders that the cell file names under `part_path`"
            raise value.error(f"'{shorten(value.data, 200)}' is no shipped {kind}, and no file in {where}")


def _is_within(path: Path, folder: Path) -> bool:
    """Links are followed, so that none leads out."""
    try:
        return path.resolve().is_relative_to(folder.resolve()) and path.is_file()
    except (OSError, ValueError, RuntimeError):
        return False


def _files_in(folder: Path) -> Iterator[Path]:
    for parent, below, names in os.walk(folder):
        below[:] = sorted(each for each in below if not each.startswith("."))
        paths = (Path(parent, each) for each in sorted(names) if not each.startswith("."))
        yield from (e for e in paths if e.suffix.lower() in (*SUFFIXES, ".yaml", ".yml") and _is_within(e, folder))


@lru_cache(4 * _MOST_FILES)
def _kind_of(path: Path, modified: int) -> str:
    if path.suffix.lower() in SUFFIXES:
        return "part"
    with suppress(InputError):
        if isinstance(keys := load_document(path, []).data, dict):
            if keys.keys() & {"steps", "parts"} and "tree" not in keys:
                return "assembly"
            return "part" if keys.keys() & {"flat", "tool"} else ""
    return ""
