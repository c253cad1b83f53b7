"""Whether loose parts stay where they are: static equilibrium on their contacts.

The contacts only push, along their normals. With friction cones, two opposite walls could be said to clamp a part that
only slides between them, so friction is instead allowed for as a share of the load that may stay unbalanced.
"""

from functools import cache

import numpy as np
from scipy.optimize import lsq_linear, nnls

from cell.geometry import mass_of, solid_of
from cell.model import GRAVITY, Array, transform_points
from cell_sequencing.blocking import Blocking, members

FRICTION = 0.25  # the least to count on
_TORQUE_WEIGHT = 10.0  # so a centre of mass may overhang by 2.5% of the part's radius
_SQUEEZE_COST = 0.004  # keeps walls that are parallel but for rounding from passing for a wedge
_ROUNDING = 1e-3

Load = tuple[int, Array, Array]  # a part, a point and a force


class Statics:
    def __init__(self, blocking: Blocking) -> None:
        self._blocking = blocking
        solids = [solid_of(each.part.mesh) for each in blocking.components]
        poses = [each.part_in_product for each in blocking.components]
        self.centers = np.array([transform_points(p, e.center_of_mass) for p, e in zip(poses, solids, strict=True)])
        self.weights = np.array([GRAVITY * mass_of(each.part) for each in blocking.components])
        self._radii = [each.radius for each in solids]
        self._bearings = cache(self._contact_wrenches)

    def moving(self, loose: int, fixed: int, up: Array, feet: dict[int, Array], loads: list[Load]) -> int | None:
        """The loose part that is furthest from equilibrium, if any is not in it. `feet` are points on the table."""
        rows = {part: slice(6 * index, 6 * index + 6) for index, part in enumerate(members(loose))}
        loads = [*loads, *((part, self.centers[part], -self.weights[part] * up) for part in rows)]
        total, wrench = sum(float(np.linalg.norm(force)) for _, _, force in loads), np.zeros(6 * len(rows))
        for part, point, force in loads:
            wrench[rows[part]] += self._wrenches(part, point[None], force[None])[:, 0]
        blocks = [np.zeros((len(wrench), 1))]
        for part in rows:
            for other in members(self._blocking.neighbours[part] & (loose | fixed)):
                if other not in rows or other > part:
                    on_part, on_other = self._bearings(part, other)
                    blocks.append(np.zeros((len(wrench), on_part.shape[1])))
                    blocks[-1][rows[part]] = on_part
                    if other in rows:
                        blocks[-1][rows[other]] = on_other
            if part in feet:
                blocks.append(np.zeros((len(wrench), len(feet[part]))))
                blocks[-1][rows[part]] = self._wrenches(part, feet[part], np.tile(up, (len(feet[part]), 1)))
        matrix = np.hstack(blocks)
        scales = np.repeat(1 / np.sqrt(self.weights[list(rows)] * total), 6)
        system = np.vstack([matrix * scales[:, None], np.full(matrix.shape[1], _SQUEEZE_COST / total)])
        forces = _least_squares(system, np.r_[-wrench * scales, 0])
        shares = {}
        for part, own in rows.items():
            borne = min(np.linalg.norm(matrix[own][:3], axis=0) @ forces / 2, total)
            shares[part] = np.linalg.norm(matrix[own] @ forces + wrench[own]) / max(self.weights[part], borne)
        worst = max(shares, key=shares.__getitem__)
        return worst if shares[worst] > FRICTION else None

    def _contact_wrenches(self, part: int, other: int) -> tuple[Array, Array]:
        points, normals = self._blocking.contacts[part, other].bearings
        return self._wrenches(part, points, normals), self._wrenches(other, points, -normals)

    def _wrenches(self, part: int, points: Array, forces: Array) -> Array:
        torques = np.cross(points - self.centers[part], forces) * _TORQUE_WEIGHT / self._radii[part]
        return np.column_stack([forces, torques]).T


def _least_squares(system: Array, wanted: Array) -> Array:
    """With no unknown below zero. Where many contacts are alike, `nnls` can return another solution than it found."""
    found, residual = nnls(system, wanted, maxiter=30 * system.shape[1] + 100)
    if np.linalg.norm(system @ found - wanted) < residual + _ROUNDING:
        return np.asarray(found)
    return np.asarray(lsq_linear(system, wanted, (0, np.inf), method="bvls").x)
