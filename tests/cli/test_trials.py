"""`cell trial`: what counts as a success, and the same results however the runs are spread."""

import signal
import subprocess
from types import SimpleNamespace

import mujoco
import psutil
import pytest

from cell.cli.scored_run import scored_run
from cell.interfaces import Verdict
from cell.runtime.events import Result
from support import COMMAND, cell_command, cell_json, write_tree

TIMES = "planning_seconds", "waiting_seconds", "wall_seconds"


def results_of(*arguments, **options):
    rows = cell_json("trial", *arguments, **options)["results"]
    return [{key: value for key, value in row.items() if key not in TIMES} for row in rows]


@pytest.mark.parametrize(
    ("verdict", "succeeded", "false_success", "cause"),
    [
        (Verdict(True, [], {}, []), True, False, None),
        (Verdict(True, [], {}, ["left/link3 touched peg"]), False, False, "collision: left/link3 touched peg"),
        (Verdict(False, ["'peg' is missing"], {}, []), False, True, "false success: 'peg' is missing"),
        (Verdict(True, [], {}, [], "too coarse"), False, False, "not scored: too coarse"),
    ],
)
def test_a_run_succeeds_only_if_it_is_correct_clean_and_scored(verdict, succeeded, false_success, cause):
    services = SimpleNamespace(fault=None)
    controller = SimpleNamespace(cycle=lambda *_: Result("success"), verdict=lambda: verdict, services=services)
    controller.program, controller.store = SimpleNamespace(store_given=lambda _: None), None
    run = scored_run(controller, 0, "any")
    assert (run.succeeded, run.false_success, run.cause) == (succeeded, false_success, cause)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--actual", "pig=none"], "unknown part 'pig'; did you mean 'peg'?"),
        (["--actual", "peg"], "expected PART=MESH or PART=none"),
        (["--actual", "peg=absent.stl"], "absent.stl"),
        (["--jobs", "2", "--record", "run.mcap"], "--record needs all runs in one process"),
        (["--jobs", "2", "--scheduler", "tcp://127.0.0.1:1"], "not both"),
    ],
)
def test_wrong_options_are_named_before_anything_starts(tmp_path, options, message):
    done = cell_command("trial", "assemble", *options, cwd=tmp_path)
    assert (done.returncode, message in done.stderr) == (2, True)


@pytest.mark.slow
@pytest.mark.thorough
def test_processes_give_what_one_does_and_the_last_seed_is_saved(tmp_path):
    options = "detect", "--runs", 3, "--seed", 4, "--actual", "l-bar=l-bar", "--set", "part={mesh: l-bar, unit: mm}"
    assert results_of(*options, "--jobs", 2, "--save-sim", "spread", cwd=tmp_path) == results_of(
        *options, "--save-sim", "one", cwd=tmp_path
    )
    assert (tmp_path / "spread/qpos.npy").read_bytes() == (tmp_path / "one/qpos.npy").read_bytes()
    assert mujoco.MjModel.from_binary_path(str(tmp_path / "spread/scene.mjb")).body("l-bar").mass > 0


@pytest.mark.thorough
def test_a_whole_assembly_is_the_same_alone_after_others_and_on_a_cluster():
    from distributed import LocalCluster

    options = "assemble", "--set", "assembly=tight-square-peg"
    in_turn = results_of(*options, "--runs", 3)
    assert results_of(*options, "--runs", 1, "--seed", 2) == in_turn[2:]
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert results_of(*options, "--runs", 3, "--scheduler", cluster.scheduler_address) == in_turn


@pytest.mark.thorough
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_trial_that_is_stopped_leaves_no_process(tmp_path, number):
    tree = write_tree(tmp_path, "sequence: [move: {arm: left, to: table}, park: {}]")
    command = [*COMMAND, "trial", tree, "--runs", "1000", "--jobs", "2"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as trial:
        assert any("seed 1: success" in line for line in trial.stderr)
        started = psutil.Process(trial.pid).children(recursive=True)
        trial.send_signal(number)
        assert "Traceback" not in trial.communicate(timeout=60)[1]
    assert len(started) >= 2
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in psutil.wait_procs(started, timeout=10)[1])
    assert trial.returncode == (130 if number == signal.SIGINT else -number)
