"""Making a scan as symmetric as the part is. Otherwise its noise would give the detector orientations to tell apart."""

from dataclasses import replace

import cv2
import numpy as np
from contourpy import contour_generator

from cell.geometry import hull_mesh
from cell.model import Array, Mesh, Pose, angle_between, invert, make_pose, spun, transform_points
from cell_scanning.icp import Target, carried, inverses, likeliest_axis
from cell_scanning.placement_scan import SeenShape
from cell_scanning.registration import Union
from cell_scanning.volume import Field

_MOST_NOISY, _MOST_WRONG = 0.004, 3e-6  # the share that may lie beyond the tolerance, and the area far beyond it
_SEGMENTS = 72
_CHORD = 0.25  # voxels that the simplified profile may be off
_SAME = np.radians(5)
_MOST_ROTATIONS = 24


def round_mesh(field: Field, shape: SeenShape, tolerance: float) -> Mesh | None:
    """The solid of revolution that the part is, or None."""
    axis = likeliest_axis(Target(shape.points, shape.normals))
    spins = np.array([axis @ spun(angle) @ invert(axis) for angle in (0.4, 1.0, 1.9, 2.9)])
    if not _are_symmetries(shape, spins, tolerance).all():
        return None
    local, step = transform_points(invert(axis), shape.points), field.voxel / 2
    ends = transform_points(invert(axis), field.centers()[field.values < 0])[:, 2]
    middle, half = (ends.max() + ends.min()) / 2, np.ptp(ends) / 2 + 3 * field.voxel
    axis = _centred(shape, axis @ make_pose((0, 0, middle)))
    radii = np.arange(0, np.hypot(*local[:, :2].T).max() + 4 * field.voxel, step)
    heights = np.linspace(-half, half, int(2 * half / step))
    around = field.at(transform_points(axis, _rings(np.stack(np.meshgrid(radii, heights), axis=-1))))
    if _are_symmetries(shape, (axis @ np.diag([1.0, -1, -1, 1]) @ invert(axis))[None], tolerance)[0]:
        around = np.concatenate([around, around[::-1]], axis=-1)
    profile = _mean_of_observed(around, field)
    profile[[0, -1]], profile[:, -1] = field.voxel, field.voxel
    outlines = [np.asarray(each) for each in contour_generator(radii, heights, profile).lines(0.0)]
    return _revolved(max(outlines, key=len), _CHORD * field.voxel).moved(axis) if outlines else None


def symmetrized(field: Field, shape: SeenShape, tolerance: float) -> Field | None:
    """The mean over the rotations that leave the part as it is, or None if none does."""
    union, rotations = Union([(shape, np.eye(4))]), [np.eye(4)]
    poses = union.refined(shape, union.candidates(shape), 2000)
    for pose in poses[_are_symmetries(shape, poses, tolerance)]:
        if all(angle_between(pose, each) > _SAME for each in rotations):
            rotations.append(pose)
    closed = all(any(angle_between(a @ b, c) < _SAME for c in rotations) for a in rotations for b in rotations)
    if not closed or not 1 < len(rotations) <= _MOST_ROTATIONS:
        return None
    near, values = shape.solid.values < 2 * tolerance + 2 * field.voxel, field.values.copy()
    centers = field.centers()[near]
    values[near] = _mean_of_observed(np.stack([field.at(transform_points(e, centers)) for e in rotations], -1), field)
    return replace(field, values=values).one_body()


def _mean_of_observed(values: Array, field: Field) -> Array:
    """Along the last axis. So what was hidden on one side is taken from the others."""
    observed = values > 0.9 * field.unobserved
    counts = observed.sum(axis=-1)
    mean = (values * observed).sum(axis=-1) / np.maximum(counts, 1)
    return np.where(counts > values.shape[-1] / 12, mean, field.unobserved)


def _are_symmetries(shape: SeenShape, poses: Array, tolerance: float) -> Array:
    """Any other rotation, or its inverse, takes some of the seen surface into space that was seen to be empty."""
    out = np.array([shape.solid.at(carried(each, shape.points)) for each in (poses, inverses(poses))])
    noisy, wrong = (out > tolerance).mean(axis=2), (out > 1.7 * tolerance).sum(axis=2) * shape.area
    return ((noisy <= _MOST_NOISY) & (wrong <= _MOST_WRONG)).all(axis=0)


def _centred(shape: SeenShape, axis: Pose) -> Pose:
    """Halfway between the part's ends."""
    heights = transform_points(invert(axis), hull_mesh(shape.points).vertices)[:, 2]
    shift = (heights.max() + heights.min()) / 2
    return axis @ make_pose((0, 0, shift if abs(shift) < shape.solid.voxel else 0))


def _rings(profile: Array) -> Array:
    """Radii and heights (..., 2) to points (..., segments, 3)."""
    angles, (radii, heights) = np.arange(_SEGMENTS) * 2 * np.pi / _SEGMENTS, np.split(profile, 2, axis=-1)
    return np.stack([radii * np.cos(angles), radii * np.sin(angles), heights + 0 * angles], axis=-1)


def _revolved(outline: Array, chord: float) -> Mesh:
    """An outline is a loop, or begins and ends on the axis."""
    is_loop = bool(np.allclose(outline[0], outline[-1]))
    outline = cv2.approxPolyDP(outline[: -1 if is_loop else None].astype(np.float32), chord, is_loop)[:, 0]
    vertices = _rings(outline.astype(float)).reshape(-1, 3)
    index = np.arange(len(vertices)).reshape(-1, _SEGMENTS)
    if is_loop:
        index = np.vstack([index, index[:1]])
    else:
        index[[0, -1]] = index[[0, -1], :1]
    a, b, c, d = index[:-1], np.roll(index[:-1], -1, axis=1), np.roll(index[1:], -1, axis=1), index[1:]
    faces = np.vstack([np.stack(each, axis=-1).reshape(-1, 3) for each in ((a, b, c), (a, c, d))])
    used, faces = np.unique(faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)], return_inverse=True)
    vertices, faces = vertices[used], faces.reshape(-1, 3).astype(np.int32)
    return Mesh(vertices, faces if np.linalg.det(vertices[faces]).sum() > 0 else np.ascontiguousarray(faces[:, ::-1]))
