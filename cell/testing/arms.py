"""What the control loop relies on in an arm's driver."""

from contextlib import closing
from pathlib import Path

import numpy as np

from cell.interfaces import ArmDriver
from cell.model import Arm, ArmState, Array
from cell.testing.bench import Bench, require, require_quick

_TURN, _SLIDE = np.radians(3), 0.01
_MOVE_SECONDS, _REST_SECONDS = 0.8, 0.4
_ARRIVED, _STILL = 2e-3, 0.01


def check_arm(cell: str | Path, arm: str, *, plugin: object | None = None) -> None:
    """This moves each joint by 3 degrees or 10 mm and back, with no collision check."""
    bench = Bench(cell, "arm", arm, plugin)
    config = bench.config.arms[arm]
    with closing(bench.open()) as driver:
        require(isinstance(driver, ArmDriver), "an arm's driver must subclass ArmDriver")
        require(
            0 < driver.period <= 0.05 and 0 <= driver.lag <= 0.2, "period must be up to 50 ms, and lag up to 200 ms"
        )
        require(isinstance(driver.connect(), list), "connect must return a list of warnings")
        try:
            _exercise(bench, driver, config)
        finally:
            driver.disconnect()


def _exercise(bench: Bench, driver: ArmDriver, arm: Arm) -> None:
    first = _reading(driver, arm)
    start = first.joints.copy()
    require_quick(driver.read, driver.period, "read")
    driver.stop()
    _require_at(bench, driver, start, "connecting, and a stop at rest, must not move the arm")

    # A different amount for each joint shows a wrong order. Each goes toward the middle of its range.
    sizes = np.array([_SLIDE if joint.slides else _TURN for joint in arm.chain.joints]) * np.linspace(
        1, 0.4, len(start)
    )
    way = np.where([(joint.lower + joint.upper) / 2 for joint in arm.chain.joints] > start, sizes, -sizes)
    covered = _stream(bench, driver, arm, start, start + way)
    _require_at(bench, driver, start + way, "the arm must end at its last target, in radians and the URDF's order")
    ratios = covered / way  # loosely, for this loop keeps time less well than the real one
    require(((ratios > 0.2) & (ratios < 10)).all(), "speeds must be the joints' rates of change, in rad/s")
    require(np.array_equal(first.joints, start), "a later reading must not overwrite an earlier one's arrays")

    _stream(bench, driver, arm, start + way, start, share=0.5)
    driver.stop()
    bench.wait(_REST_SECONDS)
    halted = driver.read().joints
    require(np.abs(halted - start).max() > 0.2 * _TURN, "a stop must end the move, not finish it")
    _require_at(bench, driver, halted, "after a stop, and a second one, the arm must hold still")

    driver.disconnect()
    driver.connect()
    _require_at(bench, driver, halted, "connecting again must not move the arm, or resume an old move")
    _stream(bench, driver, arm, halted, start)
    _require_at(bench, driver, start, "the arm must move again after a stop and a new connection")
    require_quick(lambda: driver.servo(start), driver.period, "servo")
    driver.stop()
    for line in (each for each in bench.config.signals.values() if each.device == arm.name):
        require(isinstance(driver.read_signal(line.number, line.output), bool), "read_signal must return a bool")


def _stream(bench: Bench, driver: ArmDriver, arm: Arm, start: Array, end: Array, share: float = 1.0) -> Array:
    """Ends with a stop. Returns how far the reported speeds say that the arm went."""
    steps, covered, then = round(_MOVE_SECONDS / driver.period), np.zeros(len(start)), bench.now()
    lingering = round(6 * driver.lag / driver.period) if share == 1 else 0
    for step in range(round(share * steps) + lingering + 1):
        driver.servo(start + (end - start) * (1 - np.cos(np.pi * min(step / steps, 1))) / 2)
        bench.wait(driver.period)
        now = bench.now()
        covered, then = covered + _reading(driver, arm).speeds * (now - then), now
    driver.stop()
    return covered


def _reading(driver: ArmDriver, arm: Arm) -> ArmState:
    state, count = driver.read(), len(arm.home)
    require(isinstance(state, ArmState), "read must return an ArmState")
    for name, values in (("joints", state.joints), ("speeds", state.speeds)):
        sound = isinstance(values, np.ndarray) and values.shape == (count,) and values.dtype == float
        require(sound and np.isfinite(values).all(), f"{name} must be a float array of {count} finite numbers")
    if state.wrench is None:
        require(not arm.feels, "an arm with no wrench must say wrench=False in its DriverSpec")
    else:
        sound = isinstance(state.wrench, np.ndarray) and state.wrench.shape == (6,)
        require(sound and np.isfinite(state.wrench).all(), "wrench must be an array of 6 finite numbers, or None")
    require(0 <= state.scaling <= 1, "scaling must be from 0 to 1")
    return state


def _require_at(bench: Bench, driver: ArmDriver, joints: Array, rule: str) -> None:
    bench.wait(_REST_SECONDS)
    off, speed = np.abs((state := driver.read()).joints - joints).max(), np.abs(state.speeds).max()
    require(off < _ARRIVED and speed < _STILL, f"{rule}; it is {off:.4f} rad off, at {speed:.3f} rad/s")
