"""Closed-form IK for many poses at once, for arms built like a UR: axes 2 to 4 parallel, and 5 meeting 6.

It follows the subproblems of Elias and Wen. EAIK solves these arms too, but at several times the cost per pose.
"""

import math
from typing import Any

import numpy as np

from cell.model import Array, Pose
from cell_motion.kernel_cache import njit

Vector = Any  # three floats in a tuple, which numba keeps in registers
Turn = tuple[float, float]  # its cosine and sine, which spares calling either
_NEARLY = 1e-5


def describe(joints_at_zero: Array, tool_at_zero: Pose) -> Array | None:
    """The arm as `branches` takes it, or None for one of another build."""
    axes, points = joints_at_zero[:, :3, 2], joints_at_zero[:, :3, 3].copy()
    sines = np.linalg.norm(np.cross(axes, axes[1]), axis=1)
    across = np.cross(axes[4], axes[5])
    if sines[2:4].max() > _NEARLY or min(sines[0], sines[4], np.linalg.norm(across)) < 0.1:
        return None
    along, _, gap = np.linalg.solve(np.column_stack([axes[4], -axes[5], across]), points[5] - points[4])
    if abs(gap) > _NEARLY:
        return None
    points[4] = points[5] = points[4] + along * axes[4]
    # The wrist's centre and three directions of the last link, in the tool's frame.
    in_tool = np.array([points[5] - tool_at_zero[:3, 3], axes[5], across, np.cross(axes[5], across)])
    offsets = np.diff(points[:5], axis=0, prepend=np.zeros((1, 3)))
    return np.vstack([axes, offsets, in_tool @ tool_at_zero[:3, :3], in_tool[2:]])


@njit(cache=True, fastmath=True)
def _row(rows: Array, index: int) -> Vector:
    return rows[index, 0], rows[index, 1], rows[index, 2]


@njit(cache=True, fastmath=True)
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@njit(cache=True, fastmath=True)
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@njit(cache=True, fastmath=True)
def _mix(a: Vector, x: float, b: Vector, y: float) -> Vector:
    return a[0] * x + b[0] * y, a[1] * x + b[1] * y, a[2] * x + b[2] * y


@njit(cache=True, fastmath=True)
def _turned(axis: Vector, turn: Turn, point: Vector, sign: float) -> Vector:
    around = _mix(point, turn[0], _cross(axis, point), sign * turn[1])
    return _mix(around, 1.0, axis, _dot(axis, point) * (1 - turn[0]))


@njit(cache=True, fastmath=True)
def _between(axis: Vector, start: Vector, end: Vector) -> Turn:
    """Of any length."""
    return _dot(start, end) - _dot(axis, start) * _dot(axis, end), _dot(axis, _cross(start, end))


@njit(cache=True, fastmath=True)
def _angle(turn: Turn) -> float:
    return math.atan2(turn[1], turn[0])


@njit(cache=True, fastmath=True)
def _unit(turn: Turn) -> Turn:
    length = math.sqrt(turn[0] * turn[0] + turn[1] * turn[1])
    return (turn[0] / length, turn[1] / length) if length else (1.0, 0.0)


@njit(cache=True, fastmath=True)
def _into_plane(axis: Vector, point: Vector, normal: Vector, height: float) -> tuple[int, tuple[Turn, Turn]]:
    """How many turns bring a point into a plane, and those."""
    fixed = _dot(axis, point) * _dot(axis, normal)
    x, y = _dot(normal, point) - fixed, _dot(normal, _cross(axis, point))
    cosine, (x, y) = (height - fixed) / (math.sqrt(x * x + y * y) + 1e-30), _unit((x, y))
    sine = math.sqrt(max(1 - cosine * cosine, 0.0))
    turns = (x * cosine - y * sine, y * cosine + x * sine), (x * cosine + y * sine, y * cosine - x * sine)
    return 2 * (abs(cosine) <= 1 + 1e-9), turns


@njit(cache=True, fastmath=True)
def _applied(pose: Array, vector: Vector) -> Vector:
    return _dot(_row(pose, 0), vector), _dot(_row(pose, 1), vector), _dot(_row(pose, 2), vector)


@njit(cache=True, nogil=True)
def branches(arm: Array, poses: Array) -> Array:
    """(poses, 8, 6) joint positions, NaN for a branch that does not reach."""
    found = np.full((len(poses), 8, 6), np.nan)
    first, parallel, fifth, last = _row(arm, 0), _row(arm, 1), _row(arm, 4), _row(arm, 5)
    shoulder, upper, lower, wrist = _row(arm, 7), _row(arm, 8), _row(arm, 9), _row(arm, 10)
    side = _dot(parallel, shoulder) + _dot(parallel, upper) + _dot(parallel, lower) + _dot(parallel, wrist)
    for index in range(len(poses)):
        pose = poses[index]
        origin = _mix((pose[0, 3], pose[1, 3], pose[2, 3]), 1.0, _row(arm, 6), -1.0)
        center, pointing = _mix(origin, 1.0, _applied(pose, _row(arm, 11)), 1.0), _applied(pose, _row(arm, 12))
        count, bases = _into_plane(first, parallel, center, side)
        for one in range(count):
            aim, normal = _turned(first, bases[one], pointing, -1.0), _turned(first, bases[one], parallel, 1.0)
            target, q1 = _mix(_turned(first, bases[one], center, -1.0), 1.0, shoulder, -1.0), _angle(bases[one])
            x, y = _dot(normal, _applied(pose, _row(arm, 13))), _dot(normal, _applied(pose, _row(arm, 14)))
            count, bends = _into_plane(fifth, last, parallel, _dot(parallel, aim))
            for two in range(count):
                total = _unit(_between(parallel, _turned(fifth, bends[two], last, 1.0), aim))
                span = _mix(target, 1.0, _turned(parallel, total, wrist, 1.0), -1.0)
                height = (_dot(span, span) - _dot(upper, upper) - _dot(lower, lower)) / 2
                count, elbows = _into_plane(parallel, lower, upper, height)
                if not count:
                    continue
                spin = _between(
                    last, _mix(_row(arm, 15), x, _row(arm, 16), y), _turned(fifth, bends[two], parallel, -1.0)
                )
                q234, q5, q6 = _angle(total), _angle(bends[two]), _angle(spin)
                for three in range(2):
                    reach = _mix(upper, 1.0, _turned(parallel, elbows[three], lower, 1.0), 1.0)
                    q2, q3 = _angle(_between(parallel, reach, span)), _angle(elbows[three])
                    joints = found[index, 4 * one + 2 * two + three]
                    joints[0], joints[1], joints[4], joints[5] = q1, q2, q5, q6
                    joints[2] = q3 * _dot(parallel, _row(arm, 2))
                    joints[3] = (q234 - q2 - q3) * _dot(parallel, _row(arm, 3))
    return found
