"""Distances to a part's surface, from a grid of its nearest samples."""

import math
from typing import NamedTuple

import numpy as np

from cell.model import Array
from cell_motion import njit


class Nearest(NamedTuple):
    """For each voxel of a grid, which of `samples` is nearest: rows of a point and its normal, in the part's frame."""

    part_in_grid: Array
    voxel: float
    indices: Array
    samples: Array


@njit(cache=True, fastmath=True)
def offset_from(nearest: Nearest, pose: Array, point: Array, offset: Array) -> float:
    """The distance of a point from the part at `pose`. The first row of `offset` gets the way out from the surface."""
    grid, voxel, indices, samples = nearest
    for axis in range(3):
        offset[1, axis] = 0.0
        for each in range(3):
            offset[1, axis] += (point[each] - pose[each, 3]) * pose[each, axis]
    flat = 0
    for axis in range(3):
        at = grid[axis, 0] * offset[1, 0] + grid[axis, 1] * offset[1, 1] + grid[axis, 2] * offset[1, 2] + grid[axis, 3]
        flat = flat * indices.shape[axis] + min(max(int(at), 0), indices.shape[axis] - 1)
    sample, squared, along = indices.flat[flat], 1e-18, 0.0
    for axis in range(3):
        offset[1, axis] -= samples[sample, axis]
        squared, along = squared + offset[1, axis] ** 2, along + offset[1, axis] * samples[sample, 3 + axis]
    # Above a face the distance is along its normal; past an edge it is to the sample itself.
    above = squared - along * along < (1.2 * voxel) ** 2
    distance = along if above else math.sqrt(squared)
    for axis in range(3):
        offset[0, axis] = 0.0
        for each in range(3):
            offset[0, axis] += pose[axis, each] * (samples[sample, 3 + each] if above else offset[1, each] / distance)
    return distance


@njit(cache=True, nogil=True)
def distances_from(nearest: Nearest, pose: Array, points: Array) -> Array:
    distances, offset = np.empty(len(points)), np.empty((2, 3))
    for index in range(len(points)):
        distances[index] = abs(offset_from(nearest, pose, points[index], offset))
    return distances


@njit(cache=True, nogil=True)
def normal_equations(nearest: Nearest, pose: Array, points: Array, center: Array, scale: float) -> Array:
    """Of robust point-to-plane ICP, for a translation and a rotation about `center`. The right side comes last."""
    system, offset, row = np.zeros((6, 7)), np.empty((2, 3)), np.empty(7)
    for point in points:
        row[6] = offset_from(nearest, pose, point, offset)
        for axis in range(3):
            one, two = (axis + 1) % 3, (axis + 2) % 3
            row[axis] = offset[0, axis]
            row[3 + axis] = (point[one] - center[one]) * offset[0, two] - (point[two] - center[two]) * offset[0, one]
        weight = 1 / (1 + (row[6] / scale) ** 2) ** 2
        for one in range(6):
            for two in range(7):
                system[one, two] += weight * row[one] * row[two]
    return system
