"""Separating copies of a part that came out of a pile together, and lie too close to be detected or grasped."""

from collections.abc import Iterator

import cv2
import numpy as np

from cell.geometry import solid_of
from cell.model import Array, Belief, Gripper, Part, invert, transform_points, unit
from cell_clutter.grasp_ranking import ABOVE, lowest_for_body
from cell_clutter.height_map import CELL, HeightMap, disc
from cell_clutter.push_planner import Push

_GAP = 0.02  # a finger needs this much between two parts
_TRAVEL = 0.045
_INSET = 4e-3
_PRESS = 4e-3
_HEIGHT_TOLERANCE = 2.5e-3
_FOOTPRINTS = 1.7, 3.7  # the area of two or three copies, whose outlines a height map widens


def clusters(heights: HeightMap, part: Part, copies: list[Belief]) -> Iterator[Array]:
    """Masks of the groups that hold several of the known `copies`, or are as high and as large as several would be."""
    filled, to_place = heights.loose > 0, invert(heights.place.place_in_world)
    count, groups = cv2.connectedComponents(cv2.dilate(filled.astype(np.uint8), disc(_GAP / 2)))
    centers = [transform_points(to_place @ each.part_in_world, part.mesh.centroid)[:2] for each in copies]
    cells = [np.clip((each - heights.origin)[::-1] / CELL, 0, np.array(filled.shape) - 1) for each in centers]
    known = [groups[int(row), int(column)] for row, column in cells]
    sizes = [_size(part, rest.part_in_table) for rest in solid_of(part.mesh).firm_rests]
    for group in range(1, count):
        mask = filled & (groups == group)
        top, area = np.percentile(heights.loose[mask], 80), mask.sum() * CELL**2
        alike = (
            abs(top - high) < _HEIGHT_TOLERANCE and _FOOTPRINTS[0] < area / one < _FOOTPRINTS[1] for high, one in sizes
        )
        if known.count(group) > 1 or any(alike):
            yield mask


def _size(part: Part, part_in_table: Array) -> tuple[float, float]:
    """The height of a resting part, and the area of its convex outline."""
    corners = transform_points(part_in_table, solid_of(part.mesh).corners)
    return float(corners[:, 2].max()), cv2.contourArea(cv2.convexHull(corners[:, :2].astype(np.float32)))


def drags(heights: HeightMap, gripper: Gripper, cluster: Array) -> Iterator[Push]:
    """Press on a far corner, where only one object can be, and drag it outward over free table."""
    cells, body = np.argwhere(cv2.erode(cluster.astype(np.uint8), disc(_INSET))), lowest_for_body(heights, gripper)
    blocked = cv2.dilate((((heights.loose > 0) & ~cluster) | heights.fixed).astype(np.uint8), disc(_GAP)) > 0
    blocked |= ~heights.inside
    middle, steps = np.argwhere(cluster).mean(axis=0), np.arange(round((_TRAVEL + _GAP / 2) / CELL))[:, None]
    while len(cells):
        corner = cells[np.linalg.norm(cells - middle, axis=1).argmax()]
        cells = cells[np.linalg.norm(cells - corner, axis=1) > _GAP / CELL]
        heading, top = unit(corner - middle), float(heights.loose[tuple(corner)])
        path = tuple(np.clip(corner + steps * heading, 0, np.array(cluster.shape) - 1).astype(int).T)
        if not blocked[path].any() and body[path].max() < top - _PRESS:
            tip = max(top - _PRESS, 1.5 * ABOVE)
            yield Push(corner[0], corner[1], tip, float(np.arctan2(*heading)), heading[::-1] * _TRAVEL, True)
