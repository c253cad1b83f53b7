"""A bin or an area from above: how high it is surely filled, and how high it may be."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from cell.model import Array, Place, Pose, Shape, make_pose

CELL = 1e-3
TALLEST = 0.22
_STEP = 4.5e-3
_SHARED_EDGE = 6e-3


@dataclass
class HeightMap:
    """Rows run along the place's y and columns along its x. `loose` is of unknown objects."""

    place: Place
    loose: Array
    inside: Array
    fixed: Array  # walls, and parts that the cell knows: nothing to close the fingers on
    ceiling: Callable[[], Array]  # most of the work, and only a gripper that goes there needs it

    @cached_property
    def at_most(self) -> Array:
        return self.ceiling()

    @property
    def unseen(self) -> Array:
        return self.inside & (self.at_most >= TALLEST)

    @property
    def origin(self) -> Array:
        return -(np.array(self.loose.shape[::-1]) - 1) / 2 * CELL

    @cached_property
    def labels(self) -> Array:
        """A label for each object, segmented at steps and in creases. 0 is the floor."""
        filled, smooth = (self.loose > 0).astype(np.uint8), cv2.GaussianBlur(self.loose, (3, 3), 0)
        steps = cv2.morphologyEx(self.loose, cv2.MORPH_GRADIENT, square(3)) > _STEP
        creases = cv2.morphologyEx(smooth, cv2.MORPH_BLACKHAT, disc(4e-3)) > 1.3e-3
        cores = filled & ~steps & ~creases
        # A thin object is all steps.
        cores |= cv2.morphologyEx(filled & ~cv2.dilate(cores, disc(5e-3)), cv2.MORPH_OPEN, square(2))
        _, labels, boxes, _ = cv2.connectedComponentsWithStats(cores, connectivity=4)
        labels[boxes[labels, 4] < 12] = 0
        labels = labels.astype(np.uint16)
        for _ in range(4):
            labels = np.where(labels == 0, cv2.dilate(labels, square(3)), labels) * filled
        return labels.astype(np.int32)

    @cached_property
    def things(self) -> Array:
        """Of each label: its area, and its middle as a row and a column."""
        rows, columns = np.indices(self.labels.shape).reshape(2, -1)
        counts = np.bincount(self.labels.ravel())
        middles = (np.bincount(self.labels.ravel(), each) / np.maximum(counts, 1) for each in (rows, columns))
        return np.column_stack([counts * CELL**2 * (np.arange(len(counts)) > 0), *middles])

    @cached_property
    def covered(self) -> Array:
        """Of each label, whether a higher object borders on it. That one may well lie on it."""
        count = len(self.things)
        level = np.bincount(self.labels.ravel(), self.loose.ravel()) / np.maximum(self.things[:, 0] / CELL**2, 1)
        levels = level.astype(np.float32)[self.labels]
        below = (cv2.dilate(levels, square(3)) > levels + _STEP) & (self.labels > 0)
        return np.bincount(self.labels[below], minlength=count) * CELL > _SHARED_EDGE

    def count_apart(self) -> int:
        return int(cv2.connectedComponents(cv2.dilate((self.loose > 0).astype(np.uint8), disc(2e-3)))[0]) - 1

    def box(self) -> Shape | None:
        rows, columns = np.nonzero(self.loose)
        if not len(rows):
            return None
        low = np.r_[self.origin + CELL * np.array([columns.min(), rows.min()]) - 5e-3, 0]
        high = np.r_[self.origin + CELL * np.array([columns.max(), rows.max()]) + 5e-3, self.loose.max() + 3e-3]
        return Shape("box", high - low, self.place.place_in_world @ make_pose((low + high) / 2))

    def tcp_at(self, row: float, column: float, height: float, angle: float) -> Pose:
        """A TCP that points down, and closes along `angle`."""
        cosine, sine = np.cos(angle), np.sin(angle)
        down = np.array([[cosine, sine, 0], [sine, -cosine, 0], [0, 0, -1]])
        return self.place.place_in_world @ make_pose((*(self.origin + CELL * np.array([column, row])), height), down)


def disc(radius: float) -> Array:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * round(radius / CELL) + 1,) * 2)


def highest_within(heights: Array, radius: float) -> Array:
    """Over a disc, and up to 4 mm more: on a coarser grid, since the disc is large."""
    coarse = cv2.dilate(heights, square(3))[1::3, 1::3]
    spread = cv2.dilate(coarse, disc(radius / 3 + CELL / 2))
    rows, columns = (
        np.minimum(np.arange(side) // 3, most - 1) for side, most in zip(heights.shape, spread.shape, strict=True)
    )
    return spread[rows][:, columns]


def square(side: int) -> Array:
    return np.ones((side, side), np.uint8)
