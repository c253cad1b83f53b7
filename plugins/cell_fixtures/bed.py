"""How a part rests on a vise's bed. All is in the vise's frame."""

import numpy as np
from scipy.spatial import ConvexHull

from cell.model import Array, Mesh, Vise

_FOOT = 0.1e-3


def edges_of(mesh: Mesh) -> Array:
    """(edges, 2, 3)"""
    pairs = np.stack([mesh.faces, np.roll(mesh.faces, 1, axis=1)], axis=-1).reshape(-1, 2)
    return mesh.vertices[np.unique(np.sort(pairs, axis=1), axis=0)]


def clipped(edges: Array, axis: int, low: float, high: float) -> Array:
    """What lies of each edge between two planes."""
    along = edges[..., axis]
    edges = edges[(along.max(axis=1) >= low) & (along.min(axis=1) <= high)]
    along, span = edges[..., axis], edges[:, 1] - edges[:, 0]
    rise = np.where(span[:, axis] == 0, 1.0, span[:, axis])
    return edges + ((np.clip(along, low, high) - along) / rise[:, None])[..., None] * span[:, None]


def outline(points: Array) -> Array:
    """Of the points seen from above, those on the hull, in order."""
    if len(points) < 4:
        return points
    return points[ConvexHull(points[:, :2], qhull_options="QJ").vertices]


def footprint(vise: Vise, edges: Array, within: float = _FOOT) -> Array:
    """The outline of where a part with these edges touches the bed, or comes that near to it."""
    half = vise.body[1] / 2
    return outline(clipped(clipped(edges, 2, -np.inf, within), 1, -half, half).reshape(-1, 3))


def stability(feet: Array, center_of_mass: Array) -> float:
    """The distance from the centre of mass to the edge of the support, over its height. Below 0, it falls."""
    if len(feet) < 4:
        feet = np.repeat(feet, 4, axis=0)
    if not len(feet):
        return -np.inf
    sides = ConvexHull(feet[:, :2], qhull_options="QJ").equations
    return float(-(sides @ np.r_[center_of_mass[:2], 1]).max() / center_of_mass[2])
