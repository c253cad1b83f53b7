"""Other people's assemblies in the workshop cell, from any stable placement, with three attempts.

python benchmarks/assemblies.py automate --runs 2     also automate-check, nist, or one folder such as o2ac/idler
python benchmarks/assemblies.py automate --plan       `cell plan` on each instead, with nothing cached of the pair
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import common

ASKEW = "false success, askew in its opening"


def files_of(name):
    folder = common.DATA / "assemblies" / name
    found = sorted(folder.glob("*/assembly.yaml")) or [folder / "assembly.yaml"]
    return [path for path in found if "nut" not in path.parent.name]  # threads are refused


def cell(*arguments, **environment):
    command = [sys.executable, "-m", "cell", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, capture_output=True, check=False, env=os.environ | environment).stdout)


def outcomes(path, options):
    """A word and the cause for each seed. A pair that is refused, and a seed that a fault kept from running, fail."""
    turn = path.parent.parent.name.startswith("automate")
    settings = [f"--set=assembly={path}", "--set=attempts=3", f"--set=any_turn={str(turn).lower()}"]
    report = cell(
        "trial", "assemble", "--config", options.config, "--runs", options.runs, "--seed", options.seed, *settings
    )
    if options.keep:
        (options.keep / f"{path.parent.name}.json").write_text(json.dumps(report))
    found = [(kind_of(run), run["cause"]) for run in report.get("results", [])]
    return found + [("not run", report.get("error", "a fault ended the trial"))] * (options.runs - len(found))


def kind_of(run):
    if run["collisions"]:
        return "collision"
    if run["false_success"]:
        return ASKEW if run["cause"].endswith("askew") else "false success"
    return "success" if run["succeeded"] else "failure"


def time_plans(paths, config):
    with tempfile.TemporaryDirectory() as cache:
        plan, times = partial(cell, "plan", "--config", config, CELL_CACHE_DIR=cache), []
        plan("square-peg")  # the cell's own models are made once
        for path in paths:
            seconds, report = common.timed(plan, path)
            times.append(seconds)
            problems = [each["message"] for each in report["problems"]]
            print(f"{path.parent.name}: {seconds:.1f} s, {'; '.join(problems) or 'feasible'}", flush=True)
    print(f"median {statistics.median(times):.1f} s, at most {max(times):.1f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="+")
    parser.add_argument("--config", default="workshop")
    parser.add_argument("--runs", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--plan", action="store_true")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="write each trial's JSON into this folder")
    options = parser.parse_args()
    paths = [path for name in options.names for path in files_of(name)]
    if options.plan:
        time_plans(paths, options.config)
        return
    sets, totals = {path: name for name in options.names for path in files_of(name)}, defaultdict(Counter)
    with ThreadPoolExecutor(options.jobs) as pool:
        for path, found in zip(paths, pool.map(lambda path: outcomes(path, options), paths), strict=True):
            totals[sets[path]].update(kind for kind, _ in found)
            lines = [f"{options.seed + index}: {kind}: {cause}" for index, (kind, cause) in enumerate(found) if cause]
            print("\n    ".join([f"{path.parent.name}: {len(found) - len(lines)} of {len(found)}", *lines]), flush=True)
    for name, kinds in totals.items():
        print(f"{name}: " + ", ".join(f"{count} x {kind}" for kind, count in kinds.most_common()))
        rate, stopped = f"{kinds['success']} of {kinds.total()}", kinds["failure"] + kinds["not run"]
        common.figure(f"`{name}`", rate, stopped, kinds[ASKEW], kinds["false success"], kinds["collision"])


if __name__ == "__main__":
    main()
