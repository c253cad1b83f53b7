"""The queue, stale commands, alarms and the shift, over the protocol."""

import threading
import time

import pytest

from cell.interfaces.alarms import ADVICE, Alarm
from cell.monitoring.job_progress import JobProgress
from cell.monitoring.queries import shift_around
from cell_monitor.recording import Recording
from cell_monitor.summary import summarize
from cell_monitor.web.replay import Replay
from support import ROOT, problems_of, write_cell
from support.rig import registry
from support.standin import eventually
from support.station import Standing, station_cell


@pytest.fixture(scope="module")
def standing(tmp_path_factory):
    folder = tmp_path_factory.mktemp("station")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CELL_STATE_DIR", str(folder / "state"))
        with Standing(station_cell(folder), "pegs", "--realtime").up() as cell:
            yield cell


@pytest.fixture
def cell(standing):
    standing.rest()
    return standing


def number_of(cell, name):
    return next(each["job"] for each in cell.state().one("queue")["jobs"] if each["name"] == name)


@pytest.mark.slow
def test_jobs_are_reordered_and_cancelled_and_the_queue_waits_after_a_failure(cell):
    cell.run("twice", "asking")
    assert [cell.send("queue", tree=name) for name in ("pegs", "tidy", "jam")] == [""] * 3
    eventually(lambda: cell.queued() == ["pegs", "tidy", "jam"])
    pegs, tidy, jam = (number_of(cell, name) for name in cell.queued())
    assert (cell.send("move", job=jam, before=pegs), cell.send("cancel", job=tidy)) == ("", "")
    assert "not in the queue" in cell.send("move", job=pegs, before=tidy)
    for question in ("First?", "Second?"):
        eventually(lambda question=question: cell.state().one("status")["question"] == question)
        assert cell.send("confirm", question_id=cell.state().one("status")["question_id"], answer=True) == ""
    eventually(lambda: cell.state().one("queue")["held"])
    time.sleep(0.3)
    summary = summarize(cell.state())
    assert (summary["state"], summary["alarm"]["code"], cell.queued()) == ("failure", 100, ["pegs"])
    assert "not in the queue" in cell.send("proceed", job=jam)
    assert cell.send("proceed", job=pegs) == ""
    cell.reach("success")
    assert summarize(cell.state())["alarm"] is None


@pytest.mark.slow
def test_an_abort_holds_the_queue_counts_once_and_cannot_reach_a_later_run(cell):
    cell.run("tidy", "running")
    run = cell.state().one("status")["run"]
    assert cell.send("queue", tree="twice") == ""
    assert cell.send("abort", run=run) == ""
    time.sleep(0.2)
    cell.send("abort", run=run)
    cell.reach("aborted")
    assert "cleaned" in [each["text"] for each in cell.state()["log"].values()]
    eventually(lambda: cell.state().one("queue")["held"])
    assert cell.send("proceed", job=number_of(cell, "twice")) == ""
    cell.reach("asking")
    assert all("that run is over" in cell.send(each, run=run) for each in ("abort", "pause", "resume", "step"))
    assert cell.status() == "asking"


@pytest.mark.slow
@pytest.mark.parametrize("command", ["pause", "step"])
def test_a_pause_or_a_step_does_not_carry_over(cell, command):
    assert cell.send(command) == ""
    cell.run("pegs", "success", count=2)


@pytest.mark.slow
def test_a_new_job_shows_nothing_of_the_last(cell):
    cell.run("pegs", "success", count=2)
    assert (cell.state().one("job")["done"], summarize(cell.state())["counts"]) == (2, "2 good, 0 rejected, of 2")
    cell.run("twice", "asking")
    assert (summarize(state := cell.state())["counts"], state.one("job")["total"]) == ("", 0)
    assert state.one("cycles")["cycles"] > 0  # Prometheus's counters go on


@pytest.mark.slow
def test_files_come_only_from_the_folders_that_the_cell_file_names(cell):
    folder, session = cell.config.parent, cell.look_up("snapshot")["session"]
    (folder / "parts" / "link.stl").symlink_to(folder / "private.stl")
    (folder / "parts" / "torn.stl").write_text("solid\nfacet normal")
    offered = [each["label"] for each in cell.look_up("jobs")["choices"]["part"] if each["group"] == "parts"]
    assert offered == ["pin.stl", "torn.stl"]

    def fields(command="queue", **settings):
        order = {"command": command, "session": session, "tree": "typed", "set": {"words": "hi"} | settings}
        return cell.ask(order, 60).get("fields")

    outside = [folder / "private.stl", folder / "parts" / ".." / "private.stl", folder / "parts" / "link.stl"]
    outside += [f"{{mesh: {outside[0]}, unit: mm}}", f"{{mesh: square-peg, grasps: {cell.config}}}"]
    for command in ("queue", "start"):
        assert all("`part_path`" in fields(command, part=str(each))["part"] for each in outside)
    assert list(fields(gap="3 kg", where="table", arms="[third]")) == ["gap", "where", "arms"]
    assert list(fields(part=str(folder / "parts" / "torn.stl"))) == ["part"]
    assert cell.ask({"command": "queue", "session": session, "tree": "typed"})["fields"] == {
        "words": "this needs a value"
    }
    cell.run("typed", "success", words="hi", part=f"{{mesh: {folder / 'parts' / 'pin.stl'}, unit: mm}}")


@pytest.mark.slow
def test_a_job_whose_file_breaks_in_the_queue_raises_an_alarm_at_its_turn(cell):
    cell.run("pegs", "running", each=600)
    (broken := cell.config.parent / "parts" / "broken.stl").write_text("solid\nfacet normal")
    assert cell.send("queue", tree="typed", set={"words": "hi", "part": str(broken)}) == ""
    assert cell.send("abort") == ""
    eventually(lambda: cell.state().one("queue")["held"])
    assert cell.send("proceed", job=number_of(cell, "typed")) == ""
    cell.reach("fault")
    broken.unlink()
    eventually(lambda: cell.state().one("line")["alarm"] == summarize(cell.state())["alarm"]["code"] == 110)


@pytest.mark.slow
@pytest.mark.thorough
def test_an_abort_does_not_wait_for_a_job_that_loads_and_wins_over_it(cell):
    many = ", ".join(["{succeed: {}}"] * 3000)
    (tree := cell.config.parent / "jobs" / "large.yaml").write_text(f"format: 1\ntree: {{sequence: [{many}]}}")
    replies, run = [], cell.state().one("status")["run"]
    (loading := threading.Thread(target=lambda: replies.append(cell.send("start", tree="large")))).start()
    while loading.is_alive():
        assert cell.ask({"command": "abort"})["error"] == ""
    tree.unlink()
    assert (replies, cell.state().one("status")["run"]) == (["an abort came while the job was being loaded"], run)


@pytest.mark.slow
def test_the_shift_and_the_history_survive_a_restart_and_lead_into_the_recording(tmp_path):
    cell = Standing(station_cell(tmp_path), "pegs", "--realtime")
    with cell.up():
        cell.run("pegs", "success", count=4, spoil=2, each=0.1)
        for _ in range(2):
            cell.run("jam", "failure")
        assert cell.send("acknowledge", alarm=summarize(cell.state())["alarm"]["id"], user="ann") == ""
        eventually(lambda: not summarize(cell.state())["needs_you"])
    with cell.up():
        shift, (last, first) = cell.look_up("shift")["shift"], cell.look_up("history")["alarms"]
        assert (shift["good"], shift["bad"], shift["cycle_seconds"]["mean"]) == (3, 1, pytest.approx(0.12, abs=0.05))
        assert 0 < shift["availability"] < 1
        assert [(each["code"], each["count"], each["cause"]) for each in (*shift["stops"], *shift["rejects"])] == [
            (100, 2, "the feeder is jammed"),
            (0, 1, "fail: scratched over 1.5 mm"),
        ]
        assert (last["acknowledged_by"], first["acknowledged_by"]) == ("ann", "")
        assert cell.send("acknowledge", alarm=first["id"], user="bob") == ""
        assert cell.look_up("alarm", alarm=first["id"])["alarm"]["acknowledged_by"] == "bob"
        assert cell.look_up("shift", at=shift["since"] - 1)["shift"]["good"] == 0
        replay = Replay.fetched(cell, first["id"], "")
        assert replay.at(replay.opening)["summary"]["alarm"]["id"] == first["id"]
        assert Replay.fetched(cell, "", "SN000002").opening["title"] == "SN000002 rejected"
        assert [each["status"] for each in Recording(min((tmp_path / "recordings").iterdir())).stops()] == [
            "reject",
            "failure",
            "failure",
        ]
        for each in (tmp_path / "recordings").iterdir():
            each.unlink()
        assert "is gone" in cell.ask({"command": "recording", "alarm": first["id"]}, 60)["error"]


def test_the_time_left_follows_the_pace_of_the_rounds_so_far():
    progress = JobProgress(5)
    progress.work(10)
    assert progress.seconds_left is None
    progress.end_cycle()
    progress.work(4)
    assert progress.seconds_left == 36
    progress.work(100)
    assert progress.seconds_left == 30


def test_a_night_shift_runs_past_midnight():
    def local(day, hour):
        return time.mktime((2026, 1, day, hour, 0, 0, 0, 0, -1))

    assert shift_around(local(10, 3), [360, 840, 1320]) == (local(9, 22), local(10, 6))
    assert shift_around(local(10, 6), [360]) == (local(10, 6), local(11, 6))


@pytest.mark.parametrize(
    ("entries", "words"),
    [({"records": {"shifts": ["25:00"]}}, "a time of day"), ({"part_path": ["nowhere"]}, "no such folder")],
)
def test_a_mistake_in_the_cell_file_has_its_line(tmp_path, entries, words):
    (problem,) = problems_of(registry().load_cell, write_cell(tmp_path, **entries))
    assert words in problem.message
    assert problem.line


def test_every_alarm_has_advice_and_a_row_in_the_manual():
    manual = (ROOT / "docs" / "station.md").read_text()
    assert [each for each in Alarm if each and not (each in ADVICE and f"\n| {each.value} " in manual)] == []
