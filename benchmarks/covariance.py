"""Whether the covariance that `eliminate-uncertainty` states covers its true error.

python benchmarks/covariance.py                 in the default cell
python benchmarks/covariance.py --off left      with that arm mounted 0.5 mm and 0.1 degrees off its cell file

A run is covered if its position and its angle are each within the largest stated three sigma, and its error along each
principal axis is within that axis' own. A run that fails is not covered.
"""

import argparse
import tempfile
from pathlib import Path

import common

import numpy as np
import yaml

from cell.files.storage import shipped


def misaligned_cell(folder, arm):
    cell = yaml.safe_load(shipped("configs/cells")["two-ur3e"].read_text())
    cell["arms"][arm]["driver"] = {"use": "sim", "offset": "0.5 mm", "tilt": "0.1 deg"}
    (path := Path(folder) / "cell.yaml").write_text(yaml.safe_dump(cell, sort_keys=False))
    return path


def measure(controller, seed):
    """Covered or not, the error and the bound in mm, and the same in degrees."""
    result, verdict = controller.cycle(seed, "any"), controller.verdict()
    if result.status != "success":
        print(f"    {seed}: {result.cause}", flush=True)
        return False, *[np.nan] * 4
    (errors,), (spread,) = verdict.errors.values(), controller.world.spreads.values()
    shift, turn = spread.shifts()[1][-1], spread.turns()[1][-1]
    covered = verdict.correct and not verdict.collisions and errors["position"] <= shift and errors["angle"] <= turn
    if not covered:
        print(f"    {seed}: {verdict.reasons or verdict.collisions or errors}", flush=True)
    return covered, 1000 * errors["position"], 1000 * shift, np.degrees(errors["angle"]), np.degrees(turn)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--off", metavar="ARM")
    parser.add_argument("--world", default="typical")
    parser.add_argument("--runs", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        cell = misaligned_cell(folder, options.off) if options.off else None
        with common.running("eliminate-uncertainty", {}, cell=cell, world=options.world) as controller:
            rows = np.array([measure(controller, options.seed + run) for run in range(options.runs)], float)
    middle, worst = np.nanmedian(rows, axis=0), np.nanmax(rows, axis=0)
    print(
        f"{rows[:, 0].sum():.0f} of {len(rows)} covered; error: median {middle[1]:.2f} mm and {middle[3]:.2f} degrees, "
        f"worst {worst[1]:.2f} mm and {worst[3]:.2f} degrees; "
        f"stated three sigma: median {middle[2]:.2f} mm and {middle[4]:.2f} degrees"
    )


if __name__ == "__main__":
    main()
