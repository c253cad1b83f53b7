"""Moving a taught pose to where the meshes fit: faces flush, axes aligned, and the clearance evened out."""

import numpy as np
from scipy.spatial.transform import Rotation

from cell.geometry import Fit, examine_step, solid_of
from cell.model import Array, Part, Pose, invert, make_pose, transform_points, turn_about

_SAMPLES = 12_000
_INSIDE = 2.5e-3  # the deepest overlap that is undone
_REACH = 6e-3  # the widest clearance that is evened out
_FLUSH = 2.5e-3  # the widest gap that is closed
_LEVEL = 0.8e-3
_OPPOSED, _ALIKE = np.cos(np.radians(8)), np.cos(np.radians(12))
_FEWEST = 10
_ROUNDS = 10
_STAYING = 2e-3  # what no face constrains, such as the rotation of a round fit, stays as it was taught
_NEAR_THE_APPROACH = np.cos(np.radians(35))

Placed = list[tuple[Part, Pose]]


def snapped(part: Part, part_in_base: Pose, earlier: Placed) -> Pose:
    solid, pose = solid_of(part.mesh), part_in_base
    for _ in range(_ROUNDS):
        center, rows, wanted = transform_points(pose, solid.center_of_mass), [], []
        points, normals, gaps = (
            np.concatenate(each) for each in zip(*(_facing(part, pose, *each) for each in earlier), strict=True)
        )
        rates = np.column_stack([normals, np.cross(points - center, normals) / solid.radius])
        for sides in _by_direction(normals, gaps):
            both = np.concatenate(sides)
            if len(sides) == 2:  # between two walls, all gaps are to be the same
                rows.append(rates[both] - rates[both].mean(axis=0))
                wanted.append(gaps[both] - gaps[both].mean())
            elif np.median(gaps[both]) < _FLUSH:
                rows.append(rates[both])
                wanted.append(gaps[both])
        if not rows:
            break
        matrix = np.vstack(rows)
        step = np.linalg.lstsq(matrix, np.concatenate(wanted), rcond=np.sqrt(_STAYING))[0]
        pose = (
            make_pose(step[:3]) @ turn_about(center, Rotation.from_rotvec(step[3:] / solid.radius).as_matrix()) @ pose
        )
    return pose


def separation(part: Part, pose: Pose, earlier: Placed) -> float:
    """From the nearest earlier part. Below 0, the depth of an overlap."""
    points, apart = solid_of(part.mesh).surface.sample(1500)[0], []
    for other, other_in_base in earlier:
        in_other = invert(other_in_base) @ pose
        depth = Fit(part.mesh, other.mesh, in_other).overlap()
        apart.append(-depth or float(solid_of(other.mesh).surface.distance(transform_points(in_other, points)).min()))
    return min(apart)


def way_in(part: Part, pose: Pose, seen: Array | None, earlier: Placed) -> Array:
    """The free line that is most like the approach. Raises ValueError if the part cannot go in at all."""
    if seen is not None:
        axes = np.vstack([Fit(part.mesh, each.mesh, invert(at) @ pose).axes() @ at[:3, :3].T for each, at in earlier])
        axes = axes[axes @ seen > _NEAR_THE_APPROACH]  # the normals of the largest faces come first
        for axis in [*axes[np.argsort(axes @ seen < _ALIKE, kind="stable")[:4]], seen]:
            try:
                return examine_step(part, pose, axis, earlier)[0]
            except ValueError:
                continue
    return examine_step(part, pose, None, earlier)[0]


def _facing(part: Part, pose: Pose, other: Part, other_in_base: Pose) -> tuple[Array, Array, Array]:
    """Points of the part that face the other across a small gap, their normals and the gaps. In the base's frame."""
    own, wall = solid_of(part.mesh).surface, solid_of(other.mesh).surface
    points, faces = own.sample(_SAMPLES)
    in_other = invert(other_in_base) @ pose
    normals = own.normals[faces] @ in_other[:3, :3].T
    lengths, hits = wall.cast(transform_points(in_other, points) - _INSIDE * normals, normals)
    near = (lengths < _INSIDE + _REACH) & (-(wall.normals[hits] * normals).sum(axis=1) > _OPPOSED)
    return transform_points(pose, points[near]), own.normals[faces[near]] @ pose[:3, :3].T, lengths[near] - _INSIDE


def _by_direction(normals: Array, gaps: Array) -> list[list[Array]]:
    """For each axis, the one or two sides that have faces. Of each side only the nearest level counts."""
    left, groups = np.ones(len(gaps), bool), []
    while left.any():
        along, sides = normals @ normals[left.argmax()], []
        for sign in (1, -1):
            if len(side := np.flatnonzero(left & (sign * along > _ALIKE))) >= _FEWEST:
                sides.append(side[gaps[side] < np.percentile(gaps[side], 10) + _LEVEL])
        left &= np.abs(along) <= _ALIKE
        groups += [sides] * bool(sides)
    return groups
