"""Boxes around what a depth image shows and the cell does not know."""

from itertools import groupby

import cv2
import numpy as np

from cell.model import Array, CellConfig, Pose, Scene, Shape, invert, make_pose, transform_points
from cell_vision import View

_CELL = 0.015
_FEWEST = 6  # pixels in a cell
_NEAR_KNOWN = 8e-3
_HIDDEN = 0.07  # how far an object is taken to go on below its top: more than a forearm is thick
_ROOM = 4e-3


def boxes_around_unknowns(
    config: CellConfig, scene: Scene, view: View, known: Array, camera_in_world: Pose
) -> list[Shape]:
    # An outline's pixels lie between the surfaces on both sides.
    smooth = cv2.morphologyEx(view.depth, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) < 0.02
    points = transform_points(camera_in_world, view.points(*np.nonzero(view.valid & ~known & smooth)))
    boxes = [(shape.pose, -shape.size / 2, shape.size / 2) for shape in config.fixed_shapes().values()]
    for belief in scene.parts.values():
        boxes.append(
            (belief.part_in_world, belief.part.mesh.vertices.min(axis=0), belief.part.mesh.vertices.max(axis=0))
        )
    for pose, low, high in boxes:
        local = transform_points(invert(pose), points)
        points = points[((local < low - _NEAR_KNOWN) | (local > high + _NEAR_KNOWN)).any(axis=1)]
    cells, index, counts = np.unique(
        np.floor(points / _CELL).astype(int), axis=0, return_inverse=True, return_counts=True
    )
    tops = np.full(len(cells), -np.inf)
    np.maximum.at(tops, index, points[:, 2])
    columns: dict[tuple[int, int], list[float]] = {}
    for (x, y, _), top in zip(cells[counts >= _FEWEST].tolist(), tops[counts >= _FEWEST], strict=True):
        columns.setdefault((x, y), []).append(top)
    found = []
    # Neighbours along y make one box.
    for _, run in groupby(enumerate(sorted(columns)), key=lambda each: (each[1][0], each[1][1] - each[0])):
        spots = [spot for _, spot in run]
        heights = [top for spot in spots for top in columns[spot]]
        low = np.r_[np.array(spots[0]) * _CELL - _ROOM, min(heights) - _HIDDEN]
        high = np.r_[(np.array(spots[-1]) + 1) * _CELL + _ROOM, max(heights) + _ROOM]
        found.append(Shape("box", high - low, make_pose((low + high) / 2)))
    return found
