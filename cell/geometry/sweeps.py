"""The space that a tool's mechanism takes up as it approaches and closes, for tools of any shape."""

from functools import lru_cache
from itertools import product

import numpy as np

from cell.geometry.bodies import Body
from cell.geometry.shapes import hull_mesh, shape_mesh
from cell.model import Array, Mesh
from cell.model.mechanism import Mechanism
from cell.model.robot import Shape

_CORNERS = np.array(list(product((-1.0, 1.0), repeat=3)))
_STEP = 1e-3  # widths are rounded outward to this, so that grasps share their solids


def corners(shapes: list[Shape]) -> Array:
    return np.vstack([np.zeros((0, 3)), *(shape_mesh(shape).vertices for shape in shapes)])


def lowest_points(mechanism: Mechanism, poses: Array, widths: Array, planes: Array) -> Array:
    """(poses, planes): the height over each plane of the lowest rigid point. A plane is a normal and an offset."""
    normals = np.einsum("nij,pi->npj", poses[:, :3, :3], planes[:, :3])
    found = (normals @ hull_mesh(corners(mechanism.body)).vertices.T).min(axis=2)
    for finger in mechanism.fingers:
        own = (normals @ hull_mesh(corners(finger.shapes)).vertices.T).min(axis=2)
        found = np.minimum(found, own + normals @ finger.direction * widths[:, None] / 2)
    return found + poses[:, :, 3] @ planes.T


def swept_meshes(mechanism: Mechanism, width: float, opening: float, back: float, room: float = 0.0) -> list[Mesh]:
    """Convex pieces around each shape, between the two widths and for `back` along the approach."""
    travels = [(shape, np.zeros((1, 3))) for shape in mechanism.body]
    travels += [(s, np.outer((width / 2, opening / 2), f.direction)) for f in mechanism.fingers for s in f.shapes]
    found = []
    for shape, travel in travels:
        offsets = (travel[:, None] + [(0, 0, 0), (0, 0, -back)]).reshape(-1, 1, 3) + room * _CORNERS
        found.append(hull_mesh((shape_mesh(shape).vertices[:, None] + offsets.reshape(-1, 3)).reshape(-1, 3)))
    return found


def sweeps_meet(
    mechanism: Mechanism, mesh: Mesh, poses: Array, widths: Array, openings: Array, back: float, room: float
) -> Array:
    obstacle, met = Body.of_mesh("", mesh), np.zeros(len(poses), bool)
    low, high = np.floor(np.minimum(widths, openings) / _STEP), np.ceil(np.maximum(widths, openings) / _STEP)
    for index, pose in enumerate(poses):
        pieces = _solids(mechanism, low[index] * _STEP, high[index] * _STEP, back, room)
        met[index] = any(Body.of_convex(piece).move(pose).meets(obstacle) for piece in pieces)
    return met


_solids = lru_cache(maxsize=256)(swept_meshes)
