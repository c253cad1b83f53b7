"""Candidate grasps: find the axes that walls run along, slice across each, and fit three jaws around every outline."""

from collections.abc import Iterator

import numpy as np
import trimesh
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from cell.model import Array, Part, make_pose
from cell_three_jaw.solid import Solid, solid_of
from cell_three_jaw.tool import ANGLES, JAWS, ThreeJaw, about_z

_SAMPLES, _MOST_AXES = 1000, 8
_DRAFT = 0.1  # a wall that leans by about this much still counts toward an axis
_SHALLOWEST = 2.5e-3  # how far the tips must reach over the part
_OFF_TABLE = 4.5e-3  # a part is set down only with the tips this far above the table
_DEPTHS, _YAWS = 6, 8
_THIRD = 2 * np.pi / 3


def candidate_poses(part: Part, tool: ThreeJaw) -> Iterator[Array]:
    """For each approach direction, poses from shallow to deep."""
    solid, tip = solid_of(part.mesh), tool.pad[1] / 2
    reach = tool.mechanism.fingers[0].shapes[0].size[2]
    for approach in (sign * axis for axis in _axes(solid) for sign in (1, -1)):
        frame = trimesh.geometry.align_vectors([0, 0, 1], approach)
        local = trimesh.Trimesh(solid.surface.vertices @ frame[:3, :3], solid.surface.faces, process=False)
        top, bottom = local.bounds[:, 2]
        poses = [
            frame @ make_pose((*center, top + depth - tip)) @ about_z(yaw)
            for depth in _depths(bottom - top, reach)
            for outline in _outlines(local, top + depth - _SHALLOWEST / 2)
            for yaw, center, width in _fits(outline)
            if width <= tool.widest
        ]
        yield np.array(poses).reshape(-1, 4, 4)


def _axes(solid: Solid) -> list[Array]:
    """The normals of a prism's walls all lie across its axis, and point more than one way."""
    faces = trimesh.sample.sample_surface(solid.surface, _SAMPLES, seed=0)[1]
    normals = solid.surface.face_normals[faces]
    crossed = np.cross(normals, np.roll(normals, 1, axis=0))
    axes = np.vstack([solid.principal_axes, normals[:100], crossed[np.linalg.norm(crossed, axis=1) > 0.3]])
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    weights = np.exp(-((axes @ normals.T / _DRAFT) ** 2))
    scatter = weights @ (normals[:, :, None] * normals[:, None]).reshape(-1, 9)
    scores = np.linalg.eigvalsh(scatter.reshape(-1, 3, 3))[:, 1]
    # On a taper, a slightly wrong axis can outscore the true one, which is a principal axis.
    scores[:3] *= 2
    kept: list[Array] = []
    for index in np.argsort(-scores.round(6), kind="stable"):
        if len(kept) < _MOST_AXES and all(abs(axes[index] @ each) < 0.9999 for each in kept):
            near = sum(abs(axes[index] @ each) > 0.97 for each in kept)
            kept += [axes[index]] * bool(near < 2 and scores[index] > 0.01 * scores.max())
    return kept


def _depths(height: float, reach: float) -> Array:
    """Of the tips below the part's top: closely within the fingers' reach, and then on, for a boss lower down."""
    deepest = max(min(height - _OFF_TABLE, reach - _OFF_TABLE), _SHALLOWEST)
    depths = np.r_[np.linspace(_SHALLOWEST, deepest, _DEPTHS), np.linspace(deepest, height, _DEPTHS)[1:]]
    return depths[np.unique((depths / 2e-3).round(), return_index=True)[1]]


def _outlines(local: trimesh.Trimesh, height: float) -> list[Array]:
    """The (segments, 2, 2) of each connected curve in a slice, but for those within another, such as bores."""
    segments = trimesh.intersections.mesh_plane(local, [0, 0, 1], [0, 0, height])[..., :2]
    if not len(segments):
        return []
    ends = np.unique((segments.reshape(-1, 2) * 1e6).round().astype(int), axis=0, return_inverse=True)[1].reshape(-1, 2)
    count, labels = connected_components(coo_matrix((np.ones(len(ends)), ends.T), (ends.max() + 1,) * 2))
    curves = [segments[labels[ends[:, 0]] == label] for label in range(count)]
    boxes = np.array([np.r_[-curve.min(axis=(0, 1)), curve.max(axis=(0, 1))] for curve in curves])
    outer = [curve for curve, box in zip(curves, boxes, strict=True) if not (boxes > box).all(axis=1).any()]
    return outer + [segments] * (len(outer) > 1)  # a slit or an open seam parts one outline into several


def _fits(outline: Array) -> Iterator[tuple[float, Array, float]]:
    """Yaw, centre and width of three lines that close around it: square to its longest sides, and in even steps."""
    sides = outline[:, 1] - outline[:, 0]
    square = np.arctan2(sides[:, 0], -sides[:, 1])[np.argsort(-np.linalg.norm(sides, axis=1), kind="stable")[:6]]
    yaws = np.r_[square[0] + np.arange(_YAWS) * _THIRD / _YAWS, square, square + np.pi] % _THIRD
    steps = (yaws / _THIRD * 2 * _YAWS).round() % (2 * _YAWS)
    for yaw in yaws[np.unique(steps, return_index=True)[1]]:
        directions = np.column_stack([np.cos(yaw + ANGLES), np.sin(yaw + ANGLES)])
        supports = (outline.reshape(-1, 2) @ directions.T).max(axis=0)
        yield yaw, 2 / len(JAWS) * supports @ directions, 2 * supports.mean()
