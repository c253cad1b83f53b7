"""From a depth image to the heights in a bin or an area."""

from functools import partial
from itertools import product

import cv2
import numpy as np

from cell.model import BIN_WALL, Array, Place, Pose, invert, transform_points
from cell_clutter.height_map import CELL, TALLEST, HeightMap, square
from cell_clutter.interface import BinCapture
from cell_motion import njit
from cell_vision import CellView, View

_RIM = 0.055  # beyond the place, where the gripper may reach
_LOW = 3.5e-3  # anything lower is taken for the floor
_SPECKS = 5e-3
_SMALLEST = 40e-6  # square metres


def heights_in(sight: CellView, look: BinCapture, place: Place) -> HeightMap:
    return measure(*sight.whole_view(look.scene, look.camera, look.frame), place)


def measure(view: View, arms: Array, parts: Array, camera_in_world: Pose, place: Place) -> HeightMap:
    """`arms` and `parts` mark the pixels of what the cell knows."""
    shape = tuple(2 * np.ceil((place.size[1::-1] / 2 + _RIM) / CELL).astype(int) + 1)
    camera_in_place = invert(place.place_in_world) @ camera_in_world
    x, y = ((np.arange(side) - (side - 1) / 2) * CELL for side in shape[::-1])
    inside = (np.abs(x) < place.size[0] / 2) & (np.abs(y)[:, None] < place.size[1] / 2)
    # A bin's walls are no part of its pile. An object on an area may hang over its edge.
    reach = place.size[:2] / 2 + (-3.5e-3 if place.kind == "bin" else 0.8 * _RIM)
    # An arm may stand beside the place, and the planners know of that already.
    near_arm = cv2.dilate(arms.view(np.uint8), square(11)).view(bool)
    loose, fixed = np.zeros(shape, np.float32), ~inside & (place.kind == "bin")
    raised = np.where(view.relief > 3, view.smooth, 0)
    # What stands beside an area, such as a vise, does not make the space above its far edge unknown.
    around = reach if place.kind == "area" else np.full(2, np.inf)
    top = _project(raised, arms | parts, near_arm, view.lens, camera_in_place, reach, around, loose, fixed)

    loose = np.where(loose > 0, loose, cv2.morphologyEx(loose, cv2.MORPH_CLOSE, square(3)))
    if place.kind == "bin":  # a wall that the camera grazes leaves specks beside it, as high as itself
        by_a_wall = (np.abs(x) > reach[0] - _SPECKS) | (np.abs(y)[:, None] > reach[1] - _SPECKS)
        loose = np.where(by_a_wall, cv2.morphologyEx(loose, cv2.MORPH_OPEN, square(3)), loose)
    distance = view.typical_depth
    waviness = view.waviness_at(distance) if view.table else 0.0
    loose[loose < max(_LOW, 2.5 * view.noise_at(distance), 6 * waviness)] = 0
    count, labels = cv2.connectedComponents(cv2.dilate((loose > 0).view(np.uint8), square(3)))
    filled = np.flatnonzero(loose > 0)
    things = labels.ravel()[filled]
    sizes, within = (np.bincount(things, each, count) * CELL**2 for each in (None, inside.ravel()[filled]))
    # What goes on beyond the rim and lies mostly outside, like an object leaning out of a bin, is not counted.
    far = (np.abs(x) > reach[0] - 3 * CELL) | (np.abs(y)[:, None] > reach[1] - 3 * CELL)
    goes_on = np.bincount(labels[far & ~inside], minlength=count) > 0
    loose.ravel()[filled[~((sizes > _SMALLEST) & (within > goes_on * sizes / 2))[things]]] = 0
    depth = np.where(view.valid, view.smooth, np.float32(np.inf))
    ceiling = partial(_at_most, depth, view.lens, invert(camera_in_place), place, x, y, min(top + 3e-3, TALLEST))
    return HeightMap(place, loose, inside, fixed, ceiling)


@njit(cache=True, fastmath=True, nogil=True)
def _project(
    depth: Array,
    known: Array,
    near_arm: Array,
    lens: Array,
    pose: Array,
    reach: Array,
    around: Array,
    loose: Array,
    fixed: Array,
) -> float:
    """Raise `loose` to each unknown point and mark each known one in `fixed`. Returns the top within `around`."""
    top, half_x, half_y = 0.0, (loose.shape[1] - 1) / 2 * CELL, (loose.shape[0] - 1) / 2 * CELL
    for v in range(depth.shape[0]):
        for u in range(depth.shape[1]):
            c = depth[v, u]
            if c <= 0:
                continue
            a, b = (u - lens[2]) / lens[0] * c, (v - lens[3]) / lens[1] * c
            x = pose[0, 0] * a + pose[0, 1] * b + pose[0, 2] * c + pose[0, 3]
            y = pose[1, 0] * a + pose[1, 1] * b + pose[1, 2] * c + pose[1, 3]
            z = pose[2, 0] * a + pose[2, 1] * b + pose[2, 2] * c + pose[2, 3]
            if abs(x) >= half_x or abs(y) >= half_y:
                continue
            row, column = int((y + half_y) / CELL + 0.5), int((x + half_x) / CELL + 0.5)
            if z < TALLEST and not near_arm[v, u] and abs(x) < around[0] and abs(y) < around[1]:
                top = max(top, z)
            if known[v, u]:
                fixed[row, column] = True
            elif abs(x) < reach[0] and abs(y) < reach[1] and z < TALLEST:
                loose[row, column] = max(loose[row, column], z)
    return top


def _at_most(depth: Array, lens: Array, place_in_camera: Pose, place: Place, x: Array, y: Array, top: float) -> Array:
    if place.kind == "bin":
        depth = _with_walls(depth, lens, invert(place_in_camera), place)
    # A hole in the image is as near as the nearest surface beside it, and a large one is as near as can be.
    for _ in range(4):
        depth = np.where(np.isfinite(depth), depth, cv2.erode(depth, square(3)))
    depth = np.where(np.isfinite(depth), depth, 0)
    at_most = _ceiling(depth, _nearest_about(depth, lens, place_in_camera, x, y, top), lens, place_in_camera, x, y, top)
    if place.kind == "bin":
        beyond = np.maximum(np.abs(x) - place.size[0] / 2, np.abs(y)[:, None] - place.size[1] / 2)
        walls = (beyond >= 0) & (beyond < BIN_WALL)
        at_most[walls] = np.maximum(at_most[walls], place.size[2])
    return at_most


def _with_walls(depth: Array, lens: Array, camera_in_place: Pose, place: Place) -> Array:
    """A wall that the camera only grazes gives no depth. What stood before it would."""
    rows, columns = np.nonzero(~np.isfinite(depth))
    rays = (
        np.column_stack([(np.c_[columns, rows] - lens[2:]) / lens[:2], np.ones(len(rows))]) @ camera_in_place[:3, :3].T
    )
    eye, half = camera_in_place[:3, 3], place.size[:2] / 2
    lengths = ((np.copysign(half, rays[:, :2]) - eye[:2]) / np.where(rays[:, :2], rays[:, :2], 1e-9)).min(axis=1)
    points = eye + lengths[:, None] * rays
    on_wall = (lengths > 0) & (points[:, 2] > 0) & (points[:, 2] < place.size[2])
    on_wall &= (np.abs(points[:, :2]) < half + CELL).all(axis=1)
    depth = depth.copy()
    depth[rows[on_wall], columns[on_wall]] = lengths[on_wall]
    return depth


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
                    z = TALLEST
                    break
                free = depth[v, u] - 1 / inverse
                if free <= 0:
                    z = TALLEST if z == top and free < -0.02 else z  # hidden by something above it all
                    break
                z -= min(max(free, 3e-4), longest)
            heights[row, column] = max(z, 0.0)
    return heights
