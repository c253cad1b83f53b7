"""Finding the table, and the part on it, in the views of one placement."""

from itertools import compress

import numpy as np

from cell import TaskFailure
from cell.model import Array, Pose, frame_with_z, invert, make_pose, transform_points, unit
from cell_scanning.depth_view import DepthView
from cell_scanning.open3d_library import open3d, point_cloud

LARGEST = 0.4  # of a part's sides
_ROUGH = 1.5e-3  # how far the views may disagree before their poses are refined
_GRID, _APART = 2e-3, 6e-3
_FEWEST_POINTS = 15
_SIGMAS = 4.5
_CHECK_POSES = "check that the poses are of the camera in the world, with x right, y down and z forward"


def find_part(views: list[DepthView]) -> tuple[Pose, Array]:
    """A frame on the table under the part, with z up, and the part's rough size along its axes."""
    focus = _focus(views)
    clouds = [each[np.linalg.norm(each - focus, axis=1) < LARGEST] for each in map(_coarse_points, views)]
    table = _table(np.vstack(clouds), np.mean([each.pose[:3, 3] for each in views], axis=0))
    above = [_above_table(invert(table), cloud, view.pose) for cloud, view in zip(clouds, views, strict=True)]
    raised, focus = point_cloud(np.vstack(above)).voxel_down_sample(_GRID), transform_points(invert(table), focus)
    points = np.asarray(raised.points)
    labels = np.array(raised.cluster_dbscan(_APART, 6) if len(points) else [], int)
    objects = [points[labels == label] for label in np.flatnonzero(np.bincount(labels[labels >= 0]) >= _FEWEST_POINTS)]
    if not objects:
        raise TaskFailure(f"nothing stands more than {_ROUGH * 1000:g} mm above the table")
    part = joined(sorted(objects, key=lambda each: float(np.linalg.norm(each.mean(axis=0) - focus))), _APART)[0]
    x, y = np.linalg.eigh(np.cov(part[:, :2].T))[1][:, 1]
    along = make_pose(rotation=[[x, -y, 0], [y, x, 0], [0, 0, 1]])
    low, high = (bound(part @ along[:3, :3], axis=0) for bound in (np.min, np.max))
    if (high - low).max() > LARGEST:
        raise TaskFailure(f"the object is over {LARGEST * 1000:.0f} mm long; it may touch something else")
    return table @ along @ make_pose((*(low + high)[:2] / 2, 0)), np.r_[(high - low)[:2], high[2]]


def joined(pieces: list[Array], within: float) -> tuple[Array, list[Array]]:
    """The points of the first piece with all that belong to it, and the other pieces. z is up."""
    whole, *others = pieces
    while any(near := [_belong_together(whole, each, within) for each in others]):
        whole = np.vstack([whole, *compress(others, near)])
        others = list(compress(others, np.logical_not(near)))
    return whole, others


def _belong_together(one: Array, other: Array, within: float) -> bool:
    """An overhang hides what is under it, and the more the wider it is."""
    gaps = np.maximum(one.min(axis=0) - other.max(axis=0), other.min(axis=0) - one.max(axis=0)).clip(0)
    width = max(np.ptp(each[:, :2], axis=0).min() for each in (one, other))
    return bool(np.hypot(*gaps[:2]) < within and gaps[2] < within + width / 2)


def _coarse_points(view: DepthView) -> Array:
    every = max(round(view.lens.fx / 200), 1)
    points = (view.lens.rays() * view.depth[..., None])[::every, ::every].reshape(-1, 3)
    return transform_points(view.pose, points[points[:, 2] > 0])


def _above_table(world_in_table: Pose, points: Array, camera: Pose) -> Array:
    """In the table's frame. Each view has the table a little elsewhere, and its noise grows with the range squared."""
    growth, points = ((points - camera[:3, 3]) @ camera[:3, 2]) ** 2, transform_points(world_in_table, points)
    heights, plane = points[:, 2], np.column_stack([points[:, :2], np.ones(len(points))])
    gate = np.full(len(points), 3 * _ROUGH)
    for _ in range(3):
        if (near := np.abs(heights) < gate).sum() < 100:
            break
        heights = heights - plane @ np.linalg.lstsq(plane[near], heights[near])[0]
        gate = np.maximum(_SIGMAS * 1.48 * np.median(np.abs(heights / growth)[near]) * growth, _ROUGH)
    return points[heights > gate]


def _focus(views: list[DepthView]) -> Array:
    """The point that the optical axes pass nearest to. Parallel ones are held to the surface that they meet."""
    origins, axes = (np.array([each.pose[:3, column] for each in views]) for column in (3, 2))
    ranges = np.array([np.median(each.depth[each.depth > 0]) if each.depth.any() else 0 for each in views])
    across = 1.001 * np.eye(3) - axes[:, :, None] * axes[:, None]
    focus = np.linalg.solve(across.sum(axis=0), np.einsum("nij,nj->i", across, origins + ranges[:, None] * axes))
    if np.median(((focus - origins) * axes).sum(axis=1)) <= 0:
        raise TaskFailure(f"the views do not look at one spot; {_CHECK_POSES}")
    return focus


def _table(points: Array, eye: Array) -> Pose:
    points = points[:: len(points) // 20_000 + 1]
    open3d().utility.random.seed(0)
    inliers = point_cloud(points).segment_plane(_ROUGH, 3, 200)[1] if len(points) > 100 else []
    if len(inliers) <= 0.25 * len(points):
        raise TaskFailure(f"the views do not agree on a table around the part; {_CHECK_POSES}")
    for _ in range(3):  # so that the result does not depend on which sample won
        middle = points[inliers].mean(axis=0)
        normal = np.linalg.eigh(np.cov(points[inliers].T))[1][:, 0]
        inliers = np.abs((points - middle) @ normal) < _ROUGH
    return make_pose(middle, frame_with_z(unit(normal * ((eye - middle) @ normal))))
