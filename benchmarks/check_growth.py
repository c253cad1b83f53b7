"""How the first `cell check` of an assembly grows with its parts: a plate with 3 pins in holes, and with 30.

Each run has an empty cache. The medians are reported. It exits with 1 if the larger takes over 12 times as long.
"""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

import yaml

from command_cost import CASES, cost_of

PIN = CASES / "check-grows-quadratically" / "pin.stl"
MOST_RATIO = 12


def write_assembly(folder, pins):
    """The plate has one blind hole for each pin, 20 mm apart in rows of six."""
    import trimesh

    low, high = trimesh.load(PIN).bounds
    places = [(15 + 20 * (index % 6), 15 + 20 * (index // 6)) for index in range(pins)]
    plate = trimesh.creation.box(bounds=[(0, 0, 0), (max(x for x, _ in places) + 15, places[-1][1] + 15, 15)])
    radius = (high[0] - low[0]) / 2 + 0.25
    holes = [trimesh.creation.cylinder(radius, segment=[(x, y, 5), (x, y, 20)]) for x, y in places]
    trimesh.boolean.difference([plate, trimesh.util.concatenate(holes)]).export(folder / f"plate{pins}.stl")
    parts = {"plate": f"plate{pins}.stl"} | {f"pin{index}": str(PIN) for index in range(pins)}
    assembly = {
        "format": 1,
        "parts": {name: {"mesh": mesh, "unit": "mm"} for name, mesh in parts.items()},
        "base": "plate",
        "steps": [
            {"part": f"pin{index}", "pose": {"xyz": [x / 1000, y / 1000, 0.005]}} for index, (x, y) in enumerate(places)
        ],
    }
    (path := folder / f"pins{pins}.yaml").write_text(yaml.safe_dump(assembly, sort_keys=False))
    return path


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pins", type=int, nargs=2, default=[3, 30])
    parser.add_argument("--runs", type=int, default=3)
    options, medians = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        for pins in options.pins:
            path = write_assembly(Path(folder), pins)
            costs = [cost_of("check", path, CELL_CACHE_DIR=tempfile.mkdtemp(dir=folder)) for _ in range(options.runs)]
            cpu, wall, _ = map(statistics.median, zip(*costs, strict=True))
            medians.append((cpu, wall))
            print(f"{pins} pins: {cpu:.2f} s of CPU, {wall:.2f} s in all", flush=True)
    cpu, wall = (large / small for small, large in zip(*medians, strict=True))
    print(f"{cpu:.1f} times the CPU time, and {wall:.1f} times as long; the target is at most {MOST_RATIO}")
    sys.exit(max(cpu, wall) > MOST_RATIO)


if __name__ == "__main__":
    main()
