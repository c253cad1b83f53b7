"""The monitor's sockets, commands and keys, on trees that need no physics."""

import json
import signal
import subprocess
import sys
import time
import urllib.request
from contextlib import closing

import pytest
import zmq
from mcap.reader import make_reader
from prometheus_client.parser import text_string_to_metric_families

from cell.bus.security import write_keys
from cell.errors import Fault
from cell.monitoring.hub import Hub
from cell.monitoring.topics import State
from cell_monitor.remote import Mirror
from cell_monitor.terminal import picture
from support import ROOT, cell_command, cell_json, write_cell, write_tree
from support.live import Watched, free_ports, started
from support.standin import eventually

pytestmark = pytest.mark.slow
ASKING = """
sequence:
  - set: {count: 3}
  - confirm: Go on?
  - wait: {seconds: 0.1}
  - wait: {seconds: 0.1}
  - wait: {seconds: 600}
"""


def statuses(cell):
    return {key.rpartition("/")[2]: each["status"] for key, each in cell.state()["node"].items()}


def test_a_late_joiner_answers_steps_slows_and_aborts(tmp_path):
    cell, at = Watched(str(port := free_ports())), ("--address", port)
    with started("run", write_tree(tmp_path, ASKING), "--monitor", port, "--realtime", "--json") as run:
        eventually(lambda: cell.status() == "asking", 30)
        assert cell.state().one("variables")["values"] == {"count": 3}
        assert "not open" in cell.send("confirm", question_id=7, answer=True)
        assert cell.send("pause") == ""
        assert "answered yes to: Go on?" in cell_command("ctl", "confirm", "yes", *at).stdout
        for done in ("2-confirm", "3-wait"):
            assert cell.send("step") == ""
            eventually(lambda done=done: statuses(cell).get(done) == "success" and cell.status() == "paused")
        assert "4-wait" not in statuses(cell)
        cell_json("ctl", "speed", "40%", *at)
        assert "1 to 100%" in cell.send("speed", speed=7)
        assert "may have restarted" in cell.ask({"command": "resume", "session": "an old one"})["error"]
        assert "--standby" in cell_json("ctl", "start", "detect", *at, code=1)["error"]
        assert (cell.status(), cell.state().one("status")["speed"]) == ("paused", 0.4)
        assert cell.send("resume") == ""
        eventually(lambda: statuses(cell).get("5-wait") == "running")
        assert cell.ask({"command": "abort"})["error"] == ""
        out, errors = run.communicate(timeout=20)
    assert (run.returncode, json.loads(out)["cause"]) == (130, "aborted from a monitor, by 'local'")
    assert "'local' sent speed 40%" in errors


def test_nonsense_gets_an_answer_and_a_taken_port_is_named(tmp_path):
    tree, port = write_tree(tmp_path, ASKING), free_ports()
    with started("run", tree, "--monitor", port), zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.connect(f"tcp://127.0.0.1:{port}")
        for request in (
            b"",
            b"\xff",
            b"[" * 5000,
            b'{"command": 3}',
            b'{"command": "dance"}',
            b'{"command":"pause","protocol":2}',
        ):
            socket.send(request)
            assert socket.poll(30_000)
            assert socket.recv_json()["error"]
        assert f"cannot listen on tcp://127.0.0.1:{port}" in cell_json("run", tree, "--monitor", port, code=3)["error"]
        assert Watched(str(port)).status() == "asking"
    assert "no cell answers" in cell_json("ctl", "pause", "--address", port, code=3)["error"]
    assert "with keys" in cell_json("run", tree, "--monitor", "0.0.0.0:5570", code=2)["error"]


def test_a_cell_on_standby_starts_trees_by_name_only(tmp_path):
    (tmp_path / "trees").mkdir()
    write_tree(tmp_path / "trees", "fail: $why", "gives-up", "why: {type: text}")
    cell, config = Watched(str(port := free_ports())), write_cell(tmp_path, tree_path=["trees"])
    with started(
        "run",
        write_tree(tmp_path, "wait: {seconds: 600}"),
        "--monitor",
        port,
        "--standby",
        "--realtime",
        "--config",
        config,
    ) as run:
        eventually(lambda: cell.status() == "idle", 30)
        assert "name of a shipped tree" in cell.send("start", tree=str(tmp_path / "main.yaml"))
        assert "has no value" in cell.send("start", tree="gives-up")
        assert cell.send("start") == ""
        assert "abort it first" in cell.send("start")
        assert cell.send("abort") == ""
        eventually(lambda: cell.send("start", tree="gives-up", set={"why": "tired"}) == "")
        eventually(lambda: cell.status() == "failure")
        assert cell.state().one("cycles")["failures"] == [{"cause": "gives-up: tired", "count": 1}]
        run.send_signal(signal.SIGTERM)
        assert run.wait(10) == 0


def test_a_watching_key_cannot_command_and_a_stranger_hears_nothing(tmp_path):
    write_keys(tmp_path, ["cell", "desk", "lead", "stranger"])
    port = free_ports()
    monitor = {"address": f"tcp://127.0.0.1:{port}", "keys": ".", "key": "cell", "watch": ["desk"], "command": ["lead"]}
    desk, lead, stranger = (
        Watched(str(port), tmp_path / f"{n}.key_secret", tmp_path / "cell.key") for n in ("desk", "lead", "stranger")
    )
    with started("run", write_tree(tmp_path, ASKING), "--config", write_cell(tmp_path, monitor=monitor)):
        with closing(desk.follow()) as stream:
            assert next(each for each in stream if each["topic"] == "snapshot")["may_command"] is False
        assert desk.send("abort") == "the key 'desk' may only watch"
        assert lead.send("pause") == ""
        eventually(lambda: [each["by"] for each in desk.state()["command"].values()] == ["desk", "lead"])
        for other in (stranger, Watched(str(port))):
            with pytest.raises(Fault, match="no cell answers"):
                other.ask({"command": "abort"}, 0.5)
        with closing(stranger.follow()) as stream:
            assert next(stream) == {"topic": "lost"}
        assert lead.status() == "asking"


@pytest.mark.thorough
def test_watch_survives_a_restart_and_serves_metrics(tmp_path):
    port, metrics, tree = (
        free_ports(),
        free_ports(),
        write_tree(tmp_path, "sequence: [{wait: {seconds: 0.2}}, {fail: jam}]"),
    )
    with started("watch", port, "--json", "--metrics", metrics) as watch:

        def until(topic):
            return next(each for each in map(json.loads, watch.stdout) if each["topic"] == topic)

        def scrape():
            text = (
                urllib.request.build_opener(urllib.request.ProxyHandler({}))
                .open(f"http://127.0.0.1:{metrics}/metrics")
                .read()
            )
            return {e.name: e for family in text_string_to_metric_families(text.decode()) for e in family.samples}

        sessions = []
        for _ in range(2):
            with started("run", tree, "--monitor", port, "--realtime", "--loop") as run:
                sessions.append(until("snapshot")["session"])
                until("cycles")
                assert scrape()["cell_failures_total"].labels == {"cause": "main/2-fail: jam"}
                run.kill()
            until("lost")
            assert scrape()["cell_up"].value == 0
    assert len(set(sessions)) == 2


@pytest.mark.thorough
def test_a_stalled_watcher_notices_its_gap_and_the_example_client_works(tmp_path):
    busy = "sequence: [{repeat: {do: [%s{wait: {seconds: 0.02}}]}}]" % ("{succeed: {}}, " * 100)
    with started("run", write_tree(tmp_path, busy), "--monitor", port := free_ports(), "--realtime"):
        with closing(Watched(str(port)).follow()) as stream:
            next(each for each in stream if each["topic"] == "snapshot")
            time.sleep(8)
            end = time.monotonic() + 20
            assert next(each for each in stream if each.get("missed") or time.monotonic() > end)["missed"] > 0
        command = [sys.executable, ROOT / "examples" / "monitor_client.py", str(port)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as client:
            assert client.stdout.readline().split()[1:] == ["main", "running"]
            client.kill()


def test_the_terminal_shows_the_running_branch_and_no_control_codes(tmp_path):
    tree = write_tree(tmp_path, 'sequence: [{sequence: [{log: hidden}]}, {confirm: "Go \\e[2J on?"}]')
    with (
        started("run", tree, "--monitor", port := free_ports()),
        closing((mirror := Mirror()).following(Watched(str(port)))) as stream,
    ):
        next(_ for _ in stream if mirror.state.one("status").get("question") and len(mirror.state["node"]) == 4)
    text = picture(mirror, "here", 30).plain
    assert ("Waiting for an answer Go ?[2J on?" in text, "> confirm" in text, "hidden" in text) == (True, True, False)


def test_a_flood_thins_the_history_and_keeps_the_state_true():
    hub, mirror = Hub(), State()
    hub.outlets.append(lambda message, _: mirror.apply(message))
    for number in range(50_000):
        hub.post("log", str(number % 7), {"text": str(number)})
    hub.start()
    hub.close()
    assert hub.snapshot()[0] < 6000
    assert sorted(int(each["text"]) for each in mirror["log"].values()) == list(range(49_993, 50_000))


def test_btview_reads_the_tree_its_statuses_and_variables_and_hooks_are_refused(tmp_path):
    write_tree(tmp_path, "sequence: [{set: {seen: $side}}, {confirm: Go on?}]", "side-job", "side: {type: text}")
    tree = write_tree(
        tmp_path, "sequence: [{set: {count: 3}}, {parallel: [{side-job: {side: near}}, {side-job: {side: far}}]}]"
    )
    port, groot = free_ports(), free_ports()

    def btview(*arguments):
        command = [sys.executable, "-m", "btview", *arguments, "--host", "127.0.0.1", "-p", str(groot)]
        return subprocess.run(command, capture_output=True, text=True, check=True, timeout=30).stdout

    with started("run", tree, "--monitor", port, "--groot2", groot), zmq.Context() as context:
        eventually(lambda: Watched(str(port)).status() == "asking", 30)
        lines = btview("snapshot", "--uid").upper().splitlines()
        assert ["RUNNING" in line for line in lines if "CONFIRM" in line] == [True, True]
        assert ["SUCCESS" in line for line in lines if "SET" in line] == [True] * 3
        assert all(word in btview("blackboard") for word in ("count", "near", "far"))
        with context.socket(zmq.REQ) as socket:
            socket.connect(f"tcp://127.0.0.1:{groot}")
            socket.send_multipart([b"\2I\1\0\0\0", b'{"uid": 1}'])
            assert socket.recv_multipart() == [b"error", b"hooks are refused: this server is read-only"]


def test_a_monitor_is_told_nothing_of_a_file_that_it_names(tmp_path):
    case, cell = ROOT / "tests" / "cases" / "set-echoes-any-file", Watched(str(port := free_ports()))
    files = {
        "keys.yaml": "SECRET: 1",
        "mesh.stl": "solid\nfacet normal 0 0 1\nouter loop\nvertex SECRET 0 0\n",
        "nested.yaml": "format: 1\nparts: {a: SECRET.stl}\nbase: a\nsteps: []",
        "private-SECRET.stl": "",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    paths = [case / "private.txt", *(tmp_path / name for name in [*files][:3]), tmp_path / "private-S.stl"]
    with started("run", case / "idle.yaml", "--standby", "--monitor", port, "--record", tmp_path / "r.mcap") as run:
        eventually(lambda: cell.status() == "idle", 30)
        for tree, name in (("assemble", "assembly"), ("detect", "part")):
            for path in paths:
                refusal = cell.send("start", tree=tree, set={name: str(path)})
                assert f"--set {name}={path} cannot be used" in refusal
                assert "SECRET" not in refusal
        assert "did you mean 'l-bar'" in cell.send("start", tree="detect", set={"part": "l-bat"})
        run.terminate()
        assert "SECRET-first-line" in run.communicate(timeout=30)[1]
    with (tmp_path / "r.mcap").open("rb") as file:
        recorded = b"".join(message.data for _, _, message in make_reader(file).iter_messages())
    assert b"cannot be used" in recorded
    assert b"SECRET" not in recorded
