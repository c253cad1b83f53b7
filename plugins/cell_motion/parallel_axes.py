"""Closed-form IK for many poses at once, for arms built like a UR: axes 2 to 4 parallel, and 5 meeting 6.

It follows the subproblems of Elias and Wen. EAIK solves these arms too, but at ten times the cost per pose.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from cell.model import Array, Pose

Vector = Any  # three floats in a tuple, which numba keeps in registers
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
def _turned(axis: Vector, angle: float, point: Vector) -> Vector:
    cosine = math.cos(angle)
    return _mix(_mix(point, cosine, _cross(axis, point), math.sin(angle)), 1.0, axis, _dot(axis, point) * (1 - cosine))


@njit(cache=True, fastmath=True)
def _angle(axis: Vector, start: Vector, end: Vector) -> float:
    return math.atan2(_dot(axis, _cross(start, end)), _dot(start, end) - _dot(axis, start) * _dot(axis, end))


@njit(cache=True, fastmath=True)
def _angles(axis: Vector, point: Vector, normal: Vector, height: float) -> tuple[float, float]:
    """The turns that bring a point into a plane are the first plus or minus the second, unless that is negative."""
    fixed = _dot(axis, point) * _dot(axis, normal)
    x, y = _dot(normal, point) - fixed, _dot(normal, _cross(axis, point))
    ratio = (height - fixed) / (math.sqrt(x * x + y * y) + 1e-30)
    return math.atan2(y, x), math.acos(min(max(ratio, -1.0), 1.0)) if abs(ratio) <= 1 + 1e-9 else -1.0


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
        base, base_spread = _angles(first, parallel, center, side)
        for one in range(2 if base_spread >= 0 else 0):
            q1 = base + (1 - 2 * one) * base_spread
            aim, target = _turned(first, -q1, pointing), _mix(_turned(first, -q1, center), 1.0, shoulder, -1.0)
            normal = _turned(first, q1, parallel)
            x, y = _dot(normal, _applied(pose, _row(arm, 13))), _dot(normal, _applied(pose, _row(arm, 14)))
            bend, bend_spread = _angles(fifth, last, parallel, _dot(parallel, aim))
            for two in range(2 if bend_spread >= 0 else 0):
                q5 = bend + (1 - 2 * two) * bend_spread
                total = _angle(parallel, _turned(fifth, q5, last), aim)
                q6 = _angle(last, _mix(_row(arm, 15), x, _row(arm, 16), y), _turned(fifth, -q5, parallel))
                span = _mix(target, 1.0, _turned(parallel, total, wrist), -1.0)
                height = (_dot(span, span) - _dot(upper, upper) - _dot(lower, lower)) / 2
                elbow, elbow_spread = _angles(parallel, lower, upper, height)
                for three in range(2 if elbow_spread >= 0 else 0):
                    q3 = elbow + (1 - 2 * three) * elbow_spread
                    q2 = _angle(parallel, _mix(upper, 1.0, _turned(parallel, q3, lower), 1.0), span)
                    joints = found[index, 4 * one + 2 * two + three]
                    joints[0], joints[1], joints[4], joints[5] = q1, q2, q5, q6
                    joints[2] = q3 * _dot(parallel, _row(arm, 2))
                    joints[3] = (total - q2 - q3) * _dot(parallel, _row(arm, 3))
    return found
