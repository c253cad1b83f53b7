"""What of a mesh lies inside a box or a cylinder, exactly: its triangles are clipped to it."""

from typing import NamedTuple

import numpy as np

from cell.geometry import Recent
from cell.model import Array, Mesh
from cell_motion import njit

ANY, TOP, EXTENT = np.arange(3)  # as Python ints, each would compile a `probe` of its own
_LEAF = 6
_GAIN = 1e-5  # a node that could add less than this to the answer is skipped


class BoxTree(NamedTuple):
    """A complete binary tree from node 1, whose last half are leaves with equally many triangles."""

    boxes: Array  # (nodes, 6): centre and half size
    triangles: Array


_trees: Recent[BoxTree] = Recent(64)


def tree_of(mesh: Mesh) -> BoxTree:
    return _trees.get(mesh.digest, lambda: box_tree(mesh.triangles))


def box_tree(triangles: Array) -> BoxTree:
    depth = max(int(np.ceil(np.log2(len(triangles) / _LEAF))), 0)
    leaf = -(-len(triangles) // 2**depth)
    size = leaf * 2**depth
    triangles = triangles[np.arange(size) * len(triangles) // size]  # a repeated triangle changes no answer
    a, b, c = triangles.transpose(1, 2, 0)
    bounds = np.ascontiguousarray(np.vstack([np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)]))
    order = np.arange(size)
    for level in range(depth):
        groups = bounds.reshape(6, 2**level, -1)
        keys = groups[np.ptp(groups, axis=2).argmax(axis=0), np.arange(2**level)]
        halves = np.argpartition(keys, keys.shape[1] // 2, axis=1) + np.arange(2**level)[:, None] * keys.shape[1]
        bounds, order = bounds.take(halves.ravel(), axis=1), order[halves.ravel()]
    low, high, levels = bounds[:3].T, bounds[3:].T, []
    for children in (leaf, *[2] * depth):
        low, high = low.reshape(-1, children, 3).min(axis=1), high.reshape(-1, children, 3).max(axis=1)
        levels.append(np.hstack([low + high, high - low]) / 2)
    return BoxTree(*map(np.ascontiguousarray, (np.vstack([np.zeros(6), *reversed(levels)]), triangles[order])))


@njit(cache=True)
def scratch() -> Array:
    return np.zeros((2, 18, 3))  # two polygons, and a last row for `probe`


@njit(cache=True, fastmath=True, forceinline=True)
def _clip(work: Array, region: Array) -> tuple[int, int]:
    """Clip the triangle in `work[0]`. Returns which half of `work` holds the polygon, and its size."""
    side, count = 0, 3
    for plane in range(6):
        axis, sign = plane % 3, 1.0 if plane < 3 else -1.0
        kept, previous = 0, count - 1
        before = sign * (work[side, previous, axis] - region[plane])
        for corner in range(count):
            here = sign * (work[side, corner, axis] - region[plane])
            if (here >= 0) != (before >= 0):
                for each in range(3):
                    step = work[side, corner, each] - work[side, previous, each]
                    work[1 - side, kept, each] = work[side, previous, each] + step * before / (before - here)
                kept += 1
            if here >= 0:
                for each in range(3):
                    work[1 - side, kept, each] = work[side, corner, each]
                kept += 1
            before, previous = here, corner
        side, count = 1 - side, min(kept, 4 + plane)  # rounding must not let it outgrow `work`
        if not count:
            break
    return side, count


@njit(cache=True, fastmath=True, forceinline=True)
def _near_axis(work: Array, side: int, count: int, radius: float) -> bool:
    left = right = False
    for corner in range(count):
        x, y = work[side, corner, 0], work[side, corner, 1]
        u, v = work[side, (corner + 1) % count, 0] - x, work[side, (corner + 1) % count, 1] - y
        share = min(max(-(x * u + y * v) / (u * u + v * v + 1e-30), 0.0), 1.0)
        if (x + share * u) ** 2 + (y + share * v) ** 2 < radius * radius:
            return True
        left, right = left or x * v - y * u > 0, right or x * v - y * u < 0
    return left != right  # the axis passes through it


@njit(cache=True, fastmath=True, nogil=True)
def probe(tree: BoxTree, frame: Array, region: Array, radius: float, want: int, found: Array, work: Array) -> bool:
    """Whether any surface lies in a box, and within `radius` of its z axis if that is not 0.

    `region` holds the low and the high corner in `frame`, which is a pose in the mesh's frame.
    For TOP, `found[3]` gets the greatest x of that surface, and for EXTENT `found` gets its bounds.
    """
    boxes, triangles = tree
    leaves, node, met = len(boxes) // 2, 1, False
    leaf = len(triangles) // leaves
    for axis in range(3):
        found[axis], found[axis + 3] = 1e9, -1e9
        middle, half = frame[axis, 3], 0.0
        for each in range(3):
            middle += frame[axis, each] * (region[each] + region[each + 3]) / 2
            half += abs(frame[axis, each]) * (region[each + 3] - region[each]) / 2
        work[0, 17, axis], work[1, 17, axis] = middle, half  # the region's own box in the mesh's frame
    while True:
        wanted, adds = True, want == ANY
        for axis in range(3):
            wanted &= abs(boxes[node, axis] - work[0, 17, axis]) <= boxes[node, axis + 3] + work[1, 17, axis]
        for axis in range(3 if wanted else 0):
            middle = half = 0.0
            for each in range(3):
                middle += (boxes[node, each] - frame[each, 3]) * frame[each, axis]
                half += boxes[node, each + 3] * abs(frame[each, axis])
            low, high = max(middle - half, region[axis]), min(middle + half, region[axis + 3])
            wanted = wanted and low <= high
            if want == TOP and axis == 0:
                adds = high > found[3] + _GAIN
            elif want == EXTENT and axis > 0:
                adds = adds or low < found[axis] - _GAIN or high > found[axis + 3] + _GAIN
        if wanted and adds and node < leaves:
            node *= 2
            continue
        for member in range(leaf if wanted and adds else 0):
            index = (node - leaves) * leaf + member
            apart = False
            for axis in range(3):
                low, high = 1e9, -1e9
                for corner in range(3):
                    value = 0.0
                    for each in range(3):
                        value += (triangles[index, corner, each] - frame[each, 3]) * frame[each, axis]
                    work[0, corner, axis], low, high = value, min(low, value), max(high, value)
                if high < region[axis] or low > region[axis + 3]:
                    apart = True
                    break
            if apart:
                continue
            side, count = _clip(work, region)
            if count and (radius == 0 or _near_axis(work, side, count, radius)):
                if want == ANY:
                    return True
                met = True
                for corner in range(count):
                    for axis in range(3):
                        found[axis] = min(found[axis], work[side, corner, axis])
                        found[axis + 3] = max(found[axis + 3], work[side, corner, axis])
        while node & 1:
            node >>= 1
        if not node:
            return met
        node += 1
