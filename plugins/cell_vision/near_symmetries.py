"""Rotations that leave a part almost as it was. Only small or hidden features tell such poses apart."""

import numpy as np
from scipy.ndimage import minimum_filter1d

from cell.geometry import Solid, Surface, Symmetry, find_symmetry, hull_mesh
from cell.model import (
    Array,
    Pose,
    angle_between,
    frame_with_z,
    rotation_about,
    shifted,
    transform_points,
    turn_about,
    unit,
)
from cell_vision.distance_grid import Nearest, distances_from, normal_equations

_NEAR = 0.6e-3
_MOSTLY = 0.55
SWEEP = 72
_FINER, _PROBES = 15, 500
_BETTER = 8e-6
_OFF_CENTRE, _BOX = 2 * _NEAR, 4  # a box has that many rotations


class NearSymmetries:
    """`axis` through `point` is one about which most of the surface is round. `turns` are the others."""

    def __init__(self, solid: Solid) -> None:
        self.point, self.axis = _axis_of_revolution(solid)
        turns = [np.eye(4)]
        if outside := (
            _outside_symmetry(solid) if self.axis is None else _symmetry_as_a_plate(solid, self.point, self.axis)
        ):
            # A gear or a spoked wheel is round only in its outline.
            turns, self.point, self.axis = outside.poses(turns=1), outside.center, outside.axis
        else:
            assert self.axis is not None
            along = (solid.corners - self.point) @ self.axis
            self.point = self.point + self.axis * (along.min() + along.max()) / 2
            flip = turn_about(self.point, rotation_about(frame_with_z(self.axis)[:, 0], np.pi))
            turns += [flip] if _share_kept(solid.surface, flip, 3 * _NEAR) > _MOSTLY else []
        self.turns: list[Pose] = []
        for turn in turns:
            if all(solid.symmetry.difference(turn, other)[1] > 0.05 for other in self.turns):
                self.turns.append(turn)
        if solid.symmetry.axis is not None:
            self.axis = None  # rotations about it are not alike but equal
        across = np.cross(solid.corners - self.point, self.axis) if self.axis is not None else np.zeros((1, 3))
        self.radius = float(np.linalg.norm(across, axis=1).max())

    def spins(self, count: int) -> list[Pose]:
        return [self.spin(step * 2 * np.pi / count) for step in range(count)]

    def spin(self, angle: float) -> Pose:
        assert self.axis is not None
        return turn_about(self.point, rotation_about(self.axis, angle))


def _outside_symmetry(solid: Solid) -> Symmetry:
    return find_symmetry(Surface(hull_mesh(solid.corners)), solid.corners, 2 * _NEAR)


def _symmetry_as_a_plate(solid: Solid, point: Array, axis: Array) -> Symmetry | None:
    """A plate's faces are round about any axis across them, such as a pocket's. Its outline then counts for more."""
    if np.linalg.norm(np.cross(hull_mesh(solid.corners).centroid - point, axis)) < _OFF_CENTRE:
        return None
    outside = _outside_symmetry(solid)
    return outside if outside.axis is None and len(outside.rotations) >= _BOX else None


def sweep_about_axis(looks: NearSymmetries, nearest: Nearest) -> Array:
    """For each of the turns, one rotation from each stretch of the circle: that at which the part best covers itself.

    Even steps would miss the next tooth or spoke by enough to rule it out.
    """
    points, middle = _probes(nearest, _PROBES), _FINER // 2
    spins = np.roll(looks.spins(SWEEP * _FINER), middle, axis=0).reshape(SWEEP, _FINER, 4, 4)
    found = []
    for turn in looks.turns:
        poses = turn @ spins
        costs = np.array([[np.minimum(distances_from(nearest, e, points), _NEAR).mean() for e in row] for row in poses])
        dips = (costs == minimum_filter1d(costs.ravel(), _FINER, mode="wrap").reshape(costs.shape)) & (
            costs < np.median(costs) - _BETTER
        )
        best = np.where(dips.any(axis=1), dips.argmax(axis=1), middle)
        chosen = zip(poses[np.arange(SWEEP), best], dips[np.arange(SWEEP), best], strict=True)
        found.append([registered(pose, nearest) if dip else pose for pose, dip in chosen])
    found[0][0] = np.eye(4)
    return np.array(found)


def registered(turn: Pose, nearest: Nearest) -> Pose:
    """A near symmetry, moved slightly so that what the two poses have in common coincides exactly."""
    points, pose = _probes(nearest, 3 * _PROBES), turn
    center = points.mean(axis=0)
    damping = 3 * np.diag(np.repeat([1, np.mean((points - center) ** 2) * 3], 3))
    for scale in _NEAR * np.array([1, 0.5, 0.25, 0.25]):
        system = normal_equations(nearest, pose, points, center, scale)
        step = np.linalg.solve(system[:, :6] + damping, system[:, 6])
        pose = shifted(turn_about(center, rotation_about(step[3:], float(np.linalg.norm(step[3:])))), step[:3]) @ pose
    return pose if angle_between(pose, turn) < np.pi / SWEEP else turn


def _probes(nearest: Nearest, count: int) -> Array:
    return nearest.samples[:: len(nearest.samples) // count, :3].copy()


def _axis_of_revolution(solid: Solid) -> tuple[Array, Array | None]:
    """Every normal of a surface of revolution meets its axis, which is a linear condition on that line."""
    surface, center = solid.surface, solid.center_of_mass
    points, faces = surface.sample(3000)
    points, normals = (points - center) / solid.radius, surface.normals[faces]
    best, found = _MOSTLY, (center, None)
    for axis in np.linalg.eigh(np.cov(points.T))[1].T:
        through = np.zeros(3)
        for scale in (0.3, 0.2, 0.1, 0.1, 0.05, 0.05, 0.03, 0.03):
            x, y, _ = frame_with_z(axis).T
            moments = np.cross(points - through, normals)
            errors, sideways = moments @ axis, np.cross(normals, axis)
            slopes = np.column_stack([moments @ x, moments @ y, -sideways @ x, -sideways @ y])
            weighted = slopes.T / (1 + (errors / scale) ** 2) ** 2
            step = np.linalg.solve(weighted @ slopes + 1e-3 * np.eye(4), -weighted @ errors)
            axis, through = unit(axis + step[0] * x + step[1] * y), through + step[2] * x + step[3] * y
        point = center + through * solid.radius
        spins = (turn_about(point, rotation_about(axis, angle)) for angle in (1.0, 2.3))
        if (share := min(_share_kept(surface, spin, _NEAR) for spin in spins)) > best:
            best, found = share, (point, axis)
    return found


def _share_kept(surface: Surface, turn: Pose, within: float) -> float:
    return float((surface.distance(transform_points(turn, surface.sample(300)[0])) < within).mean())
