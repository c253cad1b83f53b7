"""Rendering a mesh into a depth image's own pixels, and weighing how well it explains them."""

import math
from typing import NamedTuple

import numpy as np

from cell.model import Array
from cell_motion import njit

# The cost of a pixel is half its squared error in sigmas, up to these.
CLUTTER = 4.5  # something unknown stands there
_HIDDEN = 5.2  # and it hides the part
_SEEN_THROUGH = 6.5  # the camera saw past where the part would be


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


@njit(cache=True, fastmath=True, nogil=True)
def draw(
    mesh: Triangles, pose: Array, lens: Array, stride: int, canvas: Array, flat: Array
) -> tuple[int, int, int, int]:
    """One over the depth at every `stride`-th pixel, or 0, within the rows and columns that it returns.

    `flat` is room for the projected vertices.
    """
    vertices, faces, closed = mesh
    height, width = (canvas.shape[0] - 1) // stride + 1, (canvas.shape[1] - 1) // stride + 1
    low_u = low_v = 1e9
    high_u = high_v = -1e9
    for index in range(len(vertices)):
        x, y, z = vertices[index, 0], vertices[index, 1], vertices[index, 2]
        inverse = 1 / max(pose[2, 0] * x + pose[2, 1] * y + pose[2, 2] * z + pose[2, 3], 1e-2)
        u = ((pose[0, 0] * x + pose[0, 1] * y + pose[0, 2] * z + pose[0, 3]) * inverse * lens[0] + lens[2]) / stride
        v = ((pose[1, 0] * x + pose[1, 1] * y + pose[1, 2] * z + pose[1, 3]) * inverse * lens[1] + lens[3]) / stride
        flat[index, 0], flat[index, 1], flat[index, 2], flat[index, 3] = u, v, inverse, math.ceil(v)
        low_u, high_u, low_v, high_v = min(low_u, u), max(high_u, u), min(low_v, v), max(high_v, v)
    top, bottom = min(max(math.ceil(low_v), 0), height), min(max(math.ceil(high_v), 0), height)
    left, right = min(max(math.ceil(low_u), 0), width), min(max(math.ceil(high_u), 0), width)
    for row in range(top, bottom):
        for column in range(left, right):
            canvas[row, column] = 0
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        first, last = min(flat[a, 3], flat[b, 3], flat[c, 3]), max(flat[a, 3], flat[b, 3], flat[c, 3])
        if first == last:
            continue
        u, v = flat[a, 0], flat[a, 1]
        bu, bv, cu, cv = flat[b, 0] - u, flat[b, 1] - v, flat[c, 0] - u, flat[c, 1] - v
        area = bu * cv - bv * cu
        if abs(area) < 1e-9 or (closed and area > 0):
            continue
        bw, cw = (flat[b, 2] - flat[a, 2]) / area, (flat[c, 2] - flat[a, 2]) / area
        along_u, along_v = bw * cv - cw * bv, cw * bu - bw * cu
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
                canvas[row, column] = max(canvas[row, column], flat[a, 2] + along_u * (column - u) + along_v * y)
    return top, bottom, left, right


@njit(cache=True, fastmath=True, nogil=True)
def gains(mesh: Triangles, poses: Array, evidence: Evidence, stride: int, canvas: Array) -> Array:
    """For each pose, how much better the image is explained with the part there: a log-likelihood ratio."""
    lens, depth, weights, without = evidence
    found, flat = np.zeros(len(poses)), np.empty((len(mesh.vertices), 4))
    for index in range(len(poses)):
        top, bottom, left, right = draw(mesh, poses[index], lens, stride, canvas, flat)
        total = 0.0
        for row in range(top, bottom):
            for column in range(left, right):
                v, u = row * stride, column * stride
                if canvas[row, column] > 0 and depth[v, u] > 0:
                    error = depth[v, u] - 1 / canvas[row, column]
                    total += without[v, u] - min(error * error * weights[v, u], _SEEN_THROUGH if error > 0 else _HIDDEN)
        found[index] = total * stride * stride
    return found


def rendered(
    mesh: Triangles, pose: Array, lens: Array, shape: tuple[int, ...], margin: int
) -> tuple[Array, tuple[slice, slice]]:
    """The part's depth, 0 beside it, in a window of the image that reaches `margin` beyond it."""
    canvas = np.zeros(shape, np.float32)
    top, bottom, left, right = draw(
        mesh, np.ascontiguousarray(pose), lens, 1, canvas, np.empty((len(mesh.vertices), 4))
    )
    window = slice(max(top - margin, 0), bottom + margin), slice(max(left - margin, 0), right + margin)
    inverse = canvas[window]
    return np.where(inverse > 0, 1 / np.maximum(inverse, 1e-9), 0), window
