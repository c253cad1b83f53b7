"""`cell library` and `cell regrasp`. Each imports its work only when it runs."""

import re
import time
from typing import Annotated

from typer import Argument, Option, Typer

from cell import InputError, unknown
from cell.cli import Config, Database, Json, MeshUnit, PartFile, Plot, leave, log, print_json, reporting
from cell.files import printable

library = Typer(help="Build, list or remove entries of the grasp library.", no_args_is_help=True)


@library.command()
def build(
    files: Annotated[list[str], Argument(metavar="MESH...", help="CAD files, or assembly files for all their parts.")],
    db: Database = None,
    config: Config = None,
    unit: MeshUnit = None,
    grid: Annotated[str, Option(metavar="NxM", help="Positions along the area's longer and shorter side.")] = "13x7",
    angles: Annotated[int, Option(min=1, max=72, metavar="N", help="Yaw angles at each position.")] = 8,
    jobs: Annotated[int | None, Option(min=1, metavar="N", help="Processes; by default one for each core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Build on this Dask cluster.")] = None,
    as_json: Json = False,
) -> None:
    """Work out and store what is missing for these parts."""
    with reporting(as_json):
        from cell import cli

        if (
            not (sides := re.fullmatch(r"([1-9]\d?)x([1-9]\d?)", grid))
            or int(sides[1]) * int(sides[2]) * angles > 20_000
        ):
            raise InputError(f"--grid: expected two counts such as 13x7, for 20,000 poses at most; found '{grid}'")
        cell, parts = cli.read_cell(config), cli.read_parts(files, unit)
        from cell_regrasp.library.catalogue import build_catalogue
        from cell_regrasp.library.entry import Grid
        from cell_regrasp.library.store import Library

        began, store = time.perf_counter(), Library(db)
        rows = build_catalogue(store, cell, parts, Grid(int(sides[1]), int(sides[2]), angles), jobs, scheduler)
        if as_json:
            print_json({"library": store.name, "parts": rows, "seconds": time.perf_counter() - began})
        for row in [] if as_json else rows:
            print(
                f"{_described(row)}; {'built in {seconds:.1f} s'.format(**row) if row['built'] else 'already stored'}"
            )
        if empty := [row["name"] for row in rows if not row["free_grasps"]]:
            log.error("no grasp fits %s", ", ".join(f"'{name}'" for name in empty))
            leave(1)


@library.command("list")
def list_entries(db: Database = None, as_json: Json = False) -> None:
    """List what is stored."""
    with reporting(as_json, only_prints=True):
        from cell_regrasp.library.store import Library

        store = Library(db)
        rows = store.contents()
        if as_json:
            print_json({"library": store.name, "parts": rows})
        else:
            print(
                "\n".join(f"{row['key'][:8]}  {_described(row)}" for row in rows) or printable(f"{store.name} is empty")
            )


@library.command()
def remove(
    names: Annotated[list[str], Argument(metavar="PART...", help="Names or keys from the list, or CAD files.")],
    db: Database = None,
    unit: MeshUnit = None,
    as_json: Json = False,
) -> None:
    """Remove every entry of these parts. If one is unknown, nothing is removed."""
    with reporting(as_json):
        from os.path import isfile

        from cell import cli
        from cell_regrasp.library.store import Library

        store = Library(db)
        chosen: dict[str, dict[str, object]] = {}
        rows = store.contents()
        for name in names:
            mesh = cli.read_part(name, unit).mesh.digest if isfile(name) else None  # noqa: PTH113
            found = [row for row in rows if name in (row["name"], row["key"], row["key"][:8]) or row["mesh"] == mesh]
            if not found:
                raise InputError(f"{store.name}: {unknown('part', name, {row['name'] for row in rows})}")
            chosen |= {row["key"]: row for row in found}
        store.remove(list(chosen))
        if as_json:
            print_json({"library": store.name, "removed": list(chosen.values())})
        else:
            print("\n".join(f"removed {key[:8]}  {printable(str(row['name']))}" for key, row in chosen.items()))


def regrasp(
    mesh: PartFile,
    start: Annotated[int, Option(min=0, metavar="FACE", help="Its stable placement, in the area's middle.")] = 0,
    goal: Annotated[int, Option(min=0, metavar="FACE", help="The stable placement to bring it to.")] = 1,
    arm: Annotated[str | None, Option(metavar="NAME", help="Use this arm alone.")] = None,
    db: Database = None,
    config: Config = None,
    unit: MeshUnit = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Plan a regrasp from one stable placement to another. Nothing moves."""
    with reporting(as_json, only_prints=True):
        from cell import cli

        cli.check_picture("--plot", plot)
        cell, part = cli.read_cell(config), cli.read_part(mesh, unit)
        from cell.geometry import solid_of
        from cell.model import Belief, Scene, home_scene
        from cell_regrasp.interface import Goal
        from cell_regrasp.nodes import describe
        from cell_regrasp.service import GraphRegraspPlanner

        faces, area = solid_of(part.mesh).placements, cell.required_area()
        if max(start, goal) >= len(faces) or start == goal:
            raise InputError(
                f"--start, --goal: expected two placements from 0 to {len(faces) - 1}, found {start} and {goal}"
            )
        if arm is not None and arm not in cell.arms:
            raise InputError(f"--arm: {unknown('arm', arm, cell.arms)}")
        lying = Belief(part, area.place_in_world @ faces[start].part_in_table)
        scene = Scene(home_scene(cell).arms, {part.name: lying})
        found = GraphRegraspPlanner(cell, db).find(
            scene, part.name, [arm] if arm else list(cell.arms), area.name, Goal([goal])
        )
        assert found is not None
        if plot:
            from cell_regrasp.plot import plot_route

            plot_route(plot, part, found)
        legs = [
            {
                "arms": [leg.take.arm, *(each.take.arm for each in leg.handovers)],
                "part_in_world": leg.put.part_in_world.tolist(),
            }
            for leg in found.route.legs
            if leg.take and leg.put
        ]
        if as_json:
            print_json({"part": part.name, "legs": legs, "estimated_seconds": found.route.seconds})
        else:
            print(printable(f"{describe(found.route)}; about {found.route.seconds:.0f} s"))


def _described(row: dict[str, object]) -> str:
    counts = "{free_grasps} grasps, {placements} placements, {table_grasps:,} table grasps, {reachable:,} reachable"
    return printable(f"{row['name']} ({row['gripper']}): {counts.format(**row)}")
