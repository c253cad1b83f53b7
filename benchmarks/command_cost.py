"""What one `cell` command costs. Nothing heavy is imported here, as a child's peak memory starts from its parent's."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

CASES = Path(__file__).resolve().parents[1] / "tests" / "cases"


class Cost(NamedTuple):
    cpu_seconds: float
    wall_seconds: float
    megabytes: float


def cost_of(*arguments, **environment):
    began, command = time.perf_counter(), [sys.executable, "-m", "cell", *map(str, arguments)]
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with subprocess.Popen(command, env=os.environ | environment, **quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if code := os.waitstatus_to_exitcode(status):
        raise subprocess.CalledProcessError(code, command)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - began, peak / 1e6)
