"""Counting cycles."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from cell.runtime.events import Result


@dataclass
class Tally:
    """Cycles that ran to their end. It stays the same size however long the cell runs."""

    cycles: int = 0
    succeeded: int = 0
    cell_seconds: float = 0.0
    planning_seconds: float = 0.0
    waiting_seconds: float = 0.0
    times: tuple[float, float, float] = (float("inf"), 0.0, 0.0)  # of the good cycles: least, total, most
    failures: Counter[str] = field(default_factory=Counter)
    last_failure: Result | None = None

    def add(self, result: Result) -> None:
        self.cell_seconds += result.cell_seconds
        self.planning_seconds += result.planning_seconds
        self.waiting_seconds += result.waiting_seconds
        if result.status == "aborted":
            return
        self.cycles += 1
        if result.status == "success":
            least, total, most = self.times
            self.succeeded += 1
            self.times = (
                min(least, result.cell_seconds),
                total + result.cell_seconds,
                max(most, result.cell_seconds),
            )
        else:
            self.failures[result.kind_of_cause()] += 1
            self.last_failure = result

    def report(self) -> dict[str, Any]:
        least, total, most = self.times
        seconds = {"min": least, "mean": total / self.succeeded, "max": most} if self.succeeded else None
        failures = dict(self.failures.most_common())
        return {
            "cycles": self.cycles,
            "succeeded": self.succeeded,
            "cycle_seconds": seconds,
            "failures": failures,
        }
