"""Whole products from their CAD alone: no given order is read.

python benchmarks/products.py build --runs 5      import the fabrica and fmb meshes, and build each in the workshop
python benchmarks/products.py build console       the same for the demo's product
python benchmarks/products.py plan beam duct      `cell plan` on them instead
python benchmarks/products.py step                import and plan the STEP assemblies, with nothing cached
python benchmarks/products.py growth              the sequence planner's time, from 3 to 40 parts
"""

import argparse
import json
import os
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path

import common

from assemblies import cell, kind_of
from cell.geometry import load_assembly

ASSEMBLIES = common.DATA / "assemblies"
DEMO = Path(__file__).resolve().parents[1] / "examples" / "console.3mf"
SETS = {"fabrica": ("*.obj", "cm"), "fmb": ("*.stl", "m")}


def imported(names, folder):
    """The name, the assembly file and the count of steps of each product."""
    if "console" in names:
        path = folder / "console.yaml"
        yield "console", path, len(cell("import", DEMO, "--out", path)["parts"]) - 1
    for group, (pattern, unit) in SETS.items():
        for source in sorted((ASSEMBLIES / group).iterdir()):
            if not names or source.name in names:
                path = folder / f"{source.name}.yaml"
                parts = cell("import", *sorted(source.glob(pattern)), "--unit", unit, "--out", path)["parts"]
                yield source.name, path, len(parts) - 1


def seated(run):
    """By the simulator's truth. A part that was not reached counts as a step that failed."""
    measured = [each for each in run.get("errors", {}).values() if "depth" in each]
    return sum(each["sideways"] <= each["play"] and each["depth"] <= 1e-3 for each in measured)


def build(options, folder):
    kinds, steps = Counter(), Counter()
    for name, path, count in imported(options.names, folder):
        flags = ["--config", options.config, "--runs", options.runs, "--seed", options.seed, "--jobs", options.jobs]
        seconds, report = common.timed(
            partial(cell, "trial", "assemble", *flags, f"--set=assembly={path}", "--set=attempts=3")
        )
        if options.keep:
            (options.keep / f"{name}.json").write_text(json.dumps(report))
        runs = report.get("results", [])
        kinds.update([*map(kind_of, runs), *["not run"] * (options.runs - len(runs))])
        steps.update(seated=(done := sum(map(seated, runs))), wanted=count * options.runs)
        good, pace = sum(run["succeeded"] for run in runs), f"{seconds * options.jobs / options.runs:.0f} s a run"
        print(f"{name}: {good} of {options.runs}; {done} of {count * options.runs} steps; {pace}")
        wrong = sum(run["false_success"] for run in runs), sum(bool(run["collisions"]) for run in runs)
        common.figure(f"`{name}`", f"{good} of {options.runs}", f"{done} of {count * options.runs}", *wrong)
        causes = [f"{run['seed']}: {kind_of(run)}: {run['cause']}" for run in runs if not run["succeeded"]]
        print("".join(f"    {each}\n" for each in [*causes, report.get("error")] if each), end="", flush=True)
    false = sum(count for kind, count in kinds.items() if kind.startswith("false success"))
    print(f"products: {kinds['success']} of {kinds.total()}; steps: {steps['seated']} of {steps['wanted']}")
    print(f"false successes: {false}; collisions: {kinds['collision']}")


def timed_cell(*arguments, **environment):
    """The command's time, as text, and its report."""
    before = sum(os.times()[2:4])
    seconds, report = common.timed(lambda: cell(*arguments, **environment))
    return f"{seconds:.1f} s ({sum(os.times()[2:4]) - before:.1f} s of CPU)", report


def show_plan(name, path, config, **environment):
    took, report = timed_cell("plan", path, "--config", config, **environment)
    verdict = "; ".join(each["message"] for each in report["problems"][:2]) or "feasible"
    print(f"{name}: planned in {took}: {' '.join(report['order']) or 'no order'}: {verdict}", flush=True)


def plan(options, folder):
    cell("plan", "square-peg", "--config", options.config, CELL_CACHE_DIR=str(folder))  # the cell's own models
    for name, path, _ in imported(options.names, folder):
        show_plan(name, path, options.config, CELL_CACHE_DIR=str(folder))


def step(options, folder):
    os.environ["CELL_CACHE_DIR"] = str(folder)
    cell("plan", "square-peg", "--config", options.config)  # the cell's own models
    for source in sorted((ASSEMBLIES / "step").glob("*/*")):
        name, path = source.parent.name, folder / f"{source.parent.name}.yaml"
        took, report = timed_cell("import", source, "--out", path)
        print(f"{name}: {len(report['parts'])} parts and {len(report['joints'])} refused joints in {took}")
        show_plan(name, path, options.config)


def growth(options, folder):
    sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
    from support.products import stack, write_meshes

    for count in (3, 9, 15, 21, 30, 40):
        os.environ["CELL_CACHE_DIR"] = str(own := folder / str(count))
        cell("import", *write_meshes(own, stack(count)), "--unit", "mm", "--out", own / "stack.yaml")
        began = time.process_time()
        load_assembly(own / "stack.yaml")
        print(f"{count} parts: {time.process_time() - began:.1f} s of CPU", flush=True)
        if count == 9:
            cell("plan", "square-peg", "--config", options.config)  # the cell's own models
            show_plan("    with the cell's tools and arms", own / "stack.yaml", options.config)


def main():
    modes = {each.__name__: each for each in (build, plan, step, growth)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("mode", choices=modes)
    parser.add_argument("names", nargs="*", help="products; by default all seven")
    parser.add_argument("--config", default="workshop")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="write each trial's JSON into this folder")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        modes[options.mode](options, Path(folder))


if __name__ == "__main__":
    main()
