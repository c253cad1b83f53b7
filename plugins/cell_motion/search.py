"""RRT-Connect, and shortening of the path that it finds."""

import numpy as np
from numba import njit

from cell.model import Array
from cell_motion.kernel import Obstacles, Robot, edge_is_free

_STEP = 1.0
_SHORTCUTS = 150


@njit(cache=True)
def _copy(source: Array, target: Array) -> None:
    # A slice assignment would cost seconds of compiling.
    for joint in range(len(source)):
        target[joint] = source[joint]


@njit(cache=True)
def _blend(start: Array, end: Array, share: float, target: Array) -> None:
    for joint in range(len(start)):
        target[joint] = start[joint] + (end[joint] - start[joint]) * share


@njit(cache=True, fastmath=True)
def _distance(one: Array, other: Array) -> float:
    total = 0.0
    for joint in range(len(one)):
        total += (one[joint] - other[joint]) ** 2
    return total**0.5


@njit(cache=True, fastmath=True)
def _nearest(nodes: Array, count: int, target: Array) -> int:
    best, least = 0, 1e30
    for node in range(count):
        total = 0.0
        for joint in range(len(target)):
            total += (nodes[node, joint] - target[joint]) ** 2
        if total < least:
            best, least = node, total
    return best


@njit(cache=True, nogil=True)
def connect(
    robot: Robot,
    obstacles: Obstacles,
    work: Array,
    margin: float,
    start: Array,
    goals: Array,
    limits: Array,
    tries: int,
) -> Array:
    """Waypoints from the start to any goal, or none. The same problem always gives the same path."""
    np.random.seed(0)
    size = len(start)
    room = tries + len(goals) + 2
    nodes, parents, counts = np.empty((2, room, size)), np.full((2, room), -1), np.ones(2, np.int64)
    _copy(start, nodes[0, 0])
    for goal in range(len(goals)):
        _copy(goals[goal], nodes[1, goal])
    counts[1] = len(goals)
    target = np.empty(size)
    for _ in range(tries):
        grown = 0 if counts[0] <= counts[1] else 1
        other = 1 - grown
        if counts[other] >= room - 1:
            break
        for joint in range(size):
            target[joint] = limits[0, joint] + np.random.random() * (limits[1, joint] - limits[0, joint])
        near, new = _nearest(nodes[grown], counts[grown], target), counts[grown]
        # Short steps get out of tight spots, and long ones cross open space.
        step = _STEP * (1.0 if np.random.random() < 0.5 else np.random.random() ** 2)
        _blend(
            nodes[grown, near],
            target,
            min(step / _distance(nodes[grown, near], target), 1.0),
            nodes[grown, new],
        )
        if not edge_is_free(robot, obstacles, work, margin, nodes[grown, near], nodes[grown, new]):
            continue
        parents[grown, new], counts[grown] = near, new + 1
        last = _nearest(nodes[other], counts[other], nodes[grown, new])
        while counts[other] < room:
            gap = _distance(nodes[other, last], nodes[grown, new])
            _blend(nodes[other, last], nodes[grown, new], _STEP / max(gap, _STEP), nodes[other, counts[other]])
            if not edge_is_free(robot, obstacles, work, margin, nodes[other, last], nodes[other, counts[other]]):
                break
            parents[other, counts[other]], last = last, counts[other]
            counts[other] += 1
            if gap <= _STEP:
                return _trace(nodes, parents, new if grown == 0 else last, last if grown == 0 else new)
    return np.empty((0, size))


@njit(cache=True)
def _trace(nodes: Array, parents: Array, in_first: int, in_second: int) -> Array:
    before, after = 0, 0
    node = in_first
    while node >= 0:
        before, node = before + 1, parents[0, node]
    node = parents[1, in_second]
    while node >= 0:
        after, node = after + 1, parents[1, node]
    path = np.empty((before + after, nodes.shape[2]))
    for index in range(before):
        _copy(nodes[0, in_first], path[before - 1 - index])
        in_first = parents[0, in_first]
    for index in range(after):
        in_second = parents[1, in_second]
        _copy(nodes[1, in_second], path[before + index])
    return path


@njit(cache=True, nogil=True)
def shorten(robot: Robot, obstacles: Obstacles, work: Array, margin: float, path: Array) -> Array:
    """Drop the waypoints that can go, and pull the rest tight. None is added: the arm slows at each."""
    np.random.seed(0)
    count, moved = len(path), np.empty(path.shape[1])
    for attempt in range(_SHORTCUTS):
        if attempt % 30 == 0 or attempt == _SHORTCUTS - 1:
            kept = at = 0
            while at < count - 1:
                reached = count - 1
                while reached > at + 1 and not edge_is_free(robot, obstacles, work, margin, path[kept], path[reached]):
                    reached -= 1
                kept, at = kept + 1, reached
                _copy(path[reached], path[kept])
            count = kept + 1
        if count < 3:
            break
        corner = 1 + int(np.random.random() * (count - 2))
        before, here, after = path[corner - 1], path[corner], path[corner + 1]
        along = np.random.random()
        for joint in range(len(moved)):  # each joint by its own amount, so that idle ones straighten out
            straight = before[joint] + (after[joint] - before[joint]) * along
            moved[joint] = here[joint] + (straight - here[joint]) * np.random.random() ** 2
        if (
            _distance(before, moved) + _distance(moved, after) < _distance(before, here) + _distance(here, after)
            and edge_is_free(robot, obstacles, work, margin, before, moved)
            and edge_is_free(robot, obstacles, work, margin, moved, after)
        ):
            _copy(moved, here)
    return path[:count]
