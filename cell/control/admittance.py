"""Admittance control: a virtual mass, spring and damper driven by the wrench, on any arm that follows joint targets."""

import math

import numpy as np

from cell.control.chatter import ChatterDamper
from cell.control.frame_kinematics import FrameKinematics
from cell.model import GRAVITY, Arm, Array, invert, make_pose
from cell.model.motion import Compliance
from cell.model.pose import rotation_about

_ZERO_SECONDS = 0.2
_FILTER_SECONDS = 0.008
_LOAD_SECONDS = 0.06  # for the reading that nodes get, which must show a hundredth of a newton metre
_DOUBLING_LAG = 0.04
_SENSED_MASS, _SENSED_MASS_LAG = 15.0, 0.03  # a UR, with that lag, is reported to oscillate at a virtual 10 kg
_FASTEST_JOINT = 0.25  # of its limit; compliance needs more only near a singularity


class Zero:
    """What the sensor reads at rest and out of contact, less the payload's weight."""

    def __init__(self, period: float) -> None:
        self.samples = self.missing = max(round(_ZERO_SECONDS / period), 1)
        self.wrench = np.zeros(6)

    def add(self, wrench: Array) -> None:
        self.missing -= 1
        self.wrench += wrench / self.samples


class Admittance:
    """Solves M x'' + B x' + K x = wrench + target, where x is the offset from the planned pose.

    It also stands in for the force guard, with limits that count from `zero`.
    """

    def __init__(
        self, arm: Arm, law: Compliance, zero: Zero, force_limit: float, joints: Array, period: float, lag: float = 0.0
    ) -> None:
        """An arm that trails by `lag` would swing on a hard contact, so it is led by as much, and damped more."""
        self.law, self._zero, self._force_limit, self._period = law, zero, force_limit, period
        self._lag, self._damping = lag, law.damping * (1 + lag / _DOUBLING_LAG)
        flange_in_frame = invert(arm.gripper.tcp_in_flange @ law.frame_in_tcp)[:3, 3]
        self._mass = np.maximum(law.mass, _least_mass(lag, flange_in_frame, self._damping))
        self._chatter = ChatterDamper(self._damping)
        self._kinematics = FrameKinematics(arm, arm.gripper.tcp_in_flange @ law.frame_in_tcp)
        self._down = -arm.base_in_world[2, :3]
        tcp_in_frame = invert(law.frame_in_tcp)
        turn, arm_of = tcp_in_frame[:3, :3], _crossing(tcp_in_frame[:3, 3])
        self._into_frame = np.block([[turn, np.zeros((3, 3))], [arm_of @ turn, turn]])
        self._weight = GRAVITY * law.payload * np.vstack([np.eye(3), _crossing(law.payload_in_tcp)])
        self.offset, self._velocity = np.zeros(6), np.zeros(6)
        self._wrench, self.load, self.peak = np.zeros(6), np.zeros(6), 0.0
        self._change = np.zeros(len(joints))  # of the joints, from the planned ones
        self._planned, self._planned_pose = joints, self._kinematics.pose(joints)
        self._pose, self._at_joint_limit = self._planned_pose, False

    @property
    def zeroing(self) -> bool:
        return self._zero.missing > 0

    @property
    def out_of_travel(self) -> bool:
        shift, turn = _length(self.offset[:3]), _length(self.offset[3:])
        return self._at_joint_limit or shift > self.law.travel or turn > self.law.turn

    def exceeded(self, wrench: Array) -> bool:
        wrench = wrench - self._weight @ (self.law.frame_in_tcp[:3, :3] @ (self._down @ self._pose[:3, :3]))
        if self.zeroing:
            self._zero.add(wrench)
            return False
        wrench = self._into_frame @ (wrench - self._zero.wrench)
        self._wrench += min(self._period / _FILTER_SECONDS, 1.0) * (wrench - self._wrench)
        self.load = self.load + min(self._period / _LOAD_SECONDS, 1.0) * (wrench - self.load)
        force = _length(self._wrench[:3])
        self.peak = max(self.peak, force)
        return not (force < self._force_limit and _length(self._wrench[3:]) < self.law.torque)

    def step(self, planned: Array, rate: float, scaling: float = 1.0) -> Array:
        """The joint target for this cycle. `rate` scales the speed limits, so that a pause stops it too.

        A robot that is slowed to `scaling` answers later by as much, so the law's time slows with it.
        """
        law, period, rate = self.law, self._period * scaling, min(rate / max(scaling, 1e-6), 1.0)
        felt = self._wrench.copy()
        for half, band in zip((felt[:3], felt[3:]), law.deadband, strict=True):
            half *= max(1 - band / max(_length(half), 1e-12), 0.0)
        push = felt + law.target - law.stiffness * self.offset
        self._chatter.note(push, period)
        # Implicit, so that no choice of the three makes it diverge.
        velocity = (self._mass * self._velocity + period * push) / (
            self._mass + period * (self._chatter.damping + period * law.stiffness)
        )
        for half, most in ((velocity[:3], rate * law.speed), (velocity[3:], rate * law.turn_speed)):
            half *= min(most / max(_length(half), 1e-12), 1.0)
        self._velocity, self.offset = velocity, self.offset + period * velocity
        if planned.tolist() != self._planned.tolist():
            self._planned, self._planned_pose = planned, self._kinematics.pose(planned)
        turn = self.offset[3:]
        wanted = self._planned_pose @ make_pose(self.offset[:3], rotation_about(turn, _length(turn)))
        self._pose, step = self._kinematics.toward(wanted, joints := planned + self._change)
        joints = joints + step
        if not self._kinematics.allows(joints, step, _FASTEST_JOINT * self._period):
            self._at_joint_limit = True  # or near a singularity; either ends its travel
            return planned + self._change
        self._change += step
        return joints + step * (self._lag / max(period, 0.1 * self._period))


def flaw(law: Compliance) -> str:
    """What is wrong with a law, which may have come off the network."""
    per_axis = law.mass, law.damping, law.stiffness, law.target
    shapes = [each.shape for each in (*per_axis, law.frame_in_tcp, law.payload_in_tcp)]
    if shapes != [(6,)] * 4 + [(4, 4), (3,)]:
        return "its compliance is malformed"
    limits = law.speed, law.turn_speed, law.travel, law.turn, law.torque
    finite = [*per_axis, law.frame_in_tcp, law.payload_in_tcp, np.array([*limits, law.payload, *law.deadband])]
    positive = all(np.min(each) > 0 for each in (law.mass, law.damping, *limits))
    if not (positive and all(np.isfinite(each).all() for each in finite) and min(*law.stiffness, *law.deadband) >= 0):
        return "its compliance needs finite limits, masses and damping above 0, and no negative stiffness"
    return "" if 0 <= law.seconds < math.inf else "its compliance has no end"


def _least_mass(lag: float, flange_in_frame: Array, damping: Array) -> Array:
    """The wrench of an arm that lags may show its own acceleration, late, as if a mass sat at the flange.

    That loop's gain peaks at the sensed mass over M + B * filter time, and below 1 it is stable at any delay.
    The factor 2 covers the coupling of translation and rotation. Steady speeds and forces do not depend on M.
    """
    lever = _crossing(flange_in_frame)
    shares = np.r_[np.ones(3), np.abs(lever.T @ lever).sum(axis=1)]
    return 2 * _SENSED_MASS * min(lag / _SENSED_MASS_LAG, 1.0) * shares - _FILTER_SECONDS * damping


def _length(vector: Array) -> float:
    return math.hypot(*vector.tolist())


def _crossing(vector: Array) -> Array:
    return np.cross(np.eye(3), vector)
