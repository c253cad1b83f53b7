"""A mesh as a body: its outside, hull, mass, symmetry and ways to rest."""

from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull

from cell.geometry.placements import Rest, find_placements, tilt_from
from cell.geometry.recent import Recent
from cell.geometry.symmetry import Symmetry, find_symmetry
from cell.geometry.winding import outward_surface
from cell.model import Array, Mesh, Part, Placement, Pose
from cell.model.pose import spun, transform_points, turn_about_z

solids: Recent["Solid"] = Recent(64)


def solid_of(mesh: Mesh) -> "Solid":
    return solids.get(mesh.digest, lambda: Solid(mesh))


def mass_of(part: Part) -> float:
    return part.mass or part.density * solid_of(part.mesh).volume


class Solid:
    def __init__(self, mesh: Mesh) -> None:
        self.surface = outward_surface(mesh)
        self.hull = ConvexHull(mesh.vertices)
        self.corners: Array = mesh.vertices[self.hull.vertices]
        self.volume, self.center_of_mass, second_moment = self._moments()
        self.inertia_per_kg = np.trace(second_moment) * np.eye(3) - second_moment
        self.radius = float(np.linalg.norm(self.corners - self.center_of_mass, axis=1).max())

    @cached_property
    def symmetry(self) -> Symmetry:
        return find_symmetry(self.surface, self.corners)

    @cached_property
    def _resting(self) -> tuple[list[Placement], list[Rest]]:
        return find_placements(self.hull, self.center_of_mass, self.symmetry)

    @property
    def placements(self) -> list[Placement]:
        """The stable faces, most likely first, one for each set that the part's symmetry makes alike."""
        return self._resting[0]

    @property
    def rests(self) -> list[Rest]:
        """Every facet of the hull that it can lie on, the precarious ones too."""
        return self._resting[1]

    @property
    def firm_rests(self) -> list[Rest]:
        """Those that belong to a face."""
        return [rest for rest in self.rests if rest.face is not None]

    def nearest_rest(self, part_in_table: Pose, face: int | None = None) -> tuple[Rest, float]:
        """The firm rest that a pose is tilted least from, on any face or on that one, and the tilt."""
        rests = [rest for rest in self.firm_rests if face in (None, rest.face)]
        rest = rests[self.symmetry.likeness(part_in_table[2, :3], np.array([each.up for each in rests])).argmax()]
        return rest, tilt_from(rest, self.symmetry, part_in_table)

    def laid_on(self, rest: Rest, part_in_table: Pose) -> Pose:
        """A pose, tilted as little as it takes to lie on a rest, with its centre of mass over the same spot."""
        lying = rest.part_in_table @ self.symmetry.toward(part_in_table[2, :3], rest.up)
        yaw = turn_about_z(part_in_table[:3, :3] @ lying[:3, :3].T)
        return spun(yaw, transform_points(part_in_table, self.center_of_mass)[:2]) @ lying

    def _moments(self) -> tuple[float, Array, Array]:
        """Volume, centre of mass and covariance of the material."""
        surface = self.surface
        middle = surface.mesh.centroid
        corners = surface.triangles - middle
        volumes, sums = np.linalg.det(corners) / 6, corners.sum(axis=1)
        volume = float(volumes.sum())
        if volume > 1e-3 * self.hull.volume:
            center = volumes @ sums / 4 / volume
            products = np.einsum("n,nki,nkj->ij", volumes, corners, corners) + (sums.T * volumes) @ sums
            covariance = products / 20 / volume - np.outer(center, center)
            inside = (self.hull.equations @ np.r_[middle + center, 1] < 0).all()
            if inside and np.linalg.eigvalsh(covariance)[0] > 0:
                return min(volume, self.hull.volume), middle + center, covariance
        # Too open to enclose anything: take it as a sheet, 1 mm thick.
        return min(surface.areas.sum() * 1e-3, self.hull.volume), middle, np.cov(surface.sample(2000)[0].T)
