"""Counts of cycles, as the monitor's messages hold them."""

from collections import deque
from typing import Any

from cell.files.text import without_secrets
from cell.runtime.events import Result
from cell.runtime.tally import Tally

_RECENT_CYCLES, _MOST_CAUSES = 50, 20


class CycleLog:
    def __init__(self) -> None:
        self.tally, self.recent = Tally(), deque[dict[str, Any]](maxlen=_RECENT_CYCLES)

    def add(self, result: Result) -> None:
        self.tally.add(result)
        self.recent.append({"status": result.status, "seconds": result.cell_seconds})

    def described(self) -> dict[str, Any]:
        tally = self.tally
        totals = {name: getattr(tally, name) for name in ("cycles", "succeeded", "cell_seconds", "planning_seconds")}
        commonest = tally.failures.most_common(_MOST_CAUSES)
        failures = [{"cause": without_secrets(cause), "count": count} for cause, count in commonest]
        return totals | {"recent": list(self.recent), "failures": failures}
