"""Triangulation of the polygons, strips and fans of mesh files. Errors are ValueError."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cell.files.stl import check_triangle_count
from cell.model import Array

_SLIVER = 1e-9  # of a polygon's area
_MOST_WARPED_CORNERS = 64
_MOST_FLIP_PASSES = 16


def checked_indices(indices: Array, count: int) -> Array:
    """As integers, each the number of one of `count` vertices."""
    if (wrong := ~((indices >= 0) & (indices < count) & (indices == np.floor(indices)))).any():
        raise ValueError(f"the file is damaged: a face names vertex {indices[wrong][0]:.10g}, and there are {count:,}")
    return indices.astype(np.int64)


def strip(indices: Array) -> Array:
    faces = np.column_stack([indices[:-2], indices[1:-1], indices[2:]])
    faces[1::2] = faces[1::2, [1, 0, 2]]
    return faces


def fan(indices: Array) -> Array:
    return np.column_stack([np.repeat(indices[:1], len(indices[2:])), indices[1:-1], indices[2:]])


class PlacedBody(NamedTuple):
    """One use of a shape in a file. Its `pieces` are triangles, and its `transform` may scale and mirror them."""

    name: str
    pieces: list[Array]
    transform: Array


def placed(triangles: Array, transform: Array) -> Array:
    """A mirror turns a solid inside out, so the winding is reversed with it."""
    moved = triangles @ transform[:3, :3].T + transform[:3, 3]
    return moved[:, ::-1] if np.linalg.det(transform[:3, :3]) < 0 else moved


def triangulate(vertices: Array, sizes: Array, indices: Array) -> Array:
    """Faces (n, 3), in order and wound like their polygons, which have `sizes` of the `indices` each."""
    check_triangle_count(int(np.maximum(sizes - 2, 0).sum()))
    indices, starts = checked_indices(indices, len(vertices)), np.cumsum(sizes) - sizes
    faces, owners = [np.zeros((0, 3), np.int64)], [np.zeros(0, np.int64)]
    for size in np.unique(sizes[sizes >= 3]):
        left = np.flatnonzero(sizes == size)
        # Any quadrilateral is a fan from one of its first two corners.
        for first in range(2 if size == 4 else 1):
            rings = indices[starts[left, None] + np.roll(np.arange(size), -first)]
            simple = _is_fan(vertices[rings]) if size > 3 else np.ones(len(left), bool)
            faces.append(rings[simple][:, fan(np.arange(size))].reshape(-1, 3))
            owners.append(np.repeat(left[simple], size - 2))
            left = left[~simple]
        for polygon in left:
            faces.append(triangulate_outline(vertices, [indices[starts[polygon] :][:size]]))
            owners.append(np.full(len(faces[-1]), polygon))
    return np.vstack(faces)[np.argsort(np.concatenate(owners), kind="stable")]


def _fan_normals(corners: Array) -> Array:
    spokes = corners[..., 1:, :] - corners[..., :1, :]
    return np.cross(spokes[..., :-1, :], spokes[..., 1:, :])


def _is_fan(corners: Array) -> Array:
    """Whether the first corner of each polygon sees all the others."""
    normals = _fan_normals(corners)
    total = normals.sum(axis=1, keepdims=True)
    return ((normals * total).sum(axis=2) > _SLIVER * (total**2).sum(axis=2)).all(axis=1)


def triangulate_outline(vertices: Array, rings: Sequence[Array]) -> Array:
    """One polygon of any shape, by ear clipping. The first ring is its outline, and the others are holes."""
    import mapbox_earcut

    indices, ends = np.concatenate(rings), np.cumsum([len(ring) for ring in rings])
    points = vertices[indices] - vertices[indices[0]]
    if not np.isfinite(points).all():
        raise ValueError("the mesh is damaged: some coordinates are not usable numbers")
    normal = _fan_normals(points[: ends[0]]).sum(axis=0)
    flat = np.ascontiguousarray(points @ np.linalg.svd(normal[None])[2][1:].T)
    faces = mapbox_earcut.triangulate_float64(flat, ends.astype(np.uint32)).reshape(-1, 3).astype(np.int64)
    facing = _fan_normals(points[faces])[:, 0] @ normal
    faces = faces[:, ::-1] if facing.sum() < 0 else faces
    covers = len(faces) and np.isclose(np.abs(facing).sum(), normal @ normal, rtol=1e-6, atol=0)
    if not covers and len(rings) == 1 and len(points) <= _MOST_WARPED_CORNERS:
        return indices[_least_area(points)]
    for ring in np.split(np.arange(len(points)), ends[:-1]):
        faces = _with_every_corner(faces, ring)
    return indices[_without_slivers(flat, faces)]


def _without_slivers(points: Array, faces: Array) -> Array:
    """A triangle without area is dropped later, which would leave a crack. Flipping its long edge gives it one."""
    for _ in range(_MOST_FLIP_PASSES):
        sides = points[np.roll(faces, -1, axis=1)] - points[faces]
        areas = np.abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0])
        if not (thin := areas < _SLIVER * areas.sum()).any():
            break
        owners = {(face[k - 1], face[k]): at for at, face in enumerate(faces.tolist()) for k in range(3)}
        faces, busy = faces.copy(), thin.copy()
        for index in np.flatnonzero(thin):
            a, b, middle = np.roll(faces[index], -np.linalg.norm(sides[index], axis=1).argmax())
            if not busy[other := owners.get((b, a), index)]:
                apex, busy[other] = faces[other].sum() - a - b, True
                faces[index], faces[other] = (a, apex, middle), (middle, apex, b)
    return faces


def _with_every_corner(faces: Array, ring: Array) -> Array:
    """Ear clipping skips corners on a straight edge, which would leave a crack toward the neighbouring face."""
    used = np.flatnonzero(np.isin(ring, faces))
    for start, end in pairwise([*used, *(used[:1] + len(ring))]):
        if end - start > 1:
            path = ring[np.arange(start, end + 1) % len(ring)]
            for index in np.flatnonzero(np.isin(faces, path[[0, -1]]).sum(axis=1) == 2)[:1]:
                apex, after, _ = np.roll(faces[index], -np.isin(faces[index], path).argmin())
                pieces = fan(np.r_[apex, path if after == path[0] else path[::-1]])
                faces = np.vstack([np.delete(faces, index, axis=0), pieces])
    return faces


def _least_area(points: Array) -> Array:
    """For a polygon so warped that its outline crosses itself in projection."""
    count = len(points)
    areas, apexes = np.zeros((count, count)), np.zeros((count, count), np.int64)
    for span in range(2, count):
        first = np.arange(count - span)[:, None]
        apex, last = first + np.arange(1, span), first + span
        own = np.linalg.norm(np.cross(points[apex] - points[first], points[last] - points[first]), axis=2)
        totals = own + areas[first, apex] + areas[apex, last]
        areas[first, last] = totals.min(axis=1, keepdims=True)
        apexes[first, last] = first + 1 + totals.argmin(axis=1, keepdims=True)
    faces, chords = [], [(0, count - 1)]
    while chords:
        a, c = chords.pop()
        if c - a > 1:
            faces.append((a, b := int(apexes[a, c]), c))
            chords += [(a, b), (b, c)]
    return np.array(faces)
