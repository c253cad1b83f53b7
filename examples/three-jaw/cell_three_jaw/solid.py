"""A part's surface and mass properties, by trimesh."""

from functools import lru_cache

import numpy as np
import trimesh
from trimesh.ray.ray_pyembree import RayMeshIntersector

from cell.model import Array, Mesh


class Solid:
    def __init__(self, mesh: Mesh) -> None:
        self.surface = trimesh.Trimesh(mesh.vertices, mesh.faces)
        self._rays = RayMeshIntersector(self.surface)
        body = self.surface.copy()
        if body.is_watertight:
            body.fix_normals(multibody=False)
        # An open mesh encloses nothing. Its hull errs on the heavy side.
        body = body if body.is_volume else body.convex_hull
        self.volume, self.center_of_mass = float(body.volume), body.center_mass
        self.principal_axes = body.principal_inertia_vectors

    def cast(self, origins: Array, directions: Array) -> tuple[Array, Array]:
        """How far each ray goes (inf for a miss), and the cosine of its incidence, however the face is wound."""
        if not len(origins):
            return np.zeros(0), np.zeros(0)
        faces = self._rays.intersects_first(origins, directions)
        normals, corners = self.surface.face_normals[faces], self.surface.triangles[faces, 0]
        cosines = (normals * directions).sum(axis=1)
        hit = (faces >= 0) & (np.abs(cosines) > 1e-6)
        distances = ((corners - origins) * normals).sum(axis=1) / np.where(hit, cosines, 1)
        return np.where(hit, distances, np.inf), np.abs(cosines) * hit


solid_of = lru_cache(maxsize=8)(Solid)
