"""Pose hypotheses for an isolated object on the table: every stable placement at every yaw, aligned by planar ICP."""

import math

import numpy as np

from cell.model import Array, spun, transform_points
from cell_motion import njit
from cell_vision.distance_grid import Nearest, offset_from
from cell_vision.part_model import PartModel
from cell_vision.view import View

_SPINS = np.array([spun(yaw) for yaw in np.arange(24) * np.pi / 12])
_POINTS = 96
_KEPT = 60
_MOST_LEFT = 0.3  # of the object's points, beyond which it is something else, or more than one part


def placement_hypotheses(view: View, shape: PartModel, rows: Array, columns: Array) -> Array:
    """Poses in the camera's frame, likeliest first. None at all for an object of another size."""
    assert view.table is not None
    points = transform_points(view.table.camera_in_table, view.points(rows, columns))
    raised, noise = view.raised[rows, columns], view.noise_at(float(view.depth[rows[0], columns[0]]))
    points[~raised, 2] = noise
    tall = points[raised] if raised.sum() >= 20 else points
    top, span = np.percentile(tall[:, 2], 97), np.ptp(np.percentile(tall[:, :2], [1, 99], axis=0), axis=0).max()
    if span > 2.1 * shape.radius + 4 * noise:
        return np.zeros((0, 4, 4))
    starts = []
    for face, (seen, weights) in zip(shape.faces, shape.tops, strict=True):
        if len(seen) and seen[:, 2].max() > top - 3 * noise - 0.1 * shape.radius:
            weights = weights * np.where(seen[:, 2] > 4 * noise if tall is not points else True, 1, 1e-6)
            poses = _SPINS @ face
            poses[:, :2, 3] += tall[:, :2].mean(axis=0) - _SPINS[:, :2, :2] @ np.average(seen[:, :2], 0, weights)
            starts.append(poses)
    if not starts:
        return np.zeros((0, 4, 4))
    random = np.random.default_rng(0)
    some = np.vstack([random.permutation(tall)[: 3 * _POINTS // 4], random.permutation(points)[: _POINTS // 4]])
    some, poses = random.permutation(some), np.vstack(starts)
    costs = _pull(shape.nearest, poses, some[:32], 5, shape.radius / 3)
    poses = poses[np.argsort(costs, kind="stable")[: max(len(poses) // 4, 2 * _KEPT)]]
    costs = _pull(shape.nearest, poses, some, 8, 3 * noise + shape.nearest.voxel)
    best = np.argsort(costs, kind="stable")[:_KEPT]
    return view.table.table_in_camera @ poses[best[costs[best] < _MOST_LEFT * len(some)]]


@njit(cache=True, fastmath=True, nogil=True)
def _pull(nearest: Nearest, poses: Array, points: Array, rounds: int, scale: float) -> Array:
    """Gauss-Newton on x, y and yaw of each pose, in place. Returns what is left."""
    costs, offset = np.zeros(len(poses)), np.empty((2, 3))
    x0, y0 = points[:, 0].mean(), points[:, 1].mean()
    lever = ((points[:, 0] - x0) ** 2 + (points[:, 1] - y0) ** 2).mean()
    for index in range(len(poses)):
        pose = poses[index]
        for _ in range(rounds):
            xx = yy = 0.3
            tt = 0.3 * lever + 1e-12
            xy = xt = yt = x = y = t = cost = 0.0
            for each in range(len(points)):
                distance = offset_from(nearest, pose, points[each], offset)
                weight, a, b = 1 / (1 + (distance / scale) ** 2), offset[0, 0], offset[0, 1]
                c = b * (points[each, 0] - x0) - a * (points[each, 1] - y0)
                xx, yy, tt = xx + weight * a * a, yy + weight * b * b, tt + weight * c * c
                xy, xt, yt = xy + weight * a * b, xt + weight * a * c, yt + weight * b * c
                x, y, t = x + weight * a * distance, y + weight * b * distance, t + weight * c * distance
                cost += 1 - weight
            costs[index] = cost
            first, second, third = yy * tt - yt * yt, xt * yt - xy * tt, xy * yt - xt * yy
            determinant, fourth = xx * first + xy * second + xt * third, xy * xt - xx * yt
            shift_x = (x * first + y * second + t * third) / determinant
            shift_y = (x * second + y * (xx * tt - xt * xt) + t * fourth) / determinant
            turn = (x * third + y * fourth + t * (xx * yy - xy * xy)) / determinant
            sine, cosine = math.sin(turn), math.cos(turn)
            pose[0, 3], pose[1, 3] = pose[0, 3] - x0, pose[1, 3] - y0
            for column in range(4):
                u, v = pose[0, column], pose[1, column]
                pose[0, column], pose[1, column] = cosine * u - sine * v, sine * u + cosine * v
            pose[0, 3], pose[1, 3] = pose[0, 3] + x0 + shift_x, pose[1, 3] + y0 + shift_y
    return costs
