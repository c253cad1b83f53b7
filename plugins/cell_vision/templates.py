"""Views of a part from all round, each as a few points on its surface and just beside its outline."""

from typing import NamedTuple

import cv2
import numpy as np

from cell.geometry import far_apart, spread_directions
from cell.model import Array, frame_with_z, make_pose, unit
from cell_vision.raster import Triangles, rendered

ON, BESIDE = 80, 32
_VIEWS = 160
_SIDE = 72
_RANGE = 12.0  # in radii


class Templates(NamedTuple):
    """In the part's frame. The first point of a view is near its middle, and each next is far from all before."""

    directions: Array  # (views, 3): the viewing direction
    points: Array  # (views, ON + BESIDE, 3)
    normals: Array  # (views, ON, 3)


def render_templates(mesh: Triangles, center: Array, radius: float) -> Templates:
    directions, focal = spread_directions(_VIEWS), 0.44 * _SIDE * _RANGE
    lens, (v, u) = np.array([focal, focal, _SIDE / 2, _SIDE / 2]), (np.mgrid[:_SIDE, :_SIDE] - _SIDE / 2) / focal
    rays, square, views = np.dstack([u, v, np.ones(u.shape)]), np.ones((3, 3), np.uint8), []
    for direction in directions:
        rotation = frame_with_z(direction).T
        pose = make_pose(np.array([0, 0, _RANGE * radius]) - rotation @ center, rotation)
        depth = rendered(mesh, pose, lens, (_SIDE, _SIDE), _SIDE)[0]
        if not (seen := (depth > 0).astype(np.uint8)).any():  # a sheet, edge on
            continue
        cloud = rays * depth[..., None]
        normals = unit(np.cross(np.gradient(cloud, axis=0), np.gradient(cloud, axis=1)))
        inner = (cv2.erode(seen, square) > 0) & (normals[..., 2] < -0.3)
        if inner.sum() < 20:
            inner, normals = seen > 0, -rays
        on = _scattered(cloud[inner], ON)
        # Two or three pixels out, at the depth of the outline there.
        outside = cv2.dilate(depth, square, iterations=3)
        ring = (outside > 0) & (cv2.dilate(seen, square, iterations=2) == 0)
        beside = (rays * outside[..., None])[ring]
        points = np.vstack([cloud[inner][on], beside[_scattered(beside, BESIDE)]])
        views.append((direction, (points - pose[:3, 3]) @ rotation, normals[inner][on] @ rotation))
    return Templates(*(np.array(each) for each in zip(*views, strict=True)))


def _scattered(points: Array, count: int) -> Array:
    step = len(points) // 400 + 1
    some = points[::step, :2]
    return step * far_apart(some, count, int(((some - some.mean(axis=0)) ** 2).sum(axis=1).argmin()))
