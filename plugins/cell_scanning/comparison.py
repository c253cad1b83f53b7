"""A scan against the part's CAD file, which checks a camera and the stated error."""

from dataclasses import dataclass

import numpy as np

from cell.geometry import Surface, hull_mesh, solid_of
from cell.model import Array, Mesh, Pose, invert, spun, transform_points
from cell_scanning.coverage import can_be_seen
from cell_scanning.icp import Target, all_orientations, carried, distinct, likeliest_axis
from cell_scanning.open3d_library import distances_to

_SAMPLES = 20_000
_MILLIMETRE = 1e-3


@dataclass(frozen=True, eq=False)
class Comparison:
    """Over the CAD surface that a camera can see, which is `visible_share` of all, at the best rigid fit.

    `scan_within_1mm` is the other way round: of the scan's surface, near the CAD's.
    """

    cad_in_scan: Pose
    visible_share: float
    within_1mm: float
    within_stated: float
    error_95: float
    scan_within_1mm: float


def compare(scan: Mesh, cad: Mesh, stated: float) -> Comparison:
    surface, random = solid_of(cad).surface, np.random.default_rng(0)
    points, faces = surface.sample(_SAMPLES)
    shown = random.permutation(np.flatnonzero(can_be_seen(surface, points, surface.normals[faces])))
    visible = Target(points[shown], surface.normals[faces[shown]])
    pose = _best_fit(scan, cad, visible)
    errors = distances_to(scan, transform_points(pose, visible.points))
    back = distances_to(cad, transform_points(invert(pose), Surface(scan).sample(_SAMPLES)[0]))
    return Comparison(
        cad_in_scan=pose,
        visible_share=len(shown) / _SAMPLES,
        within_1mm=float(np.mean(errors < _MILLIMETRE)),
        within_stated=float(np.mean(errors < stated)),
        error_95=float(np.quantile(errors, 0.95)),
        scan_within_1mm=float(np.mean(back < _MILLIMETRE)),
    )


def _best_fit(scan: Mesh, cad: Mesh, visible: Target) -> Pose:
    samples, faces = (surface := Surface(scan)).sample(_SAMPLES)
    target, points, normals = Target(samples, surface.normals[faces]), visible.points, visible.normals

    def ranked(poses: Array, count: int) -> Array:
        errors = distances_to(scan, carried(poses, points[:count]).reshape(-1, 3)).reshape(len(poses), -1)
        return poses[np.argsort((np.minimum(errors, 3 * _MILLIMETRE) ** 2).mean(axis=1), kind="stable")]

    poses = all_orientations(*(hull_mesh(each.vertices).centroid for each in (cad, scan)))
    poses = target.thinned(1500).fitted(poses, points[:120], normals[:120], target.radius * np.geomspace(0.5, 0.08, 10))
    gates = _MILLIMETRE * np.array([3, 2, 1.5, 1, 1, 1])
    poses = target.fitted(distinct(ranked(poses, 120)[:60], 16, 0.1), points[:800], normals[:800], gates)
    axis = likeliest_axis(visible)
    spins = np.array([axis @ spun(each) @ invert(axis) for each in np.radians(np.arange(0, 360, 5))])
    best = ranked(ranked(poses, 3000)[0] @ spins, 2000)[:1]
    return target.fitted(best, points[:5000], normals[:5000], gates)[0]
