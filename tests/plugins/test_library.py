"""The grasp library, on SQLite and on a PostgreSQL server."""

import itertools
import multiprocessing
import os
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psycopg
import pytest
from msgspec.structs import replace
from sqlalchemy import func, inspect, select

from cell.errors import InputError
from cell.files.storage import shipped
from cell.model import Mesh, make_pose
from cell_motion.ik.kinematics import Kinematics
from cell_regrasp.library import schema
from cell_regrasp.library.entry import Grid, build, jobs_for
from cell_regrasp.library.store import Library
from cell_regrasp.service import GraphRegraspPlanner
from support import cell_command, cell_json, free_address, sample
from support.rig import registry

pytestmark = pytest.mark.slow
SMALL = Grid(3, 2, 4)
_numbers = itertools.count()


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/a library.db"
    if not (server := os.environ.get("CELL_TEST_POSTGRES")):
        pytest.skip("no PostgreSQL server: run this under .ci/with-postgres")
    name = f"library_{os.getpid()}_{next(_numbers)}"
    with psycopg.connect(server, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    return f"{server.rpartition('/')[0]}/{name}"


def job_for(config, part, grid=SMALL):
    (job,) = jobs_for(config, part, config.area(), grid)
    return job


@pytest.fixture(scope="module")
def bar(config):
    job = job_for(config, sample("l-bar"))
    return job, build(job)


def row_counts(library):
    with library.reading() as connection:
        return {
            name: connection.scalar(select(func.count()).select_from(table))
            for name, table in schema.metadata.tables.items()
        }


def with_arms(config, **changes):
    return replace(config, arms={name: replace(arm, **changes) for name, arm in config.arms.items()})


def with_stroke(config, stroke):
    model = config.arms["left"].tools["gripper"].model
    model = replace(model, values=model.values | {"stroke": stroke})
    return replace(config, arms={name: arm.with_tool(model) for name, arm in config.arms.items()})


def test_an_entry_comes_back_as_it_was_stored(url, bar):
    job, built = bar
    Library(url).save(job, built)
    loaded, counts = Library(url).load(job), row_counts(Library(url))
    assert np.array_equal(loaded.entry.repertoire.grasps.poses, built.entry.repertoire.grasps.poses)
    assert np.array_equal(loaded.entry.parts_in_area, built.entry.parts_in_area)
    for arm, survey in built.surveys.items():
        assert all(np.array_equal(vars(loaded.surveys[arm])[name], value) for name, value in vars(survey).items())
    assert (counts["table_placements"], counts["angles"], counts["robots"]) == (5 * 6 * 4, 4, 2)
    assert counts["table_grasps"] == 6 * 4 * counts["placement_grasps"] == len(built.entry.table_grasps)
    assert all(counts.values())


def test_what_it_calls_reachable_has_ik_and_what_has_none_is_left_out(config, bar):
    job, built = bar
    arm, entry = config.arms["left"], built.entry
    kinematics, stored = Kinematics(arm), set(map(tuple, built.surveys["left"].table_grasps.tolist()))
    solvable = {}
    for site, grasp in entry.table_grasps[::7].tolist():
        tcp = job.area.place_in_world @ entry.parts_in_area[site] @ entry.repertoire.grasps.poses[grasp]
        solvable[site, grasp] = len(kinematics.solve(tcp, arm.home)) > 0
    assert all(solvable[each] for each in stored & solvable.keys())
    assert not all(solvable.values())
    assert len(stored & solvable.keys()) > 0.7 * sum(solvable.values())


def test_any_change_of_content_misses_and_a_new_name_does_not(url, config, bar):
    job, built = bar
    library, part = Library(url), job.part
    library.save(job, built)
    assert library.is_complete(job_for(config, replace(part, name="renamed")))
    changed = [
        job_for(config, replace(part, mesh=Mesh(part.mesh.vertices * 1.001, part.mesh.faces))),
        job_for(config, replace(part, mass=1.0)),
        job_for(with_stroke(config, 0.049), part),
        job_for(config, part, Grid(3, 2, 5)),
    ]
    assert [library.load(each) for each in changed] == [None] * 4
    assert library.load(changed[-1], any_grid=True).surveys.keys() == {"left", "right"}


def test_another_cell_shares_the_grasps_and_adds_its_own_robot(url, config, bar):
    job, built = bar
    library = Library(url)
    library.save(job, built)
    moved = replace(config.arms["left"], base_in_world=make_pose((0, 0.26, 0)))
    other = job_for(replace(config, arms=config.arms | {"left": moved}), job.part)
    known = library.load(other)
    assert list(known.surveys) == ["right"]
    library.save(other, build(other, known))
    counts = row_counts(library)
    assert (counts["parts"], counts["robots"], library.is_complete(job), library.is_complete(other)) == (
        1,
        3,
        True,
        True,
    )


def test_arms_with_different_grippers_get_an_entry_each(config):
    wide = config.arms["left"].with_tool(registry().load_tool(shipped("configs/grippers")["2f-85"]))
    jobs = jobs_for(replace(config, arms=config.arms | {"left": wide}), sample("pin"), config.area(), SMALL)
    assert [(job.arms, job.tool.name) for job in jobs] == [(("left",), "2f-85"), (("right",), "hand-e")]


def test_writers_at_once_lose_nothing(url, config, bar):
    pin = job_for(config, sample("pin"))
    work = [bar, (pin, build(pin))] * 3
    with ThreadPoolExecutor(len(work)) as pool:
        list(pool.map(lambda each: Library(url).save(*each), work))
    library = Library(url)
    assert [row["name"] for row in library.contents()] == ["l-bar", "pin"]
    assert row_counts(library)["ik"] == sum(len(each.flags) for _, built in work[:2] for each in built.surveys.values())


def _die_while_saving(url, job, built):
    class Dying(Library):
        def insert_many(self, connection, table, rows):
            super().insert_many(connection, table, rows)
            if table is schema.ik:
                os.kill(os.getpid(), signal.SIGKILL)

    Dying(url).save(job, built)


def test_a_kill_in_the_middle_leaves_no_half_entry(url, config, bar):
    library, pin = Library(url), job_for(config, sample("pin"))
    library.save(pin, build(pin))
    before = row_counts(library)
    process = multiprocessing.get_context("spawn").Process(target=exec, args=_as_source(_die_while_saving, url, *bar))
    process.start()
    process.join()
    assert process.exitcode == -signal.SIGKILL
    assert row_counts(library) == before
    library.save(*bar)
    assert library.is_complete(bar[0])


def _as_source(function, *arguments):
    """A test module cannot be imported by name in a new process."""
    from inspect import getsource

    head = (
        "import os, signal\nfrom cell_regrasp.library import schema\nfrom cell_regrasp.library.store import Library\n"
    )
    return f"{head}{getsource(function)}\n{function.__name__}(*arguments)", {"arguments": arguments}


def test_an_older_library_is_migrated_whole_or_not_at_all_and_a_newer_is_refused(url, bar, monkeypatch):
    Library(url).save(*bar)

    def add_notes(connection):
        connection.exec_driver_sql("ALTER TABLE parts ADD COLUMN notes TEXT")

    def columns():
        with library.reading() as connection:
            return [each["name"] for each in inspect(connection).get_columns("parts")]

    library = Library(url)
    monkeypatch.setattr(schema, "VERSION", 3)
    monkeypatch.setattr(schema, "MIGRATIONS", {1: add_notes, 2: lambda connection: 1 / 0})
    with pytest.raises(ZeroDivisionError):
        Library(url)
    assert "notes" not in columns()
    schema.MIGRATIONS[2] = lambda connection: None
    assert Library(url).is_complete(bar[0])
    assert "notes" in columns()
    monkeypatch.undo()
    with pytest.raises(InputError, match="its format is 3"):
        Library(url)


@pytest.mark.thorough
def test_build_list_and_remove_from_the_command_line(url):
    options = "--db", url, "--grid", "3x2"
    built = cell_json("library", "build", "l-bar", "pin", *options, "--jobs", "2")["parts"]
    assert [(row["name"], row["placements"], row["built"]) for row in built] == [("l-bar", 5, True), ("pin", 2, True)]
    assert all(0 < row["reachable"] <= row["table_grasps"] and row["free_grasps"] and row["seconds"] for row in built)
    assert cell_json("library", "build", "pin", *options)["parts"] == [built[1] | {"built": False, "seconds": 0}]
    assert "did you mean 'pin'" in cell_json("library", "remove", "l-bar", "pim", "--db", url, code=2)["error"]
    assert len(cell_json("library", "remove", shipped("configs/parts")["l-bar"], "--db", url)["removed"]) == 1
    assert [row["name"] for row in cell_json("library", "list", "--db", url)["parts"]] == ["pin"]
    assert row_counts(Library(url))["table_grasps"] == built[1]["table_grasps"]


@pytest.fixture(scope="module")
def cluster():
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as running:
        yield running


@pytest.mark.thorough
def test_a_dask_cluster_builds_the_same(url, cluster, bar):
    options = "--grid", "3x2", "--angles", "4", "--scheduler", cluster.scheduler_address
    before = cluster.scheduler.n_tasks
    assert len(cell_json("library", "build", "l-bar", "pin", "--db", url, *options)["parts"]) == 2
    assert cluster.scheduler.n_tasks == before + 2
    assert np.array_equal(Library(url).load(bar[0]).surveys["left"].seconds, bar[1].surveys["left"].seconds)


def test_what_is_no_library_is_named_and_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("not a database, but someone's notes" * 100)
    with sqlite3.connect(tmp_path / "stock.db") as connection:
        connection.execute("CREATE TABLE parts (name TEXT)")
    for db, cause in {
        tmp_path / "notes.txt": "not a database",
        tmp_path / "stock.db": "already has a table 'parts'",
        tmp_path: "cannot be used",
        "mysql://someone:secret@127.0.0.1/x": "expected a file name",
    }.items():
        with pytest.raises(InputError, match=cause) as raised:
            Library(str(db))
        assert "secret" not in str(raised.value)
    assert (tmp_path / "notes.txt").read_text().startswith("not a database")


def test_a_server_that_is_down_is_a_fault_that_keeps_the_password_to_itself():
    done = cell_command("library", "list", "--db", f"postgresql://someone:secret@{free_address()[6:]}/x")
    assert (done.returncode, "secret" in done.stderr, "the grasp library at" in done.stderr) == (3, False, True)


def test_a_run_never_stores_a_coarse_entry_as_the_default_one(config, bar, tmp_path):
    job, built = bar
    library = Library(url := str(tmp_path / "library.db"))
    library.save(job, built)
    moved = replace(config.arms["left"], base_in_world=make_pose((0, 0.26, 0)))
    GraphRegraspPlanner(replace(config, arms=config.arms | {"left": moved}), url).knowledge(job.part, job.area)
    assert [row["table_placements"] for row in library.contents()] == [5 * 6 * 4, 5 * 91 * 8]


@pytest.mark.parametrize("kept", [0, 4096], ids=["its header", "its later pages"])
def test_a_damaged_library_is_begun_anew_only_in_the_cache(tmp_path, monkeypatch, bar, kept):
    monkeypatch.setenv("CELL_CACHE_DIR", str(tmp_path))
    monkeypatch.delenv("CELL_DB", raising=False)
    Library(None).save(*bar)
    path = tmp_path / "library.sqlite"
    damaged = path.read_bytes()[:kept].ljust(path.stat().st_size, b"?")
    path.write_bytes(damaged)
    with pytest.raises(InputError, match="cannot be used as a grasp library"):
        Library(str(path))
    assert path.read_bytes() == damaged
    Library(None).save(*bar)
    assert Library(None).is_complete(bar[0])
    assert (tmp_path / "library.sqlite.damaged").read_bytes() == damaged
