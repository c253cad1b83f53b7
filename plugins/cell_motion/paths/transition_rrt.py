"""Transition-RRT from both ends (Jaillet, Cortes and Simeon), with nearness to the world as the cost.

A tree goes downhill freely, and uphill by a chance that a temperature sets. Each refusal warms it, so a path
through a tight spot is still found, but only once the roomy ways are used up.
"""

import math

import numpy as np

from cell.model import Array
from cell_motion.collision.clearance import lean
from cell_motion.collision.kernel import Plain, Space, edge_is_free, nearness, space_of
from cell_motion.ik.vectors import blend, copy, distance, draw
from cell_motion.kernel_cache import njit
from cell_motion.paths.rrt_connect import add_node, nearest, trace

FAR = 0.1  # metres, beyond which a piece costs nothing
_STEP, _FINE_STEP = 0.15, 0.04
_WARMING = 1.05


@njit(cache=True, nogil=True, error_model="numpy")
def plan(setting: Plain, margin: float, start: Array, goals: Array, limits: Array, tries: int) -> Array:
    """As `search.plan`."""
    space, random, size, room = space_of(setting, margin), np.ones(1, np.uint64), len(start), tries + len(goals) + 2
    nodes, columns = np.empty((2, room, size)), np.empty((2, size, room), np.float32)
    parents, counts, squares = np.empty((2, room), np.int64), np.zeros(2, np.int64), np.empty(room, np.float32)
    costs, target, new, heat = np.empty((2, room)), np.empty(size), np.empty(size), 1e-3
    for index in range(len(goals) + 1):
        tree, root = min(index, 1), goals[index - 1] if index else start
        add_node(nodes[tree], columns[tree], parents[tree], counts[tree], root, -1)
        costs[tree, counts[tree]], counts[tree] = nearness(space, root, FAR), counts[tree] + 1
    for attempt in range(10 * tries):
        for joint in range(size):
            target[joint] = limits[0, joint] + draw(random) * (limits[1, joint] - limits[0, joint])
        # One tree takes a few steps toward the sample, and the other as many as it can toward where that ended.
        for turn in range(2):
            tree = (attempt + turn) % 2
            last, taken, gap = nearest(columns[tree], counts[tree], target, squares), 0, 1.0
            while gap > 0 and counts[tree] < room and (turn or taken < 4):
                gap = max(distance(nodes[tree, last], target) - _STEP, 0.0)
                blend(nodes[tree, last], target, _STEP / (gap + _STEP), new)
                if not edge_is_free(space, nodes[tree, last], new, 1.0):
                    break
                cost = nearness(space, new, FAR)
                if cost > costs[tree, last]:
                    if draw(random) > math.exp((costs[tree, last] - cost) / heat):
                        heat *= _WARMING
                        break
                    heat /= 2 ** min((cost - costs[tree, last]) / heat, 1.0)
                add_node(nodes[tree], columns[tree], parents[tree], counts[tree], new, last)
                last, costs[tree, counts[tree]], counts[tree], taken = counts[tree], cost, counts[tree] + 1, taken + 1
                if turn and gap == 0:
                    return _smooth(space, trace(nodes, parents, counts[0] - 1, counts[1] - 1), new)
            if not taken:
                break
            copy(nodes[tree, last], target)
    return np.empty((0, size))


@njit(cache=True)
def _smooth(space: Space, path: Array, spare: Array) -> Array:
    """Take each shortcut that costs no more than what it cuts off."""
    totals = np.zeros(len(path))
    for index in range(1, len(path)):
        totals[index] = totals[index - 1] + _cost_along(space, path[index - 1], path[index], spare)
    kept = at = 0
    while at < len(path) - 1:
        reached = len(path) - 1
        while reached > at + 1 and not (
            edge_is_free(space, path[kept], path[reached], 1.0)
            and _cost_along(space, path[kept], path[reached], spare) <= totals[reached] - totals[at]
        ):
            reached -= 1
        kept, at = kept + 1, reached
        copy(path[reached], path[kept])
    return path[: kept + 1]


@lean
def _cost_along(space: Space, start: Array, end: Array, spare: Array) -> float:
    """Squared, so that a brush past something is not made up for by a shorter way."""
    steps, total = int(distance(start, end) / _FINE_STEP) + 1, 0.0
    for step in range(steps):
        blend(start, end, (step + 0.5) / steps, spare)
        total += (1 + nearness(space, spare, FAR)) ** 2
    return total * distance(start, end) / steps
