"""Rotations that leave a part almost as it was. Only small or hidden features tell such poses apart."""

import numpy as np

from cell.geometry import Solid, Surface, find_symmetry, hull_mesh
from cell.model import Array, Pose, frame_with_z, rotation_about, transform_points, turn_about, unit

_NEAR = 0.6e-3
_MOSTLY = 0.55


class NearSymmetries:
    """`axis` through `point` is one about which most of the surface is round. `turns` are the others."""

    def __init__(self, solid: Solid) -> None:
        self.point, self.axis = _axis_of_revolution(solid)
        turns = [np.eye(4)]
        if self.axis is None:
            outside = find_symmetry(Surface(hull_mesh(solid.corners)), solid.corners, 2 * _NEAR)
            # A gear or a spoked wheel is round only in its outline.
            turns, self.point, self.axis = outside.poses(turns=1), outside.center, outside.axis
        else:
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
