"""Oriented boxes that cover a mesh's surface and leave its openings and hollows free.

Triangles are grouped by the way that they face. The box with the most air is then cut in two, again and again.
A flat rectangular face ends up as one box with no thickness to speak of.
"""

import heapq
from dataclasses import dataclass
from itertools import count

import numpy as np

from cell.files.storage import cached_arrays
from cell.model import Array, Mesh, Shape, make_pose, unit
from cell.progress import Work

MOST_BOXES = 256  # every planner pays for each one
_SLACK = 2e-3  # a box that is this close to its triangles is not cut further
_PADDING = 0.02e-3  # so that a flat box has a volume
_ON_PLANE = 1e-7
_CUTS_AN_AXIS = 7
_JUDGED = 1500  # of a large piece's triangles, so many choose its cut
_LEAST_GAIN = 0.03


@dataclass
class _Piece:
    """`triangles` are along the `axes`, which are the columns of a rotation."""

    triangles: Array
    axes: Array

    def __post_init__(self) -> None:
        corners = self.triangles.reshape(-1, 3)
        self.low, self.high = corners.min(axis=0), corners.max(axis=0)
        thickness, width, length = np.sort(self.high - self.low)
        bare = max(width * length - np.linalg.norm(_normals(self.triangles), axis=1).sum() / 2, 0)
        self.is_tight = thickness <= _SLACK and bare <= _SLACK * (width + length)
        self.air = float(thickness * width * length + 10 * _SLACK * bare)


def box_cover(mesh: Mesh) -> list[Shape]:
    """In the mesh's frame. Every point of its surface is in one of them."""

    def build() -> dict[str, Array]:
        with Work("fitting boxes to an obstacle"):
            pieces = _pieces(mesh.vertices[mesh.faces])
        poses = [make_pose(each.axes @ (each.low + each.high) / 2, each.axes) for each in pieces]
        return {"poses": np.array(poses), "sizes": np.array([each.high - each.low for each in pieces])}

    found = cached_arrays("box-cover-1", [mesh.digest, MOST_BOXES], build)
    return [Shape("box", size + _PADDING, pose) for pose, size in zip(found["poses"], found["sizes"], strict=True)]


def _pieces(triangles: Array) -> list[_Piece]:
    normals = _normals(triangles)
    axis = np.abs(normals).argmax(axis=1)
    facing = 2 * axis + (normals[np.arange(len(axis)), axis] > 0)
    heap: list[tuple[bool, float, int, _Piece]] = []
    order = count()

    def add(own: Array) -> None:
        piece = _fitted(own)
        heapq.heappush(heap, (piece.is_tight, -piece.air, next(order), piece))

    for side in np.unique(facing):
        add(triangles[facing == side])
    while len(heap) < MOST_BOXES and not heap[0][0]:
        piece = heapq.heappop(heap)[-1]
        for half in _cut(piece.triangles, *_best_cut(piece)):
            if len(half):
                add(half @ piece.axes.T)
        if next(order) > 20 * MOST_BOXES:  # cuts that part nothing
            break
    return [entry[-1] for entry in heap]


def _normals(triangles: Array) -> Array:
    """Each is twice as long as its triangle's area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def _bulk(triangles: Array) -> float:
    """The volume of their box, padded so that flat ones compare by area."""
    return float(np.prod(np.ptp(triangles.reshape(-1, 3), axis=0) + _SLACK)) if len(triangles) else 0.0


def _sample(triangles: Array) -> Array:
    if len(triangles) <= _JUDGED:
        return triangles
    largest = np.argsort(np.linalg.norm(_normals(triangles), axis=1))[-_JUDGED // 3 :]
    return np.concatenate([triangles[largest], triangles[:: len(triangles) // (_JUDGED // 2)]])


def _fitted(triangles: Array) -> _Piece:
    """Along the mesh's own axes, or along an edge of the largest triangle."""
    few = _sample(triangles)
    normals = _normals(few)
    largest, frames = np.linalg.norm(normals, axis=1).argmax(), [np.eye(3)]
    for z in unit([normals[largest], normals.sum(axis=0)]):
        for edge in few[largest] - np.roll(few[largest], 1, axis=0):
            if np.linalg.norm(y := np.cross(z, unit(edge))) > 0.1:
                frames.append(np.column_stack([np.cross(unit(y), z), unit(y), z]))
    axes = min(frames, key=lambda each: round(np.log(_bulk(few @ each)), 6))
    return _Piece(triangles @ axes, axes)


def _best_cut(piece: _Piece) -> tuple[int, float]:
    """Through corners, where faces end. No one cut gains on a frame around a hole, so that is cut near its middle."""
    few, options = _sample(piece.triangles), []
    for axis in range(3):
        low, high = piece.low[axis] + _SLACK / 4, piece.high[axis] - _SLACK / 4
        if low < high:
            inner = np.unique(few[..., axis].round(9))
            inner = inner[(inner > low) & (inner < high)]
            if len(inner) > _CUTS_AN_AXIS:
                inner = inner[np.linspace(0, len(inner) - 1, _CUTS_AN_AXIS).astype(int)]
            options += [(axis, float(at)) for at in (*inner, (low + high) / 2)]
    costs = [sum(map(_bulk, _cut(few, *option))) for option in options]
    if min(costs) < (1 - _LEAST_GAIN) * _bulk(few):
        return options[int(np.argmin(costs))]
    axis = int(np.argmax(piece.high - piece.low))
    *corners, middle = [at for each, at in options if each == axis]
    return axis, min(corners, key=lambda at: abs(at - middle), default=middle)


def _cut(triangles: Array, axis: int, at: float) -> tuple[Array, Array]:
    """What lies below a plane, and what lies above it."""
    heights = triangles[..., axis] - at
    below = heights.max(axis=1) <= _ON_PLANE
    above = ~below & (heights.min(axis=1) >= -_ON_PLANE)
    crossing, heights = triangles[~below & ~above], heights[~below & ~above]
    lone_is_above = (heights > 0).sum(axis=1) == 1
    rolled = (((heights > 0) == lone_is_above[:, None]).argmax(axis=1)[:, None] + np.arange(3)) % 3
    rows = np.arange(len(crossing))[:, None]
    (a, b, c), (ha, hb, hc) = crossing[rows, rolled].transpose(1, 0, 2), heights[rows, rolled].T[..., None]
    ab, ac = a + (b - a) * ha / (ha - hb), a + (c - a) * ha / (ha - hc)
    parts = np.concatenate([np.stack(each, axis=1) for each in ((a, ab, ac), (ab, b, c), (ab, c, ac))])
    is_above = np.concatenate([lone_is_above, ~lone_is_above, ~lone_is_above])
    has_area = np.linalg.norm(_normals(parts), axis=1) > _ON_PLANE**2
    return (
        np.concatenate([triangles[below], parts[has_area & ~is_above]]),
        np.concatenate([triangles[above], parts[has_area & is_above]]),
    )
