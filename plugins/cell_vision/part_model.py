"""What the detector works out once from a part's mesh."""

from functools import cached_property

import numpy as np
from scipy import ndimage

from cell.geometry import Recent, Solid, shared_edges, solid_of
from cell.model import Array, Mesh
from cell_vision.distance_grid import Nearest
from cell_vision.near_symmetries import NearSymmetries, registered, sweep_about_axis
from cell_vision.raster import Triangles
from cell_vision.templates import Templates, render_templates

_MOST_TRIANGLES = 40_000
_FEW_TRIANGLES = 2500
_VOXELS = 400_000
_SAMPLES = 60_000
_FACE_SPACING = np.cos(np.radians(14))

shapes: Recent["PartModel"] = Recent(32)


def shape_of(mesh: Mesh) -> "PartModel":
    return shapes.get(mesh.digest, lambda: PartModel(solid_of(mesh)))


class PartModel:
    def __init__(self, solid: Solid) -> None:
        self.solid, self.center, self.radius = solid, solid.center_of_mass, solid.radius
        self.triangles, self.few_triangles = (_at_most(solid, count) for count in (_MOST_TRIANGLES, _FEW_TRIANGLES))

    @cached_property
    def lookalikes(self) -> NearSymmetries:
        return NearSymmetries(self.solid)

    @cached_property
    def alike(self) -> Array:
        """(turns, spins, 4, 4): each near symmetry, with any rotations about the axis. The identity comes first."""
        if self.lookalikes.axis is None:
            return np.array([np.eye(4), *(registered(each, self.nearest) for each in self.lookalikes.turns[1:])])[
                :, None
            ]
        return sweep_about_axis(self.lookalikes, self.nearest)

    @property
    def is_round(self) -> bool:
        """Exactly or nearly."""
        return self.lookalikes.axis is not None or self.solid.symmetry.axis is not None

    @cached_property
    def templates(self) -> Templates:
        return render_templates(self.triangles, self.center, self.radius)

    @cached_property
    def faces(self) -> Array:
        """Resting poses, with only a few for each round side."""
        faces: list[Array] = []
        for rest in self.solid.rests:
            if all(rest.up @ other[2, :3] < _FACE_SPACING for other in faces):
                faces.append(rest.part_in_table)
        return np.array(faces)

    @cached_property
    def tops(self) -> list[tuple[Array, Array]]:
        """For each of the faces: points that are seen from above, in the table's frame, and how much each shows."""
        surface, tops = self.solid.surface, []
        points, triangles = surface.sample(1500)
        for face in self.faces:
            normals, up = surface.normals[triangles], face[2, :3]
            seen = (surface.cast(points + 1e-4 * normals, up)[1] < 0) & (normals @ up > -0.1)
            tops.append((points[seen] @ face[:3, :3].T + face[:3, 3], normals[seen] @ up + 0.12))
        return tops

    @cached_property
    def nearest(self) -> Nearest:
        surface = self.solid.surface
        points, triangles = surface.sample(_SAMPLES)
        axes = np.linalg.eigh(np.cov(points.T))[1].T
        low, size = (
            (points @ axes.T).min(axis=0) - 0.15 * self.radius,
            np.ptp(points @ axes.T, axis=0) + 0.3 * self.radius,
        )
        voxel = float((size.prod() / _VOXELS) ** (1 / 3))
        part_in_grid = np.column_stack([axes, -low]) / voxel
        owners = np.full((size / voxel).astype(int) + 1, -1, np.int32)
        owners[tuple((points @ part_in_grid[:, :3].T + part_in_grid[:, 3]).astype(int).T)] = np.arange(len(points))
        nearest = ndimage.distance_transform_edt(owners < 0, return_distances=False, return_indices=True)
        return Nearest(part_in_grid, voxel, owners[tuple(nearest)], np.hstack([points, surface.normals[triangles]]))


def _at_most(solid: Solid, count: int) -> Triangles:
    mesh, cell = solid.surface.mesh, np.sqrt(solid.surface.areas.sum() / count) / 4
    closed = 2 * len(shared_edges(mesh.faces)[0]) == mesh.faces.size
    while len(mesh.faces) > count:
        mesh, cell = _coarsened(solid.surface.mesh, cell), 1.2 * cell
    return Triangles(np.ascontiguousarray(mesh.vertices, float), mesh.faces.astype(np.int32), closed)


def _coarsened(mesh: Mesh, cell: float) -> Mesh:
    """With the vertices in each cube of a grid joined."""
    cubes = ((mesh.vertices - mesh.vertices.min(axis=0)) / cell).astype(np.int64)
    group = np.unique(cubes @ [1 << 42, 1 << 21, 1], return_inverse=True)[1]
    vertices = np.column_stack([np.bincount(group, each) for each in mesh.vertices.T]) / np.bincount(group)[:, None]
    faces = group[mesh.faces]
    return Mesh(vertices, faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)].astype(np.int32))
