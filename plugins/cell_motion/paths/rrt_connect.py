"""RRT-Connect."""

import numpy as np

from cell.model import Array
from cell_motion.collision.clearance import lean
from cell_motion.collision.kernel import Plain, Space, edge_is_free, space_of
from cell_motion.ik.vectors import blend, copy, distance, draw
from cell_motion.kernel_cache import njit
from cell_motion.paths.shortcut import proven, shorten

_STEP = 1.0
_BOLDNESS = 3.0
_AROUND, _GROWTH = 0.6, 0.015
_MOST_LOCAL, _HALF_LOCAL = 0.9, 50  # the share of samples near a tree's own nodes, and the attempt that has half of it
_LOCAL_REACH = 1.2
_FIRST_ROOM = 1024  # nodes in each tree; few searches need more, and memory takes time


@njit(cache=True, nogil=True)
def plan(setting: Plain, margin: float, start: Array, goals: Array, limits: Array, tries: int) -> Array:
    """Waypoints from the start to any goal, or none. The same problem always gives the same path."""
    space = space_of(setting, margin)
    random, room, boldness = np.ones(1, np.uint64), min(_FIRST_ROOM, tries) + len(goals), _BOLDNESS
    if edge_is_free(space, start, goals[0], boldness) and edge_is_free(space, start, goals[0], 1.0):
        path = np.empty((2, len(start)))
        copy(start, path[0])
        copy(goals[0], path[1])
        return path
    while True:
        path = _connect(space, start, goals, limits, room, random, boldness)
        if not len(path):
            if room >= tries:
                return path
            room = min(8 * room, tries)
            continue
        # Both go by guesses, which are quicker and nearly always right. Only what is left must be proven.
        for care in (boldness, 1.0):
            short = proven(space, shorten(space, path, random, care), limits, random)
            if len(short):
                return short
        boldness = max(boldness / 2, 1.0)


@njit(cache=True, fastmath=True, _nrt=False)
def nearest(columns: Array, count: int, target: Array, squares: Array) -> int:
    """Of the first `count` nodes, stored joint by joint so that many are measured at once."""
    for node in range(count):
        squares[node] = 0
    for joint in range(len(target)):
        value, column = np.float32(target[joint]), columns[joint]
        for node in range(count):
            squares[node] += (column[node] - value) * (column[node] - value)
    best = 0
    for node in range(count):
        if squares[node] < squares[best]:
            best = node
    return best


@lean
def add_node(nodes: Array, columns: Array, parents: Array, index: int, joints: Array, parent: int) -> None:
    parents[index] = parent
    for joint in range(len(joints)):
        nodes[index, joint] = columns[joint, index] = joints[joint]


@njit(cache=True, error_model="numpy")
def _connect(
    space: Space, start: Array, goals: Array, limits: Array, room: int, random: Array, boldness: float
) -> Array:
    size = len(start)
    nodes, columns = np.empty((2, room, size)), np.empty((2, size, room), np.float32)
    parents, counts, squares = np.empty((2, room), np.int64), np.ones(2, np.int64), np.empty(room, np.float32)
    target, new = np.empty(size), np.empty(size)
    add_node(nodes[0], columns[0], parents[0], 0, start, -1)
    for goal in range(len(goals)):
        add_node(nodes[1], columns[1], parents[1], goal, goals[goal], -1)
    counts[1] = len(goals)
    for attempt in range(20 * room):
        grown = 0 if counts[0] <= counts[1] else 1
        other = 1 - grown
        if counts[other] >= room - 1:
            break
        # Samples near the ends give short paths, so the box around those grows only as the search goes on.
        one, another, around = start, goals[int(draw(random) * len(goals))], _AROUND + _GROWTH * attempt
        if draw(random) < _MOST_LOCAL * attempt / (attempt + _HALF_LOCAL):
            # A long search has a tree in a narrow place, which it leaves sooner by samples around its newer nodes.
            one = another = nodes[grown, int(counts[grown] * draw(random) ** 0.5)]
            around = _LOCAL_REACH
        for joint in range(size):
            low = max(min(one[joint], another[joint]) - around, limits[0, joint])
            high = min(max(one[joint], another[joint]) + around, limits[1, joint])
            target[joint] = low + draw(random) * (high - low)
        near = nearest(columns[grown], counts[grown], target, squares)
        # Short steps get out of tight spots, and long ones cross open space.
        step = _STEP * (1.0 if draw(random) < 0.9 else draw(random) ** 2)
        blend(nodes[grown, near], target, min(step / distance(nodes[grown, near], target), 1.0), new)
        if not edge_is_free(space, nodes[grown, near], new, boldness):
            continue
        add_node(nodes[grown], columns[grown], parents[grown], counts[grown], new, near)
        counts[grown] += 1
        last = nearest(columns[other], counts[other], new, squares)
        while counts[other] < room:
            gap = distance(nodes[other, last], new)
            blend(nodes[other, last], new, _STEP / max(gap, _STEP), target)
            if not edge_is_free(space, nodes[other, last], target, boldness):
                break
            add_node(nodes[other], columns[other], parents[other], counts[other], target, last)
            last, counts[other] = counts[other], counts[other] + 1
            if gap <= _STEP:
                return trace(nodes, parents, counts[0] - 1, counts[1] - 1)
    return np.empty((0, size))


@njit(cache=True)
def trace(nodes: Array, parents: Array, in_first: int, in_second: int) -> Array:
    """From the first tree's root to the second's, by two nodes that are at one place."""
    before, after = 0, 0
    node = in_first
    while node >= 0:
        before, node = before + 1, parents[0, node]
    node = parents[1, in_second]
    while node >= 0:
        after, node = after + 1, parents[1, node]
    path = np.empty((before + after, nodes.shape[2]))
    for index in range(before):
        copy(nodes[0, in_first], path[before - 1 - index])
        in_first = parents[0, in_first]
    for index in range(after):
        in_second = parents[1, in_second]
        copy(nodes[1, in_second], path[before + index])
    return path
