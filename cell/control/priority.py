"""Letting a servo loop run the moment that it is due."""

import os
import sys
from contextlib import suppress


def run_in_real_time() -> None:
    """For the calling thread alone, and only where the user may. Others wait for milliseconds behind a planner."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(10))
