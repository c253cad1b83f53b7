"""Where a cup seals on a mesh: its whole lip meets the surface, and no hole lies within it."""

import numpy as np

from cell.geometry import solid_of
from cell.model import Array, Cup, Grasps, Part, frame_with_z, make_pose, rotation_about

_SAMPLES, _FACETS = 1500, 12
_RAYS = 24
_INNER_RINGS = (0.0, 0.2, 0.4, 0.6, 0.8)
_ERRORS = (0.5e-3, 1.5e-3, 3e-3)  # of the part's pose; a grasp must seal at the first, and is better with each
_SAFE = 0.5  # of the lip's gap
_MOST = 80


def candidate_poses(part: Part, cup: Cup) -> Array:
    """Square to the surface: over the centre of mass on each large face, and all over."""
    solid = solid_of(part.mesh)
    points, faces = solid.surface.sample(_SAMPLES)[:2]
    normals = solid.surface.normals[faces]
    planes = np.column_stack([normals, (points * normals).sum(axis=1) / solid.radius]).round(2)
    _, first, counts = np.unique(planes, axis=0, return_index=True, return_counts=True)
    large = first[np.argsort(-counts, kind="stable")[:_FACETS]]
    heights = ((points[large] - solid.center_of_mass) * normals[large]).sum(axis=1, keepdims=True)
    points, normals = (
        np.vstack([solid.center_of_mass + heights * normals[large], points]),
        np.vstack([normals[large], normals]),
    )
    return np.array([make_pose(point, frame_with_z(-normal)) for point, normal in zip(points, normals, strict=True)])


def seal_margins(part: Part, cup: Cup, poses: Array) -> Array:
    """From 0, where it leaks, to 1, where it also seals if the part is some millimetres off."""
    margins, sealing, radius = np.zeros(len(poses)), np.arange(len(poses)), cup.diameter / 2
    for rings, share in [([radius], 0.0), *(([radius - error, radius + error], 1 / len(_ERRORS)) for error in _ERRORS)]:
        depths = _depths(part, cup, poses[sealing], rings)
        sealing = sealing[(np.abs(depths) <= _SAFE * cup.gap).all(axis=1)]
        if not share:  # within the lip the surface may sink, but must be there
            depths = _depths(part, cup, poses[sealing], [each * radius for each in _INNER_RINGS])
            sealing = sealing[((depths >= -cup.height / 2) & (depths <= cup.height)).all(axis=1)]
        margins[sealing] += share
    return margins


def _depths(part: Part, cup: Cup, poses: Array, radii: list[float]) -> Array:
    """(poses, rays): how far beyond the lip's plane the surface lies, on rings about the axis."""
    angles = np.arange(_RAYS) * 2 * np.pi / _RAYS
    starts = np.array([(r * np.cos(a), r * np.sin(a), -cup.height, 1) for r in radii for a in angles])
    origins = (poses[:, None, :3] @ starts[..., None]).reshape(-1, 3)
    if not len(origins):
        return np.zeros((0, len(starts)))
    distances = solid_of(part.mesh).surface.cast(origins, np.repeat(poses[:, :3, 2], len(starts), axis=0))[0]
    return distances.reshape(len(poses), -1) - cup.height


def spread_out(grasps: Grasps, cup: Cup) -> Grasps:
    """The best of those that are near each other. Each comes at two rotations, between the tool's symmetric ones."""
    features = np.column_stack([grasps.poses[:, :3, 3] / (0.4 * cup.diameter), 3 * grasps.poses[:, :3, 2]])
    kept: list[int] = []
    for index in np.argsort(-grasps.qualities, kind="stable"):
        if len(kept) < _MOST and (np.linalg.norm(features[kept] - features[index], axis=1) > 1).all():
            kept.append(index)
    best = grasps[np.array(kept, int)]
    turned = best.poses @ make_pose(rotation=rotation_about((0, 0, 1), np.pi / 4))
    return best + Grasps(turned, best.widths, best.openings, best.qualities)
