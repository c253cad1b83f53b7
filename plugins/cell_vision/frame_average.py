"""Several frames of a still scene as one, with less noise."""

import numpy as np
from msgspec.structs import replace

from cell.model import Frame

_STEP = 0.02  # of the range: more than this between frames is an edge that flickers


class Average:
    def __init__(self, first: Frame) -> None:
        self._first, self._frames = first, 0
        self._totals, self._counts = np.zeros(first.depth.shape, np.float32), np.zeros(first.depth.shape, np.float32)
        self._flickers = np.zeros(first.depth.shape, bool)
        self.add(first)

    def add(self, frame: Frame) -> None:
        valid = frame.depth > 0
        self._flickers |= valid & (np.abs(frame.depth * self._counts - self._totals) > _STEP * self._totals)
        self._totals += frame.depth
        self._counts += valid
        self._frames += 1

    def frame(self) -> Frame:
        """In finer counts, as far as sixteen bits allow."""
        if self._frames == 1:
            return self._first
        steady = ~self._flickers & (self._counts >= 0.3 * self._frames)
        mean = np.where(steady, self._totals / np.maximum(self._counts, 1), 0)
        finer = int(np.clip(65535 // max(mean.max(), 1), 1, 10))
        lens = replace(self._first.intrinsics, depth_scale=self._first.intrinsics.depth_scale / finer)
        return Frame(np.round(mean * finer).astype(np.uint16), self._first.color, lens)
