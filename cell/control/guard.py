"""Noticing contact in a force reading that is noisy, biased and drifting."""

import math

import numpy as np

from cell.model import Array
from cell.model.motion import FREE_FORCE

_ZERO_SECONDS = 0.04
_FILTER_SECONDS = 0.008


class ForceGuard:
    """Averages the force at rest, then watches how far it changes.

    Given the way that the tool goes `along`, only a force against that is a contact. Another must reach `aside`.
    """

    def __init__(self, limit: float, period: float, along: Array | None = None, aside: float = FREE_FORCE) -> None:
        self._aside = aside
        self.limit, self.peak, self._along, self.astray = limit, 0.0, along, False
        self._samples = self._to_zero = max(round(_ZERO_SECONDS / period), 1)
        self._smoothing = min(period / _FILTER_SECONDS, 1.0)
        self._zero, self._change = np.zeros(3), np.zeros(3)

    @property
    def zeroing(self) -> bool:
        return self._to_zero > 0

    def change_limit(self, limit: float) -> None:
        """A lower one counts from the present force, for the load has changed as the tool rotated."""
        if limit < self.limit:
            self._zero, self._change = self._zero + self._change, np.zeros(3)
        self.limit = limit

    def exceeded(self, wrench: Array) -> bool:
        if self._to_zero:
            self._to_zero -= 1
            self._zero += wrench[:3] / self._samples
            return False
        self._change += self._smoothing * (wrench[:3] - self._zero - self._change)
        force = math.hypot(*self._change.tolist())
        self.peak = max(self.peak, force)
        if self._along is None:
            return not force < self.limit
        self.astray = bool(-self._change @ self._along < self.limit)
        return not (self.astray and force < max(self.limit, self._aside))
