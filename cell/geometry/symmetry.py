"""The rotations that leave a part as it was."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from cell.geometry.surface import Surface
from cell.model.pose import (
    Array,
    Pose,
    angle_between,
    frame_with_z,
    rotation_about,
    transform_points,
    turn_about,
    turn_about_z,
    unit,
)

TOLERANCE = 0.25e-3  # above the error of a usual tessellation, and below any feature that matters
_SURELY = 3
_MOST_CANDIDATES = 400
_LIKE_SPREAD = 0.02
_ORDERS = 3, 4, 5, 7, 8


@dataclass(frozen=True)
class Symmetry:
    """Each of `rotations` about `center`, combined with any rotation about `axis` if there is one."""

    center: Array
    rotations: list[Array]
    axis: Array | None = None

    def poses(self, turns: int = 12) -> list[Pose]:
        """Poses `s` for which `part_in_world @ s` fills the same space, the identity first."""
        spins = [np.eye(3)]
        if self.axis is not None:
            spins = [rotation_about(self.axis, 2 * np.pi * step / turns) for step in range(turns)]
        return [turn_about(self.center, rotation @ spin) for rotation in self.rotations for spin in spins]

    def nearest(self, part_in_world: Pose, target: Pose) -> Pose:
        """Of all poses that fill the same space as `part_in_world`, the one nearest in orientation to `target`."""
        options = []
        for rotation in self.rotations:
            if self.axis is not None:
                frame = frame_with_z(self.axis)
                rest = (part_in_world[:3, :3] @ rotation @ frame).T @ target[:3, :3] @ frame
                rotation = rotation @ rotation_about(self.axis, turn_about_z(rest))
            options.append(part_in_world @ turn_about(self.center, rotation))
        return min(options, key=lambda option: angle_between(option, target))

    def difference(self, part_in_world: Pose, target: Pose) -> tuple[float, float]:
        """How far the part's centre is from a target's, and the least angle between them."""
        nearest = self.nearest(part_in_world, target)
        offset = transform_points(nearest - target, self.center)
        return float(np.linalg.norm(offset)), angle_between(nearest, target)

    def likeness(self, direction: Array, targets: Array) -> Array:
        """For each target, the cosine of the least angle to any direction equal to this one."""
        turned = np.array(self.rotations) @ direction
        if self.axis is None:
            return (turned @ targets.T).max(axis=0)
        own, theirs = (np.arccos(np.clip(each @ self.axis, -1, 1)) for each in (turned, targets))
        return np.cos(own[:, None] - theirs).max(axis=0)

    def toward(self, direction: Array, target: Array) -> Pose:
        """The symmetry that rotates a direction nearest to another."""
        options = []
        for rotation in self.rotations:
            if self.axis is not None:
                (x, y, _), (u, v, _) = np.array([rotation @ direction, target]) @ frame_with_z(self.axis)
                if min(np.hypot(x, y), np.hypot(u, v)) > 1e-3:
                    rotation = rotation_about(self.axis, np.arctan2(x * v - y * u, x * u + y * v)) @ rotation
            options.append(rotation)
        return turn_about(self.center, max(options, key=lambda each: round(float(each @ direction @ target), 9)))


def find_symmetry(surface: Surface, corners: Array, tolerance: float = TOLERANCE) -> Symmetry:
    """`corners` are the vertices of the convex hull."""
    center = surface.mesh.centroid
    # Vertices gather at small features, which samples by area would miss.
    vertices = np.random.default_rng(0).permutation(surface.mesh.vertices)[:600]
    probes = np.vstack([vertices, surface.sample(600)[0]]) - center
    telling = probes[::40]

    def keeps_shape(rotation: Array) -> bool:
        nonlocal telling
        for points in (telling, probes):
            distances = surface.distance(points @ rotation.T + center)
            for index in np.argsort(-distances)[: (distances >= tolerance).sum()]:
                # Among slivers, the quick distance can be a little too large.
                turned = points[index] @ rotation.T + center
                if distances[index] > _SURELY * tolerance or surface.exact_distance(turned) >= tolerance:
                    # The feature that spoils one candidate usually spoils the next.
                    telling = np.vstack([points[index], telling[:39]])
                    return False
        return True

    offsets = surface.triangles - center
    sums = offsets.sum(axis=1)
    spread = np.einsum("n,nki,nkj->ij", surface.areas, offsets, offsets) + (sums.T * surface.areas) @ sums
    for axis in np.linalg.eigh(spread)[1].T:
        if all(keeps_shape(rotation_about(axis, angle)) for angle in (1.0, 2.3, 0.3)):
            flip = rotation_about(frame_with_z(axis)[:, 0], np.pi)
            return Symmetry(center, [np.eye(3), flip] if keeps_shape(flip) else [np.eye(3)], axis)

    def is_new(rotation: Array) -> bool:
        return all(angle_between(rotation, known) > 0.1 for known in found)

    found = [np.eye(3)]
    for rotation in _candidates(corners - center, spread, tolerance):
        if is_new(rotation) and keeps_shape(rotation):
            found.append(rotation)
    # The facets of a round end need not repeat as a hexagon does, and then the far corners suggest too few.
    for axis, order in product(np.linalg.eigh(spread)[1].T, _ORDERS):
        turn = rotation_about(axis, 2 * np.pi / order)
        if _spread_change(turn, spread) < _LIKE_SPREAD and is_new(turn) and keeps_shape(turn):
            for known, power in product(list(found), range(1, order)):
                if is_new(rotation := known @ np.linalg.matrix_power(turn, power)) and keeps_shape(rotation):
                    found.append(rotation)
    return Symmetry(center, found)


def _spread_change(rotations: Array, spread: Array) -> Array:
    return np.linalg.norm(rotations @ spread @ rotations.mT - spread, axis=(-2, -1)) / np.linalg.norm(spread)


def _candidates(corners: Array, spread: Array, tolerance: float) -> list[Array]:
    """Half turns about the principal axes, then rotations that take two far corners onto two like them."""
    radii = np.linalg.norm(corners, axis=1)
    first = radii.argmax()
    second = np.linalg.norm(np.cross(corners, corners[first]), axis=1).argmax()
    apart = np.linalg.norm(corners[first] - corners[second])

    def frames(a: Array, b: Array) -> Array:
        normal = unit(np.cross(a, b))
        return np.stack([unit(a), normal, np.cross(unit(a), normal)], axis=-1)

    firsts = corners[np.abs(radii - radii[first]) < tolerance][:_MOST_CANDIDATES]
    seconds = corners[np.abs(radii - radii[second]) < tolerance]
    misfits = np.abs(cdist(firsts, seconds) - apart)
    best = np.argsort(misfits, axis=1)[:, :8]
    rows, slots = np.nonzero(np.take_along_axis(misfits, best, axis=1) < tolerance)
    matched = frames(firsts[rows], seconds[best[rows, slots]]) @ frames(corners[first], corners[second]).T
    rotations = np.concatenate([[rotation_about(axis, np.pi) for axis in np.linalg.eigh(spread)[1].T], matched])
    changes = _spread_change(rotations, spread)
    order = np.argsort(np.round(changes, 6), kind="stable")[:_MOST_CANDIDATES]
    return [rotations[index] for index in order if changes[index] < _LIKE_SPREAD]
