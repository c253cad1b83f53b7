"""What teaching achieves, on rendered demonstrations and in the simulated cell.

python benchmarks/teaching.py assemblies    five assemblies: the taught pose against the truth
python benchmarks/teaching.py grasps        75 runs of `task-grasp`
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from itertools import product
from pathlib import Path

import common

import numpy as np

from cell.files.lens import Lens
from cell.files.storage import shipped
from cell.geometry.assemblies import load_assembly
from cell.model.pose import angle_between, transform_points
from cell.runtime.cell import Cell
from cell_teaching.arguments import parts_to_mark
from cell_teaching.assembly.demonstration import learn
from cell_teaching.assembly.sheet import propose

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "examples"))
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import make_demonstration as demo
import make_samples
from make_samples import block, rod
from support.unseen import write_pair

# Each part has a flat spot for a marker. A round socket or a thin pin would need a tab.
STACKS = {
    "round peg": [("block", block(46, 46, 28) - rod(23, 28).translate([0, 0, 8]), 0), ("peg", rod(22, 50), 8)],
    "three parts": [
        ("plate", block(70, 44, 24) - block(35, 35, 20).translate([0, 0, 8]), 0),
        ("holder", block(34, 34, 44) - rod(17, 40).translate([0, 0, 26]), 8),
        ("stud", rod(16, 24) + block(24, 24, 20).translate([0, 0, 24]), 34),
    ],
}


def written(folder, name, seed):
    if name not in STACKS:
        return write_pair(folder, name, seed)
    make_samples.write_parts(folder, {part: solid for part, solid, _ in STACKS[name]})
    path = folder / "parts" / "stack.yaml"
    path.write_text(make_samples.assembly_text(name, [(part, part, height) for part, _, height in STACKS[name]]))
    return path


def apart(step, pose):
    shift = np.linalg.norm(transform_points(pose - step.part_in_base, step.part.mesh.centroid))
    return f"{1000 * shift:.2f} mm, {np.degrees(angle_between(pose, step.part_in_base)):.2f} deg"


def assemblies(options):
    for name, seed in product(["square-peg", *STACKS, "key in a slot", "bolt"], options.seeds):
        with tempfile.TemporaryDirectory() as folder:
            path = shipped("configs/assemblies").get(name) or written(Path(folder), name, seed)
            markers, truth = propose(*parts_to_mark([str(path)], None), "DICT_4X4_50"), load_assembly(path)
        random = np.random.default_rng(seed)
        images = [image[..., 1].copy() for image in demo.photograph(markers, demo.motion(truth, random), random)]
        seconds, learned = common.timed(learn, markers, images, Lens(demo.LENS, np.zeros(0)))
        for lesson, step in zip(learned.lessons, truth.steps, strict=True):
            way = np.degrees(np.arccos(min(lesson.direction @ step.direction, 1)))
            print(
                f"{name}, seed {seed}, {lesson.marked.part.name}: {apart(step, lesson.rest.part_in_base)}; snapped "
                f"{apart(step, lesson.part_in_base)}; direction {way:.2f} deg; {seconds:.1f} s",
                flush=True,
            )


def grasps(options):
    stamps, delays, errors, arms, good, runs = {}, [], [], Counter(), 0, 0
    for method in ("capture", "follow"):  # the simulator's clock stands still while the cell thinks, so use the wall's
        setattr(Cell, method, stamped(getattr(Cell, method), stamps, delays))
    cases = list(product(("screwdriver", "wrench", "book"), ("top", "side"), ("person", "stand")))
    for index, (part, grasp, holder) in enumerate(cases):
        with common.running("task-grasp", {"part": part, "grasp": grasp, "held_by": holder}) as controller:
            for seed in range(options.seed + index, options.seed + options.runs, len(cases)):
                result, verdict = controller.cycle(seed), controller.verdict()
                runs += 1
                if result.status == "success" and verdict.correct and not verdict.collisions:
                    good, found = good + 1, verdict.errors[part]
                    errors.append((1000 * found["grasp_position"], np.degrees(found["grasp_angle"])))
                    arms[result.outputs["used"]] += 1
                else:
                    print(
                        f"  {part}, {grasp}, {holder}, {seed}: {result.cause or verdict.reasons + verdict.collisions}",
                        flush=True,
                    )
    print(
        f"{good} of {runs}, by {dict(arms)}; mm and degrees off the taught grasp: "
        f"median {np.median(errors, axis=0).round(2)}, worst {np.max(errors, axis=0).round(2)}"
    )
    print(f"from the last image to the first move: median {np.median(delays):.2f} s, worst {max(delays):.2f} s")


def stamped(method, stamps, delays):
    def wrapper(*arguments):
        if method.__name__ == "capture":
            stamps["image"] = time.perf_counter()
        elif "image" in stamps and arguments[0].node.definition.spec.name == "take":
            delays.append(time.perf_counter() - stamps.pop("image"))
        return method(*arguments)

    return wrapper


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["assemblies", "grasps"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--runs", type=int, help="by default 3 for each assembly, or 75 grasps")
    options = parser.parse_args()
    options.runs = options.runs or (3 if options.what == "assemblies" else 75)
    options.seeds = range(options.seed, options.seed + options.runs)
    globals()[options.what](options)


if __name__ == "__main__":
    main()
