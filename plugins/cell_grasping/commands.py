"""`cell grasps` and `cell placements`. Each imports its work only when it runs."""

import time
from typing import Annotated

from typer import Option

from cell.cli import Config, Json, MeshUnit, PartFile, Plot, leave, log, print_json, print_lines, reporting

_SHOWN = 10


def grasps(
    mesh: PartFile,
    gripper: Annotated[
        str | None, Option(metavar="FILE", help="A gripper file or name; by default that of the cell's first arm.")
    ] = None,
    config: Config = None,
    unit: MeshUnit = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Find the ways to grasp a part, best first."""
    with reporting(as_json, only_prints=True):
        from cell import cli

        cli.check_picture("--plot", plot)
        part, tool = cli.read_part(mesh, unit), cli.read_tool(gripper, config)
        from cell_grasping.pick_planner import no_grasp_fits
        from cell_grasping.synthesis import allowed_in_order

        tool.warm_up()
        began = time.perf_counter()
        found = allowed_in_order(part, tool, tool.find_grasps(part))
        seconds, each = time.perf_counter() - began, [found.one(index) for index in range(len(found))]
        if plot:
            from cell_grasping.plots import plot_grasps

            plot_grasps(plot, part, tool, found)
        if as_json:
            rows = [
                {"tcp_in_part": g.tcp_in_part.tolist(), "width": g.width, "opening": g.opening, "quality": g.quality}
                for g in each
            ]
            print_json({"part": part.name, "gripper": tool.name, "seconds": seconds, "grasps": rows})
        elif each:
            print_lines(f"{len(each)} grasps of '{part.name}' by the {tool.name}, in {seconds:.2f} s. The best:")
            print("  quality  width mm  TCP in the part, mm       approach")
            for grasp in each[:_SHOWN]:
                where = " ".join(f"{value * 1000:7.1f}" for value in grasp.tcp_in_part[:3, 3])
                way = " ".join(f"{round(value, 2) + 0:5.2f}" for value in grasp.tcp_in_part[:3, 2])
                print(f"  {grasp.quality:7.2f}  {grasp.width * 1000:8.1f}  {where}   {way}")
        if not each:
            log.error("%s", no_grasp_fits(part, tool))
            leave(1)


def placements(mesh: PartFile, unit: MeshUnit = None, plot: Plot = None, as_json: Json = False) -> None:
    """Find the stable placements of a part, likeliest first."""
    with reporting(as_json, only_prints=True):
        from cell import cli

        cli.check_picture("--plot", plot)
        part = cli.read_part(mesh, unit)
        from cell.geometry import solid_of

        began, solid = time.perf_counter(), solid_of(part.mesh)
        found, symmetry, seconds = solid.placements, solid.symmetry, time.perf_counter() - began
        if plot:
            from cell_grasping.plots import plot_placements

            plot_placements(plot, part)
        if as_json:
            rows = [
                {
                    "part_in_table": p.part_in_table.tolist(),
                    "stability": p.stability,
                    "share": p.share,
                    "rolls": p.rolls,
                }
                for p in found
            ]
            equal = {
                "center": symmetry.center.tolist(),
                "rotations": [each.tolist() for each in symmetry.rotations],
                "axis": None if symmetry.axis is None else symmetry.axis.tolist(),
            }
            print_json({"part": part.name, "seconds": seconds, "placements": rows, "symmetry": equal})
            return
        count = len(symmetry.rotations)
        alike = "no symmetry" if count == 1 else f"{count} equal orientations"
        alike = alike if symmetry.axis is None else "an axis of revolution" + ", and equal ends" * (count > 1)
        print_lines(f"'{part.name}' has {alike}. Placements that this makes equal are listed once.")
        print("  face  stability  of drops  down, in the part")
        for face, each in enumerate(found):
            down = " ".join(f"{round(-value, 2) + 0:5.2f}" for value in each.part_in_table[2, :3])
            print(f"  {face:4}  {each.stability:9.2f}  {each.share:8.0%}  {down}{'  rolls' * each.rolls}")
