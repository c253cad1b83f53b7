"""Success rates by the simulator's truth, from `cell trial`.

python benchmarks/success.py assemble [FILE...]     20 seeds of each assembly; by default the samples
python benchmarks/success.py bin-to-assembly ...    the same, out of the bin
python benchmarks/success.py regrasp [NAME...]      12 seeds of each shared part; `detect` likewise
"""

import argparse
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import common

from cell.files.storage import shipped
from cell.geometry.solid import solid_of
from cell_grasping.synthesis import find_grasps
from cell_regrasp.grasp_selection import faces_served


def trial(tree, setting, runs, seed, *more):
    command = [sys.executable, "-m", "cell", "trial", tree, "--runs", str(runs), "--seed", str(seed), "--set", setting]
    report = json.loads(subprocess.run([*command, *more, "--json"], capture_output=True, check=False).stdout)
    if "results" not in report:
        return 0, report["error"]
    results = report["results"]
    # The first run of a process also prepares the parts.
    good = [run for run in results[1:] if run["succeeded"]]
    cell, planning, waiting, wall = (
        sum(run[f"{name}_seconds"] for run in good) / max(len(good), 1)
        for name in ("cell", "planning", "waiting", "wall")
    )
    lines = [
        f"{report['succeeded']} of {report['runs']}, {report['false_successes']} false, "
        f"{sum(len(run['collisions']) for run in results)} collisions, {cell:.1f} s of cell time, "
        f"{planning:.1f} s of planning, {waiting:.1f} s of waiting, {cell / max(wall - planning, 1e-9):.1f} x real time"
    ]
    name = setting.removeprefix("assembly=")
    if (tree, more[1]) == ("bin-to-assembly", "typical") and name in shipped("configs/assemblies"):
        rate, hits = f"{report['succeeded']} of {report['runs']}", sum(bool(run["collisions"]) for run in results)
        times = f"{cell:.1f} s", f"{planning:.1f} s", f"{waiting / (cell + planning):.1%}"
        common.figure(f"`{name}` from the bin", rate, report["false_successes"], hits, *times)
    return report["succeeded"], "\n    ".join(
        lines + [f"{run['seed']}: {run['cause']}" for run in results if run["cause"]]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tree", choices=["assemble", "bin-to-assembly", "regrasp", "detect"])
    parser.add_argument("names", nargs="*")
    parser.add_argument("--runs", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--world", default="typical")
    parser.add_argument("--config", default="two-ur3e")
    options = parser.parse_args()
    common_options = "--world", options.world, "--config", options.config
    assembles = "assembl" in options.tree
    runs = options.runs or (20 if assembles else 12)
    if assembles:
        cases = [
            (Path(each).name, f"assembly={each}", (), True) for each in options.names or shipped("configs/assemblies")
        ]
    else:
        gripper, names, cases = common.default_cell().arms["left"].tool, options.names or [""], []
        for (path, unit), part in zip(
            common.listed_parts(containing=names), common.shared_parts(containing=names), strict=True
        ):
            served = faces_served(solid_of(part.mesh), gripper, find_grasps(part, gripper)).any(axis=0)
            label = f"{path.name} (a grasp on {served.sum()} of {len(served)} faces)"
            cases.append((label, f"part={path}", ("--unit", unit), bool(served.all())))
    totals = {True: [0, 0], False: [0, 0]}
    with ThreadPoolExecutor(options.jobs) as pool:
        outcomes = pool.map(
            lambda case: trial(options.tree, case[1], runs, options.seed, *common_options, *case[2]), cases
        )
        for (label, *_, holdable), (succeeded, text) in zip(cases, outcomes, strict=True):
            print(f"{label}: {text}", flush=True)
            totals[holdable] = [totals[holdable][0] + succeeded, totals[holdable][1] + runs]
    if not assembles:
        print("parts with a grasp on every face: {} of {}; the others: {} of {}".format(*totals[True], *totals[False]))


if __name__ == "__main__":
    main()
