"""Arithmetic on poses. A product changes the frame; a sum applies an offset along the parent frame's axes."""

import math

import numpy as np

from cell.errors import TaskFailure
from cell.model.pose import Pose, make_pose, rotation_about, rotation_from_quaternion, rotation_from_rpy

_GIMBAL_LOCK = 1e-9


def from_rpy(*numbers: float) -> Pose:
    """x, y and z, and optionally roll, pitch and yaw."""
    return make_pose(numbers[:3], rotation_from_rpy(numbers[3:] or (0, 0, 0)))


def from_quaternion(*numbers: float) -> Pose:
    if abs((length := math.hypot(*numbers[3:])) - 1) > 0.01:
        raise TaskFailure(f"quat_xyzw must have length 1, found {length:.3g}")
    return make_pose(numbers[:3], rotation_from_quaternion(numbers[3:]))


def opposite(offset: Pose) -> Pose:
    """The offset that undoes this one."""
    return make_pose(-offset[:3, 3], offset[:3, :3].T)


def difference(goal: Pose, start: Pose) -> Pose:
    """The offset that takes `start` to `goal`."""
    return make_pose(goal[:3, 3] - start[:3, 3], goal[:3, :3] @ start[:3, :3].T)


def scaled(offset: Pose, factor: float) -> Pose:
    """Its shift, and its angle about the same axis."""
    from scipy.spatial.transform import Rotation

    vector = Rotation.from_matrix(offset[:3, :3]).as_rotvec()
    if not math.isfinite(angle := float(np.linalg.norm(vector)) * factor):
        raise TaskFailure("a number grew too large")
    return make_pose(offset[:3, 3] * factor, rotation_about(vector, angle))


def rpy(pose: Pose) -> tuple[float, float, float]:
    """At a pitch of 90 degrees, where roll and yaw share an axis, the yaw is zero."""
    level = math.hypot(pose[0, 0], pose[1, 0])
    pitch = math.atan2(-pose[2, 0], level)
    if level < _GIMBAL_LOCK:
        return math.atan2(-pose[1, 2], pose[1, 1]), pitch, 0.0
    return math.atan2(pose[2, 1], pose[2, 2]), pitch, math.atan2(pose[1, 0], pose[0, 0])
