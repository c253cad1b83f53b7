"""Refining the poses of one placement's views against each other and the table, by joint point-to-plane ICP."""

from itertools import permutations

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from cell.model import Array, Pose, invert, make_pose, transform_points
from cell_scanning.depth_view import DepthView

_MOUNT = np.repeat([np.radians(0.3), 1.5e-3], 3)  # sigmas of the error that all the views share
_TABLE = np.array([0.02, 0.02, 5e-3])  # sigmas of its two slopes and its height
_SURFACE_SIGMA, _PATCH = 0.15e-3, 100e-6  # depth errs alike over a patch of this area
_GATES = 4e-3, 2e-3, 1e-3, 0.6e-3
_SAMPLES = 700
_ALIKE = np.cos(np.radians(25))


def motion_of(twist: Array) -> Pose:
    """A twist is a rotation vector, then a translation."""
    return make_pose(twist[3:], Rotation.from_rotvec(twist[:3]).as_matrix())


def plane_rows(points: Array, normals: Array) -> Array:
    """How a twist moves each point along its normal."""
    return np.concatenate([np.cross(points, normals), normals], axis=-1)


class _Surface:
    """One view's samples of the part and of the table, each with the area that it stands for."""

    def __init__(self, view: DepthView) -> None:
        self.lens, (self.points, self.normals, sound) = view.lens, view.oriented_points()
        heights, level = view.points[..., 2], self.normals @ view.pose[2, :3] > _ALIKE
        on_table = level & (np.abs(heights) < 2e-3)
        self.on_part = sound & ~on_table & (heights > 1.5e-3)
        self.part, self.table = self._sample(self.on_part), self._sample(sound & on_table)

    def _sample(self, mask: Array) -> tuple[Array, Array, float]:
        every = int(mask.sum()) // _SAMPLES + 1
        points, normals = self.points[mask][::every], self.normals[mask][::every]
        return points, normals, every * float(np.mean(points[:, 2] ** 2)) / self.lens.fx**2 if len(points) else 0.0

    def matches(self, points: Array, normals: Array) -> tuple[Array, Array, Array]:
        """By projection: the indices of the points that have one, with its point and normal."""
        lens, z = self.lens, np.maximum(points[:, 2], 1e-3)
        u = np.rint(lens.fx * points[:, 0] / z + lens.cx).astype(int).clip(0, lens.width - 1)
        v = np.rint(lens.fy * points[:, 1] / z + lens.cy).astype(int).clip(0, lens.height - 1)
        found, facing = self.points[v, u], self.normals[v, u]
        near = self.on_part[v, u] & ((normals * facing).sum(axis=1) > _ALIKE) & (np.abs(found[:, 2] - z) < 8e-3)
        return np.flatnonzero(near), found[near], facing[near]


def aligned(views: list[DepthView], pose_error: float) -> list[DepthView]:
    """Their frame is on the table under the part, before and after."""
    surfaces, count = [_Surface(each) for each in views], len(views)
    prior, state = np.linalg.inv(_covariance(views, pose_error)), np.zeros(6 * count + 3)
    for gate in _GATES:
        poses = [motion_of(state[6 * index : 6 * index + 6]) @ each.pose for index, each in enumerate(views)]
        hessian, gradient = prior.copy(), prior @ state
        for columns, rows, misses, area in _residuals(surfaces, poses, state[-3:]):
            weighted = rows.T * (np.maximum(1 - (misses / gate) ** 2, 0) ** 2 * area / _PATCH / _SURFACE_SIGMA**2)
            hessian[np.ix_(columns, columns)] += weighted @ rows
            gradient[columns] += weighted @ misses
        state = state - np.linalg.solve(hessian, gradient)
    along_x, along_y, height = state[-3:]
    level = invert(motion_of(np.array([along_y, -along_x, 0, 0, 0, height])))
    return [each.moved(level @ motion_of(state[6 * index : 6 * index + 6])) for index, each in enumerate(views)]


def _residuals(surfaces: list[_Surface], poses: list[Pose], table: Array) -> list[tuple[Array, Array, Array, float]]:
    """Blocks of the unknowns' indices, the Jacobian, the residuals and the area that each stands for."""
    found, own = [], np.arange(6 * len(poses)).reshape(-1, 6)
    for index, surface in enumerate(surfaces):
        points = transform_points(poses[index], surface.table[0])
        plane = np.column_stack([points[:, :2], np.ones(len(points))])
        rows = np.hstack([plane_rows(points, np.broadcast_to((0.0, 0, 1), points.shape)), -plane])
        found.append((np.r_[own[index], -3, -2, -1], rows, points[:, 2] - plane @ table, surface.table[2]))
    for one, other in permutations(range(len(poses)), 2):
        (points, normals, area), relative = surfaces[one].part, invert(poses[other]) @ poses[one]
        points = transform_points(relative, points)
        kept, targets, facing = surfaces[other].matches(points, normals @ relative[:3, :3].T)
        rows = plane_rows(transform_points(poses[other], targets), facing @ poses[other][:3, :3].T)
        misses = ((points[kept] - targets) * facing).sum(axis=1)
        found.append((np.r_[own[one], own[other]], np.hstack([rows, -rows]), misses, area / 4))
    return found


def _covariance(views: list[DepthView], pose_error: float) -> Array:
    """Of all the twists, and the table. An error of the camera's mount moves every view."""
    adjoints = []
    for view in views:
        rotation, lever = view.pose[:3, :3], np.cross(np.eye(3), view.pose[:3, 3])
        adjoints.append(np.block([[rotation, np.zeros((3, 3))], [lever @ rotation, rotation]]))
    shared, own = np.vstack(adjoints) * _MOUNT, np.repeat([2 * pose_error, pose_error], 3)
    twists = shared @ shared.T + block_diag(*((each * own) @ (each * own).T for each in adjoints))
    return block_diag(twists, np.diag(_TABLE**2))
