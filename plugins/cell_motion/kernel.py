"""Sphere collision checks of eight configurations at once, for any serial chain.

The robot is data, not code, so one compilation serves every URDF. A group is a set of spheres
that move together, inside one bounding sphere. A check may be wrong only by saying "collides".
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from cell.model import Array
from cell_motion import compiling  # noqa: F401
from cell_motion.simd import LANES, any_below, floor_of_sum, larger, load, store


class Robot(NamedTuple):
    joints: Array  # (n, 12): each joint's frame in the one before; the first in the world
    slides: Array  # (n,)
    reach: Array  # (n,): the furthest that a unit of each joint's motion can move any sphere
    groups: Array  # (g, 4): frame, first sphere, end sphere, whether to check it against the world
    bounds: Array  # (g, 4): x, y, z, radius
    spheres: Array  # (s, 4)
    pairs: Array  # (p, 2): groups that can meet


class Obstacles(NamedTuple):
    boxes: Array  # (b, 15): centre, three axes, half sizes
    groups: Array  # (c, 2): first and end sphere
    bounds: Array  # (c, 4)
    spheres: Array  # (m, 4)


def workspace(robot: Robot) -> Array:
    """Rows of lanes: the joints, each frame, each bound's centre with a "placed" flag, each sphere's centre."""
    joints, groups = len(robot.joints), len(robot.groups)
    return np.zeros((joints + 12 * (joints + 1) + 4 * groups + 3 * len(robot.spheres), LANES), np.float32)


@njit(cache=True, forceinline=True)
def _sin_cos(angle: Any) -> tuple[Any, Any]:
    half = (angle - floor_of_sum(angle * (0.5 / math.pi), 0.5) * (2 * math.pi)) * 0.5
    x = half * half
    sine = half * (1 + x * (-1 / 6 + x * (1 / 120 + x * (-1 / 5040 + x * (1 / 362880 + x * (-1 / 39916800))))))
    cosine = 1 + x * (
        -1 / 2 + x * (1 / 24 + x * (-1 / 720 + x * (1 / 40320 + x * (-1 / 3628800 + x * (1 / 479001600)))))
    )
    return 2 * sine * cosine, 1 - 2 * sine * sine


@njit(cache=True, forceinline=True)
def _place(work: Array, frame: int, points: Array, index: int, row: int) -> None:
    x, y, z = points[index, 0], points[index, 1], points[index, 2]
    for axis in range(3):
        at = frame + 4 * axis
        store(
            work,
            row + axis,
            load(work, at) * x + load(work, at + 1) * y + load(work, at + 2) * z + load(work, at + 3),
        )


@njit(cache=True, forceinline=True)
def _meets_box(work: Array, row: int, radius: float, boxes: Array, box: int) -> bool:
    x, y, z = (
        load(work, row) - boxes[box, 0],
        load(work, row + 1) - boxes[box, 1],
        load(work, row + 2) - boxes[box, 2],
    )
    total = x * 0
    for axis in range(3):
        along = x * boxes[box, 3 + 3 * axis] + y * boxes[box, 4 + 3 * axis] + z * boxes[box, 5 + 3 * axis]
        outside = larger(larger(along, 0 - along) - boxes[box, 12 + axis], 0)
        total = total + outside * outside
    return any_below(total, radius * radius)


@njit(cache=True, forceinline=True)
def _meets_ball(work: Array, row: int, radius: float, balls: Array, ball: int) -> bool:
    x, y, z = (
        load(work, row) - balls[ball, 0],
        load(work, row + 1) - balls[ball, 1],
        load(work, row + 2) - balls[ball, 2],
    )
    return any_below(x * x + y * y + z * z, (radius + balls[ball, 3]) * (radius + balls[ball, 3]))


@njit(cache=True, forceinline=True)
def _meet(work: Array, one: int, other: int, radii: float) -> bool:
    x, y = load(work, one) - load(work, other), load(work, one + 1) - load(work, other + 1)
    z = load(work, one + 2) - load(work, other + 2)
    return any_below(x * x + y * y + z * z, radii * radii)


@njit(cache=True, forceinline=True)
def _forward(joints: Array, slides: Array, work: Array) -> None:
    count = len(joints)
    for entry in range(12):
        store(work, count + entry, 1.0 if entry % 5 == 0 else 0.0)
    for j in range(count):
        value = load(work, j)
        sine, cosine = _sin_cos(value)
        for axis in range(3):
            at = count + 12 * j + 4 * axis
            a, b, c = load(work, at), load(work, at + 1), load(work, at + 2)
            x = a * joints[j, 0] + b * joints[j, 4] + c * joints[j, 8]
            y = a * joints[j, 1] + b * joints[j, 5] + c * joints[j, 9]
            z = a * joints[j, 2] + b * joints[j, 6] + c * joints[j, 10]
            position = a * joints[j, 3] + b * joints[j, 7] + c * joints[j, 11] + load(work, at + 3)
            if slides[j]:
                position = position + z * value
            else:
                x, y = x * cosine + y * sine, y * cosine - x * sine
            store(work, at + 12, x)
            store(work, at + 13, y)
            store(work, at + 14, z)
            store(work, at + 15, position)


@njit(cache=True)
def _place_group(groups: Array, spheres: Array, work: Array, count: int, group: int) -> None:
    """A group's spheres are placed only once its bound has met something."""
    bound_rows = 13 * count + 12
    if work[bound_rows + 4 * group + 3, 0] == 0:
        work[bound_rows + 4 * group + 3, 0] = 1
        for sphere in range(groups[group, 1], groups[group, 2]):
            _place(
                work,
                count + 12 * groups[group, 0],
                spheres,
                sphere,
                bound_rows + 4 * len(groups) + 3 * sphere,
            )


@njit(cache=True, nogil=True)
def collides(robot: Robot, obstacles: Obstacles, work: Array, margin: float) -> bool:
    """Whether any of the configurations in the first rows of `work` comes within `margin` of anything."""
    groups, bounds, spheres, count = robot.groups, robot.bounds, robot.spheres, len(robot.joints)
    boxes, clusters, hulls, balls = obstacles
    bound_rows = 13 * count + 12
    sphere_rows = bound_rows + 4 * len(groups)
    _forward(robot.joints, robot.slides, work)
    for group in range(len(groups) - 1, -1, -1):  # the hand first: it hits things most
        row, radius = bound_rows + 4 * group, bounds[group, 3] + margin
        _place(work, count + 12 * groups[group, 0], bounds, group, row)
        work[row + 3, 0] = 0
        if not groups[group, 3]:
            continue
        for box in range(len(boxes)):
            if _meets_box(work, row, radius, boxes, box):
                _place_group(groups, spheres, work, count, group)
                for own in range(groups[group, 1], groups[group, 2]):
                    if _meets_box(work, sphere_rows + 3 * own, spheres[own, 3] + margin, boxes, box):
                        return True
        for cluster in range(len(clusters)):
            if _meets_ball(work, row, radius, hulls, cluster):
                _place_group(groups, spheres, work, count, group)
                for own in range(groups[group, 1], groups[group, 2]):
                    if _meets_ball(work, sphere_rows + 3 * own, spheres[own, 3] + margin, hulls, cluster):
                        for ball in range(clusters[cluster, 0], clusters[cluster, 1]):
                            if _meets_ball(work, sphere_rows + 3 * own, spheres[own, 3] + margin, balls, ball):
                                return True
    for pair in range(len(robot.pairs)):
        one, other = robot.pairs[pair, 0], robot.pairs[pair, 1]
        other_row, other_radius = bound_rows + 4 * other, bounds[other, 3] + margin
        if _meet(work, bound_rows + 4 * one, other_row, bounds[one, 3] + other_radius):
            _place_group(groups, spheres, work, count, one)
            for own in range(groups[one, 1], groups[one, 2]):
                if _meet(work, sphere_rows + 3 * own, other_row, spheres[own, 3] + other_radius):
                    _place_group(groups, spheres, work, count, other)
                    for theirs in range(groups[other, 1], groups[other, 2]):
                        radii = spheres[own, 3] + spheres[theirs, 3] + margin
                        if _meet(work, sphere_rows + 3 * own, sphere_rows + 3 * theirs, radii):
                            return True
    return False


@njit(cache=True, nogil=True)
def edge_is_free(robot: Robot, obstacles: Obstacles, work: Array, margin: float, start: Array, end: Array) -> bool:
    """Checks lie so close that no sphere moves twice the margin between two, so none can slip through."""
    travel = 0.0
    for joint in range(len(start)):
        travel += abs(end[joint] - start[joint]) * robot.reach[joint]
    rounds = int(travel / (2 * margin * LANES)) + 1
    for back in range(rounds):
        # The lanes are spread over the whole edge, which finds a collision early.
        for joint in range(len(start)):
            step = (end[joint] - start[joint]) / (rounds * LANES)
            for lane in range(LANES):
                work[joint, lane] = start[joint] + step * ((lane + 1) * rounds - back)
        if collides(robot, obstacles, work, margin):
            return False
    return True


@njit(cache=True, nogil=True)
def which_collide(robot: Robot, obstacles: Obstacles, work: Array, margin: float, configurations: Array) -> Array:
    found = np.empty(len(configurations), np.bool_)
    for index in range(len(configurations)):
        for joint in range(configurations.shape[1]):
            store(work, joint, configurations[index, joint])
        found[index] = collides(robot, obstacles, work, margin)
    return found
