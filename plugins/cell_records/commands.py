"""`cell records`. Each command imports its work only when it runs."""

from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from cell import InputError
from cell.cli import Config, Json, print_json, print_lines, reporting

if TYPE_CHECKING:
    from cell.model import CellConfig
    from cell_records.query import Selection

records = Typer(help="List and export the record of each product.", no_args_is_help=True, rich_markup_mode=None)


class Verdict(StrEnum):
    good = "good"
    bad = "bad"
    open = "open"
    abandoned = "abandoned"


DryRun = Annotated[bool, Option("--dry-run", help="The records of runs with --dry-run, which are kept apart.")]
JobName = Annotated[str | None, Option("--job", metavar="TREE", help="Only this job's products.")]
Lot = Annotated[str | None, Option(metavar="NAME", help="Only this lot's.")]
Serial = Annotated[str | None, Option(metavar="NUMBER", help="Only this one.")]
Only = Annotated[Verdict | None, Option(metavar="|".join(Verdict), help="Only those with this verdict.")]
Since = Annotated[str | None, Option(metavar="TIME", help="Begun from then on, as 2026-03-01T06:00 in local time.")]
Until = Annotated[str | None, Option(metavar="TIME", help="Begun before then.")]


@records.command("list")
def list_(
    config: Config = None,
    job: JobName = None,
    lot: Lot = None,
    serial: Serial = None,
    verdict: Only = None,
    since: Since = None,
    until: Until = None,
    last: Annotated[int, Option(min=0, max=10**9, metavar="N", help="How many to show; all are counted.")] = 20,
    dry_run: DryRun = False,
    as_json: Json = False,
) -> None:
    """Count a cell's products, and show the last of them."""
    with reporting(as_json, only_prints=True):
        from cell_records.database import Database
        from cell_records.query import count_verdicts, read_products

        cell = _cell(config, dry_run)
        selection, database = _selection(cell, job, lot, serial, verdict, since, until), Database(cell.records.database)
        counts, found = dict.fromkeys(map(str, Verdict), 0), []
        if database.exists():
            with database.reading() as connection:
                counts, found = count_verdicts(connection, selection), list(read_products(connection, selection, last))
        if as_json:
            print_json({"format": 1, "station": selection.station, "counts": counts, "products": found})
        else:
            total = ", ".join(f"{count} {name}" for name, count in counts.items())
            lines = [line for each in found for line in _lines(each, detailed=serial is not None)]
            print_lines(*lines, f"{total}, of the station '{selection.station}' in {database.name}")


@records.command()
def export(
    out: Annotated[Path, Argument(metavar="FILE.csv", help="It is replaced.")],
    config: Config = None,
    job: JobName = None,
    lot: Lot = None,
    serial: Serial = None,
    verdict: Only = None,
    since: Since = None,
    until: Until = None,
    dry_run: DryRun = False,
) -> None:
    """Write a cell's products as CSV, with a row for each and a column for each measurement."""
    with reporting(False):
        from cell.files import bad_file, check_writable, write_atomically
        from cell_records.csv_export import to_csv
        from cell_records.database import Database
        from cell_records.query import quantities, read_products

        if out.suffix.lower() != ".csv":
            raise bad_file(out, "expected a name that ends in .csv")
        check_writable(out)
        cell = _cell(config, dry_run)
        selection, database = _selection(cell, job, lot, serial, verdict, since, until), Database(cell.records.database)
        data, rows = to_csv([], [])
        if database.exists():
            with database.reading() as connection:
                data, rows = to_csv(read_products(connection, selection), quantities(connection, selection))
        write_atomically(out, data)
        print_lines(f"products written to {out}: {rows}")


@records.command()
def abandon(config: Config = None, dry_run: DryRun = False) -> None:
    """Give up a stopped cell's open products and unfinished lots, so that its next run starts afresh."""
    with reporting(False):
        from cell_records.service import SqlRecords

        print_lines(
            "open products given up: {}; unfinished lots: {}".format(*SqlRecords(_cell(config, dry_run)).give_up())
        )


def _cell(config: str | None, dry_run: bool) -> "CellConfig":
    from cell import simulated_twin
    from cell.cli import read_cell

    return simulated_twin(read_cell(config)) if dry_run else read_cell(config)


def _selection(
    cell: "CellConfig",
    job: str | None,
    lot: str | None,
    serial: str | None,
    verdict: Verdict | None,
    since: str | None,
    until: str | None,
) -> "Selection":
    from cell_records.query import Selection

    times = _seconds("--since", since), _seconds("--until", until)
    return Selection(cell.records.station, job, lot, serial, verdict and verdict.value, *times)


def _seconds(option: str, text: str | None) -> float | None:
    try:
        return None if text is None else datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError):
        raise InputError(f"{option}: expected a time such as 2026-03-01 or 2026-03-01T06:00, found '{text}'") from None


def _lines(record: dict[str, Any], detailed: bool) -> list[str]:
    started = f"{datetime.fromisoformat(record['started']).astimezone():%Y-%m-%d %H:%M:%S}"
    words = [record["serial"], started, f"{record['seconds']:6.1f} s", f"{record['verdict']:<9}", record["job"]]
    lines = ["  ".join(filter(None, [*words, record["lot"], record["cause"]]))]
    if detailed:
        lines += ["  {step} {quantity}: {value:.6g}".format(**each) for each in record["measurements"]]
        lines += ["  recorded in {file}, from {time:g} s".format(**each) for each in record["recordings"]]
    return lines
