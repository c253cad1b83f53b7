"""How one part sits in another: whether they overlap, the removal directions, and the clearance."""

from functools import cached_property

import numpy as np

from cell.geometry.bounding_boxes import BoxPair
from cell.geometry.recent import Recent
from cell.geometry.solid import Solid, solid_of
from cell.model import Array, Mesh, Pose, invert, make_pose
from cell.model.pose import frame_with_z, transform_points

SKIN = 0.15e-3  # tessellation lets surfaces that only touch cross by about this much
_SAMPLES = 3000
_FEW = 2  # samples; one alone may lie at a flaw of the mesh
_TOUCHING = 0.5e-3
_LIFT = 0.3e-3
_MOST_NORMALS = 12

_core_points: Recent[Array] = Recent(128)


class Fit:
    """Directions are in the frame of the `other` part, which stands still.

    With a `skin`, the meshes may cross by that much even at their edges, as those of nominal CAD do.
    """

    def __init__(self, part: Mesh, other: Mesh, part_in_other: Pose, skin: float | None = None) -> None:
        self._skin, self._eroded = skin or SKIN, skin is not None
        self._meshes, self._pose, self._boxes = (part, other), part_in_other, BoxPair(part, other, part_in_other)
        # Parts that are not near neither overlap, nor bear on each other, nor confine each other from two sides.
        self.near = self._boxes.gap < _TOUCHING + SKIN

    @cached_property
    def _part(self) -> Solid:
        return solid_of(self._meshes[0])

    @cached_property
    def _other(self) -> Solid:
        return solid_of(self._meshes[1])

    def overlap(self) -> float:
        """How deep either reaches into the other, or 0."""
        if not self.near:
            return 0.0
        depths = [0.0]
        for solid, points in zip((self._other, self._part), self._cores, strict=True):
            if len(inside := points[solid.surface.contains(points)]) >= _FEW:
                depths.append(float(solid.surface.distance(inside).max()) + self._skin)
        return max(depths)

    def travel(self, direction: Array) -> float:
        """How far the part can move before it is in the other, or inf."""
        if not self._boxes.meet_along(direction, SKIN):
            return np.inf
        return float(np.partition(self._rays(direction)[0], _FEW)[_FEW - 1])

    def seat(self, direction: Array) -> float:
        """The area that bears against a push, seen along it."""
        if not self.near:
            return 0.0
        distances, areas = self._rays(direction)
        return float(areas[distances < _TOUCHING + self._skin - SKIN].sum())

    def depth(self, direction: Array) -> float:
        """How far the part's front has gone past the other's nearest point."""
        part, other = self._meshes
        front = (part.vertices @ (direction @ self._pose[:3, :3])).max() + self._pose[:3, 3] @ direction
        return float(front - (other.vertices @ direction).min())

    def play(self, direction: Array) -> float:
        """How far the part can slide from wall to wall, in its tightest direction across this one; or inf."""
        if not self.near:
            return np.inf
        angles = np.arange(24) * np.pi / 12
        across = np.column_stack([np.cos(angles), np.sin(angles)]) @ frame_with_z(direction)[:, :2].T
        lifted = make_pose(-_LIFT * direction) @ self._pose  # off the floor that it rests on
        room = np.full(len(across), np.inf)
        for mover, wall, pose, ways in (
            (self._part, self._other, lifted, across),
            (self._other, self._part, invert(lifted), -across @ lifted[:3, :3]),
        ):
            points = transform_points(pose, mover.surface.sample(_SAMPLES)[0])
            room = np.minimum(room, wall.surface.cast(points[:, None], ways)[0].min(axis=0))
        return float((room[:12] + room[12:]).min())

    def axes(self) -> Array:
        """Candidate insertion axes: the normals of large faces, and the axes of both parts."""
        found = []
        for solid, turn in ((self._part, self._pose[:3, :3]), (self._other, np.eye(3))):
            normals, areas = solid.surface.normals, solid.surface.areas
            _, first, group = np.unique(normals.round(3) + 0.0, axis=0, return_index=True, return_inverse=True)
            largest = first[np.argsort(-np.bincount(group, areas), kind="stable")[:_MOST_NORMALS]]
            found.append(np.vstack([normals[largest], np.linalg.eigh(solid.inertia_per_kg)[1].T]) @ turn.T)
        both = np.vstack([*found, *(-each for each in found)])
        return both[np.sort(np.unique(both.round(3) + 0.0, axis=0, return_index=True)[1])]

    def _rays(self, direction: Array) -> tuple[Array, Array]:
        """From each sample of either part to the other, and the area that the sample stands for along the ray."""
        distances, areas = [], []
        ways = direction, -direction @ self._pose[:3, :3]
        solids = self._other, self._part
        for wall, mover, points, way in zip(solids, solids[::-1], self._cores, ways, strict=True):
            lengths, faces = wall.surface.cast(points, way)
            distances.append(lengths)
            areas.append(np.abs(wall.surface.normals[faces] @ way) * mover.surface.areas.sum() / _SAMPLES / 2)
        return np.concatenate([*distances, np.full(_FEW + 1, np.inf)]), np.concatenate([*areas, np.zeros(_FEW + 1)])

    @cached_property
    def _cores(self) -> list[Array]:
        """Points just under each part's surface, in the frame of the opposite one."""
        poses = self._pose, invert(self._pose)
        return [
            transform_points(pose, core_points(mesh, self._skin, self._eroded))
            for mesh, pose in zip(self._meshes, poses, strict=True)
        ]


def core_points(mesh: Mesh, skin: float, eroded: bool) -> Array:
    """Points a `skin` under the surface. Those that are `eroded` keep that far from every other face too."""

    def sample() -> Array:
        surface = solid_of(mesh).surface
        points, faces = surface.sample(_SAMPLES)
        points = points - skin * surface.normals[faces]
        if eroded:
            points = points[surface.distance(points) > 0.9 * skin]
        return points[surface.contains(points)]

    return _core_points.get((mesh.digest, skin, eroded), sample)
