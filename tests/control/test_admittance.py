from collections import deque

import numpy as np
import pytest
from msgspec.structs import replace

from cell.interfaces.services import ArmCommand
from cell.model import Trajectory, invert
from cell.skills.compliance import admittance_law
from support.bench import Bench

BIAS = np.array([3.0, -2, 1, 0.1, 0, -0.05])
SPRING = replace(admittance_law([500, 500, 500, 10, 10, 10], [2000, 2000, 2000, 20, 20, 20]), seconds=5.0)


class Pushed(Bench):
    def give_way(self, law, number=1):
        still = Trajectory(self.driver.joints[None], 0.1)
        self.controller.follow("a", ArmCommand(number, self.time, still, 25.0, law))
        return self.run(0.25)

    def push(self, wrench, seconds, **options):
        self.driver.wrench = BIAS + wrench
        return self.run(seconds, **options)

    def offset(self):
        return invert(self.arm.tcp_in_world(self.arm.home)) @ self.arm.tcp_in_world(self.driver.joints)


@pytest.fixture
def bench(config):
    bench = Pushed(config)
    bench.driver.wrench = BIAS
    return bench


@pytest.mark.parametrize("axis", range(3))
def test_a_spring_yields_by_force_over_stiffness_whatever_the_sensors_bias(bench, axis):
    bench.give_way(SPRING)
    assert np.allclose(bench.offset(), np.eye(4), atol=1e-7)
    bench.push(8 * np.eye(6)[axis], 2.0)
    assert np.allclose(bench.offset()[:3, 3], 0.004 * np.eye(3)[axis], atol=1e-5)
    assert np.allclose(bench.offset()[:3, :3], np.eye(3), atol=1e-5)


def test_a_target_force_drives_it_to_a_wall_and_is_then_held(bench):
    bench.give_way(replace(admittance_law([500] * 3 + [10] * 3), target=np.array([0, 0, 6.0, 0, 0, 0]), seconds=5.0))
    for _ in range(750):
        status = bench.push(np.array([0, 0, -2e4 * max(bench.offset()[2, 3] - 0.005, 0), 0, 0, 0]), 0.002)
    assert status.load[2] == pytest.approx(-6, abs=0.05)
    assert bench.offset()[2, 3] == pytest.approx(0.0053, abs=2e-5)


@pytest.mark.parametrize(("payload", "least", "most"), [(2.0, 0, 0.01), (0.0, 1.5, 3)])
def test_a_stated_payload_is_not_felt_when_the_hand_tilts(bench, payload, least, most):
    law = replace(SPRING, target=np.array([0, 0, 0, 2.0, 0, 0]), payload=payload)

    def weight():
        return np.r_[-2 * 9.81 * bench.arm.tcp_in_world(bench.driver.joints)[2, :3], 0, 0, 0]

    bench.driver.wrench = BIAS + weight()
    bench.give_way(law)
    for _ in range(200):
        status = bench.push(weight(), 0.01)
    assert least <= np.linalg.norm(status.load[:3]) < most


def test_a_joint_limit_ends_its_travel_and_is_no_fault(bench, monkeypatch):
    bench.give_way(SPRING)
    monkeypatch.setattr("cell.control.frame_kinematics.FrameKinematics.allows", lambda *_: False)
    status = bench.push(np.array([5.0, 0, 0, 0, 0, 0]), 1.0)
    assert (status.outcome, bool(status.fault)) == ("travel", False)
    assert np.linalg.norm(bench.offset()[:3, 3]) < 1e-5


@pytest.mark.parametrize(
    ("wrench", "outcome"),
    [([30, 0, 0, 0, 0, 0], "contact"), ([0, 0, 0, 4, 0, 0], "contact"), ([24, 0, 0, 0, 0, 0], "travel")],
)
def test_it_stops_at_its_limits_and_is_never_faster_than_allowed(bench, wrench, outcome):
    bench.give_way(SPRING)
    status = bench.push(np.array(wrench, float), 2.0)
    assert (status.outcome, status.guarding) == (outcome, False)
    path = np.array([bench.arm.tcp_in_world(joints)[:3, 3] for _, joints in bench.driver.targets])
    assert np.linalg.norm(np.diff(path, axis=0), axis=1).max() / 0.002 < 1.01 * SPRING.speed
    assert np.linalg.norm(bench.offset()[:3, 3]) < SPRING.travel + 1e-4


@pytest.mark.parametrize("how", ["stop", "pause", "silence"])
def test_it_no_longer_gives_way_after_a_stop_in_a_pause_or_without_the_runtime(bench, how):
    bench.give_way(SPRING)
    options = {"speed": float(how != "pause"), "polling": how != "silence"}
    if how == "stop":
        bench.controller.stop("a", 1)
    bench.run(0.6, **options)
    bench.push(8 * np.eye(6)[0], 0.5, **options)
    assert np.allclose(bench.offset(), np.eye(4), atol=1e-7)


@pytest.mark.parametrize(
    "change", [{"damping": np.zeros(6)}, {"mass": np.ones(5)}, {"travel": np.inf}, {"seconds": np.nan}]
)
def test_a_senseless_law_is_refused(bench, change):
    assert "compliance" in bench.give_way(replace(SPRING, **change)).fault
    assert not bench.driver.targets


class Inertial(Pushed):
    """Like a UR, it trails its targets. Its sensor reads a mass at the flange being accelerated, 34 ms late."""

    def __init__(self, config, mass):
        super().__init__(config)
        self.mass, self.driver.lag, servo = mass, 0.03, self.driver.servo
        self.driver.servo = lambda joints: servo(self.driver.joints + (joints - self.driver.joints) * 0.002 / 0.03)
        self.driver.wrench, self._lever = BIAS, -self.arm.gripper.tcp_in_flange[:3, 3]
        self._places = deque([self._lever] * 19, maxlen=19)

    def run(self, seconds):
        """No longer than the zeroing at a time, so that the sensor misses no motion."""
        return super().run(min(seconds, 0.2))

    def speeds_under(self, wrench_at, seconds):
        """Of the flange, in each cycle."""
        speeds = []
        for _ in range(round(seconds / 0.002)):
            offset, places = self.offset(), self._places
            places.append(offset[:3, :3] @ self._lever + offset[:3, 3])
            force = -self.mass * (places[0] - 2 * places[1] + places[2]) / 0.002**2
            self.status = self.push(wrench_at(offset) + np.r_[force, np.cross(self._lever, force)], 0.002)
            speeds.append(np.linalg.norm(places[-1] - places[-2]) / 0.002)
        return np.array(speeds)


@pytest.mark.parametrize("mass", [12, -12])
@pytest.mark.parametrize("damping", [[600, 1500, 1500, 15, 6, 6], [120, 120, 120, 3, 3, 3]], ids=["grasp", "by hand"])
def test_a_knock_dies_away_although_the_sensor_reads_the_arms_acceleration_late(config, damping, mass):
    bench = Inertial(config, mass)
    bench.give_way(replace(admittance_law(damping), seconds=5.0))
    knocked = bench.speeds_under(lambda _: np.array([2, 2, 2, 0.1, 0.1, 0]), 0.04)
    speeds = np.r_[knocked, bench.speeds_under(lambda _: np.zeros(6), 1.0)]
    assert bench.status.outcome == "moving"
    assert speeds[-50:].max() < 0.1 * speeds.max()


@pytest.mark.parametrize("mass", [0, 12])
def test_such_an_arm_still_settles_on_a_hard_wall(config, mass):
    bench = Inertial(config, mass)
    bench.give_way(replace(admittance_law([600] * 3 + [6] * 3), target=np.array([0, 0, 6.0, 0, 0, 0]), seconds=5.0))
    speeds = bench.speeds_under(lambda offset: -2e4 * max(offset[2, 3] - 0.001, 0) * np.eye(6)[2], 1.2)
    assert (bench.status.load[2], speeds[-50:].max()) == (pytest.approx(-6, abs=0.2), pytest.approx(0, abs=2e-4))
    assert bench.status.peak_force < 12


def test_an_arm_without_lag_reaches_its_speed_as_the_law_says(bench):
    bench.give_way(replace(admittance_law([600] * 3 + [6] * 3), seconds=5.0))
    bench.push(6 * np.eye(6)[0], 0.1)
    assert bench.offset()[0, 3] == pytest.approx(6 / 600 * (0.1 - 0.008 - 0.006), abs=1e-5)
