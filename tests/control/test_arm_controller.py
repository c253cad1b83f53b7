import numpy as np
import pytest

from cell.errors import Fault
from cell.model import Trajectory
from cell_motion.paths.time_parameterization import jerk_limited, joined, timed
from support.bench import WAY, Bench


@pytest.fixture
def bench(config):
    return Bench(config)


def test_a_stop_brakes_along_the_path_within_the_limit(bench):
    bench.send()
    bench.run(0.7)
    bench.controller.stop("a", 1)
    assert bench.run(0.1).outcome == "moving"
    status, targets = bench.run(0.2), bench.targets()
    assert (status.outcome, status.guarding, bench.driver.stops) == ("stopped", False, 1)
    assert np.allclose(targets, targets[:, :1] / WAY[0] * WAY)
    assert np.abs(np.diff(targets[::4], 2, axis=0)).max() / 0.008**2 < 1.05 * bench.arm.braking


def test_the_speed_override_and_a_pause_change_only_the_time(bench):
    bench.send()
    bench.run(1.0, speed=0.5)
    paused = bench.run(0.3, speed=0.0)
    assert paused.progress == pytest.approx(0.52, abs=0.04)
    assert bench.run(1.0, speed=0.0).progress == paused.progress
    assert bench.run(2.0).outcome == "arrived"
    assert np.allclose(bench.targets()[-1], WAY)


def test_an_arm_that_hears_nothing_brakes_by_itself_and_stays_stopped(bench):
    bench.send()
    bench.run(0.6)
    fast = bench.driver.speeds[0]
    bench.run(0.25, polling=False)
    assert bench.driver.speeds[0] < 0.8 * fast
    bench.run(0.3, polling=False)
    bench.send(2, path=Trajectory(np.array([bench.driver.joints, bench.driver.joints + 1e-3]), 0.004))
    status = bench.run(0.1)
    assert (status.outcome, status.fault) == ("stopped", "lost the runtime, and stopped by itself")


def test_a_command_never_runs_twice_or_after_its_own_stop(bench):
    there_and_back = Trajectory(joined([bench.path.positions, bench.path.positions[::-1]]), bench.path.period)
    bench.send(path=there_and_back)
    bench.run(4)
    sent = len(bench.driver.targets)
    bench.send(path=there_and_back)
    bench.controller.stop("a", 2)
    bench.send(2, path=there_and_back)
    assert not bench.run(0.2).fault
    assert len(bench.driver.targets) == sent


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda rows: {"stamp": -0.6}, "late"),
        (lambda rows: {"path": Trajectory(rows + 0.1, 0.004)}, "does not start"),
        (lambda rows: {"path": Trajectory(rows[::10], 0.004)}, "faster"),
        (lambda rows: {"path": Trajectory(rows[:, :5], 0.004)}, "malformed"),
        (lambda rows: {"path": Trajectory(np.vstack([rows, rows[-1:] * np.nan]), 0.004)}, "joint limit"),
    ],
)
def test_a_bad_command_moves_nothing(bench, spoil, words):
    bench.send(**spoil(bench.path.positions))
    assert words in bench.run(0.2).fault
    assert not bench.driver.targets


def test_the_guard_ignores_a_bias_and_catches_contact(bench):
    bench.driver.wrench = np.array([20.0, 0, -20, 0, 0, 0])
    bench.send()
    assert bench.run(0.3).outcome == "moving"
    bench.driver.wrench = bench.driver.wrench + np.array([0, 15, 0, 0, 0, 0])
    assert bench.run(0.3).outcome == "contact"


@pytest.mark.parametrize(
    ("forces", "outcome"),
    [([30, 0], "moving"), ([75], "contact"), ([0, -15], "contact"), ([0, 15], "contact")],
    ids=["backs off", "presses on", "is held back", "hits it again"],
)
def test_an_arm_that_has_hit_something_may_shed_that_load_and_no_more(bench, forces, outcome):
    bench.driver.wrench = np.zeros(6)
    bench.send()
    bench.run(0.2)
    bench.driver.wrench = 60 * np.eye(6)[2]
    assert bench.run(0.3).outcome == "contact"
    bench.send(2, path=jerk_limited(bench.arm, timed(bench.arm, bench.driver.joints + np.outer([0, 1], WAY))))
    bench.run(0.1)
    for force in forces:
        bench.driver.wrench = force * np.eye(6)[2]
        status = bench.run(0.3)
    assert status.outcome == outcome


def test_a_stop_at_any_tick_ends_the_guard(config):
    for tick in range(0, 90):
        bench = Bench(config)
        bench.send()
        bench.run(0.02 * tick)
        bench.controller.stop("a", 1)
        status = bench.run(0.25)
        assert (status.outcome != "moving", status.guarding, bench.driver.stops) == (True, False, 1)


def test_a_second_runtime_cannot_command_the_arm(bench):
    for call in (lambda: bench.controller.acquire("b"), lambda: bench.controller.poll("b", 1.0)):
        with pytest.raises(Fault, match="another runtime"):
            call()
    bench.controller.release("a")
    assert bench.controller.acquire("b").outcome == "idle"
