"""`cell scan`. It imports its work only when it runs."""

import json
import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from cell import InputError
from cell.cli import Config, Json, MeshUnit, Plot, Seed, World, Worlds, leave, print_json, print_lines, reporting

if TYPE_CHECKING:
    from cell.model import Mesh


class Turner(StrEnum):
    cell = "cell"
    person = "person"


def scan(
    out: Annotated[Path, Option(metavar="FILE.stl", help="The mesh to write, in millimetres.")] = Path("scan.stl"),
    config: Config = None,
    frames: Annotated[
        Path | None, Option(metavar="DIR", help="Fuse these recorded frames with poses; nothing moves.")
    ] = None,
    placements: Annotated[int, Option(min=2, max=8, metavar="N", help="The most that are scanned.")] = 4,
    turn_by: Annotated[Turner, Option(help="Who turns the part over. A cell that cannot asks a person.")] = Turner.cell,
    camera: Annotated[str | None, Option(metavar="NAME", help="By default the one that reaches most.")] = None,
    part: Annotated[str | None, Option(metavar="MESH", help="What lies on a simulated cell's table.")] = None,
    compare: Annotated[
        str | None, Option(metavar="MESH", help="Measure the scan against this CAD file; by default --part.")
    ] = None,
    save_actual: Annotated[
        Path | None, Option(metavar="FILE.stl", help="Write that CAD file in the scan's frame, for --actual.")
    ] = None,
    unit: MeshUnit = None,
    plot: Plot = None,
    speed: Annotated[str | None, Option(metavar="PERCENT", help="By default 25% on real arms, else 100%.")] = None,
    seed: Seed = 0,
    world: World = Worlds.typical,
    force: Annotated[bool, Option("--force", help="Replace the mesh if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Make a closed mesh of a part that has no CAD file, from a wrist camera's depth images."""
    with reporting(as_json):
        from cell.cli import check_picture, read_cell, read_part
        from cell_scanning.outputs import check_frames_folder, check_mesh_file, frames_beside

        if frames and (part or camera):
            raise InputError("--frames moves nothing, so it takes no --part or --camera; a CAD file goes in --compare")
        if save_actual and not (compare or part):
            raise InputError("--save-actual needs the CAD file, in --compare or --part")
        if save_actual and save_actual.resolve() == out.resolve():
            raise InputError("--save-actual and --out name the same file")
        for path in filter(None, (out, save_actual)):
            check_mesh_file(path, force)
        check_picture("--plot", plot)
        specimen = read_part(part, unit) if part else None
        cad = read_part(compare, unit) if compare else specimen

        from cell_scanning import open3d_library, scan_folder
        from cell_scanning.settings import ScanSettings

        open3d_library.open3d()
        settings, extra = ScanSettings.of(read_cell(config)) if config else ScanSettings(), dict[str, Any]()
        if frames:
            scan_folder.save(scan_folder.reconstruction_of(frames, settings), out)
        else:
            from cell_scanning.session import scan_in_cell

            check_frames_folder(frames := frames_beside(out))
            given = {"mesh": str(out), "replace": "true", "placements": str(placements)}
            given |= {"by_hand": str(turn_by == Turner.person)} | ({"camera": camera} if camera else {})
            extra["cell_seconds"] = scan_in_cell(config, given, specimen, speed, seed, str(world))
        report = json.loads(scan_folder.report_beside(out).read_text()) | {"mesh": str(out), "frames": str(frames)}
        if cad:
            extra["comparison"] = _compared(out, cad.mesh, report["error"], save_actual)
        if plot:
            from cell_scanning.plot import plot_scan

            plot_scan(scan_folder.reconstruction_of(frames.absolute(), settings), plot)
        print_json({"status": "success"} | report | extra) if as_json else print_lines(*_lines(report | extra))
        leave(0)


def _compared(out: Path, cad: "Mesh", stated: float, save_actual: Path | None) -> dict[str, Any]:
    from dataclasses import asdict

    from cell.cli import read_part
    from cell_scanning.comparison import compare
    from cell_scanning.scan_folder import write_stl

    found = compare(read_part(str(out.absolute()), "mm").mesh, cad, stated)
    if save_actual:
        write_stl(save_actual, cad.moved(found.cad_in_scan))
    return asdict(found) | {"cad_in_scan": found.cad_in_scan.tolist()}


def _lines(report: dict[str, Any]) -> list[str]:
    size, error = " x ".join(f"{each * 1000:.1f}" for each in report["size"]), math.ceil(report["error"] * 1e5) / 100
    lines = [
        f"{report['mesh']}: {size} mm, {report['triangles']} triangles, from {len(report['placements'])} placements",
        f"  error: 95% of the surface that was seen is within {error:.2f} mm of the mesh",
        f"  symmetry: {report['symmetry']}",
        f"  never seen: {report['unseen_share']:.1%} of the mesh, which is a guess there",
    ]
    for patch in report["unseen"]:
        where = ", ".join(f"{each * 1000:z.0f}" for each in patch["center"])
        lines.append(f"    {patch['area'] * 1e6:.0f} mm² around ({where}) mm")
    lines += [f"  {name} is left out: {why}" for name, why in report["left_out"].items()]
    if found := report.get("comparison"):
        lines.append(
            f"  against the CAD file: {found['within_1mm']:.1%} of the surface that a camera can see is within 1 mm, "
            f"and {found['within_stated']:.1%} within the stated error"
        )
    mesh = json.dumps(report["mesh"], ensure_ascii=False)
    return [*lines, f"  as a part: {{mesh: {mesh}, unit: mm, tolerance: {2 * error:.1f} mm}}"]
