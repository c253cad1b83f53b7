"""`cell scan` of shared parts in the workshop cell, against their CAD files. Then `kitting` with each scanned mesh.

python benchmarks/scanning.py                       the five parts of the kitting benchmark, two kits of each
python benchmarks/scanning.py ttube --keep DIR      keeps the scans, and reuses those that are there
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import common

from production import KIT


def cell(*arguments):
    command = [sys.executable, "-m", "cell", *map(str, arguments), "--config", "workshop", "--json"]
    return json.loads(subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, check=False).stdout)


def scan(path, unit, mesh, options):
    if not (saved := mesh.with_suffix(".result.json")).exists():
        outputs = "--out", mesh, "--save-actual", mesh.with_suffix(".true.stl"), "--plot", mesh.with_suffix(".png")
        given = "--part", path, "--unit", unit, "--seed", options.seed, "--turn-by", options.turn_by
        saved.write_text(json.dumps(cell("scan", *given, *outputs)))
    return json.loads(saved.read_text())


def kit(mesh, error, options):
    """For each run, what the scorer holds against it. The tolerance is the one that `cell scan` suggests."""
    part = f"part={{mesh: {json.dumps(str(mesh))}, unit: mm, tolerance: {2000 * error:.1f} mm}}"
    given = "--set", part, "--set", f"count={options.count}", "--actual", f"{mesh.stem}={mesh.with_suffix('.true.stl')}"
    runs = cell("trial", "kitting", *given, "--runs", options.runs, "--seed", options.seed)["results"]
    return [[*(each["cause"].split("; ") if each["cause"] else []), *each["collisions"]] for each in runs]


def measure(folder, options):
    parts, accurate, faults = common.listed_parts(containing=options.names), 0, []
    for path, unit in parts:
        report = scan(path, unit, mesh := folder / f"{path.stem}.stl", options)
        if report["status"] != "success":
            print(f"{path.name}: {report['error']}", flush=True)
            faults += [["no scan"]] * options.runs
            continue
        found = report["comparison"]
        accurate += found["within_1mm"] >= 0.95
        print(
            f"{path.name}: {len(report['placements'])} placements in {report['cell_seconds']:.0f} s; "
            f"stated {report['error'] * 1000:.2f} mm and {report['unseen_share']:.1%} unseen; "
            f"of what a camera can see, {found['within_1mm']:.1%} is within 1 mm, "
            f"{found['within_stated']:.1%} within the stated error, "
            f"and 95% within {found['error_95'] * 1000:.2f} mm",
            flush=True,
        )
        for reasons in kit(mesh, report["error"], options) if options.runs else []:
            print(f"    {'; '.join(reasons) or 'kitted'}", flush=True)
            faults.append(reasons)
    placed = sum(all("is a wrong part" in each for each in reasons) for reasons in faults)
    print(f"{accurate} of {len(parts)} scans are within 1 mm over 95% of what a camera can see")
    print(f"{placed} of {len(faults)} kits lie within 2 mm and 2 degrees of their slots, with no collision")
    print(f"{faults.count([])} of those also have all of the true surface, seen or not, within the part's tolerance")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", default=list(KIT))
    parser.add_argument("--runs", type=int, default=2, help="kits of each part")
    parser.add_argument("--count", type=int, default=1, help="copies in each kit")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--turn-by", choices=["cell", "person"], default="cell")
    parser.add_argument("--keep", type=Path, metavar="DIR")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        (folder := (options.keep or Path(temporary)).absolute()).mkdir(parents=True, exist_ok=True)
        measure(folder, options)


if __name__ == "__main__":
    main()
