"""Whether a part of the wrong size, or a missing one, is ever called a success, and how hard it is pushed.

python benchmarks/wrong_parts.py                     1 mm too thin, 1 mm too thick, 3 mm too short and missing
python benchmarks/wrong_parts.py --across 0.5 --along 1.5 --faults thin short    smaller differences
"""

import argparse
import re
from collections import Counter

import common

import numpy as np
from msgspec.structs import replace

from cell.model import Mesh
from cell_assembly.settings import InsertionSettings

CASES = ["square-peg", "round-peg", "tight-square-peg", "tight-round-peg", "three-parts"]
FAULTS = ["thin", "thick", "short", "missing"]


def resized(mesh, change):
    """It keeps the end that goes in first, as a part that was cut too short would."""
    low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    fixed = np.r_[(low + high)[:2] / 2, low[2]]
    return Mesh(fixed + (mesh.vertices - fixed) * (1 + change / (high - low)), mesh.faces)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=CASES, help="assemblies whose last part goes in along its z")
    parser.add_argument("--faults", nargs="+", choices=FAULTS, default=FAULTS)
    parser.add_argument("--across", type=float, default=1.0, help="mm")
    parser.add_argument("--along", type=float, default=3.0, help="mm")
    parser.add_argument("--tree", default="assemble")
    parser.add_argument("--runs", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    across, along = np.array([1, 1, 0]) * options.across / 1000, np.array([0, 0, 1]) * options.along / 1000
    changes = {"thin": -across, "thick": across, "short": -along}
    seed, outcomes, hardest, collisions = options.seed, Counter(), 0.0, 0
    for name in options.names:
        settings = {"assembly": name} | ({"attempts": "3"} if options.tree == "assemble" else {})
        with common.running(options.tree, settings) as controller:
            part = controller.layout.assemblies[0].steps[-1].part
            for fault in options.faults * options.runs:
                actual = {part.name: resized(part.mesh, changes[fault]) if fault in changes else None}
                result = controller.cycle(
                    seed, layout=replace(controller.layout, seed=seed, faces="any", actual=actual)
                )
                verdict, seed = controller.verdict(), seed + 1
                force = max((each.get("force", 0.0) for each in verdict.errors.values()), default=0.0)
                hardest, collisions = max(hardest, force), collisions + len(verdict.collisions)
                named = re.search(r"the [\w ]+ check|not found", result.cause or "")
                outcomes[fault, named[0] if named else result.status] += 1
                print(f"{name}, {fault}, seed {seed - 1}: {force:.0f} N; {result.cause or 'SUCCESS'}", flush=True)
    for (fault, outcome), count in sorted(outcomes.items()):
        print(f"{count} x {fault}: {outcome}")
    successes = sum(count for (_, outcome), count in outcomes.items() if outcome == "success")
    print(
        f"{successes} successes in {outcomes.total()} runs, {collisions} collisions; "
        f"at most {hardest:.1f} N between parts, and the limit is {InsertionSettings().force_limit:g} N"
    )


if __name__ == "__main__":
    main()
