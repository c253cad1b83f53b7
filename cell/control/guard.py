"""Noticing contact in a force reading that is noisy, biased and drifting."""

import math
from operator import add, mul, sub

from cell.model import Array
from cell.model.motion import FREE_FORCE

_ZERO_SECONDS = 0.04
_FILTER_SECONDS = 0.008


class ForceGuard:
    """Averages the force at rest, then watches how far it changes.

    Given the way that the tool goes `along`, only a force against that is a contact. Another must reach `aside`.
    An arm that stands pressed against something may shed that load, back to the reading that it had `unloaded`.
    """

    def __init__(
        self,
        limit: float,
        period: float,
        along: Array | None = None,
        aside: float = FREE_FORCE,
        unloaded: list[float] | None = None,
    ) -> None:
        self._aside, self._unloaded = aside, unloaded
        self.limit, self.peak, self.astray = limit, 0.0, False
        self._along = None if along is None else along.tolist()
        self._samples = self._to_zero = max(round(_ZERO_SECONDS / period), 1)
        self._smoothing = min(period / _FILTER_SECONDS, 1.0)
        # Plain floats: on three numbers, numpy's overhead is most of the loop's time.
        self._zero, self._change = [0.0] * 3, [0.0] * 3

    @property
    def zeroing(self) -> bool:
        return self._to_zero > 0

    @property
    def unloaded(self) -> list[float] | None:
        """The reading from before the contact that it has met, if that was a hard one."""
        return (self._unloaded or self._zero) if self.peak > self._aside / 2 else None

    def change_limit(self, limit: float) -> None:
        """A lower one counts from the present force, for the load has changed as the tool rotated."""
        if limit < self.limit:
            self._zero, self._change = list(map(add, self._zero, self._change)), [0.0] * 3
        self.limit = limit

    def exceeded(self, wrench: Array) -> bool:
        (x, y, z), (zero_x, zero_y, zero_z) = wrench.tolist()[:3], self._zero
        if self._to_zero:
            self._to_zero -= 1
            self._zero = [zero_x + x / self._samples, zero_y + y / self._samples, zero_z + z / self._samples]
            return False
        (a, b, c), share = self._change, self._smoothing
        self._change = [a + share * (x - zero_x - a), b + share * (y - zero_y - b), c + share * (z - zero_z - c)]
        if self._unloaded:
            self._shed(self._unloaded)
        force = math.hypot(*self._change)
        self.peak = max(self.peak, force)
        if self._along is None:
            return not force < self.limit
        self.astray = -sum(map(mul, self._change, self._along)) < self.limit
        return not (self.astray and force < max(self.limit, self._aside))

    def _shed(self, unloaded: list[float]) -> None:
        """The zero follows the load down and never up again, so that the next contact counts in full."""
        relief = list(map(sub, unloaded, self._zero))
        share = min(max(sum(map(mul, self._change, relief)) / (sum(map(mul, relief, relief)) or 1.0), 0.0), 1.0)
        shed = [share * each for each in relief]
        self._zero, self._change = list(map(add, self._zero, shed)), list(map(sub, self._change, shed))
