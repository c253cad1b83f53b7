"""`bin-to-assembly` on generated pairs that the cell has never met, with the failures sorted by cause."""

import argparse
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import common

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "examples"))
import make_pairs


def measure(runs, pair):
    """For each run, its cause of failure, or None."""
    causes = []
    with tempfile.TemporaryDirectory() as folder:
        path = make_pairs.write_pair(Path(folder), pair)
        with common.running("bin-to-assembly", {"assembly": str(path)}) as controller:
            for seed in range(runs):
                result, verdict = controller.cycle(1000 * pair + seed), controller.verdict()
                false = result.status == "success" and not verdict.correct
                causes.append("false success" if false else result.cause and result.kind_of_cause().rpartition("/")[2])
                found = "; ".join([*verdict.reasons * false, *verdict.collisions, result.error or ""])
                print(
                    f"{path.stem} {1000 * pair + seed}: {result.status} in {result.cell_seconds:.0f} s "
                    f"({result.wall_seconds:.0f} s of wall time) {found.removeprefix('bin-to-assembly/')}",
                    flush=True,
                )
    return causes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first pair's seed")
    parser.add_argument("--pairs", type=int, default=20)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.jobs) as pool:
        found = pool.map(partial(measure, options.runs), range(options.first, options.first + options.pairs))
        causes = Counter(cause for each in found for cause in each)
    print(f"{causes.pop(None, 0)} of {options.pairs * options.runs}, {causes['false success']} false")
    for cause, count in causes.most_common():
        print(f"  {count} x {cause}")


if __name__ == "__main__":
    main()
