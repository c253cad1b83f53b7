"""Seconds from starting a process on a never-seen pair of CAD files to the first motion of an arm."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import common

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "examples"))


def until_it_moves(tree, assembly):
    with common.running(tree, {"assembly": assembly}) as controller:

        def watch(event):
            if any(abs(link.status.state.speeds).max() > 0.05 for link in controller.devices.arms.values()):
                print(time.time(), flush=True)
                controller.operator.aborts.append("it has moved")

        controller.listeners.append(watch)
        controller.cycle(0, "any")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first pair's seed")
    parser.add_argument("--pairs", type=int, default=5)
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        until_it_moves(*options.child)
        return
    import make_pairs

    for tree in ("bin-to-assembly", "assemble"):
        with tempfile.TemporaryDirectory() as folder:
            for pair in range(options.first, options.first + options.pairs):
                path, began = make_pairs.write_pair(Path(folder), pair), time.time()
                command, cache = [sys.executable, __file__, "--child", tree, path], {"CELL_CACHE_DIR": folder}
                done = subprocess.run(command, env=os.environ | cache, capture_output=True, text=True, check=True)
                print(f"{tree}, {path.stem}: {float(done.stdout.split()[0]) - began:.1f} s", flush=True)


if __name__ == "__main__":
    main()
