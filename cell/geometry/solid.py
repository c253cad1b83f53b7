"""A mesh as a body: its outside, hull, mass, symmetry and ways to rest."""

import threading
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull

from cell.geometry.placements import stable_placements
from cell.geometry.surface import Surface
from cell.geometry.symmetry import Symmetry, find_symmetry
from cell.geometry.winding import wound_outward
from cell.model import Array, Mesh, Part, Placement

_KEPT = 64
_solids: dict[str, "Solid"] = {}
_lock = threading.Lock()


def solid_of(mesh: Mesh) -> "Solid":
    """Meshes arrive anew with every call, so what is derived from them is kept by content."""
    with _lock:
        _solids[mesh.digest] = solid = _solids.pop(mesh.digest, None) or Solid(mesh)
        if len(_solids) > _KEPT:
            del _solids[next(iter(_solids))]
        return solid


def mass_of(part: Part) -> float:
    return part.mass or part.density * solid_of(part.mesh).volume


class Solid:
    def __init__(self, mesh: Mesh) -> None:
        self.surface = Surface(wound_outward(mesh))
        self.hull = ConvexHull(mesh.vertices)
        self.corners: Array = mesh.vertices[self.hull.vertices]
        self.volume, self.center_of_mass, second_moment = self._moments()
        self.inertia_per_kg = np.trace(second_moment) * np.eye(3) - second_moment
        self.radius = float(np.linalg.norm(self.corners - self.center_of_mass, axis=1).max())

    @cached_property
    def symmetry(self) -> Symmetry:
        return find_symmetry(self.surface, self.corners)

    @cached_property
    def placements(self) -> list[Placement]:
        """Most likely first, one for each set that the part's symmetry makes alike."""
        return stable_placements(self.hull, self.center_of_mass, self.symmetry)

    def _moments(self) -> tuple[float, Array, Array]:
        """Volume, centre of mass and covariance of the material."""
        surface = self.surface
        middle = np.average(surface.triangles.mean(axis=1), axis=0, weights=surface.areas)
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
