"""Where nothing can be grasped: ways to move something with the closed fingers, so that it can be."""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from cell.model import Array, Gripper, unit
from cell_clutter.grasp_ranking import ABOVE, ROOM, lowest_for_body
from cell_clutter.height_map import CELL, HeightMap, disc

_TRAVEL = 0.035
_BITE = 6e-3


class Push(NamedTuple):
    """From beside the object, or `pressing` on its top where there is no room beside it, as in a corner."""

    row: float
    column: float
    tip: float
    angle: float
    shove: Array
    pressing: bool


def pushes(heights: HeightMap, gripper: Gripper, random: np.random.Generator) -> Iterator[Push]:
    """Toward the middle and away from the other objects, larger ones likelier first."""
    radius = float(np.hypot(gripper.finger_thickness, gripper.finger_width / 2)) + ROOM
    tips, body = cv2.dilate(heights.at_most, disc(radius)), lowest_for_body(heights, gripper)
    sides = [2 * round((each + ROOM) / CELL) + 1 for each in (gripper.finger_width / 2, gripper.finger_thickness)]
    pressed = [cv2.dilate(heights.at_most, np.ones(each, np.uint8)) for each in (sides, sides[::-1])]
    things, middle = heights.things, (np.array(heights.loose.shape) - 1) / 2
    for thing in np.argsort(-things[:, 0] * random.uniform(0.2, 1, len(things)))[: np.count_nonzero(things[:, 0])]:
        own, center = heights.labels == thing, things[thing, 1:]
        top = float(np.percentile(heights.loose[own], 80))
        away = center - things[:, 1:]
        crowd = (things[:, :1] / 1e-3 * away / (np.linalg.norm(away, axis=1, keepdims=True) + 10) ** 2).sum(axis=0)
        way = unit((middle - center) / 40 + 20 * crowd + random.normal(0, 0.5, 2))
        for turn in (0, 0.5, -0.5, 1.0, -1.0):
            heading = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]) @ way
            cells = np.clip(center - np.arange(70)[:, None] * heading, 0, np.array(own.shape) - 1).astype(int)
            lowest = np.maximum(tips[tuple(cells.T)] + ABOVE, body[tuple(cells.T)])
            if len(free := np.flatnonzero(lowest < top - _BITE)) and not own[tuple(cells[free[0] :].T)].any():
                tip = max(float(lowest[free[0]]), top - 3 * _BITE, 1.5 * ABOVE)
                yield Push(
                    cells[free[0], 0],
                    cells[free[0], 1],
                    tip,
                    float(np.arctan2(*heading)),
                    heading[::-1] * _TRAVEL,
                    False,
                )
        # Against a wall, the fingers fit on top of a thin object only with their narrow side to the wall.
        for angle, room in zip((0, np.pi / 2), pressed, strict=True):
            if len(
                cells := np.argwhere(
                    own & (room < np.minimum(heights.loose, top) + 4e-3) & (body < heights.loose - 5e-3)
                )
            ):
                row, column = cells[np.linalg.norm(cells - center, axis=1).argmin()]
                tip = max(float(heights.loose[row, column]) - 4e-3, 1.5 * ABOVE)
                yield Push(row, column, tip, angle, way[::-1] * _TRAVEL, True)
