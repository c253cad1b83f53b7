"""Poses are 4x4 matrices named by both frames: `part_in_world = tcp_in_world @ part_in_tcp`."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

Array: TypeAlias = np.ndarray
Pose: TypeAlias = np.ndarray
GRAVITY = 9.81  # along the world's -z
_NO_MOVE = np.eye(4)


def make_pose(xyz: ArrayLike = (0, 0, 0), rotation: ArrayLike | None = None) -> Pose:
    pose = _NO_MOVE.copy()
    pose[:3, 3] = xyz
    if rotation is not None:
        pose[:3, :3] = rotation
    return pose


def invert(pose: Pose) -> Pose:
    return make_pose(-pose[:3, :3].T @ pose[:3, 3], pose[:3, :3].T)


def transform_points(pose: Pose, points: Array) -> Array:
    return points @ pose[:3, :3].T + pose[:3, 3]


def shifted(pose: Pose, offset: ArrayLike) -> Pose:
    """`pose` moved by an offset given in its parent frame."""
    return make_pose(pose[:3, 3] + np.asarray(offset), pose[:3, :3])


def displaced(pose: Pose, offset: Pose) -> Pose:
    """`pose` shifted along its parent's axes, and rotated about those through its own origin."""
    return make_pose(pose[:3, 3] + offset[:3, 3], offset[:3, :3] @ pose[:3, :3])


def unit(vector: ArrayLike) -> Array:
    array = np.asarray(vector, dtype=float)
    return array / np.maximum(np.linalg.norm(array, axis=-1, keepdims=True), 1e-300)


def rotation_about(axis: ArrayLike, angle: float) -> Array:
    x, y, z = np.asarray(axis, float).tolist()
    length = max(math.hypot(x, y, z), 1e-300)
    x, y, z, sine, rest = x / length, y / length, z / length, math.sin(angle), 1 - math.cos(angle)
    return np.array(
        (
            (1 - rest * (y * y + z * z), rest * x * y - sine * z, rest * x * z + sine * y),
            (rest * x * y + sine * z, 1 - rest * (x * x + z * z), rest * y * z - sine * x),
            (rest * x * z - sine * y, rest * y * z + sine * x, 1 - rest * (x * x + y * y)),
        )
    )


def turn_about(point: Array, rotation: Array) -> Pose:
    """The pose that applies `rotation` and leaves `point` where it is."""
    return make_pose(point - rotation @ point, rotation)


def rotation_from_rpy(rpy: ArrayLike) -> Array:
    """Roll, pitch and yaw about the fixed x, y and z axes, as in URDF."""
    roll, pitch, yaw = np.asarray(rpy, dtype=float)
    return rotation_about((0, 0, 1), yaw) @ rotation_about((0, 1, 0), pitch) @ rotation_about((1, 0, 0), roll)


def rotation_from_quaternion(xyzw: ArrayLike) -> Array:
    quaternion = unit(xyzw)
    return rotation_about(quaternion[:3], 2 * np.arctan2(np.linalg.norm(quaternion[:3]), quaternion[3]))


def frame_with_z(z: ArrayLike) -> Array:
    """A rotation whose third column points along `z`; the identity for +z."""
    axis = unit(z)
    helper = np.array([1.0, 0, 0]) if abs(axis[0]) < 0.9 else np.array([0, 1.0, 0])
    x = unit(helper - axis * (helper @ axis))
    (a, b, c), (d, e, f) = axis.tolist(), x.tolist()
    return np.array([[d, b * f - c * e, a], [e, c * d - a * f, b], [f, a * e - b * d, c]])


def turn_about_z(rotation: Array) -> float:
    """The yaw that is nearest to `rotation`."""
    return float(np.arctan2(rotation[1, 0] - rotation[0, 1], rotation[0, 0] + rotation[1, 1]))


def spun(yaw: float, xy: ArrayLike = (0, 0)) -> Pose:
    """A move in the plane z = 0."""
    return make_pose((*np.asarray(xy), 0), rotation_about((0, 0, 1), yaw))


def angle_between(first: Pose, second: Pose) -> float:
    """The angle of the rotation that takes one pose to the other."""
    chord = np.linalg.norm(first[:3, :3] - second[:3, :3]) / np.sqrt(8)
    return float(2 * np.arcsin(min(chord, 1.0)))
