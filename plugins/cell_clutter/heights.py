"""A bin or an area from above: how high it is surely filled, and how high it may be."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import cv2
import numpy as np
from numba import njit

from cell.model import Array, Place, Pose, invert, make_pose
from cell.model.config import BIN_WALL
from cell.model.pose import transform_points
from cell.model.robot import Shape
from cell_vision.view import View

CELL = 1e-3
_RIM = 0.055  # beyond the place, where the hand may reach
_TALLEST = 0.22
_LOW = 3.5e-3  # anything lower is taken for the floor
_SMALLEST = 40e-6  # square metres


@dataclass
class Heights:
    """Rows run along the place's y and columns along its x. `loose` is of things that the cell does not know."""

    place: Place
    at_most: Array
    loose: Array
    unseen: Array
    fixed: Array  # walls, and parts that the cell knows: nothing to close the fingers on

    @property
    def origin(self) -> Array:
        return -(np.array(self.loose.shape[::-1]) - 1) / 2 * CELL

    @cached_property
    def labels(self) -> Array:
        """A number for each thing, parted at steps and in creases. 0 is the floor."""
        filled, smooth = (self.loose > 0).astype(np.uint8), cv2.GaussianBlur(self.loose, (3, 3), 0)
        steps = cv2.morphologyEx(self.loose, cv2.MORPH_GRADIENT, _square(3)) > 4.5e-3
        creases = cv2.morphologyEx(smooth, cv2.MORPH_BLACKHAT, disc(4e-3)) > 1.3e-3
        cores = filled & ~steps & ~creases
        # A thin thing is all steps.
        cores |= cv2.morphologyEx(filled & ~cv2.dilate(cores, disc(5e-3)), cv2.MORPH_OPEN, _square(2))
        _, labels, boxes, _ = cv2.connectedComponentsWithStats(cores, connectivity=4)
        labels[boxes[labels, 4] < 12] = 0
        labels = labels.astype(np.uint16)
        for _ in range(4):
            labels = np.where(labels == 0, cv2.dilate(labels, _square(3)), labels) * filled
        return labels.astype(np.int32)

    @cached_property
    def things(self) -> Array:
        """Of each label: its area, and its middle as a row and a column."""
        rows, columns = np.indices(self.labels.shape).reshape(2, -1)
        counts = np.bincount(self.labels.ravel())
        middles = (np.bincount(self.labels.ravel(), each) / np.maximum(counts, 1) for each in (rows, columns))
        return np.column_stack([counts * CELL**2 * (np.arange(len(counts)) > 0), *middles])

    def count_apart(self) -> int:
        return int(cv2.connectedComponents(cv2.dilate((self.loose > 0).astype(np.uint8), disc(2e-3)))[0]) - 1

    def box(self) -> Shape | None:
        rows, columns = np.nonzero(self.loose)
        if not len(rows):
            return None
        low = np.r_[self.origin + CELL * np.array([columns.min(), rows.min()]) - 5e-3, 0]
        high = np.r_[self.origin + CELL * np.array([columns.max(), rows.max()]) + 5e-3, self.loose.max() + 3e-3]
        return Shape("box", high - low, self.place.place_in_world @ make_pose((low + high) / 2))

    def hand_at(self, row: float, column: float, height: float, angle: float) -> Pose:
        """A TCP that points down, and closes along `angle`."""
        cosine, sine = np.cos(angle), np.sin(angle)
        down = np.array([[cosine, sine, 0], [sine, -cosine, 0], [0, 0, -1]])
        return self.place.place_in_world @ make_pose((*(self.origin + CELL * np.array([column, row])), height), down)


def disc(radius: float) -> Array:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * round(radius / CELL) + 1,) * 2)


def highest_within(heights: Array, radius: float) -> Array:
    """Over a disc, and up to 4 mm more: on a coarser grid, since the disc is large."""
    coarse = cv2.dilate(heights, _square(3))[1::3, 1::3]
    spread = cv2.dilate(coarse, disc(radius / 3 + CELL / 2))
    rows, columns = (
        np.minimum(np.arange(side) // 3, most - 1) for side, most in zip(heights.shape, spread.shape, strict=True)
    )
    return spread[rows][:, columns]


def _square(side: int) -> Array:
    return np.ones((side, side), np.uint8)


def measure(view: View, arms: Array, parts: Array, camera_in_world: Pose, place: Place) -> Heights:
    """`arms` and `parts` mark the pixels of what the cell knows."""
    known = arms | parts
    shape = tuple(2 * np.ceil((place.size[1::-1] / 2 + _RIM) / CELL).astype(int) + 1)
    camera_in_place = invert(place.place_in_world) @ camera_in_world
    x, y = ((np.arange(side) - (side - 1) / 2) * CELL for side in shape[::-1])
    inside = (np.abs(x) < place.size[0] / 2) & (np.abs(y)[:, None] < place.size[1] / 2)

    # A hole in the image is as near as the nearest thing beside it, and a large one is as near as can be.
    depth, smooth = np.where(view.valid, view.smooth, np.inf).astype(np.float32), view.smooth
    for _ in range(4):
        depth = np.where(np.isfinite(depth), depth, cv2.erode(depth, _square(3)))
    rows, columns = np.nonzero(view.valid & (view.relief > 3))
    seen = transform_points(camera_in_place, view.points(rows, columns, smooth))
    # An arm may stand beside the place, and the planners know of that already.
    near_arm = cv2.dilate(arms.astype(np.uint8), _square(11))[rows, columns] > 0
    counts = (np.abs(seen) < (x[-1], y[-1], _TALLEST)).all(axis=1) & ~near_arm
    top = float(seen[counts, 2].max(initial=0)) + 3e-3
    depth, top, place_in_camera = np.where(np.isfinite(depth), depth, 0), min(top, _TALLEST), invert(camera_in_place)
    at_most = _ceiling(
        depth, _nearest_about(depth, view.lens, place_in_camera, x, y, top), view.lens, place_in_camera, x, y, top
    )
    fixed = np.zeros(shape, bool)
    if place.kind == "bin":
        walls = (
            ~inside & (np.abs(x) < place.size[0] / 2 + BIN_WALL) & (np.abs(y)[:, None] < place.size[1] / 2 + BIN_WALL)
        )
        at_most[walls] = np.maximum(at_most[walls], place.size[2])
        fixed |= ~inside

    points = seen[~known[rows, columns]]
    # A bin's walls are no part of its pile. A thing on an area may hang over its edge.
    reach = place.size[:2] / 2 + (-3.5e-3 if place.kind == "bin" else 0.8 * _RIM)
    points = points[(np.abs(points[:, :2]) < reach).all(axis=1) & (points[:, 2] < _TALLEST)]
    loose = np.zeros(shape, np.float32)
    np.maximum.at(loose, tuple(np.round((points[:, 1::-1] - (y[0], x[0])) / CELL).astype(int).T), points[:, 2])
    loose = np.where(loose > 0, loose, cv2.morphologyEx(loose, cv2.MORPH_CLOSE, _square(3)))
    loose[loose < max(_LOW, 2.5 * view.noise_at(view.typical_depth))] = 0
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(cv2.dilate((loose > 0).astype(np.uint8), _square(3)))
    sizes = np.bincount(labels[loose > 0], minlength=len(boxes)) * CELL**2
    within = np.bincount(labels[inside & (loose > 0)], minlength=len(boxes)) * CELL**2
    # What goes on beyond the rim and lies mostly outside, as a thing that leans out of a bin does, is not counted.
    far = (np.abs(x) > reach[0] - 3 * CELL) | (np.abs(y)[:, None] > reach[1] - 3 * CELL)
    goes_on = np.bincount(labels[far & ~inside], minlength=len(boxes)) > 0
    loose[~((sizes > _SMALLEST) & (within > goes_on * sizes / 2))[labels]] = 0
    own = seen[known[rows, columns]]
    own = own[(np.abs(own[:, :2]) < (x[-1], y[-1])).all(axis=1)]
    fixed[tuple(np.round((own[:, 1::-1] - (y[0], x[0])) / CELL).astype(int).T)] = True
    return Heights(place, at_most, loose, inside & (at_most >= _TALLEST), fixed)


def _nearest_about(depth: Array, lens: Array, place_in_camera: Pose, x: Array, y: Array, top: float) -> Array:
    """The least depth as far around each pixel as any cell's column reaches in the image; 0 near the image's edge."""
    ends = transform_points(place_in_camera, np.array(list(product(x[[0, -1]], y[[0, -1]], (0, top)))))
    pixels = ends[:, :2] / np.maximum(ends[:, 2:], 1e-2) * lens[:2]
    across, down = 2 * np.minimum(np.abs(pixels[1::2] - pixels[::2]).max(axis=0), 400).astype(int) + 5
    return cv2.erode(depth, np.ones((down, across), np.uint8), borderType=cv2.BORDER_CONSTANT, borderValue=0)


@njit(cache=True, fastmath=True, nogil=True)
def _ceiling(
    depth: Array, nearest: Array, lens: Array, place_in_camera: Array, x: Array, y: Array, top: float
) -> Array:
    """For each cell, the height down to which the camera sees free space. So shadows count as filled."""
    heights, pose = np.zeros((len(y), len(x)), np.float32), place_in_camera
    for row in range(len(y)):
        for column in range(len(x)):
            a = pose[0, 0] * x[column] + pose[0, 1] * y[row] + pose[0, 3]
            b = pose[1, 0] * x[column] + pose[1, 1] * y[row] + pose[1, 3]
            c = pose[2, 0] * x[column] + pose[2, 1] * y[row] + pose[2, 3]
            # A step down moves the pixel by less than one.
            z, slant = top, abs(a / c * pose[2, 2] - pose[0, 2]) + abs(b / c * pose[2, 2] - pose[1, 2])
            longest = 0.9 * max(c, 1e-2) / lens[0] / (slant + 0.05)
            u, v = int(a / max(c, 1e-2) * lens[0] + lens[2] + 0.5), int(b / max(c, 1e-2) * lens[1] + lens[3] + 0.5)
            if 0 <= u < depth.shape[1] and 0 <= v < depth.shape[0] and pose[2, 2] < -0.1:
                z = min(top, (nearest[v, u] - c) / pose[2, 2] + 1e-4)  # all above that is surely free
            while z > 0:
                inverse = 1 / max(c + pose[2, 2] * z, 1e-2)
                u = int((a + pose[0, 2] * z) * inverse * lens[0] + lens[2] + 0.5)
                v = int((b + pose[1, 2] * z) * inverse * lens[1] + lens[3] + 0.5)
                if not (0 <= u < depth.shape[1] and 0 <= v < depth.shape[0]) or depth[v, u] == 0:
                    z = _TALLEST
                    break
                free = depth[v, u] - 1 / inverse
                if free <= 0:
                    z = _TALLEST if z == top and free < -0.02 else z  # hidden by something above it all
                    break
                z -= min(max(free, 3e-4), longest)
            heights[row, column] = max(z, 0.0)
    return heights
