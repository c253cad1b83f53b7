"""How well three grasps fix a pose, by the simulator's truth.

python benchmarks/precision.py paper [--stiff]    the paper's twelve starts of its L-bar, with no camera
python benchmarks/precision.py camera             the same starts, by the camera alone
python benchmarks/precision.py shapes [NAME...]   other parts, or shared ones, on any face, first found by the camera
"""

import argparse
import tempfile
from itertools import product
from pathlib import Path

import common

import numpy as np
import trimesh
from manifold3d import Manifold
from msgspec.structs import replace

from cell.geometry.shapes import shape_mesh
from cell.interfaces.services import Prop, Rough
from cell.model import Part, make_pose
from cell.model.pose import rotation_from_rpy, shifted
from cell.model.robot import Shape

STEP = 0.0125
STARTS = [(x, y, 0) for x, y in product((-STEP, 0, STEP), repeat=2)] + [(x, 0, STEP) for x in (-STEP, 0, STEP)]
# As in the paper, it stands on its long edge, which lies along y.
NEAR = make_pose((0.22, -0.06, 0), rotation_from_rpy((np.pi / 2, 0, np.pi / 2)))
STATED = {"near": "{xyz: [0.22, -0.06, 0], rpy: [90 deg, 0, 90 deg]}", "above": "12.5 mm"}
BLOCK = Part("block", shape_mesh(Shape("box", np.array([0.06, 0.13, STEP]), np.eye(4))))
BY_HAND = 0.5e-3, np.radians(1)  # how inexactly a person puts it at a start


def paper_layout(controller, seed, start):
    props = [Prop(BLOCK, make_pose((0.2325, 0, STEP / 2)))] if start[2] else []
    stated = {"l-bar": Rough(shifted(NEAR, start), *BY_HAND)}
    return replace(controller.layout, seed=100 * seed + STARTS.index(start), stated=stated, props=props)


def measure(controller, label, layouts):
    rows, done, false, collisions, touches = [], 0, 0, 0, []
    controller.listeners.append(lambda event: event.text.startswith("a finger met") and touches.append(event))
    for layout in layouts:
        result, verdict = controller.cycle(layout.seed, layout=layout), controller.verdict()
        collisions += len(verdict.collisions)
        if result.status == "success":
            (errors,) = verdict.errors.values()
            rows.append((1000 * errors["position"], np.degrees(errors["angle"]), result.planning_seconds))
            done, false = done + 1, false + (not verdict.correct)
        if result.error or verdict.reasons or result.outputs.get("uncertain") not in (None, "none"):
            print(f"    {layout.seed}: {result.cause or verdict.reasons or result.outputs['uncertain']}", flush=True)
    shifts, turns, planning = np.reshape(rows or [np.nan] * 3, (-1, 3)).T
    print(
        f"{label}: {done} of {len(layouts)} done, {false} false, {collisions} collisions, {len(touches)} touches; "
        f"{((shifts <= 0.2) & (turns <= 0.2)).sum()} within 0.2 mm and 0.2 degrees; "
        f"median {np.median(shifts):.3f} mm, {np.median(turns):.3f} degrees; "
        f"worst {shifts.max():.3f} mm, {turns.max():.3f} degrees; "
        f"all planning and vision: median {np.median(planning):.2f} s, worst {planning.max():.2f} s"
    )


def made_shapes(folder):
    wedge = Manifold.cube([90, 30, 20]) + Manifold.cube([70, 22, 20]).rotate([0, 0, 70]).translate([40, 0, 0])
    tee = Manifold.cube([100, 18, 32]) + Manifold.cube([24, 70, 32]).translate([30, 0, 0])
    for name, solid in {"slanted-tee": wedge, "tee": tee}.items():
        mesh = solid.to_mesh()
        trimesh.Trimesh(np.array(mesh.vert_properties)[:, :3], np.array(mesh.tri_verts)).export(folder / f"{name}.stl")
        yield folder / f"{name}.stl", "mm"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["paper", "camera", "shapes"])
    parser.add_argument("names", nargs="*")
    parser.add_argument("--stiff", action="store_true", help="without admittance")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--world", default="ideal", help="by default the method's own error, with exact arms")
    options = parser.parse_args()
    seeds, conform = range(options.seed, options.seed + options.seeds), {"conform": str(not options.stiff)}
    if options.what != "shapes":
        paper = options.what == "paper"
        starts = [start for start in STARTS if paper or not start[2]]  # the detector takes a part to lie on the table
        tree = ("eliminate-uncertainty", STATED | conform) if paper else ("detect", {})
        with common.running(*tree, world=options.world) as controller:
            measure(controller, options.what, [paper_layout(controller, *each) for each in product(seeds, starts)])
        return
    with tempfile.TemporaryDirectory() as folder:
        own = [] if options.names else [*made_shapes(Path(folder)), ("holder", "mm")]
        for mesh, unit in own + common.listed_parts(containing=options.names or ["bracket"]):
            with common.running(
                "eliminate-uncertainty", {"part": str(mesh)} | conform, unit, world=options.world
            ) as controller:
                layouts = [replace(controller.layout, seed=seed, faces="any") for seed in seeds]
                measure(controller, Path(mesh).name, layouts)


if __name__ == "__main__":
    main()
