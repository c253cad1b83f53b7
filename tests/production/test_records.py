"""The product records on SQLite and on a PostgreSQL server, and `cell records`."""

import csv
import json
import os
import sqlite3
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest
from msgspec.structs import replace
from sqlalchemy import event
from typer.testing import CliRunner

from cell.errors import InputError
from cell.interfaces import Counts, Job, Progress, Recording
from cell.model.config import Records
from cell.runtime.hosting import simulated_twin
from cell_records.commands import records
from cell_records.csv_export import as_text
from cell_records.service import SqlRecords
from support import problems_of, write_cell
from support.production import recorded, verdicts
from support.rig import registry

JOB = Job("batch", '{"count": 2}', "first run")


@pytest.fixture(params=["sqlite", "postgresql"])
def stored(request, tmp_path, config):
    database = str(tmp_path / "line 3?.sqlite")
    if request.param == "postgresql":
        if not (server := os.environ.get("CELL_TEST_POSTGRES")):
            pytest.skip("no PostgreSQL server: run this under .ci/with-postgres")
        with psycopg.connect(server, autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {(name := f'records_{uuid.uuid4().hex}')}")
        database = f"{server.rpartition('/')[0]}/{name}"
    return replace(config, records=Records(database, "line-3", "A-"))


def make(service, cause="", lot=None, node="batch/product"):
    product = service.open_product(JOB, node, lot, Recording("/shift/one.mcap", 4.5))
    service.measure(product.id, "peg", {"depth": 0.001, "peak_force": 30.0})
    service.measure(product.id, "peg", {"depth": 0.0101})
    return service.close_product(product.id, Progress(["made"], cause, 45.0))


def test_a_new_service_goes_on_from_what_is_stored(stored):
    service = SqlRecords(stored)
    lot = service.open_lot(JOB, "batch", "", 5)
    make(service, lot=lot)
    assert make(service, "stuck", lot) == Counts(1, 1, 5, "L000001")
    service.advance(service.open_product(JOB, "batch/product", lot, None).id, Progress(["picked"], "", 3.0))
    service, job = SqlRecords(stored), replace(JOB, run="second run")
    assert service.open_lot(job, "batch", "", 5) == lot
    again = service.open_product(job, "batch/product", lot, None)
    assert (again.serial, again.resumed, again.progress) == ("A-000003", True, Progress(["picked"], "", 3.0))
    assert service.give_up() == (1, 1)
    assert service.open_lot(job, "batch", "", 5) != lot
    assert verdicts(stored) == [("A-000001", "good"), ("A-000002", "bad"), ("A-000003", "abandoned")]


def test_stations_that_share_a_database_keep_their_own_numbers_and_counts(stored):
    def work(cell):
        service = SqlRecords(cell)
        return [make(service) for _ in range(3)][-1]

    cells = [replace(stored, records=replace(stored.records, station=name)) for name in "abc"]
    with ThreadPoolExecutor() as pool:
        assert list(pool.map(work, cells)) == [Counts(3, 0)] * 3
    assert [each["serial"] for each in recorded(cells[1])] == ["A-000001", "A-000002", "A-000003"]


def test_no_call_of_a_running_cell_scans_a_table(tmp_path, config):
    service, statements = SqlRecords(replace(config, records=Records(str(tmp_path / "a.sqlite"), "a"))), []
    event.listen(service._database._engine, "before_cursor_execute", lambda *call: statements.append(call[2:4]))
    make(service, lot=service.open_lot(JOB, "batch", "", 1))
    make(service, lot=service.open_lot(JOB, "batch", "rush", 1))
    make(service)
    with closing(sqlite3.connect(tmp_path / "a.sqlite")) as database:
        asked = [each for each in statements if each[0].startswith(("SELECT", "UPDATE"))]
        plans = [row[3] for text, values in asked for row in database.execute(f"EXPLAIN QUERY PLAN {text}", values)]
    assert len(plans) > 20
    assert [each for each in plans if each.startswith("SCAN") or ("products" in each and "(station=?)" in each)] == []


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("CREATE TABLE records_format (format); INSERT INTO records_format VALUES (2)", "records of format 2"),
        ("CREATE TABLE products (price)", "another program's table 'products'"),
        (None, "cannot be used for product records: file is not a database"),
    ],
)
def test_a_database_that_is_not_ours_is_refused_untouched(tmp_path, config, script, words):
    (path := tmp_path / "other.sqlite").write_text("" if script else "some notes, and no database at all")
    if script:
        with closing(sqlite3.connect(path)) as database:
            database.executescript(script)
    before = path.read_bytes()
    with pytest.raises(InputError, match=words):
        SqlRecords(replace(config, records=Records(str(path), "a")))
    assert path.read_bytes() == before


def test_the_cell_file_names_the_database_and_a_dry_run_stays_out_of_it(tmp_path):
    config = registry().load_cell(write_cell(tmp_path, records={"database": "shift.sqlite"}))
    assert config.records == Records(str(tmp_path / "shift.sqlite"), tmp_path.name, "SN")
    assert "dry-run" in simulated_twin(config).records.database
    (problem,) = problems_of(registry().load_cell, write_cell(tmp_path, records={"database": "mysql://a:secret@b/c"}))
    assert problem.line
    assert problem.message.endswith("found a URL for mysql")


@pytest.mark.parametrize(
    "text", ["=1+1", "+1", "-2+3", "@SUM(A1)", "\t=1", " =1", "\r=1", "0042", "1E5", "3-4", "MAR1", "TRUE", "'a"]
)
def test_text_that_a_spreadsheet_would_interpret_is_marked(text):
    assert as_text(text) == f"'{text}"


def test_the_commands_list_and_export(tmp_path, stored, monkeypatch):
    def run(*words):
        done = CliRunner().invoke(records, list(map(str, words)), catch_exceptions=False)
        assert done.exit_code == 0
        return done.stdout

    monkeypatch.setattr("cell.cli.read_cell", lambda _: stored)
    assert json.loads(run("list", "--json"))["products"] == []
    service, cause = SqlRecords(stored), '=HYPERLINK("x"),\nGehäuse'
    make(service, lot=service.open_lot(JOB, "batch", "0042", 1))
    make(service, cause)
    listed = json.loads(run("list", "--json", "--last", 1))
    assert listed["counts"] == {"good": 1, "bad": 1, "open": 0, "abandoned": 0}
    assert [each["cause"] for each in listed["products"]] == [cause]
    assert "1 good, 0 bad" in run("list", "--lot", "0042", "--since", "2020-01-01T06:00")
    assert "0 good, 0 bad" in run("list", "--until", "2020-01-01")
    assert "peg peak_force: 30\n" in run("list", "--serial", "A-000002", "--verdict", "bad")
    run("export", tmp_path / "shift.csv")
    with (tmp_path / "shift.csv").open(encoding="utf-8-sig", newline="") as file:
        good, bad = csv.DictReader(file)
    assert (good["serial"], good["lot"], good["peg.depth"], good["peg.peak_force"]) == (
        "A-000001",
        "'0042",
        "0.0101",
        "30.0",
    )
    assert (bad["cause"], bad["recording"], json.loads(bad["params"])) == (f"'{cause}", "/shift/one.mcap", {"count": 2})
