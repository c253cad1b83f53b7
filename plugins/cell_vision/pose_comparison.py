"""Comparing two poses of a part on only the pixels in which they differ, to a third of a pixel."""

import numpy as np

from cell.model import Array, Pose
from cell_motion import njit
from cell_vision.raster import CLUTTER, Evidence, Triangles, draw

FAR = 100.0  # the depth beside the part
_SUBPIXELS = (1, 1), (0, 1), (2, 1), (1, 0), (1, 2)  # a refined pose may be a third of a pixel off
_SAME = 0.15e-3
_STEEP = 4.0  # depth over width, beyond which a camera loses a surface


def layers(mesh: Triangles, pose: Pose, lens: Array, shape: tuple[int, ...]) -> Array:
    """The part's depth image, and the same shifted a little each way."""
    canvas, finer = np.zeros((3 * shape[0], 3 * shape[1]), np.float32), 3 * lens + (0, 0, 1, 1)
    draw(mesh, np.ascontiguousarray(pose), finer, canvas, np.empty((len(mesh.vertices), 4)))
    inverse = np.stack([canvas[row::3, column::3] for row, column in _SUBPIXELS])
    return 1 / np.maximum(inverse, np.float32(1 / FAR))


@njit(cache=True, fastmath=True, nogil=True)
def lead(own: Array, other: Array, evidence: Evidence) -> float:
    """How much better the `own` layers explain an image than the `other`: a log-likelihood ratio."""
    _, depth, weights, without = evidence
    total = 0.0
    for v in range(depth.shape[0]):
        for u in range(depth.shape[1]):
            one, two = own[0, v, u], other[0, v, u]
            if abs(one - two) < _SAME or depth[v, u] <= 0:
                continue
            low, high, other_low, other_high, cost, other_cost = one, one, two, two, 1e9, 1e9
            for layer in range(len(own)):
                a, b = own[layer, v, u], other[layer, v, u]
                low, high, other_low, other_high = min(low, a), max(high, a), min(other_low, b), max(other_high, b)
                cost = min(cost, _cost(a, depth[v, u], weights[v, u], without[v, u]))
                other_cost = min(other_cost, _cost(b, depth[v, u], weights[v, u], without[v, u]))
            if not (other_low - _SAME < one < other_high + _SAME and low - _SAME < two < high + _SAME):
                total += other_cost - cost
    return total


@njit(cache=True, fastmath=True, nogil=True)
def _cost(model: float, depth: float, weight: float, without: float) -> float:
    return without if model > FAR / 2 else min((depth - model) ** 2 * weight, CLUTTER)


def expected(depth: Array, occluders: Array, lens: Array, sigma: float) -> Evidence:
    """What a camera would give of a part with this depth image, behind the depth image of what may hide it."""
    steps = [np.abs(depth - np.roll(depth, way, axis)) for axis in (0, 1) for way in (1, -1)]
    slope = np.hypot(np.minimum(*steps[:2]), np.minimum(*steps[2:])) * lens[0] / depth
    lost = (occluders < depth) | (slope > _STEEP)
    without = np.where(depth < FAR / 2, np.float32(CLUTTER), np.float32(0))
    return Evidence(lens, np.where(lost, np.float32(0), depth), np.full_like(depth, 0.5 / sigma**2), without)
