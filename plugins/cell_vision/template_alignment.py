"""Aligning a template to a depth image, by ICP and by its outline."""

import math

import numpy as np

from cell.model import Array
from cell_motion import njit
from cell_vision.templates import BESIDE, ON, Templates


@njit(cache=True, fastmath=True, forceinline=True)
def _depth_at(depth: Array, lens: Array, x: float, y: float, z: float) -> float:
    inverse = 1 / max(z, 1e-2)
    u, v = int(x * inverse * lens[0] + lens[2] + 0.5), int(y * inverse * lens[1] + lens[3] + 0.5)
    return depth[v, u] if 0 <= u < depth.shape[1] and 0 <= v < depth.shape[0] else 0.0


@njit(cache=True, fastmath=True, forceinline=True, error_model="numpy")
def point_vote(seen: float, z: float, tolerance: float, on_part: bool) -> np.float32 | float:
    error, zero = (abs(seen) - z) / tolerance, np.float32(0)
    if on_part:
        near = np.float32(1) - error * error if seen > 0 else zero
        vote = np.float32(-0.6) if error > 1 else np.float32(-0.25) if error < -1 else near
    else:
        vote = np.float32(0.7) if (seen < 0) | (error > 1) else np.float32(-0.7) if error > -1 else zero
    return vote if seen != 0 else zero


@njit(cache=True, fastmath=True)
def _place(points: Array, pose: Array, placed: Array, shift: float) -> None:
    for each in range(len(points)):
        for axis in range(3):
            placed[each, axis] = shift * pose[axis, 3]
            for column in range(3):
                placed[each, axis] += pose[axis, column] * points[each, column]


@njit(cache=True, fastmath=True)
def _score(points: Array, pose: Array, placed: Array, depth: Array, lens: Array, tolerance: float) -> float:
    _place(points, pose, placed, 1.0)
    total = 0.0
    for each in range(len(points)):
        seen = _depth_at(depth, lens, placed[each, 0], placed[each, 1], placed[each, 2])
        total += point_vote(seen, placed[each, 2], tolerance, each < ON)
    return total / len(points)


@njit(cache=True, fastmath=True)
def _move(pose: Array, pivot: Array, twist: Array, moved: Array) -> None:
    """Rotate about `pivot` by the last three of `twist`, then translate by the first three."""
    a, b, c = twist[3] / 2, twist[4] / 2, twist[5] / 2
    scale = 2 / (1 + a * a + b * b + c * c)
    for column in range(4):
        own = 1.0 if column == 3 else 0.0
        x, y, z = pose[0, column] - own * pivot[0], pose[1, column] - own * pivot[1], pose[2, column] - own * pivot[2]
        u, v, w = b * z - c * y, c * x - a * z, a * y - b * x
        moved[0, column] = x + scale * (u + b * w - c * v) + own * (pivot[0] + twist[0])
        moved[1, column] = y + scale * (v + c * u - a * w) + own * (pivot[1] + twist[1])
        moved[2, column] = z + scale * (w + a * v - b * u) + own * (pivot[2] + twist[2])


@njit(cache=True, fastmath=True)
def _icp_step(
    placed: Array, normals: Array, depth: Array, lens: Array, radius: float, tolerance: float, twist: Array
) -> None:
    """Point to plane, each point paired with the pixel that it falls on. The pivot is the first point."""
    system, slope = np.zeros((6, 7)), np.empty(7)
    for each in range(ON):
        x, y, z = placed[each, 0], placed[each, 1], placed[each, 2]
        seen = _depth_at(depth, lens, x, y, z)
        if seen > 0 and abs(seen - z) < tolerance:
            slope[6] = (seen / z - 1) * (normals[each, 0] * x + normals[each, 1] * y + normals[each, 2] * z)
            for axis in range(3):
                b, c = (axis + 1) % 3, (axis + 2) % 3
                slope[axis] = normals[each, axis]
                slope[3 + axis] = (placed[each, b] - placed[0, b]) * normals[each, c]
                slope[3 + axis] -= (placed[each, c] - placed[0, c]) * normals[each, b]
            weight = (1 - ((seen - z) / tolerance) ** 2) ** 2
            for row in range(6):
                for column in range(7):
                    system[row, column] += weight * slope[row] * slope[column]
    for row in range(6):
        system[row, row] += 0.5 if row < 3 else 0.2 * radius * radius
    for pivot in range(6):
        for row in range(6):
            factor = system[row, pivot] / system[pivot, pivot] if row != pivot else 0.0
            for column in range(7):
                system[row, column] -= factor * system[pivot, column]
    for row in range(6):
        twist[row] = system[row, 6] / system[row, row]


@njit(cache=True, fastmath=True, nogil=True)
def align_templates(
    templates: Templates,
    poses: Array,
    views: Array,
    depth: Array,
    lens: Array,
    radius: float,
    loose: float,
    tight: float,
) -> Array:
    """Moves the poses in place, and returns their scores."""
    scores, placed, normals = np.zeros(len(poses)), np.empty((ON + BESIDE, 3)), np.empty((ON, 3))
    twist, tried, pivot = np.zeros(6), np.eye(4), np.empty(3)
    for index in range(len(poses)):
        pose, points = poses[index], templates.points[views[index]]
        for stage in range(5):
            tolerance = loose * math.pow(tight / loose, stage / 4)
            for _ in range(2):
                _place(points, pose, placed, 1.0)
                _place(templates.normals[views[index]], pose, normals, 0.0)
                _icp_step(placed, normals, depth, lens, radius, 1.5 * tolerance, twist)
                pivot[0], pivot[1], pivot[2] = placed[0, 0], placed[0, 1], placed[0, 2]
                _move(pose, pivot, twist, pose)
            # ICP cannot observe a slide along a flat face, and the outline can.
            scores[index], step = _score(points, pose, placed, depth, lens, tolerance), 0.1 * 0.65**stage
            for attempt in range(6):
                twist[:] = 0
                axis = (0, 1, 5)[attempt // 2]
                twist[axis] = (1 - 2 * (attempt % 2)) * step * (radius if axis < 3 else 1.3)
                _move(pose, pivot, twist, tried)
                score = _score(points, tried, placed, depth, lens, tolerance)
                if score > scores[index]:
                    scores[index] = score
                    _move(pose, pivot, twist, pose)
    return scores
