"""Rendering a mesh into a depth image's own pixels, and weighing how well it explains them."""

import math
from typing import NamedTuple

import numpy as np

from cell.model import Array
from cell_motion import njit, simd

# The cost of a pixel is half its squared error in sigmas, up to these.
CLUTTER = 4.5  # something unknown stands there
_HIDDEN = 5.2  # and it hides the part
_SEEN_THROUGH = 6.5  # the camera saw past where the part would be
# Pixels across a triangle, up to which testing its whole box is quicker than finding each row's span.
_SMALL = 3 * simd.LANES
_COLUMNS = np.arange(simd.LANES, dtype=np.float32)
_OVERLAP = 1e-5  # of a triangle's size, so that rounding leaves no crack between two


class Triangles(NamedTuple):
    vertices: Array
    faces: Array
    closed: bool


class Evidence(NamedTuple):
    """`without` is each pixel's cost if the part is not there."""

    lens: Array
    depth: Array
    weights: Array
    without: Array

    def thinned(self, stride: int) -> "Evidence":
        """Every `stride`-th pixel, each way."""
        images = (np.ascontiguousarray(each[::stride, ::stride], np.float32) for each in self[1:])
        return Evidence(self.lens / stride, *images)


@njit(cache=True, fastmath=True, forceinline=True)
def _faces_shown(faces: Array, closed: bool, flat: Array) -> Array:
    """Those that face the camera and may cover a pixel's centre. Few do, so this loop has no branch to mispredict."""
    shown, count = np.empty(len(faces), np.uint32), np.uint64(0)
    for face in range(len(faces)):
        a, b, c = np.uint32(faces[face, 0]), np.uint32(faces[face, 1]), np.uint32(faces[face, 2])
        u, v, row, column = flat[a, 0], flat[a, 1], flat[a, 3], np.ceil(flat[a, 0])
        area = (flat[b, 0] - u) * (flat[c, 1] - v) - (flat[b, 1] - v) * (flat[c, 0] - u)
        tall = (flat[b, 3] != row) | (flat[c, 3] != row)
        wide = (np.ceil(flat[b, 0]) != column) | (np.ceil(flat[c, 0]) != column)
        shown[count] = face
        count += np.uint64(tall & wide & ((-area if closed else abs(area)) >= 1e-9))
    return shown[:count]


@njit(cache=True, fastmath=True, nogil=True, error_model="numpy")
def draw(mesh: Triangles, pose: Array, lens: Array, canvas: Array, flat: Array) -> tuple[int, int, int, int]:
    """One over the depth at each pixel, or 0, within the rows and columns that it returns.

    `flat` is room for the projected vertices.
    """
    vertices, faces, closed = mesh
    height, width = canvas.shape
    low_u = low_v = 1e9
    high_u = high_v = -1e9
    for index in range(len(vertices)):
        x, y, z = vertices[index, 0], vertices[index, 1], vertices[index, 2]
        inverse = 1 / max(pose[2, 0] * x + pose[2, 1] * y + pose[2, 2] * z + pose[2, 3], 1e-2)
        u = (pose[0, 0] * x + pose[0, 1] * y + pose[0, 2] * z + pose[0, 3]) * inverse * lens[0] + lens[2]
        v = (pose[1, 0] * x + pose[1, 1] * y + pose[1, 2] * z + pose[1, 3]) * inverse * lens[1] + lens[3]
        flat[index, 0], flat[index, 1], flat[index, 2], flat[index, 3] = u, v, inverse, math.ceil(v)
        low_u, high_u, low_v, high_v = min(low_u, u), max(high_u, u), min(low_v, v), max(high_v, v)
    top, bottom = min(max(math.ceil(low_v), 0), height), min(max(math.ceil(high_v), 0), height)
    left, right = min(max(math.ceil(low_u), 0), width), min(max(math.ceil(high_u), 0), width)
    for row in range(top, bottom):
        for column in range(left, right):
            canvas[row, column] = 0
    for face in _faces_shown(faces, closed, flat):
        a, b, c = np.uint32(faces[face, 0]), np.uint32(faces[face, 1]), np.uint32(faces[face, 2])
        first, last = min(flat[a, 3], flat[b, 3], flat[c, 3]), max(flat[a, 3], flat[b, 3], flat[c, 3])
        u, v = flat[a, 0], flat[a, 1]
        bu, bv, cu, cv = flat[b, 0] - u, flat[b, 1] - v, flat[c, 0] - u, flat[c, 1] - v
        area = bu * cv - bv * cu
        bw, cw = (flat[b, 2] - flat[a, 2]) / area, (flat[c, 2] - flat[a, 2]) / area
        along_u, along_v = bw * cv - cw * bv, cw * bu - bw * cu
        begin, stop = max(math.ceil(u + min(bu, cu, 0.0)), left), min(math.ceil(u + max(bu, cu, 0.0)), right)
        if stop - begin <= _SMALL and stop + simd.LANES <= width:
            for column in range(begin, stop, simd.LANES):
                x = simd.load(_COLUMNS, 0) + (column - u)
                for row in range(max(int(first), top), min(int(last), bottom)):
                    y, pixel = row - v, row * width + column
                    of_b, of_c = x * (cv / area) - y * (cu / area), y * (bu / area) - x * (bv / area)
                    inside = (simd.smaller(simd.smaller(of_b, of_c), 1 - of_b - of_c) + _OVERLAP) * 1e18
                    drawn = simd.smaller(x * along_u + (flat[a, 2] + along_v * y), inside)
                    simd.store_from(canvas, pixel, simd.larger(simd.load_from(canvas, pixel), drawn))
            continue
        for row in range(max(int(first), top), min(int(last), bottom)):
            y, start, end = row - v, 1e9, -1e9
            if (y < 0) != (y < bv):
                start = end = bu * y / bv
            if (y < 0) != (y < cv):
                start, end = min(start, cu * y / cv), max(end, cu * y / cv)
            if (y < bv) != (y < cv):
                crossing = bu + (cu - bu) * (y - bv) / (cv - bv)
                start, end = min(start, crossing), max(end, crossing)
            for column in range(max(math.ceil(start + u), left), min(math.ceil(end + u), right)):
                at = np.uint64(row), np.uint64(column)
                canvas[at] = max(canvas[at], flat[a, 2] + along_u * (column - u) + along_v * y)
    return top, bottom, left, right


@njit(cache=True, fastmath=True, nogil=True, error_model="numpy")
def gains(mesh: Triangles, poses: Array, evidence: Evidence) -> Array:
    """For each pose, how much better the image is explained with the part there: a log-likelihood ratio."""
    lens, depth, weights, without = evidence
    found, flat = np.zeros(len(poses)), np.empty((len(mesh.vertices), 4))
    canvas, zero = np.empty(depth.shape, np.float32), np.float32(0)
    for index in range(len(poses)):
        top, bottom, left, right = draw(mesh, poses[index], lens, canvas, flat)
        for row in range(top, bottom):
            total = zero
            for column in range(np.uint64(left), np.uint64(right)):
                at = np.uint64(row), column
                error = depth[at] - np.float32(1) / max(canvas[at], np.float32(1e-9))
                most = np.float32(_SEEN_THROUGH) if error > 0 else np.float32(_HIDDEN)
                gain = without[at] - min(error * error * weights[at], most)
                total += gain if (canvas[at] > 0) & (depth[at] > 0) else zero
            found[index] += total
    return found


def rendered(
    mesh: Triangles, pose: Array, lens: Array, shape: tuple[int, ...], margin: int
) -> tuple[Array, tuple[slice, slice]]:
    """The part's depth, 0 beside it, in a window of the image that reaches `margin` beyond it."""
    canvas = np.zeros(shape, np.float32)
    top, bottom, left, right = draw(mesh, np.ascontiguousarray(pose), lens, canvas, np.empty((len(mesh.vertices), 4)))
    window = slice(max(top - margin, 0), bottom + margin), slice(max(left - margin, 0), right + margin)
    inverse = canvas[window]
    return np.where(inverse > 0, 1 / np.maximum(inverse, 1e-9), 0), window
