"""Where two parts touch or nearly do, and the insertion axes that those surfaces suggest."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cell.geometry import Recent, far_apart, solid_of
from cell.model import Array, Mesh, Pose, invert, transform_points, unit

REACH = 3.2e-3  # a face this near bears once the part has slid or leaned
_SAMPLES = 12_000
_UNDER = 0.3e-3  # rays start below the surface, for facets may cross
_OPPOSED = -0.7
_FEW = 4
_MOST_BEARINGS, _MOST_FLATS = 48, 12
_MOST_NORMALS, _MOST_WALL_AXES, _TRIES = 4, 2, 60
_SQUARE = 2e-3
_VERY_NEAR = np.cos(np.radians(0.5))

_samples: Recent[tuple[Array, Array]] = Recent(64)
_flats: Recent[Array] = Recent(64)


@dataclass(frozen=True)
class Contact:
    """Samples of facing surfaces, in the product's frame. `normals` point into the first part."""

    points: Array
    normals: Array
    gaps: Array
    areas: Array

    def reversed(self) -> "Contact":
        return Contact(self.points, -self.normals, self.gaps, self.areas)

    @cached_property
    def bearings(self) -> tuple[Array, Array]:
        """A few of the points and their normals, which span nearly the same wrenches as all."""
        offsets = self.points - self.points.mean(axis=0)
        wrenches = np.column_stack([self.normals, offsets / max(np.abs(offsets).max(), 1e-9)])
        chosen = np.unique(far_apart(wrenches, _MOST_BEARINGS, int(np.linalg.norm(offsets, axis=1).argmax())))
        return self.points[chosen], self.normals[chosen]

    def axes(self, exact: Array) -> Array:
        """Those that walls run along, and the normals of the largest seats. Each stands for its opposite too.

        Facets tilt an estimate, so it gives way to any of the `exact` directions that is very near.
        """
        group = np.unique(self.normals.round(2) + 0.0, axis=0, return_inverse=True)[1]
        seats = []
        for each in np.argsort(-np.bincount(group, self.areas), kind="stable")[:_MOST_NORMALS]:
            seats.append(unit(np.median(self.normals[group == each], axis=0)))
        pairs = np.random.default_rng(0).integers(len(self.normals), size=(2, _TRIES))
        crossed = np.cross(*self.normals[pairs])
        tries, walls = unit(crossed[np.linalg.norm(crossed, axis=1) > 0.3]), list[Array]()
        while len(tries) and len(walls) < _MOST_WALL_AXES:
            along = np.abs(tries @ self.normals.T) < _SQUARE
            inliers = self.normals[along[(along @ self.areas).argmax()]]
            walls.append(np.linalg.eigh(inliers.T @ inliers)[1][:, 0])
            tries = tries[np.abs(tries @ walls[-1]) < 0.99]
        cosines = np.abs((found := np.array(walls + seats)) @ exact.T)
        return np.where(cosines.max(axis=1, keepdims=True) > _VERY_NEAR, exact[cosines.argmax(axis=1)], found)

    def guided_area(self, axis: Array) -> float:
        """Of the walls that run along an axis and the seats that are square to it."""
        cosines = np.abs(self.normals @ axis)
        off = np.minimum(cosines, np.sqrt(np.maximum(1 - cosines**2, 0)))
        return float(self.areas @ (np.exp(-off / _SQUARE) + np.exp(-off / (20 * _SQUARE)))) / 2


def flat_normals(mesh: Mesh) -> Array:
    """Of its largest flat faces."""

    def find() -> Array:
        surface = solid_of(mesh).surface
        group = np.unique(surface.normals.round(4) + 0.0, axis=0, return_inverse=True)[1]
        largest = np.argsort(-np.bincount(group, surface.areas), kind="stable")[:_MOST_FLATS]
        return unit([surface.areas[group == each] @ surface.normals[group == each] for each in largest])

    return _flats.get(mesh.digest, find)


def find_contact(mesh: Mesh, pose: Pose, other: Mesh, other_pose: Pose) -> Contact | None:
    sides = _facing(mesh, pose, other, other_pose).reversed(), _facing(other, other_pose, mesh, pose)
    contact = Contact(*map(np.concatenate, zip(*(vars(side).values() for side in sides), strict=True)))
    return contact if len(contact.gaps) >= _FEW else None


def _facing(mesh: Mesh, pose: Pose, other: Mesh, other_pose: Pose) -> Contact:
    """The samples of one mesh that face the other, with their own normals."""
    own, target = solid_of(mesh).surface, solid_of(other).surface
    points, faces = _samples.get(mesh.digest, lambda: own.sample(_SAMPLES))
    in_other = invert(other_pose) @ pose
    there = transform_points(in_other, points)
    near = ((there > target.bounds[0] - REACH) & (there < target.bounds[1] + REACH)).all(axis=1)
    points, there, normals = points[near], there[near], own.normals[faces[near]]
    gaps, kept = np.zeros(0), np.zeros(0, bool)
    if near.any():
        rays = normals @ in_other[:3, :3].T
        lengths, hit = target.cast(there - _UNDER * rays, rays)
        gaps = lengths - _UNDER
        kept = (gaps < REACH) & ((target.normals[hit] * rays).sum(axis=1) < _OPPOSED)
    areas = np.full(kept.sum(), own.areas.sum() / _SAMPLES / 2)
    return Contact(transform_points(pose, points[kept]), normals[kept] @ pose[:3, :3].T, gaps[kept], areas)
