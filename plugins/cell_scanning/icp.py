"""Point-to-plane ICP from many starts at once, and the starts that make it a global search."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from cell.geometry import spread_directions
from cell.model import Array, Pose, frame_with_z, invert, make_pose, spun, transform_points, turn_about, unit
from cell_scanning.view_alignment import plane_rows

_DIRECTIONS, _ROLLS = 36, 10
_ALIKE = 0.5  # the cosine between normals that may match
_SQUARE, _MATCHING = np.cos(np.radians(20)), 1.5e-3
_WEAK, _LEAST_FACE = 0.06, 20e-6  # of the normals' scatter, and in square metres


def carried(poses: Array, points: Array) -> Array:
    """(poses, points, 3)"""
    return points @ poses[:, :3, :3].mT + poses[:, None, :3, 3]


def all_orientations(source_center: Array, target_center: Array) -> Array:
    """Poses that put one centre on the other, about 35 degrees apart."""
    rolls = [spun(2 * np.pi * index / _ROLLS)[:3, :3] for index in range(_ROLLS)]
    poses = np.array(
        [turn_about(source_center, frame_with_z(z) @ roll) for z in spread_directions(_DIRECTIONS) for roll in rolls]
    )
    poses[:, :3, 3] += target_center - source_center
    return poses


@dataclass(frozen=True, eq=False)
class Target:
    """Oriented points in a random order."""

    points: Array
    normals: Array

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.points)

    @cached_property
    def radius(self) -> float:
        return float(np.linalg.norm(self.points - self.points.mean(axis=0), axis=1).max())

    def thinned(self, count: int) -> "Target":
        every = len(self.points) // count + 1
        return Target(self.points[::every], self.normals[::every])

    def fitted(self, poses: Array, points: Array, normals: Array, gates: Array) -> Array:
        """One step for each gate, beyond which a point counts for nothing."""
        middle = self.points.mean(axis=0)
        damping = 2e-4 * len(points) * np.diag(np.repeat([self.radius**2, 1], 3))
        for gate in gates:
            moved = carried(poses, points)
            apart, nearest = self.tree.query(moved, eps=0.3, distance_upper_bound=gate + self.radius / 15)
            nearest = np.minimum(nearest, len(self.points) - 1)
            facing = self.normals[nearest]
            misses = ((moved - self.points[nearest]) * facing).sum(axis=-1)
            alike = np.isfinite(apart) & (((normals @ poses[:, :3, :3].mT) * facing).sum(axis=-1) > _ALIKE)
            rows = plane_rows(moved - middle, facing)
            weighted = (rows * (alike * np.maximum(1 - (misses / gate) ** 2, 0) ** 2)[..., None]).mT
            twists = -np.linalg.solve(weighted @ rows + damping, weighted @ misses[..., None])[..., 0]
            steps = np.tile(np.eye(4), (len(poses), 1, 1))
            steps[:, :3, :3] = Rotation.from_rotvec(twists[:, :3]).as_matrix()
            steps[:, :3, 3] = twists[:, 3:] + middle - steps[:, :3, :3] @ middle
            poses = steps @ poses
        return poses

    def sliding_direction(self, pose: Pose, points: Array, normals: Array, area: float) -> Array | None:
        """One in which next to no matching surface faces. Each point stands for that `area`."""
        area, points, normals = area * max(len(points) / 3000, 1), points[:3000], normals[:3000] @ pose[:3, :3].T
        apart, nearest = self.tree.query(transform_points(pose, points), distance_upper_bound=_MATCHING)
        normals = normals[near := np.isfinite(apart)]
        if not len(normals := normals[(normals * self.normals[nearest[near]]).sum(axis=1) > _SQUARE]):
            return None
        shares, ways = np.linalg.eigh(normals.T @ normals / len(normals))
        facing = (np.abs(normals @ ways[:, 0]) > _SQUARE).sum() * area
        return ways[:, 0] if shares[0] < _WEAK and facing < _LEAST_FACE else None

    def share_near(self, poses: Array, points: Array, within: float) -> Array:
        return np.isfinite(self.tree.query(carried(poses, points), distance_upper_bound=within)[0]).mean(axis=1)


def distinct(poses: Array, count: int, least_angle: float) -> Array:
    """The first, then each time the one whose orientation is furthest from those before it."""
    flat, chosen = poses[:, :3, :3].reshape(-1, 9), [0]
    while len(chosen) < count:
        cosines = ((flat @ flat[chosen].T).max(axis=1) - 1) / 2
        if cosines.min() > np.cos(least_angle):
            break
        chosen.append(int(cosines.argmin()))
    return poses[chosen]


def inverses(poses: Array) -> Array:
    return np.array([invert(each) for each in poses])


def likeliest_axis(target: Target) -> Pose:
    """A frame whose z is the axis of the surface, if that is nearly round. A half turn about it fits best."""
    rough, some = _normals_meet(target.points, target.normals), target.thinned(3000)
    half = rough @ spun(np.pi) @ invert(rough)
    half = target.fitted(half[None], some.points, some.normals, target.radius * np.geomspace(0.1, 0.02, 6))[0]
    direction = unit(Rotation.from_matrix(half[:3, :3]).as_rotvec())
    return make_pose((rough[:3, 3] + transform_points(half, rough[:3, 3])) / 2, frame_with_z(direction))


def _normals_meet(points: Array, normals: Array) -> Pose:
    """A frame whose z is the line that the normals come nearest to meeting, as those of a round surface all do."""
    middle = points.mean(axis=0)
    moments, weights = np.cross(points - middle, normals), np.ones(len(points))
    for _ in range(6):
        offsets = np.linalg.lstsq(normals * weights[:, None], moments * weights[:, None], rcond=1e-2)[0]
        left = moments - normals @ offsets
        direction = np.linalg.eigh((left.T * weights**2) @ left)[1][:, 0]
        misses = np.abs(left @ direction)
        weights = 1 / np.hypot(1, misses / (2 * np.median(misses) + 1e-9))
    return make_pose(middle - np.cross(direction, offsets @ direction), frame_with_z(direction))
