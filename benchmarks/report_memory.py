"""The peak memory of `cell report`, on a recording of a loop and on one of ten times as many rounds.

It exits with 1 if the larger needs twice the memory or more.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from command_cost import CASES, cost_of

TREE = CASES / "report-memory" / "lp.yaml"
MOST_RATIO = 2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=6000, help="of the smaller recording")
    least, found = parser.parse_args().rounds, []
    with tempfile.TemporaryDirectory() as folder:
        for rounds in (least, 10 * least):
            recording, page = Path(folder, f"{rounds}.mcap"), Path(folder, f"{rounds}.html")
            cost_of("run", TREE, "--monitor", "off", "--set", f"n={rounds}", "--record", recording)
            cost, size = cost_of("report", recording, "--out", page), recording.stat().st_size / 1e6
            found.append((size, cost.megabytes))
            took = f"{cost.megabytes:.0f} MB of memory and {cost.cpu_seconds:.1f} s of CPU"
            print(f"a recording of {size:.1f} MB: {took}, for a page of {page.stat().st_size / 1e3:.0f} kB", flush=True)
    size, memory = (large / small for small, large in zip(*found, strict=True))
    print(f"{size:.1f} times the size needs {memory:.2f} times the memory; the target is under {MOST_RATIO}")
    sys.exit(memory >= MOST_RATIO)


if __name__ == "__main__":
    main()
