"""From CAD files to an assembly file, its parts' meshes, and the record that a second import needs."""

from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np

from cell import InputError, Work
from cell.files import (
    bad_file,
    check_writable,
    legible,
    path_text,
    pose_text,
    printable,
    quoted,
    read_product,
    read_text,
    rewrite_text,
    stl_bytes,
    write_atomically,
)
from cell_import.merge import find_renamed, merge, relink_copies
from cell_import.naming import component_label, give_names, stem_label
from cell_import.record import Record, read_records, record_path, write_records
from cell_import.shapes import find_copies
from cell_import.sources import CadPart, parts_of_assembly, parts_of_files
from cell_import.yaml_edit import PartsText, entry_text, plain
from cell_sequencing import Blocking

_HEAD = """\
# The base, the order and the insertion axes are planned: see `cell plan`. A second import keeps your edits.
# A part may also have: omit: true, fitted_to: PART, clearance: 0.1 mm, density: 7.8 g/cm3, direction: [0, 0, -1]
format: 1
description: {description}
parts:
"""


@dataclass(frozen=True)
class Imported:
    """Each of the `joints` has two parts, and why the cell cannot join them."""

    parts: list[CadPart]
    joints: list[tuple[str, str, str]]
    warnings: list[str]


def import_files(files: list[Path], unit: str | None, out: Path, force: bool) -> Imported:
    """Nothing is written until all has been read and merged."""
    if out.suffix.lower() not in (".yaml", ".yml"):
        raise bad_file(out, "--out: expected a name that ends in .yaml")
    check_writable(out)
    check_writable(record_path(out))
    text = PartsText(read_text(out), out) if out.exists() and out.stat().st_size and not force else None
    before = find_renamed(text, read_records(out)) if text else {}
    with Work(f"reading {files[0].name}"):
        parts = parts_of_files(files, unit) if len(files) > 1 else parts_of_assembly(files[0], unit)
    for part in parts:
        part.label = (stem_label if len(files) > 1 else component_label)(part.label)
    give_names(parts, before)
    warnings = [f"'{each.name}' {each.defect}, so it is omitted" for each in parts if each.defect]
    warnings += find_copies(parts, share_meshes=len(files) == 1)
    meshes = _mesh_files(parts, out, before, force) if len(files) == 1 else {}
    now = {each.name: Record(each.label, each.center, _keys(each, out, len(files) > 1)) for each in parts}
    if text:
        relink_copies(now, before.keys() - text.entries().keys())
        warnings += merge(text, before, now)
    for path, data in meshes.items():
        write_atomically(path, data)
    rewrite_text(out, text.text if text else _new_text(files, now))
    write_records(out, now)
    return Imported(parts, _joints(out, warnings), warnings)


def _new_text(files: list[Path], records: dict[str, Record]) -> str:
    source = files[0].name if len(files) == 1 else f"{len(files)} meshes"
    head = _HEAD.format(description=quoted(f"Imported from {printable(legible(source))}"))
    return head + "".join(f"  {quoted(name)}: {entry_text(each.keys)}\n" for name, each in records.items())


def _keys(part: CadPart, out: Path, own_file: bool) -> dict[str, str]:
    keys = {"mesh": path_text(part.file, out), "unit": part.unit}
    if (pose := pose_text(part.pose)) != pose_text(np.eye(4)):
        keys["pose"] = pose.replace(", rpy: [0, 0, 0]", "")
    keys["copy_of"] = quoted(part.original) if own_file and part.original != part.name else ""
    keys["omit"] = "true" if part.defect else ""
    return {key: value for key, value in keys.items() if value}


def _mesh_files(parts: list[CadPart], out: Path, before: dict[str, Record], force: bool) -> dict[Path, bytes]:
    """Gives each part its `file`, one for each shape, in a folder beside the assembly file. Returns their content."""
    folder, found = out.with_name(f"{out.stem}-parts"), dict[Path, bytes]()
    ours = {name: out.parent / plain(record.keys.get("mesh", '""')) for name, record in before.items()}
    for original in (each for each in parts if each.original == each.name):
        data = stl_bytes(original.mesh.triangles * 1000)
        stems = (original.label + f"-{number}" * (number > 1) for number in count(1))
        for path in (folder / f"{stem}.stl" for stem in stems):
            # Some file systems take no notice of case. A file that no import wrote is a person's own.
            is_taken = path.name.casefold() in {each.name.casefold() for each in found}
            if not is_taken and (force or path in ours.values() or not path.is_file() or path.read_bytes() == data):
                break
        check_writable(path)
        found[path] = data
        for part in parts:
            part.file = path if part.original == original.name else part.file
    return found


def _joints(out: Path, warnings: list[str]) -> list[tuple[str, str, str]]:
    """Among the parts of the file as it now is, but for those that arrive fitted together."""
    try:
        file = read_product(out)
    except InputError as error:
        warnings += [f"the joints are not checked: {problem}" for problem in error.problems]
        return []
    blocking = Blocking(file.product.components)
    pairs = [(blocking.names[one], blocking.names[other], why) for (one, other), why in blocking.joints().items()]
    return [each for each in pairs if file.host_of(each[0]) != file.host_of(each[1])]
