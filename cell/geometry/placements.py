"""The ways a part can rest on a level table."""

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from cell.geometry.symmetry import Symmetry
from cell.model import Array, Placement, make_pose
from cell.model.pose import frame_with_z

_TOUCHING = 0.05e-3
_ALIKE = np.cos(np.radians(3))


def stable_placements(hull: ConvexHull, center_of_mass: Array, symmetry: Symmetry) -> list[Placement]:
    corners = hull.points[hull.vertices] - center_of_mass
    shares = np.bincount(_resting_faces(hull, center_of_mass), _solid_angles(hull, center_of_mass)) / (4 * np.pi)
    rotations = np.array([pose[:3, :3] for pose in symmetry.poses(turns=120)])
    downs: list[Array] = []
    merged: list[float] = []
    for face in np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]:
        down = hull.equations[face, :3]
        likeness = (rotations @ down @ np.array(downs).T).max(axis=0) if downs else np.zeros(1)
        if likeness.max() > _ALIKE:
            merged[likeness.argmax()] += shares[face]
        else:
            downs.append(down)
            merged.append(shares[face])
    placements = []
    for down, share in zip(downs, merged, strict=True):
        rotation = frame_with_z(-down).T
        height = float((corners @ down).max())
        turned = corners @ rotation.T
        stability = _margin(turned[turned[:, 2] < _TOUCHING - height, :2]) / height
        if stability > 0:
            pose = make_pose(np.array([0, 0, height]) - rotation @ center_of_mass, rotation)
            placements.append(Placement(pose, stability, float(share)))
    return sorted(placements, key=lambda placement: -round(placement.share, 6))


def _margin(support: Array) -> float:
    """How far the origin lies inside the polygon around these points."""
    try:
        return float(-ConvexHull(support).equations[:, 2].max())
    except QhullError:
        return 0.0


def _resting_faces(hull: ConvexHull, center_of_mass: Array) -> Array:
    """For each triangle of the hull, the one that the part tips onto in the end."""
    triangles, normals = hull.points[hull.simplices], hull.equations[:, :3]
    start, end = np.roll(triangles, -1, axis=1), np.roll(triangles, -2, axis=1)
    outward = np.cross(end - start, normals[:, None])
    outward *= -np.sign(((triangles - start) * outward).sum(axis=-1))[..., None]
    outward /= np.maximum(np.linalg.norm(outward, axis=-1, keepdims=True), 1e-30)
    beyond = ((center_of_mass - start) * outward).sum(axis=-1)  # past the edge opposite each corner
    own = np.arange(len(triangles))
    following = np.where(beyond.max(axis=1) > 1e-9, hull.neighbors[own, beyond.argmax(axis=1)], own)
    for _ in range(len(triangles).bit_length()):
        following = following[following]
    return following


def _solid_angles(hull: ConvexHull, center: Array) -> Array:
    rays = hull.points[hull.simplices] - center
    rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
    return 2 * np.arctan2(np.abs(np.linalg.det(rays)), 1 + (rays * np.roll(rays, 1, axis=1)).sum(axis=(1, 2)))
