"""A run with empty caches, as on a new machine, and the same run again."""

import tempfile

import common

from command_cost import cost_of

if __name__ == "__main__":
    for tree in ("bin-to-assembly", "assemble"):
        with tempfile.TemporaryDirectory() as empty:
            first, warm = (cost_of("run", tree, NUMBA_CACHE_DIR=empty, CELL_CACHE_DIR=empty) for _ in range(2))
        cells = [
            f"{each:.1f} s" for each in (first.wall_seconds, warm.wall_seconds, first.wall_seconds - warm.wall_seconds)
        ]
        print("cell run {}: {} with empty caches, {} warm, {} more".format(tree, *cells))
        common.figure(f"`cell run {tree}`", *cells)
