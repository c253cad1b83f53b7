"""Other makers' robots, each in the cell that `cell new cell --robot` designs for it, unedited.

python benchmarks/robots.py              the shared robots: one arm assembles a NIST peg, two arms regrasp
python benchmarks/robots.py URDF...      the same for these
"""

import argparse
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import common

from cell.cli.inputs import read_cell
from success import trial

PEG = common.DATA / "assemblies" / "nist" / "factory-round-16mm" / "assembly.yaml"


def cases(urdf, folder, runs):
    made = subprocess.run(
        [sys.executable, "-m", "cell", "new", "cell", folder, "--robot", urdf],
        capture_output=True,
        text=True,
        check=False,
    )
    if made.returncode:
        print(f"{urdf.name}: no cell: {made.stderr.strip().splitlines()[-1]}", flush=True)
        return []
    more = "--dry-run", "--config", str(folder / "cell.yaml")
    if len(read_cell(more[-1]).arms) == 1:
        return [(urdf.name, "assemble", f"assembly={PEG}", runs, more)]
    return [
        (f"{urdf.name}, {path.stem}", "regrasp", f"part={path}", runs // 2, (*more, "--unit", unit))
        for path, unit in common.listed_parts(containing=common.PAPER_TABLE_GRASPS)
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("urdfs", nargs="*", type=Path)
    parser.add_argument("--runs", type=int, default=10, help="of the peg; half as many of each object")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    urdfs = options.urdfs or sorted((common.DATA / "robots").rglob("*.urdf"))

    def run(case):
        name, tree, setting, runs, more = case
        text = trial(tree, setting, runs, options.seed, *more)[1]
        print(f"{name}, {tree}: {text}", flush=True)

    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(options.jobs) as pool:
        found = pool.map(lambda each: cases(each[1], Path(scratch, str(each[0])), options.runs), enumerate(urdfs))
        list(pool.map(run, [case for each in list(found) for case in each]))


if __name__ == "__main__":
    main()
