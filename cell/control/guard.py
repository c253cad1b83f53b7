"""Noticing contact in a force reading that is noisy, biased and drifting."""

import math

import numpy as np

from cell.model import Array

_ZERO_SECONDS = 0.04
_FILTER_SECONDS = 0.008


class ForceGuard:
    """Averages the force at rest, then watches how far it changes."""

    def __init__(self, limit: float, period: float) -> None:
        self.limit, self.peak = limit, 0.0
        self._samples = self._to_zero = max(round(_ZERO_SECONDS / period), 1)
        self._smoothing = min(period / _FILTER_SECONDS, 1.0)
        self._zero, self._change = np.zeros(3), np.zeros(3)

    @property
    def zeroing(self) -> bool:
        return self._to_zero > 0

    def exceeded(self, wrench: Array) -> bool:
        if self._to_zero:
            self._to_zero -= 1
            self._zero += wrench[:3] / self._samples
            return False
        self._change += self._smoothing * (wrench[:3] - self._zero - self._change)
        force = math.hypot(*self._change)
        self.peak = max(self.peak, force)
        return not force < self.limit
