"""Triangles for the shapes of robots and obstacles."""

from functools import lru_cache
from itertools import product
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull

from cell.files.mesh import read_mesh
from cell.geometry.surface import spread_directions
from cell.model import Array, Mesh
from cell.model.robot import Shape

_SIDES = 24


def hull_mesh(points: Array) -> Mesh:
    hull = ConvexHull(points)
    a, b, c = points[hull.simplices].transpose(1, 0, 2)
    inward = (np.cross(b - a, c - a) * hull.equations[:, :3]).sum(axis=1) < 0
    used, faces = np.unique(np.where(inward[:, None], hull.simplices[:, ::-1], hull.simplices), return_inverse=True)
    return Mesh(points[used], faces.reshape(-1, 3).astype(np.int32))


def shape_mesh(shape: Shape) -> Mesh:
    """The shape in its parent's frame. Round ones are enclosed by their facets, never cut by them."""
    mesh = _unit_mesh(shape.kind, shape.file)
    return Mesh(mesh.vertices * shape.size, mesh.faces).moved(shape.pose)


@lru_cache(maxsize=256)
def _unit_mesh(kind: str, file: str) -> Mesh:
    if kind == "mesh":
        mesh, declared = read_mesh(Path(file))
        return Mesh(mesh.vertices * (declared or 1), mesh.faces)
    if kind == "box":
        return hull_mesh(np.array(list(product((-0.5, 0.5), repeat=3))))
    if kind == "cylinder":
        angles, radius = np.arange(_SIDES) * 2 * np.pi / _SIDES, 0.5 / np.cos(np.pi / _SIDES)
        return hull_mesh(np.array([(radius * np.cos(a), radius * np.sin(a), z) for a in angles for z in (-0.5, 0.5)]))
    points = spread_directions(200)
    return hull_mesh(points * 0.5 / -ConvexHull(points).equations[:, 3].max())
