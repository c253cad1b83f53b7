"""Naming the joints that a straight push cannot make: interference fits, threads and snap fits."""

import numpy as np

from cell.geometry.solid import solid_of
from cell.geometry.wall_gaps import WallGaps
from cell.model import Array, Mesh, Pose, frame_with_z, invert, transform_points

# A screw is drawn at its major diameter and its hole at the tap drill's. Fine and coarse threads differ by this share.
_THREAD_DEPTH = 0.07, 0.3
_LEAST_THREAD, _LEAST_PITCH = 1.4e-3, 0.2e-3
_ROUND = 0.05  # of the radius
_MOST_INTERFERENCE = 1e-3
_SAMPLES = 4000
_NEAR = 1e-3
_FLANKS = 0.3, 0.985  # the cosine from a flank's normal to the axis
_LEAST_FLANK_SAMPLES = 30
_SURELY = 6.0  # standard errors
_UNDERCUTS = np.arange(1, 31) * 0.1e-3
_MOST_UNDERCUT = 0.15  # of the part's width; nothing flexes further
_UNDER_THE_SKIN = 0.02e-3


def oversize_joint(part: str, mate: str, gaps: WallGaps, axis: Array, oversize: float) -> str:
    """What it is when the seated part is wider than its mate's opening. Empty if it is too much for any joint."""
    diameter = _diameter(gaps[gaps.gaps < -oversize / 4], axis) + oversize / 2
    if diameter > _LEAST_THREAD and _THREAD_DEPTH[0] < oversize / diameter < _THREAD_DEPTH[1]:
        sizes = f"a diameter of {diameter * 1000:.1f} mm is in a hole of {(diameter - oversize) * 1000:.1f} mm"
        return f"'{part}' and '{mate}' are joined by a thread: {sizes}, as a screw is drawn in a tapped hole"
    if oversize < _MOST_INTERFERENCE:
        return f"'{part}' and '{mate}' are an interference (press) fit, by {oversize * 1000:.3f} mm"
    return ""


def is_threaded(part: Mesh, mate: Mesh, part_in_mate: Pose, axes: Array) -> bool:
    """Whether either has a helix where they meet, about one of the `axes` in the mate's frame."""
    for own, other, pose in ((part, mate, part_in_mate), (mate, part, invert(part_in_mate))):
        surface = solid_of(own).surface
        points, faces = surface.sample(_SAMPLES)
        near = solid_of(other).surface.distance(transform_points(pose, points)) < _NEAR
        for axis in axes @ part_in_mate[:3, :3] if own is part else axes:
            if _is_helix(points[near] @ frame_with_z(axis), surface.normals[faces[near]] @ frame_with_z(axis)):
                return True
    return False


def undercut(part: Mesh, mate: Mesh, part_in_mate: Pose, direction: Array) -> float:
    """How far the part's hooks must flex sideways to pass the mate. It is inf where that would not free it."""
    own, other = solid_of(part).surface, solid_of(mate).surface
    points, faces = own.sample(_SAMPLES)
    points = transform_points(part_in_mate, points - _UNDER_THE_SKIN * own.normals[faces])
    across = frame_with_z(direction)[:, :2]
    most = _MOST_UNDERCUT * np.ptp(points @ across, axis=0).max()
    angles = np.arange(24) * np.pi / 12
    ways = np.column_stack([np.cos(angles), np.sin(angles)]) @ across.T
    if not len(caught := points[other.cast(points, -direction)[1] >= 0]):
        return np.inf
    # A hook flexes away from what holds it, not through it.
    room = other.cast(caught[:, None], ways)[0]
    for size in _UNDERCUTS[most >= _UNDERCUTS]:
        free = ((other.cast(caught[:, None] + size * ways, -direction)[1] < 0) & (room > size)).any(axis=1)
        if not len(caught := caught[~free]):
            return float(size)
        room = room[~free]
    return np.inf


def _diameter(gaps: WallGaps, axis: Array) -> float:
    """Of the walls, if they are one cylinder; or else 0."""
    across = frame_with_z(axis)[:, :2]
    points, normals = gaps.points @ across, gaps.normals @ across
    if len(points) < 3:
        return 0.0
    points = points - points.mean(axis=0)
    centre = np.linalg.lstsq(np.column_stack([2 * points, np.ones(len(points))]), (points**2).sum(axis=1))[0][:2]
    radii = np.linalg.norm(points - centre, axis=1)
    radial = np.abs(((points - centre) * normals).sum(axis=1)) / radii
    # The samples are of both parts, in any proportion.
    return float(np.percentile(radii, [1, 99]).sum()) if np.mean(radial > 1 - _ROUND) > 0.9 else 0.0


def _is_helix(points: Array, normals: Array) -> bool:
    """A thread's flanks slide along themselves under one screw motion about z."""
    flanks = (np.abs(normals[:, 2]) > _FLANKS[0]) & (np.abs(normals[:, 2]) < _FLANKS[1])
    points, normals = points[flanks], normals[flanks]
    if min((normals[:, 2] > 0).sum(), (normals[:, 2] < 0).sum()) < _LEAST_FLANK_SAMPLES:
        return False
    points = points - points.mean(axis=0)
    moments = np.cross(points, normals)[:, 2]
    fitted = np.linalg.lstsq(normals, moments)[0]
    scatter, radius = np.std(moments - normals @ fitted), np.linalg.norm(points[:, :2], axis=1).mean()
    sure = abs(fitted[2]) > _SURELY * scatter / np.linalg.norm(normals[:, 2]) and scatter < _ROUND * radius
    lead = 2 * np.pi * abs(float(fitted[2]))
    return bool(sure and _LEAST_PITCH < lead < 2 * radius)
