"""Letting a servo loop run the moment that it is due."""

import os
import sys
from contextlib import suppress

_PRIORITY = 10


def run_in_real_time() -> None:
    """For the calling thread alone, and only where the user may. Others wait for milliseconds behind a planner."""
    _schedule(_PRIORITY)


def run_in_turn() -> None:
    """Undoes that. A thread that spins in real time starves all others on its core, the one that it waits for too."""
    _schedule(0)


def _schedule(priority: int) -> None:
    if sys.platform == "linux":
        # The flag goes with both policies, since only root may clear it.
        policy = (os.SCHED_FIFO if priority else os.SCHED_OTHER) | os.SCHED_RESET_ON_FORK
        with suppress(OSError):
            os.sched_setscheduler(0, policy, os.sched_param(priority))
