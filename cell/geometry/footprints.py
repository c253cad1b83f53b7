"""A resting part's outline, seen from above."""

import numpy as np
from scipy.spatial import ConvexHull

from cell.geometry.solid import solid_of
from cell.model import Mesh, Pose, spun, transform_points


def squared(mesh: Mesh, pose: Pose) -> Pose:
    """Yawed about the origin so that the smallest rectangle around the part lies with its length along x."""
    points = transform_points(pose, solid_of(mesh).corners)[:, :2]
    outline = points[ConvexHull(points, qhull_options="QJ").vertices]
    sides = np.roll(outline, -1, axis=0) - outline
    yaws = np.arctan2(sides[:, 1], sides[:, 0])
    lengths, widths = (np.ptp(outline @ [np.cos(each), np.sin(each)], axis=0) for each in (yaws, yaws + np.pi / 2))
    best = (lengths * widths).round(10).argmin()
    return spun(-yaws[best] - np.pi / 2 * (widths[best] > lengths[best] + 1e-6)) @ pose
