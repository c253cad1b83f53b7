"""The commands and their options. Each imports its work only when it runs, which keeps --help quick."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from cell.cli.options import (
    Actual,
    Config,
    Database,
    DryRun,
    Faces,
    Json,
    Layout,
    MeshUnit,
    Mocks,
    NoAsk,
    Record,
    RunOptions,
    RunSpeed,
    SaveSim,
    Scenario,
    Seed,
    Settings,
    Snapshot,
    Tree,
    Verbose,
    World,
    Worlds,
    Yes,
)
from cell.cli.output import print_lines, reporting
from cell.cli.plugin_commands import WithPluginCommands

app = typer.Typer(
    help="Cellwright: CAD files and a short behavior tree in, assembled parts out. Try `cell run assemble`.",
    cls=WithPluginCommands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class Drawing(StrEnum):
    text = "text"
    svg = "svg"
    mermaid = "mermaid"


class FileKind(StrEnum):
    tree = "tree"
    cell = "cell"
    assembly = "assembly"
    gripper = "gripper"


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"cellwright {version('cellwright')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


@app.command()
def run(
    tree: Tree,
    config: Config = None,
    settings: Settings = None,
    seed: Seed = 0,
    unit: MeshUnit = None,
    layout: Layout = Faces.any,
    scenario: Scenario = None,
    world: World = Worlds.typical,
    actual: Actual = None,
    loop: Annotated[str | None, Option(metavar="[N]", help="Run N cycles, or without end.")] = None,
    speed: RunSpeed = None,
    dry_run: DryRun = False,
    mocks: Mocks = None,
    yes: Yes = False,
    no_ask: NoAsk = False,
    view: Annotated[bool, Option("--view", help="Show the cell in a browser, in real time.")] = False,
    realtime: Annotated[bool, Option("--realtime", help="Pace a simulated run to the wall clock.")] = False,
    monitor: Annotated[str | None, Option(metavar="ADDRESS", help="Where monitors connect, or off; 5570.")] = None,
    standby: Annotated[bool, Option("--standby", help="Run a tree each time that a monitor starts one.")] = False,
    groot2: Annotated[int | None, Option(min=1, max=65534, metavar="PORT", help="Let Groot2 watch.")] = None,
    record: Record = None,
    save_sim: SaveSim = None,
    snapshot: Snapshot = None,
    db: Database = None,
    verbose: Verbose = False,
    as_json: Json = False,
) -> None:
    """Check a tree, then run it.

    While it runs, type pause, resume, abort, speed 50, yes or no, and Enter.
    """
    options = RunOptions.of(locals())
    with reporting(as_json, of_run=True):
        from cell.cli.run import run_tree

        run_tree(options, loop, as_json)


@app.command()
def trial(
    tree: Tree,
    runs: Annotated[int, Option(min=1, metavar="N", help="How many seeds to run, counting from --seed.")] = 10,
    jobs: Annotated[int, Option(min=1, max=256, metavar="N", help="Run in so many processes.")] = 1,
    scheduler: Annotated[
        str | None, Option(metavar="URL", help="Run on this Dask cluster, whose workers have the same files.")
    ] = None,
    config: Config = None,
    settings: Settings = None,
    seed: Seed = 0,
    unit: MeshUnit = None,
    layout: Layout = Faces.any,
    scenario: Scenario = None,
    world: World = Worlds.typical,
    actual: Actual = None,
    speed: RunSpeed = None,
    dry_run: DryRun = False,
    mocks: Mocks = None,
    yes: Yes = False,
    record: Record = None,
    save_sim: SaveSim = None,
    snapshot: Snapshot = None,
    db: Database = None,
    verbose: Verbose = False,
    as_json: Json = False,
) -> None:
    """Run a tree on many layouts, and score it by the simulator's truth."""
    options = RunOptions.of(locals())
    with reporting(as_json):
        from cell.cli.trial import run_trial

        run_trial(options, runs, jobs, scheduler, as_json)


@app.command()
def check(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Trees, cell, gripper, assembly or mesh files.")],
    config: Config = None,
    unit: MeshUnit = None,
    as_json: Json = False,
) -> None:
    """Report every mistake in these files. Nothing starts or moves."""
    with reporting(as_json):
        from cell.cli.check import check_files

        check_files(files, config, unit, as_json)


@app.command()
def show(
    tree: Tree,
    drawing: Annotated[Drawing, Option("--format", help="How to draw it.")] = Drawing.text,
    paths: Annotated[bool, Option("--paths", help="List each node's path, as --mock takes it.")] = False,
    config: Config = None,
) -> None:
    """Draw a tree on stdout, with the trees that it calls."""
    with reporting(False, only_prints=True):
        from cell.cli.describe import show_tree

        show_tree(tree, config, "paths" if paths else drawing.value)


@app.command()
def nodes(name: Annotated[str | None, Argument(help="One node.")] = None, as_json: Json = False) -> None:
    """List the nodes that trees can use, with their ports."""
    with reporting(as_json, only_prints=True):
        from cell.cli.describe import list_nodes

        list_nodes(name, as_json)


@app.command()
def schema(
    kind: Annotated[FileKind, Argument(help="The kind of file.")] = FileKind.tree,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write it here instead of stdout.")] = None,
    config: Config = None,
    as_json: Annotated[bool, Option("--json", hidden=True)] = False,
) -> None:
    """Write a JSON Schema, for completion and checks in an editor."""
    with reporting(as_json, only_prints=True):
        from cell.cli.describe import write_schema

        write_schema(kind.value, out, config)


@app.command()
def plugins(as_json: Json = False) -> None:
    """List the installed plugins and what each offers."""
    with reporting(as_json, only_prints=True):
        from cell.cli.describe import list_plugins

        list_plugins(as_json)


@app.command()
def doctor(config: Config = None, as_json: Json = False) -> None:
    """Check libraries, devices, modes, calibration and loop jitter. Nothing moves."""
    with reporting(as_json):
        from cell.cli.doctor import check_cell

        check_cell(config, as_json)


@app.command()
def recover(arm: Annotated[str, Argument(metavar="ARM", help="The arm that stopped.")], config: Config = None) -> None:
    """Release a real arm's protective stop and activate its gripper, after asking."""
    with reporting(False):
        from cell.cli.recover import recover_arm

        recover_arm(arm, config)


@app.command()
def stored(
    config: Config = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Of the cell's simulated twin.")] = False,
    resets: Annotated[
        list[str] | None,
        Option("--reset", metavar="NAME", help="Drop TREE.VARIABLE or all of a TREE, or empty a TRAY."),
    ] = None,
    fills: Annotated[list[str] | None, Option("--fill", metavar="TRAY", help="Record every slot as full.")] = None,
    reset_all: Annotated[bool, Option("--reset-all", help="Drop all that is stored for this cell.")] = False,
    as_json: Json = False,
) -> None:
    """Show or reset a cell's persistent variables, and the records of its trays."""
    with reporting(as_json):
        from cell.cli.stored import show_stored

        show_stored(config, dry_run, resets or [], reset_all, as_json, fills or [])


@app.command()
def serve(
    services: Annotated[
        list[str], Argument(metavar="SERVICE...", help="Services with a tcp:// address in the cell file.")
    ],
    config: Config = None,
) -> None:
    """Host some of a cell's services on this machine, until stopped."""
    with reporting(False):
        from cell.cli.serve import serve_services

        serve_services(services, config)


@app.command()
def keys(
    names: Annotated[list[str], Argument(metavar="NAME...", help="One for the runtime and one for each server.")],
    folder: Annotated[Path, Option("--out", metavar="DIR", help="Where to write them.")] = Path("keys"),
) -> None:
    """Make CURVE key pairs, for services on other machines."""
    with reporting(False):
        from cell.bus.security import write_keys

        for path in write_keys(folder, names):
            print_lines(
                f"{path}  ({'keep on its own machine' if path.suffix == '.key_secret' else 'copy to the others'})"
            )
