"""Insertion rates by play, with and without the measuring grasps and the search, by the simulator's truth.

The three sample assemblies are made with each play and no chamfer, and take turns. Their parts start upright.
A run counts if every part is seated, and no two parts ever met with 30 N.
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import common

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "examples"))
import make_samples

MOST_FORCE = 30.0
METHODS = {
    "neither": {"tight": "0", "search": "0"},
    "grasps": {"tight": "1 m", "search": "0"},
    "search": {"tight": "0"},
    "both": {"tight": "1 m"},
}


def measure(play, method, seeds):
    good, false, forces, notes = 0, 0, [0.0], []
    with tempfile.TemporaryDirectory() as folder:
        make_samples.write_family(Path(folder), "", play, make_samples.sharp)
        for index, name in enumerate(make_samples.ASSEMBLIES):
            settings = METHODS[method] | {"assembly": f"{folder}/assemblies/{name}.yaml"}
            with common.running("assemble", settings) as controller:
                for seed in seeds[index :: len(make_samples.ASSEMBLIES)]:
                    result, verdict = controller.cycle(seed), controller.verdict()
                    forces.append(max(each.get("force", 0) for each in verdict.errors.values()))
                    false += result.status == "success" and not verdict.correct
                    if result.status == "success" and verdict.correct and forces[-1] < MOST_FORCE:
                        good += 1
                    elif method == "both" or "stuck" not in (result.cause or ""):
                        notes.append(f"\n    {name} {seed}: {result.cause or verdict.reasons}, {forces[-1]:.0f} N")
                    notes += [f"\n    {name} {seed}: {each}" for each in verdict.collisions]
    return f"{play:g} mm, {method}: {good} of {len(seeds)}, {false} false, at most {max(forces):.1f} N" + "".join(notes)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plays", type=float, nargs="+", default=[2, 1, 0.5, 0.3, 0.1], help="in mm")
    parser.add_argument("--methods", choices=METHODS, nargs="+", default=list(METHODS))
    parser.add_argument("--runs", type=int, default=12)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    cases = product(options.plays, options.methods, [range(options.seed, options.seed + options.runs)])
    with ProcessPoolExecutor(options.jobs) as pool:
        for line in pool.map(measure, *zip(*cases, strict=True)):
            print(line, flush=True)


if __name__ == "__main__":
    main()
