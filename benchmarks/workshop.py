"""Parts that no jaw takes as they lie, assembled in the workshop cell; and four copies of a peg put in a row.

python benchmarks/workshop.py [NAME...]     of lid, pcb, disc, pane and tray
"""

import argparse
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import common

import trimesh

from success import trial

PRODUCTION = common.DATA.parent / "cases" / "production"


def box(x, y, z, bottom=0):
    return trimesh.creation.box((x, y, z)).apply_translation((0, 0, bottom + z / 2))


def cylinder(diameter, z, bottom=0):
    return trimesh.creation.cylinder(diameter / 2, z, sections=96).apply_translation((0, 0, bottom + z / 2))


def made_here(folder, name):
    """A disc in a round tin, or a pane in a frame: each too wide for both grippers, with 1 mm of clearance."""
    base, part, height = {
        "disc": (cylinder(112, 14).difference(cylinder(101, 14, 8)), cylinder(100, 8), 8),
        "pane": (box(134, 104, 12).difference(box(121, 91, 12, 7)).difference(box(100, 70, 12, 3)), box(120, 90, 5), 7),
    }[name]
    base.export(folder / f"{name}-base.stl")
    part.export(folder / f"{name}.stl")
    (path := folder / f"{name}.yaml").write_text(
        f"format: 1\nparts:\n  base: {{mesh: {name}-base.stl, unit: mm}}\n  {name}: {{mesh: {name}.stl, unit: mm}}\n"
        f"base: base\nsteps:\n  - {{part: {name}, pose: {{xyz: [0, 0, {height} mm]}}}}\n"
    )
    return path


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", default=["lid", "pcb", "disc", "pane", "tray"])
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()

    def run(name):
        tree, setting, cell = str(PRODUCTION / "tray.yaml"), "count=4", str(PRODUCTION / "one-arm.yaml")
        if name != "tray":
            shared = common.DATA / "assemblies" / "everyday" / name / "assembly.yaml"
            assembly = shared if shared.exists() else made_here(Path(scratch), name)
            tree, setting, cell = "assemble", f"assembly={assembly}", "workshop"
        print(f"{name}: {trial(tree, setting, options.runs, options.seed, '--config', cell)[1]}", flush=True)

    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(options.jobs) as pool:
        list(pool.map(run, options.names))


if __name__ == "__main__":
    main()
