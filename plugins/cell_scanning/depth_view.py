"""A depth image with the pose that it was taken from."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import cv2
import msgspec
import numpy as np

from cell.model import Array, Intrinsics, Pose, invert, transform_points, unit

_STEP = 0.012  # of the range: a greater change of depth across a pixel's neighbours is an edge


@dataclass(frozen=True, eq=False)
class DepthView:
    """`depth` is a pinhole's, in metres, and 0 where it is unknown."""

    name: str
    depth: Array
    lens: Intrinsics
    pose: Pose

    def moved(self, motion: Pose) -> "DepthView":
        return replace(self, pose=motion @ self.pose)

    @cached_property
    def points(self) -> Array:
        """One for each pixel, in the frame that the pose is in."""
        return transform_points(self.pose, self.lens.rays() * self.depth[..., None])

    def oriented_points(self) -> tuple[Array, Array, Array]:
        """For each pixel, a smoothed point and its normal in the camera's frame, and whether those are sound."""
        valid, block = (self.depth > 0).astype(np.float32), np.ones((5, 5), np.uint8)
        smooth = cv2.GaussianBlur(self.depth, (5, 5), 1.0) / np.maximum(cv2.GaussianBlur(valid, (5, 5), 1.0), 1e-6)
        points = self.lens.rays() * smooth[..., None]
        across, down = (cv2.Sobel(points, -1, *order, ksize=5) for order in ((1, 0), (0, 1)))
        even = cv2.morphologyEx(self.depth, cv2.MORPH_GRADIENT, block) < 2 * _STEP * self.depth
        return points, unit(np.cross(down, across)), even & (cv2.erode(valid, block) > 0)

    def cropped(self, low: Array, high: Array) -> "DepthView | None":
        """To the pixels that can show a box. None if there are next to none, or the camera is beside it."""
        lens, corners = self.lens, np.array(list(product(*zip(low, high, strict=True))))
        x, y, z = transform_points(invert(self.pose), corners).T
        if z.min() <= 0:
            return None
        pixels = np.array([lens.fx * x / z + lens.cx, lens.fy * y / z + lens.cy])
        left, top = np.maximum(pixels.min(axis=1), 0).astype(int).tolist()
        right, bottom = np.minimum(pixels.max(axis=1) + 2, (lens.width, lens.height)).astype(int).tolist()
        if min(right - left, bottom - top) < 8:
            return None
        lens = msgspec.structs.replace(
            lens, width=right - left, height=bottom - top, cx=lens.cx - left, cy=lens.cy - top
        )
        return replace(self, depth=np.ascontiguousarray(self.depth[top:bottom, left:right]), lens=lens)
