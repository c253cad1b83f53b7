"""Pulling a path tight, and proving what is left."""

import numpy as np

from cell.model import Array
from cell_motion.collision.clearance import lean
from cell_motion.collision.kernel import Space, edge_is_free
from cell_motion.ik.vectors import blend, copy, distance, draw
from cell_motion.kernel_cache import njit

_ROUNDS, _PULLS = 2, 4
_WORTHWHILE = 0.025  # of the distance between the ends
_ROOM = 8  # for waypoints that are added
_DETOURS, _ASIDE, _WIDENING = 12, 0.3, 0.15


@njit(cache=True, error_model="numpy")
def shorten(space: Space, found: Array, random: Array, boldness: float) -> Array:
    """Drop the waypoints that can go, cut corners, and pull the rest toward the line between their neighbours."""
    path, spare = np.empty((len(found) + _ROOM, found.shape[1])), np.empty((2, found.shape[1]))
    for index in range(len(found)):
        copy(found[index], path[index])
    count = _drop_waypoints(space, path, len(found), boldness)
    least = _WORTHWHILE * distance(path[0], path[count - 1])
    for round_ in range(_ROUNDS):
        if round_:
            for corner in range(count - 2, 0, -1):
                if count < len(path) and _cut(space, path, corner, spare, 2 * least, boldness):
                    for index in range(count, corner + 1, -1):
                        copy(path[index - 1], path[index])
                    copy(spare[0], path[corner])
                    copy(spare[1], path[corner + 1])
                    count += 1
        for _ in range(_PULLS if count > 2 else 0):
            _pull(space, path, 1 + int(draw(random) * (count - 2)), spare[0], least, random, boldness)
    return path[: _drop_waypoints(space, path, count, boldness)]


@njit(cache=True, error_model="numpy")
def proven(space: Space, guessed: Array, limits: Array, random: Array) -> Array:
    """The path, with a detour wherever an edge grazes something between the looks of a guess; or none."""
    path, count = np.empty((2 * len(guessed), guessed.shape[1])), 1
    copy(guessed[0], path[0])
    for index in range(1, len(guessed)):
        if not edge_is_free(space, path[count - 1], guessed[index], 1.0):
            if not _detour(space, path[count - 1], guessed[index], path[count], limits, random):
                return path[:0]
            count += 1
        copy(guessed[index], path[count])
        count += 1
    return path[:count]


@lean
def _detour(space: Space, start: Array, end: Array, via: Array, limits: Array, random: Array) -> bool:
    for attempt in range(_DETOURS if edge_is_free(space, end, end, 1.0) else 0):
        blend(start, end, 0.2 + 0.6 * draw(random), via)
        for joint in range(len(via)):
            aside = (2 * draw(random) - 1) * _ASIDE * (1 + _WIDENING * attempt)
            via[joint] = min(max(via[joint] + aside, limits[0, joint]), limits[1, joint])
        for boldness in (2.0, 1.0):
            if not (edge_is_free(space, start, via, boldness) and edge_is_free(space, via, end, boldness)):
                break
        else:
            return True
    return False


@lean
def _cut(space: Space, path: Array, corner: int, ends: Array, least: float, boldness: float) -> bool:
    before, here, after = path[corner - 1], path[corner], path[corner + 1]
    for share in (0.5, 0.25):
        blend(here, before, share, ends[0])
        blend(here, after, share, ends[1])
        if distance(ends[0], here) + distance(here, ends[1]) - distance(ends[0], ends[1]) < least:
            break
        if edge_is_free(space, ends[0], ends[1], boldness):
            return True
    return False


@lean
def _pull(space: Space, path: Array, corner: int, moved: Array, least: float, random: Array, boldness: float) -> None:
    before, here, after = path[corner - 1], path[corner], path[corner + 1]
    way_in, way_out = distance(before, here), distance(here, after)
    along, most = min(max(way_in / (way_in + way_out) + draw(random) - 0.5, 0.0), 1.0), draw(random)
    for joint in range(len(moved)):  # each joint by its own amount, so that idle ones straighten out
        straight = before[joint] + (after[joint] - before[joint]) * along
        moved[joint] = here[joint] + (straight - here[joint]) * min(2 * most * draw(random), 1.0)
    if way_in + way_out - distance(before, moved) - distance(moved, after) > least:
        short, long = (before, after) if way_in < way_out else (after, before)
        if edge_is_free(space, short, moved, boldness) and edge_is_free(space, long, moved, boldness):
            copy(moved, here)


@lean
def _drop_waypoints(space: Space, path: Array, count: int, boldness: float) -> int:
    kept = at = 0
    while at < count - 1:
        reached = count - 1
        while reached > at + 1 and not edge_is_free(space, path[kept], path[reached], boldness):
            reached -= 1
        kept, at = kept + 1, reached
        copy(path[reached], path[kept])
    return kept + 1
