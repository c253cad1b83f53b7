"""Taking as many frames of a still scene as are needed, and sharing them within `stay-near`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cell.interfaces import Detections
from cell.model import Frame
from cell.skills import parking_of
from cell_vision.frame_average import Average

if TYPE_CHECKING:
    from cell import Cell

SOME = 4
MANY = 12  # frames, where one is ambiguous
_FRESH = 2.0  # seconds
_UNMOVED = 1e-4
_SETTLING = 1e-3  # an arm that has just stopped creeps on, which only a camera on it would show


class Exposure:
    """`found` has each question that was put to these frames, with its answer if there was one."""

    def __init__(self, cell: Cell, camera: str) -> None:
        self._camera, self._began, self._postures = camera, cell.seconds(), _postures(cell)
        self._average: Average | None = None
        self.frames = 0
        self.found: dict[object, Detections | None] = {}

    async def mean(self, cell: Cell, least: int) -> Frame:
        while self._average is None or self.frames < least:
            frame = await cell.capture(self._camera)
            if self._average is None:
                self._average = Average(frame)
            else:
                self._average.add(frame)
            self.frames += 1
        return self._average.frame()

    def still_holds(self, cell: Cell) -> bool:
        moved = np.abs(_postures(cell) - self._postures).max(initial=0)
        allowed = _UNMOVED if cell.config.cameras[self._camera].arm else _SETTLING
        return bool(moved < allowed and cell.seconds() - self._began < _FRESH)


def expose(cell: Cell, camera: str, question: object) -> Exposure:
    """The last one while nothing has moved. A question that it left open is asked of new frames."""
    stay = parking_of(cell)
    last: Exposure | None = stay.seen.get((Exposure, camera)) if stay else None
    if last is None or not last.still_holds(cell) or last.found.get(question, True) is None:
        last = Exposure(cell, camera)
    if stay:
        stay.seen[Exposure, camera] = last
    last.found.setdefault(question, None)
    return last


def _postures(cell: Cell) -> np.ndarray:
    return np.array([value for each in cell.scene().arms.values() for value in (*each.joints, each.width)])
