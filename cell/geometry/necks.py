"""Necks on a part's way in: edges that are closer together than the part is wide, where its seat is roomy.

A `Fit` lets meshes cross by its skin, and wall gaps are between walls. So neither sees such a neck.
"""

import numpy as np

from cell.geometry.solid import solid_of
from cell.geometry.surface import edge_points
from cell.model import Array, Mesh, Pose, frame_with_z, invert, transform_points

_SAMPLES = 4000
_FEW = 3  # samples; so few may lie at a flaw of the mesh
_STEP, _MOST = 0.02e-3, 0.2e-3
_PAST_THE_SEAT = 0.5e-3
_DIRECTIONS = 8


def neck_overlap(part: Mesh, pose: Pose, mate: Mesh, mate_pose: Pose, direction: Array) -> float:
    """By how much the part is too wide to pass the mate's edges, from side to side, or 0."""
    sides = [(mate, mate_pose, part, pose, 1), (part, pose, mate, mate_pose, -1)]
    across = frame_with_z(direction)[:, :2]
    angles = np.arange(2 * _DIRECTIONS) * np.pi / _DIRECTIONS
    ways = np.column_stack([np.cos(angles), np.sin(angles)]) @ across.T
    # For each sideways direction: how far the part must go that way to be clear of some edge that it meets.
    needed = np.zeros(len(ways))
    for own, own_pose, other, at, sign in sides:
        points = transform_points(own_pose, edge_points(own, _SAMPLES))
        points = points[_are_swept(points, other, at, sign * direction)]
        if len(points) < _FEW:
            continue
        shifts = np.arange(_STEP, _MOST + _STEP / 2, _STEP)
        moved = points[:, None, None] - sign * ways[:, None] * shifts[:, None]
        clear = ~_are_swept(moved, other, at, sign * direction)
        least = np.where(clear.any(axis=2), shifts[clear.argmax(axis=2)] - _STEP, np.inf)
        best = np.isfinite(least) & (least == least.min(axis=1, keepdims=True))
        needed = np.maximum(needed, np.sort(np.where(best, least, 0), axis=0)[-_FEW])
    pairs = np.array(np.split(needed, 2))
    return float(pairs.sum(axis=0)[pairs.all(axis=0)].max(initial=0))


def _are_swept(points: Array, mesh: Mesh, pose: Pose, way: Array) -> Array:
    """Whether a ray from each enters the mesh, further on than a seat that only touches."""
    surface, ray = solid_of(mesh).surface, way @ pose[:3, :3]
    lengths, faces = surface.cast(transform_points(invert(pose), points), ray)
    return (faces >= 0) & (lengths > _PAST_THE_SEAT) & (surface.normals[faces] @ ray < 0)
