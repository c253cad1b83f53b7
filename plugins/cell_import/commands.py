"""`cell import`. It imports its work only when it runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from cell.cli import Json, MeshUnit, log, print_json, print_lines, reporting

if TYPE_CHECKING:
    from cell_import.importer import Imported


def import_cad(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="A STEP, glTF or 3MF assembly, or meshes that share a frame.")
    ],
    out: Annotated[Path, Option(metavar="ASSEMBLY", help="The assembly file. If it exists, your edits are kept.")],
    unit: MeshUnit = None,
    force: Annotated[bool, Option("--force", help="Write the file anew, and drop any edits.")] = False,
    as_json: Json = False,
) -> None:
    """Turn CAD into an assembly file. The order of assembly is planned when that file is used."""
    with reporting(as_json):
        from cell_import.importer import import_files

        found = import_files(files, unit and unit.value, out, force)
        for warning in found.warnings:
            log.warning("%s", warning)
        print_lines(*_lines(found, out), aside=as_json)
        if as_json:
            print_json(_report(found, out))


def _lines(found: "Imported", out: Path) -> list[str]:
    shapes: dict[str, list[str]] = {}
    for each in found.parts:
        shapes.setdefault(each.original, []).append(each.name)
    lines = [f"wrote {out}: {len(found.parts)} parts of {len(shapes)} shape{'s' * (len(shapes) > 1)}"]
    lines += [f"  {len(names)} x {', '.join(names)}" for names in shapes.values()]
    lines += [f"joint: {message}" for _, _, message in found.joints]
    if found.joints:
        lines.append("mark one part of each such joint with `omit: true`, or with `fitted_to:` the other")
    return [*lines, f"next: cell plan {out}"]


def _report(found: "Imported", out: Path) -> dict[str, Any]:
    return {
        "assembly": str(out),
        "parts": [each.name for each in found.parts],
        "poses": {each.name: each.pose.tolist() for each in found.parts},
        "meshes": {each.name: str(each.file) for each in found.parts},
        "copies": {each.name: each.original for each in found.parts if each.original != each.name},
        "joints": [{"parts": [one, other], "message": message} for one, other, message in found.joints],
        "warnings": found.warnings,
    }
