"""Grasps and placements of the shared parts: time, growth with the triangle count, and soundness.

python benchmarks/grasps.py [--only time|checks] [NAME...]
"""

import argparse
import statistics

import common

import numpy as np
import trimesh

from cell.geometry.solid import solid_of, solids
from cell.model import Mesh, Part
from cell_grasping.synthesis import allowed_in_order
from grasp_checks import Bench, unsound_grasps

SAMPLE = 15


def plan_grasps(part, tool):
    return allowed_in_order(part, tool, tool.find_grasps(part))


def seconds_for(part, gripper):
    def work():
        solids.clear()
        return plan_grasps(part, gripper), solid_of(part.mesh).placements

    return statistics.median(common.timed(work)[0] for _ in range(3))


def subdivided(part):
    """Sixteen times the triangles."""
    vertices, faces = trimesh.remesh.subdivide(*trimesh.remesh.subdivide(part.mesh.vertices, part.mesh.faces))
    return Part(part.name, Mesh(np.array(vertices), np.array(faces, np.int32)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[""])
    parser.add_argument("--only", choices=["time", "checks"])
    options, config = parser.parse_args(), common.default_cell()
    parts, gripper = common.shared_parts(containing=options.names), config.arms["left"].tool
    gripper.warm_up()
    for part in parts if options.only != "checks" else ():
        seconds = seconds_for(part, gripper)
        line = (
            f"{part.name}: {len(part.mesh.faces)} triangles, {len(plan_grasps(part, gripper))} grasps, {seconds:.2f} s"
        )
        if part.name in common.PAPER_TABLE_GRASPS:
            line += (
                f"; 16 times the triangles take {seconds_for(subdivided(part), gripper) / seconds:.1f} times as long"
            )
        print(line, flush=True)
    totals, random = np.zeros(6, int), np.random.default_rng(0)
    for part in parts if options.only != "time" else ():
        grasps, bench, faces = (
            plan_grasps(part, gripper),
            Bench(config, part),
            solid_of(part.mesh).placements,
        )
        sound = len(grasps) - len(unsound_grasps(part, gripper.jaws, grasps))
        held = [bench.holds(grasps.one(index), random) for index in random.permutation(len(grasps))[:SAMPLE]]
        counts = sound, len(grasps), sum(held), len(held), sum(map(bench.stays_put, faces)), len(faces)
        totals += counts
        print("{}: {} of {} grasps sound, {} of {} held, {} of {} faces stay".format(part.name, *counts), flush=True)
    if totals.any():
        print("all: {} of {} grasps sound, {} of {} held, {} of {} faces stay".format(*totals))


if __name__ == "__main__":
    main()
