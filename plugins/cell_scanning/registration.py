"""Registering a placement to those before it, from their shapes alone.

A pose is judged by its conflict: the area of either side's surface that lies where the other saw empty space.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cell import TaskFailure
from cell.model import Array, Pose, angle_between, invert, shifted, spun, transform_points
from cell_scanning.icp import Target, all_orientations, carried, distinct, inverses, likeliest_axis
from cell_scanning.placement_scan import SeenShape

_CANDIDATES = 32
_TOLERANCE = 1.2  # voxels that a surface may be off
_MOST_CONFLICT = 0.03  # of the new placement's surface
_LEAST_OVERLAP = 0.3
_DETAIL = 20e-6  # square metres: a feature this small cannot be told from noise
_CONTACT, _MOST_SLACK = 0.2e-3, 0.7e-3
_LEAST_SLOPE = 0.3
_SPINS = np.radians(np.arange(6, 360, 6))


@dataclass(frozen=True, eq=False)
class Union:
    """Shapes, each with its pose in the first one's frame."""

    members: list[tuple[SeenShape, Pose]]

    @cached_property
    def target(self) -> Target:
        return Target(
            np.vstack([transform_points(pose, shape.points) for shape, pose in self.members]),
            np.vstack([shape.normals @ pose[:3, :3].T for shape, pose in self.members]),
        )

    @property
    def tolerance(self) -> float:
        return _TOLERANCE * max(shape.solid.voxel for shape, _ in self.members)

    @property
    def area(self) -> float:
        """That a point of the target stands for."""
        return self.members[0][0].area / len(self.members)

    def distance(self, points: Array) -> Array:
        """Signed, to the space that every member leaves for the part."""
        return np.max([shape.solid.at(transform_points(invert(pose), points)) for shape, pose in self.members], axis=0)

    def conflicts(self, shape: SeenShape, poses: Array, count: int, tolerance: float) -> Array:
        """For each pose of a shape, from about `count` of each side's points."""
        own, theirs = shape.points[:count], self.target.thinned(count).points
        out = (self.distance(carried(poses, own)) > tolerance).mean(axis=1) * len(shape.points) * shape.area
        back = (shape.solid.at(carried(inverses(poses), theirs)) > tolerance).mean(axis=1)
        return out + back * len(self.target.points) * self.area

    def candidates(self, shape: SeenShape) -> Array:
        """Poses of a shape that fit, the best and those least like it."""
        first, pose = self.members[0]
        poses, radius = all_orientations(shape.center, transform_points(pose, first.center)), self.target.radius
        gates = np.geomspace(0.5 * radius, max(0.08 * radius, 2 * self.tolerance), 10)
        poses = self.target.thinned(1500).fitted(poses, shape.points[:120], shape.normals[:120], gates)
        conflicts = self.conflicts(shape, poses, 400, 1.5 * self.tolerance)
        order, slack = np.argsort(conflicts, kind="stable"), 0.04 * len(shape.points) * shape.area
        poses = distinct(poses[order[conflicts[order] <= 1.5 * conflicts.min() + slack]], _CANDIDATES, np.radians(5))
        return self.refined(shape, poses, 800)

    def refined(self, shape: SeenShape, poses: Array, count: int) -> Array:
        gates = self.tolerance * np.array([3, 2, 1.5, 1, 0.7, 0.7])
        return self.target.fitted(poses, shape.points[:count], shape.normals[:count], gates)


def best_poses(union: Union, shape: SeenShape) -> tuple[Array, Array]:
    """With their conflicts, the least first."""
    poses = np.array([_seated(union, shape, each)[0] for each in union.candidates(shape)])
    conflicts = union.conflicts(shape, poses, 3000, union.tolerance)
    # ICP does not turn a nearly round part toward its few features, so those angles are tried one by one.
    axis = likeliest_axis(union.target)
    spins, order = np.array([axis @ spun(each) @ invert(axis) for each in _SPINS]), np.argsort(conflicts, kind="stable")
    sides = (poses[order, :3, :3] @ poses[order[0], :3, :3].T @ axis[:3, 2]) @ axis[:3, 2] > 0
    for start in poses[order[np.unique(sides, return_index=True)[1]]]:
        tried = union.conflicts(shape, spins @ start, 2000, union.tolerance)
        refined = union.refined(shape, spins[np.argsort(tried, kind="stable")[:3]] @ start, 800)
        poses = np.vstack([poses, [_seated(union, shape, each)[0] for each in refined]])
    conflicts = union.conflicts(shape, poses, 6000, union.tolerance)
    order = np.argsort(conflicts, kind="stable")
    return poses[order], conflicts[order]


def register(union: Union, shape: SeenShape) -> Pose:
    """Raises TaskFailure if no pose fits, or if several do that make different parts."""
    poses, conflicts = best_poses(union, shape)
    if (share := conflicts[0] / (len(shape.points) * shape.area)) > _MOST_CONFLICT:
        raise TaskFailure(f"it fits the others in no pose (at best {share:.0%} conflicts); is it the same part?")
    rivals = poses[conflicts <= 1.3 * conflicts[0] + _DETAIL / 4]
    # One that has only just been slid onto its seat is still askew.
    rivals = np.array([_seated(union, shape, each)[0] for each in union.refined(shape, rivals, 1500)])
    # Of poses that fit alike, the one with the most overlap claims the least to have been seen.
    overlaps = union.target.share_near(rivals, shape.points[:2000], max(2 * union.tolerance, 2 * shape.area**0.5))
    best = rivals[np.flatnonzero(overlaps >= overlaps.max() - 0.01)[0]]
    if overlaps.max() < _LEAST_OVERLAP:
        shared = f"it shares only {overlaps.max():.0%} of its surface with the others"
        raise TaskFailure(f"{shared}; add a placement between them, such as on its side")
    _require_one_part(union, shape, best, rivals)
    pose, slack = _seated(union, shape, union.refined(shape, best[None], len(shape.points))[0])
    if slack > _MOST_SLACK:
        free = "no face that it shares with the others fixes it in one direction"
        raise TaskFailure(f"its registration is ambiguous: {free}; add a placement between them, such as on its side")
    return pose


def _seated(union: Union, shape: SeenShape, pose: Pose) -> tuple[Pose, float]:
    """A plate that was flipped shares only its edges, along which ICP lets it slide. But it touched both tables.

    Returns the pose in the middle of what those allow, and how far it could be from there.
    """
    if (way := union.target.sliding_direction(pose, shape.points, shape.normals, shape.area)) is None:
        return pose, 0.0
    low, high = -np.inf, np.inf
    for other, other_pose in union.members:
        for body, body_pose, table, sign in ((shape, pose, other_pose, 1), (other, other_pose, pose, -1)):
            if abs(slope := sign * way @ table[:3, 2]) > _LEAST_SLOPE:
                up = (invert(table) @ body_pose)[2]
                # What it may fill reaches the table, and what was seen of it does not go through.
                reach, seen = (np.partition(each @ up[:3], 3)[3] + up[3] for each in (body.outline, body.points))
                ends = (_CONTACT - reach) / slope, (-2 * _CONTACT - seen) / slope
                low, high = max(low, min(ends)), min(high, max(ends))
    if np.isinf(low):
        return pose, np.inf
    return shifted(pose, (low + high) / 2 * way), abs(high - low) / 2


def _require_one_part(union: Union, shape: SeenShape, best: Pose, rivals: Array) -> None:
    """A rival makes the same part if, for all that was seen, it differs from the best by a symmetry of either side."""
    alone, tolerance = Union([(shape, np.eye(4))]), 1.2 * union.tolerance
    own = alone.conflicts(shape, invert(best) @ rivals, 4000, tolerance) / 2
    turns, theirs = best @ inverses(rivals), union.target.thinned(4000).points
    out = np.mean([union.distance(carried(each, theirs)) > tolerance for each in (turns, inverses(turns))], axis=(0, 2))
    differences = np.minimum(own, out * len(union.target.points) * union.area)
    if differences.max() > _DETAIL:
        angle = np.degrees(angle_between(best, rivals[differences.argmax()]))
        raise TaskFailure(
            f"its registration is ambiguous: two poses {angle:.0f} degrees apart fit alike, and make parts that differ "
            f"over {differences.max() * 1e6:.0f} mm²; add a placement that shows both sides, such as on its edge"
        )
