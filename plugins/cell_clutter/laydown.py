"""Where to lay down an object of which only the bounds are known."""

from typing import NamedTuple

import cv2
import numpy as np

from cell.model import Array
from cell_clutter.height_map import CELL, HeightMap

_STEP = 9  # cells between the spots that are tried
_FLOOR = 8e-3
_MARGINS = 0.02, 0.008, 0.0  # room all round lets the camera and the fingers at it


class Spot(NamedTuple):
    """`under` is the height of what lies there, and `angle` the direction in which the gripper closes."""

    row: int
    column: int
    angle: float
    under: float


def spots_for(heights: HeightMap, extent: Array) -> list[Spot]:
    """Best first: free ones on an area, and low ones in a bin. `extent` is from the TCP, along and across the grip."""
    place, (tall, wide) = heights.place, heights.loose.shape
    rows, columns = (each.ravel() for each in np.mgrid[0:tall:_STEP, 0:wide:_STEP])
    spots, on_area = heights.origin + CELL * np.column_stack([columns, rows]), place.kind == "area"
    # One object in the very middle of an area would leave no room for a second.
    aside = np.abs(spots) - on_area * place.size[:2] / 5 * (np.arange(2) == place.size[:2].argmax())
    costs: dict[Spot, float] = {}
    for quarter, half in enumerate((extent, extent[::-1])):
        outside = np.maximum(np.abs(spots) + half - place.size[:2] / 2, 0).max(axis=1)
        for rank, margin in enumerate(_MARGINS if on_area else (0.0,)):
            across, along = 2 * np.ceil((half + margin) / CELL).astype(int) + 1
            under = cv2.dilate(heights.at_most, np.ones((along, across), np.uint8))[rows, columns]
            cost = np.where(under < _FLOOR, 0, under) + 10 * outside + 0.02 * np.linalg.norm(aside, axis=1) + 0.1 * rank
            fits = (under < _FLOOR) & (outside < outside.min() + half.min() / 2) if on_area else np.isfinite(cost)
            for index in np.flatnonzero(fits):
                spot = Spot(rows[index], columns[index], quarter * np.pi / 2, 0.0 if on_area else float(under[index]))
                costs.setdefault(spot, cost[index])
    return sorted(costs, key=costs.__getitem__)
