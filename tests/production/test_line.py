"""A PLC runs a cell on standby, over OPC UA and over Modbus."""

import socket
from contextlib import closing
from types import SimpleNamespace

import pytest
from asyncua import ua

from cell.production.jobs import job_problems, tree_files
from support import cell_command, cell_json, problems_of, write_cell, write_tree
from support import plc as p
from support.live import Watched, free_ports, started
from support.rig import registry
from support.serving import free_port

LOT = """
    lot:
      count: $count
      good: $good
      do:
        product:
          do:
            - wait: {seconds: $each}
            - if: {condition: $ask, then: {confirm: Is it clean?}}
            - if: {condition: $good == 1 and not $spoiled, then: [set: {spoiled: true}, fail: scratched]}
          reject: {succeed: {}}
"""
PARAMS = (
    "count: {type: integer, default: 1}, each: {type: duration, default: 20 ms}, "
    "ask: {type: bool, default: false}, spoiled: {type: bool, default: false}"
)
JOBS = {1: {"tree": "pegs", "parameters": ["count", "each", "ask"]}, 2: "jam"}


def cell_with(folder, **line):
    (trees := folder / "jobs").mkdir(exist_ok=True)
    write_tree(trees, LOT, "pegs", PARAMS)
    write_tree(trees, "fail: the feeder is jammed", "jam")
    return write_cell(folder, services={}, tree_path=["jobs"], line={"servers": [], "jobs": JOBS} | line)


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    folder, monitor, ports = (
        tmp_path_factory.mktemp("line"),
        free_ports(),
        {p.OpcUa: free_port(), p.Modbus: free_port()},
    )
    servers = [{"use": "opcua", "port": ports[p.OpcUa]}, {"use": "modbus", "port": ports[p.Modbus]}]
    options = "--config", cell_with(folder, servers=servers, watchdog="2 s"), "--monitor", monitor
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CELL_STATE_DIR", str(folder / "state"))
        with started("run", "jam", *options, "--standby", "--dry-run", "--realtime") as process:
            assert any("standing by" in each for each in process.stderr)
            with closing(p.OpcUa(ports[p.OpcUa])) as opcua, closing(p.Modbus(ports[p.Modbus])) as modbus:
                assert opcua.read("State") == p.STOPPED
                yield SimpleNamespace(opcua=opcua, modbus=modbus, monitor=Watched(str(monitor)), port=monitor)


@pytest.fixture
def idle(line):
    assert line.opcua.call("Abort")[0] == 0
    line.opcua.await_state(p.ABORTED)
    assert line.opcua.call("Reset") == [0, ""]
    return line


@pytest.mark.slow
@pytest.mark.parametrize(("protocol", "other"), [("opcua", "modbus"), ("modbus", "opcua")])
def test_a_plc_starts_holds_and_resumes_a_job_reads_the_counts_and_resets_an_alarm(idle, protocol, other):
    plc, beside = getattr(idle, protocol), getattr(idle, other)
    with plc.beating():
        assert plc.start(1, 3, 0.3, 0) == 0
        assert plc.command(p.HOLD) == 0
        assert plc.await_state(p.HELD) == beside.await_state(p.HELD) == 0
        p.until(lambda: idle.monitor.status() == "paused")
        assert (plc.read("Job"), plc.command(p.START), plc.command(p.RESET)) == (1, 2, 2)
        assert plc.command(p.UNHOLD) == 0
        assert plc.await_state(p.COMPLETE) == 0
        assert [plc.read(name) for name in ("Good", "Bad", "Target", "Simulated")] == [2, 1, 3, 1]
        assert plc.read("Serial").startswith("SN0000")
        assert idle.opcua.read("Settings") == ["count=3", "each=0.3", "ask=false"]
        assert (plc.command(p.RESET), plc.start(2)) == (0, 0)
        assert plc.await_state(p.STOPPED) == beside.await_state(p.STOPPED) == 100
        assert idle.opcua.read("AlarmText") == "the feeder is jammed"
        assert (plc.command(p.RESET), plc.read("State"), plc.read("Alarm")) == (0, p.IDLE, 0)


@pytest.mark.slow
def test_a_lost_link_holds_the_cell_until_the_plc_is_back_and_says_so(idle):
    plc = idle.modbus
    with plc.beating():
        assert plc.start(1, 1, 1000, 0) == 0
        plc.await_state(p.EXECUTE)
    assert plc.await_state(p.HELD) == 300
    p.until(lambda: idle.monitor.state().one("line")["alarm"] == 300)
    assert plc.command(p.UNHOLD) == 4
    with plc.beating():
        assert (plc.command(p.SUSPEND), plc.read("State"), plc.read("Alarm")) == (2, p.HELD, 300)
        assert (plc.command(p.UNHOLD), plc.read("State"), plc.read("Alarm")) == (0, p.EXECUTE, 0)
        assert (plc.command(p.SUSPEND), plc.await_state(p.SUSPENDED)) == (0, 0)
        assert (plc.command(p.STOP), plc.await_state(p.STOPPED)) == (0, 0)


@pytest.mark.slow
def test_the_state_follows_a_person_and_only_a_person_answers_a_question(idle):
    plc = idle.opcua
    with plc.beating():
        plc.write("JobName", "pegs")
        plc.write("Settings", ["ask=true"])
        assert plc.start(0) == 0
        plc.write("Settings", [])
        p.until(lambda: plc.read("Alarm") == 400)
        assert (plc.await_state(p.HELD), plc.call("Unhold")[0]) == (400, 5)
        assert idle.monitor.send("abort") == ""
        assert plc.await_state(p.ABORTED) == 500
        assert (plc.command(p.CLEAR), plc.read("State"), plc.read("Alarm")) == (0, p.STOPPED, 0)


@pytest.mark.slow
def test_what_a_plc_gets_wrong_is_refused_with_the_reason_and_starts_nothing(idle):
    plc = idle.opcua

    def refusal(job, *parameters):
        assert (plc.start(job, *parameters), plc.read("State")) == (3, p.IDLE)
        return plc.read("CommandMessage")

    with plc.beating():
        assert refusal(7) == "unknown job 7; under `line: jobs:` the cell file has 1, 2"
        assert "expected a whole number" in refusal(1, 2.5, 1, 0)
        assert "nan" in refusal(1, float("nan"), 1, 0)
        assert "expected 0 or 1, found 2" in refusal(1, 1, 1, 2)
        plc.write("JobName", "../jobs/pegs.yaml")
        assert "expected the name of a shipped tree" in refusal(0)
        assert plc.command(42) == idle.modbus.command(42) == 1
    with pytest.raises(ua.UaStatusCodeError):
        plc.client.get_node("ns=2;s=Status.State").write_value(ua.Variant(6, ua.VariantType.Int32))
    client = idle.modbus.client
    assert all(each.isError() for each in (client.write_register(101, 6), client.write_coil(0, True)))
    assert client.read_holding_registers(50).isError()


@pytest.mark.slow
def test_a_command_that_a_plc_writes_in_every_scan_is_obeyed_once(idle):
    plc = idle.modbus
    with plc.beating():
        assert plc.start(2) == 0
        plc.await_state(p.STOPPED)
        assert idle.opcua.call("Reset")[0] == 0
        plc.write("Command", p.START)
        assert idle.opcua.call("Reset")[0] == 0  # it takes its turn after that write
        assert plc.read("State") == p.IDLE


@pytest.mark.slow
@pytest.mark.thorough
def test_the_jobs_are_listed_with_their_parameters(line):
    jobs = {each["name"]: each["params"] for each in cell_json("ctl", "jobs", "--address", line.port)["jobs"]}
    assert [jobs["pegs"]["each"][key] for key in ("type", "default", "required")] == ["duration", 0.02, False]
    assert jobs["production"]["assembly"]["default"] == "tight-square-peg"
    assert "fit" not in jobs
    assert set(jobs) <= set(line.opcua.read("Jobs"))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ({"servers": ["profinet"]}, "unknown line driver 'profinet'"),
        ({"servers": [{"use": "modbus", "port": 0}]}, "expected a value from 1 to 65535"),
        ({"jobs": {"first": "pegs"}}, "expected a job's number from 1 to 32767, found 'first'"),
        ({"jobs": {1: {"tree": "pegs", "set": {"count": 1}, "parameters": ["count"]}}}, "'count' is given twice"),
        ({"watchdog": "2 ms"}, "at least 0.1 s"),
    ],
)
def test_a_mistake_in_the_line_entry_has_its_line(tmp_path, line, words):
    (problem,) = problems_of(registry().load_cell, cell_with(tmp_path, **line))
    assert words in problem.message
    assert problem.line


def test_each_numbered_job_is_checked_before_a_plc_can_start_it(tmp_path):
    jobs = JOBS | {3: "peg", 4: {"tree": "pegs", "set": {"each": "3 mm"}}, 5: {"tree": "jam", "parameters": ["n"]}}
    config = registry().load_cell(cell_with(tmp_path, jobs=jobs))
    found = [each.message for each in job_problems(config, registry().nodes, tree_files(config))]
    assert [each[:5] for each in found] == ["job 3", "job 4", "job 5"]
    assert "did you mean 'pegs'" in found[0]


@pytest.mark.slow
@pytest.mark.thorough
@pytest.mark.parametrize("use", ["opcua", "modbus"])
def test_a_port_that_is_taken_is_named_before_anything_runs(tmp_path, use):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        cell = cell_with(tmp_path, servers=[{"use": use, "port": (port := taken.getsockname()[1])}])
        done = cell_command("run", "jam", "--config", cell, "--monitor", "off")
    assert done.returncode == 3
    assert f"127.0.0.1:{port}" in done.stderr
    assert "jammed" not in done.stderr
