"""A bin's pile as the surface that a tool must stay above."""

from functools import cached_property

import cv2
import numpy as np

from cell.geometry import solid_of
from cell.model import Array, Mesh, Part, Pose, invert, transform_points
from cell_clutter import CELL, HeightMap

_STRIDE = 2  # cells from one vertex to the next
_REACH = 0.1  # around a part, as far as a slanted tool stays low
_FLOOR = 3.5e-3  # anything lower is noise
_OWN = 5e-3  # a surface this near to a part's is that part's
_DOWN = np.array([0, 0, -1.0])


class Pile:
    """All is in the bin's frame. What the camera cannot see counts as filled, and the walls are left out."""

    def __init__(self, heights: HeightMap) -> None:
        self.place, self._origin = heights.place, heights.origin
        clear_of_walls = cv2.erode(heights.inside.astype(np.uint8), _square(3)) > 0
        filled = np.where(clear_of_walls & (heights.at_most > _FLOOR), heights.at_most, 0)
        self.heights, self.seen = filled.astype(np.float32), heights.loose

    @cached_property
    def mesh(self) -> Mesh:
        return _surface(self.heights, self._origin)

    def at(self, rows: Array, columns: Array) -> Array:
        return self._origin + CELL * np.stack([columns, rows], axis=-1)

    def around(self, part: Part, part_in_world: Pose) -> "Neighbourhood":
        pose = invert(self.place.place_in_world) @ part_in_world
        corners = transform_points(pose, solid_of(part.mesh).corners)[:, :2]
        ends = np.array([corners.min(axis=0) - _REACH, corners.max(axis=0) + _REACH])
        (left, top), (right, bottom) = np.maximum((ends - self._origin) / CELL, 0).astype(int)
        window = np.s_[top:bottom, left:right]
        return Neighbourhood(
            self.heights[window], self.seen[window], self.at(np.array(top), np.array(left)), part, pose
        )


class Neighbourhood:
    """The pile around one part, and without it."""

    def __init__(self, heights: Array, seen: Array, origin: Array, part: Part, pose: Pose) -> None:
        self._heights, self._seen, self._origin = heights, seen, origin
        self._top, self._bottom = _extent(part, pose, origin, heights.shape)
        self._own = np.isfinite(self._top)
        self._highest = _dilated(np.where(self._own, self._top, 0), 3)

    @cached_property
    def mesh(self) -> Mesh:
        blurred = (self._highest > 0) & (self._heights < self._highest + _OWN)
        beside = cv2.erode(np.where(blurred, np.float32(1), self._heights), _square(4))
        # What it rests on is no higher than its own underside nearby.
        under = np.minimum(cv2.erode(np.minimum(self._bottom, 1), _square(12)), np.minimum(beside, self._heights))
        return _surface(np.where(blurred, under * (under > _FLOOR), self._heights).astype(np.float32), self._origin)

    @property
    def buried(self) -> float:
        """The share of it on which something else lies."""
        return float((self._seen > self._highest + _OWN)[self._own].mean()) if self._own.any() else 1.0

    @cached_property
    def entangled(self) -> bool:
        """Whether another object lies on it, or reaches into the space that it spans."""
        if not self._own.any():
            return True
        spanned = np.zeros(self._own.shape, np.uint8)
        cv2.fillConvexPoly(spanned, cv2.convexHull(cv2.findNonZero(self._own.view(np.uint8))), 1)
        others = (self._seen > self._highest + _OWN) | (self._highest == 0)
        level = self._bottom[self._own].min() + _OWN
        return bool((others & (self._seen > level) & (_dilated(spanned, 5) > 0)).sum() * CELL**2 > _OWN**2)


def _extent(part: Part, pose: Pose, origin: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """For each cell, the height of the part's top and bottom. Both are infinite beside it."""
    solid, back = solid_of(part.mesh), invert(pose)
    corners = transform_points(pose, solid.corners)
    points = origin + CELL * np.moveaxis(np.indices(shape)[::-1], 0, -1)
    over = ((points >= corners[:, :2].min(axis=0)) & (points <= corners[:, :2].max(axis=0))).all(axis=2)
    found = np.full((2, *shape), np.inf, np.float32)
    for side, start, way in ((0, corners[:, 2].max() + CELL, _DOWN), (1, corners[:, 2].min() - CELL, -_DOWN)):
        starts = transform_points(back, np.column_stack([points[over], np.full(over.sum(), start)]))
        found[side][over] = start + way[2] * solid.surface.cast(starts, back[:3, :3] @ way)[0]
    hit = np.isfinite(found).all(axis=0)
    return np.where(hit, found[0], np.inf), np.where(hit, found[1], np.inf)


def _surface(heights: Array, origin: Array) -> Mesh:
    """Over all that stands above the floor."""
    heights = _dilated(heights, _STRIDE // 2)[::_STRIDE, ::_STRIDE]
    rows, columns = np.indices(heights.shape)
    vertices = np.column_stack([origin + _STRIDE * CELL * np.c_[columns.ravel(), rows.ravel()], heights.ravel()])
    first, width = (rows * heights.shape[1] + columns)[:-1, :-1].reshape(-1, 1), heights.shape[1]
    faces = np.vstack([first + np.array([0, 1, width]), first + np.array([1, width + 1, width])])
    raised = (vertices[faces, 2] > 0).any(axis=1)
    raised[0] = True  # a mesh cannot be empty
    return Mesh(vertices, faces[raised].astype(np.int32))


def _square(cells: int) -> Array:
    return np.ones((2 * cells + 1,) * 2, np.uint8)


def _dilated(image: Array, cells: int) -> Array:
    return cv2.dilate(image, _square(cells))
