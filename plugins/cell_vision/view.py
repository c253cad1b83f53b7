"""A depth image, made ready for finding parts in it."""

from functools import cached_property

import cv2
import numpy as np

from cell.model import Array, Intrinsics
from cell_vision.raster import CLUTTER, Evidence
from cell_vision.table import Table

_LEAST_NOISE = 0.35e-3  # no mesh is truer to its part than this
_NO_TABLE_NOISE = 3e-3  # at one metre
_FEWEST_PIXELS = 20


class View:
    """In the camera's frame. A depth of 0 is unknown, and counts neither for a pose nor against it."""

    def __init__(self, depth: Array, intrinsics: Intrinsics, table: Table | None) -> None:
        self.depth, self.intrinsics, self.table = np.ascontiguousarray(depth, np.float32), intrinsics, table
        self.valid = self.depth > 0
        self.lens = np.array([intrinsics.fx, intrinsics.fy, intrinsics.cx, intrinsics.cy])
        self._x = ((np.arange(intrinsics.width) - intrinsics.cx) / intrinsics.fx).astype(np.float32)
        self._y = ((np.arange(intrinsics.height) - intrinsics.cy) / intrinsics.fy).astype(np.float32)
        a, b, c = table.plane.tolist() if table else (0.0, 0.0, 0.0)
        self.table_depth = 1 / np.maximum(a * self._x + (b * self._y + c)[:, None], 1e-2)
        self.noise = np.maximum((table.noise if table else _NO_TABLE_NOISE) * self.depth**2, _LEAST_NOISE)
        # How far in front of the table each pixel is, in sigmas.
        self.relief = np.where(self.valid, (self.table_depth - self.depth) / self.noise, 0)
        self.raised = self.relief > 4.5
        self._thinned: dict[int, tuple[Evidence, Evidence]] = {}

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence(self.lens, self.depth, 0.5 / self.noise**2, np.minimum(self.relief**2 / 2, CLUTTER))

    def thinned_evidence(self, stride: int) -> Evidence:
        if stride not in self._thinned or self._thinned[stride][0] is not self.evidence:
            self._thinned[stride] = self.evidence, self.evidence.thinned(stride)
        return self._thinned[stride][1]

    def waviness_at(self, depth: float) -> float:
        """The error that averaging does not remove."""
        return (self.table.waviness if self.table else _NO_TABLE_NOISE / 2) * depth**2

    def noise_at(self, depth: float) -> float:
        return max((self.table.noise if self.table else _NO_TABLE_NOISE) * depth**2, _LEAST_NOISE)

    def points(self, rows: Array, columns: Array, depth: Array | None = None) -> Array:
        z = (self.depth if depth is None else depth)[rows, columns].astype(float)
        return np.stack([self._x[columns] * z, self._y[rows] * z, z], axis=-1)

    @cached_property
    def faint(self) -> Array:
        """Thin sheet, which stands out only once the noise is averaged away."""
        clear = self.valid & ~cv2.dilate(self.raised.astype(np.uint8), np.ones((5, 5), np.uint8)).astype(bool)
        weights = cv2.blur(clear.astype(np.float32), (13, 13))
        mean = cv2.blur(np.where(clear, np.maximum(self.relief, -3), 0), (13, 13)) / np.maximum(weights, 0.6)
        waviness = self.table.waviness / max(self.table.noise, 1e-9) if self.table else 0.0
        return clear & (mean > 0.75 + 3 * waviness)

    def segments(self) -> list[tuple[Array, Array]]:
        """The rows and columns of each object that stands apart on the table."""
        mask = self.raised | self.faint
        _, labels, boxes, _ = cv2.connectedComponentsWithStats(
            cv2.dilate(mask.astype(np.uint8), np.ones((9, 9), np.uint8))
        )
        found = []
        for label in np.flatnonzero(boxes[1:, 4] > 100) + 1:
            left, top, width, height = boxes[label, :4]
            window = np.s_[top : top + height, left : left + width]
            rows, columns = np.nonzero(mask[window] & (labels[window] == label))
            if self.raised[rows + top, columns + left].sum() >= _FEWEST_PIXELS or len(rows) >= 10 * _FEWEST_PIXELS:
                found.append((rows + top, columns + left))
        return found

    @cached_property
    def smooth(self) -> Array:
        """With less noise, its steps kept, and lone holes filled."""
        smooth = cv2.bilateralFilter(self.depth, 5, 3 * self.noise_at(self.typical_depth), 2)
        np.copyto(smooth, cv2.medianBlur(self.depth, 3), where=~self.valid)
        return smooth

    @cached_property
    def typical_depth(self) -> float:
        some = self.depth[::8, ::8]
        return float(np.median(some[some > 0])) if some.any() else 1.0
