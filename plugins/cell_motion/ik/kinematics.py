"""Inverse kinematics: closed form where the arm has one, numerical otherwise."""

from contextlib import suppress
from copy import copy
from typing import Any

import numpy as np
from eaik.IK_HP import HPRobot

from cell.model import Arm, Array, Pose
from cell_motion.ik import parallel_axes
from cell_motion.ik.damped_least_squares import EXACT, converge, converge_all, forward

_TURN = 2 * np.pi
_SEEDS = 24
_FEW_SEEDS = 9
_TOOL_LENGTH = 0.2
_REFINING = 5
_INSET = 0.02


class Kinematics:
    def __init__(self, arm: Arm, limits: Array | None = None) -> None:
        """`limits`, (2, joints), stand in for the chain's."""
        joints, self._home = arm.chain.joints, arm.home
        tool = arm.chain.flange_in_last @ arm.gripper.tcp_in_flange
        self.frames = np.array([arm.base_in_world, *(joint.joint_in_parent for joint in joints), tool])
        self.slides = np.array([joint.slides for joint in joints])
        self.limits = (
            np.array([(joint.lower, joint.upper) for joint in joints]).T.copy() if limits is None else limits.copy()
        )
        self._torso, self._calibrated = arm.torso, arm.nominal is not None
        self.limits[:, : arm.torso] = arm.home[: arm.torso]
        self._unlimited = np.where(self.slides, self.limits, [[-np.inf], [np.inf]])
        self._seeds = np.random.default_rng(0).uniform(self.limits[0], self.limits[1], (_SEEDS, len(joints)))
        self._closed_form: Any = None
        self._like_ur: Array | None = None
        if len(joints) == 6 and not (self.slides.any() or arm.torso):
            # A calibrated chain has no closed form, so the nominal one's answers are its seeds.
            at_zero = arm.base_in_world @ np.array((arm.nominal or arm.chain).link_poses(np.zeros(6)))
            self._tool_at_zero = at_zero[-1] @ tool
            self._like_ur = parallel_axes.describe(at_zero[1:], self._tool_at_zero)
            points = np.vstack([np.zeros(3), at_zero[1:, :3, 3], self._tool_at_zero[:3, 3]])
            with suppress(RuntimeError):
                solver = HPRobot(at_zero[1:, :3, 2], np.diff(points, axis=0))
                self._closed_form = solver if solver.hasKnownDecomposition() else None

    @property
    def _inner_limits(self) -> Array:
        """A numerical answer often ends on a limit, where the arm could neither follow a line nor comply."""
        return self.limits + _INSET * np.minimum(self.limits[1] - self.limits[0], np.pi) * np.array([[1], [-1]])

    def with_torso_as_in(self, joints: Array) -> "Kinematics":
        """No arm moves a torso by itself, for that would move its mates."""
        if not (count := self._torso):
            return self
        held = copy(self)
        held.limits, held._seeds, held._home = self.limits.copy(), self._seeds.copy(), self._home.copy()
        held.limits[:, :count] = held._seeds[:, :count] = held._home[:count] = joints[:count]
        return held

    def solve(self, tcp_in_world: Pose, near: Array) -> Array:
        """Every branch, each in the revolution nearest `near` that the limits allow. Nearest first."""
        target = np.ascontiguousarray(tcp_in_world, dtype=float).reshape(4, 4)
        if self._closed_form:
            turned = target.copy()
            turned[:3, :3] = target[:3, :3] @ self._tool_at_zero[:3, :3].T
            seeds, limits, rounds = (
                np.array(self._closed_form.IK(turned).Q).reshape(-1, 6),
                self._unlimited,
                12,
            )
        else:
            seeds, limits, rounds = np.vstack([near, self._seeds]), self._inner_limits, 150
            seeds[:, : self._torso] = self.limits[0, : self._torso]
        found: list[Array] = []
        for joints in np.ascontiguousarray(seeds):
            # This also weeds out the closed form's least-squares answers for poses out of reach.
            if np.isfinite(joints).all() and converge(self.frames, self.slides, limits, target, joints, rounds, EXACT):
                joints = self.nearest_turn(joints, near)
                within = (joints >= self.limits[0]).all() and (joints <= self.limits[1]).all()
                if within and all(np.abs(joints - other).max() > 1e-4 for other in found):
                    found.append(joints)
        return np.array(sorted(found, key=lambda joints: float(np.linalg.norm(joints - near)))).reshape(-1, len(near))

    def branches(self, tcps_in_world: Array) -> Array:
        """For many poses, (poses, branches, joints) modulo 2 pi. A branch that does not reach begins with NaN."""
        if self._like_ur is not None:
            seeds = parallel_axes.branches(self._like_ur, tcps_in_world)
            if self._calibrated:
                converge_all(self.frames, self.slides, self._unlimited, tcps_in_world, seeds, _REFINING)
        elif self._closed_form:
            turned, seeds = tcps_in_world.copy(), np.full((len(tcps_in_world), 8, 6), np.nan)
            turned[:, :3, :3] = turned[:, :3, :3] @ self._tool_at_zero[:3, :3].T
            for row, solution in zip(seeds, self._closed_form.IK_batched(turned, 1), strict=True):
                found = np.reshape(solution.Q, (-1, 6))[:8]
                row[: len(found)] = found
            converge_all(self.frames, self.slides, self._unlimited, tcps_in_world, seeds, _REFINING)
        else:
            seeds = np.tile(np.vstack([self._home, self._seeds[:_FEW_SEEDS]]), (len(tcps_in_world), 1, 1))
            converge_all(self.frames, self.slides, self._inner_limits, tcps_in_world, seeds, 40)
        return seeds

    def dexterity(self, joints: Array) -> float:
        """The least that a unit of joint motion moves the TCP, in radians or tool lengths. 0 at a singularity."""
        links = self.frames.copy()
        forward(self.frames, self.slides, joints, links)
        axes, slides = links[1:-1, :3, 2], self.slides[:, None]
        shifts = np.where(slides, axes, np.cross(axes, links[-1, :3, 3] - links[1:-1, :3, 3]))
        return float(
            np.linalg.svd(np.hstack([shifts / _TOOL_LENGTH, ~slides * axes])[self._torso :], compute_uv=False)[-1]
        )

    def nearest_turn(self, joints: Array, near: Array) -> Array:
        fewest, most = np.ceil((self.limits[0] - joints) / _TURN), np.floor((self.limits[1] - joints) / _TURN)
        turns = np.clip(np.round((near - joints) / _TURN), fewest, most)
        return np.where(self.slides, joints, joints + _TURN * turns)

    def follow(self, start: Array, poses: Array) -> Array | None:
        """Joints for each pose in turn, without changing branch. None where that cannot be done."""
        path, joints = [start], start.copy()
        limits = np.array([np.minimum(self.limits[0], start), np.maximum(self.limits[1], start)])
        limits[:, : self._torso] = start[: self._torso]
        for pose in poses:
            if not converge(self.frames, self.slides, limits, pose, joints, 30, EXACT):
                return None
            path.append(joints.copy())
        return np.array(path)
