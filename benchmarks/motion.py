"""The planner on MotionBenchMaker's UR5 problems, on one core, beside OMPL's RRT-Connect.

A time is search and shortening. `sphere_world.py` is OMPL's check, and the referee of every path.
"""

import argparse
import json
import time
from pathlib import Path

import common

import numpy as np
from scipy.spatial.transform import Rotation

import sphere_world
from cell.files.storage import write_atomically
from cell.files.urdf import load_chain
from cell_motion.collision import kernel
from cell_motion.collision.arm_model import robot_of
from cell_motion.collision.checker import MARGIN, obstacles_of
from cell_motion.collision.trees import tree_of
from cell_motion.paths import rrt_connect

TRIES = 100_000
REFEREE_STEP = 1 / 256


def our_robot(data, world):
    """One piece for each set of links that move together and meet the same others."""
    chain = load_chain(data / "ur5_spherized.urdf", "tool0")
    # As for a cell's arms, pairs that can never touch are dropped: here, those that keep one distance.
    samples = np.array([world.centers(each) for each in np.random.default_rng(0).uniform(-3, 3, (50, 6))])
    apart = np.linalg.norm(samples[:, world.pairs[:, 0]] - samples[:, world.pairs[:, 1]], axis=2)
    watched, kinds = world.pairs[np.ptp(apart, axis=0) > 1e-6], {}

    def partners(sphere):
        return frozenset(watched[(watched == sphere).any(axis=1)].ravel().tolist()) - {sphere}

    for index, frame in enumerate(world.frames):
        kinds.setdefault((frame, partners(index)), []).append(index)
    links, pieces = chain.link_poses(np.zeros(6)), []
    centers = np.c_[world.centers(np.zeros(6)), np.ones(len(world.frames))]
    groups = sorted(kinds.values(), key=lambda members: world.frames[members[0]])
    for members in groups:
        frame = world.frames[members[0]]
        local = (centers[members] @ np.linalg.inv(links[frame]).T)[:, :3]
        pieces.append((frame, tree_of(np.c_[local, world.radii[members]])))
    pairs = [(a, b) for b, far in enumerate(groups) for a, near in enumerate(groups[:b]) if near[0] in partners(far[0])]
    return robot_of(chain, np.eye(4), pieces, pairs), np.array([(j.lower, j.upper) for j in chain.joints]).T.copy()


def rounded_boxes(problem):
    rows = []
    for each in problem["obstacles"]:
        sizes = [*np.divide(each["size"], 2), 0] if "size" in each else [0, 0, each["length"] / 2, each["radius"]]
        rows.append([*each["position"], *Rotation.from_quat(each["quaternion_xyzw"]).as_matrix().T.ravel(), *sizes])
    return np.array(rows)


def ours(robot, limits, problem):
    ends = np.array([problem["start"], problem["goal"]], float)
    setting, margin = kernel.plain(robot, obstacles_of(rounded_boxes(problem), [])), MARGIN
    began = time.perf_counter()
    # A cell would leave a tight spot on a straight line. These problems are in joint space, so the margin gives.
    while kernel.which_collide(setting, 2 * margin, ends).any() and margin > 1e-6:
        margin /= 2
    path = rrt_connect.plan(setting, margin, ends[0], ends[1:], limits, TRIES)
    return time.perf_counter() - began, path


def theirs(is_free, limits, ends, seconds=2.0):
    from ompl import base, geometric, util

    util.setLogLevel(util.LogLevel.LOG_ERROR)
    space, bounds = base.RealVectorStateSpace(6), base.RealVectorBounds(6)
    for joint, (low, high) in enumerate(limits.T):
        bounds.setLow(joint, low)
        bounds.setHigh(joint, high)
    space.setBounds(bounds)
    setup = geometric.SimpleSetup(space)
    setup.setStateValidityChecker(lambda state: is_free(*state[0:6]))
    setup.getSpaceInformation().setStateValidityCheckingResolution(1 / 32 / space.getMaximumExtent())
    start, goal = space.allocState(), space.allocState()
    start[0:6], goal[0:6] = ends
    setup.setStartAndGoalStates(start, goal)
    setup.setPlanner(geometric.RRTConnect(setup.getSpaceInformation()))
    began = time.perf_counter()
    setup.solve(seconds)
    if not setup.haveExactSolutionPath():
        return time.perf_counter() - began, np.zeros((0, 6))
    setup.simplifySolution()
    return time.perf_counter() - began, np.array([each[0:6] for each in setup.getSolutionPath().getStates()])


def report(label, results):
    """Returns the median and the 95th percentile of the times."""
    seconds, lengths = [e[0] * 1000 for e in results], [sphere_world.length(e[1]) for e in results if len(e[1])]
    median, p95 = np.percentile(seconds, [50, 95])
    cells = f"{len(lengths)} of {len(results)}", f"{median:.3g} ms", f"{p95:.3g} ms", f"{np.median(lengths):.2f} rad"
    print("{}: {} solved; median {}, 95% within {}; median length {}".format(label, *cells), flush=True)
    common.figure(label, *cells)
    return np.array([median, p95])


def plot(path, results):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(6, 2.8), layout="constrained")
    for name, found in results.items():
        axes.ecdf([each[0] * 1000 for each in found], label=name)
    axes.set(xscale="log", xlabel="Search and shortening (ms)", ylabel="Share of problems")
    axes.legend()
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=common.DATA / "motion")
    parser.add_argument("--json", type=Path)
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--alone", action="store_true", help="without OMPL, which the `bench` extra has")
    options = parser.parse_args()
    problems = [each for each in map(json.loads, (options.data / "problems.jsonl").open()) if each["valid"]]
    world = sphere_world.SphereWorld(options.data)
    robot, limits = our_robot(options.data, world)
    ours(robot, limits, problems[0])
    results = {"Cellwright": (own := [ours(robot, limits, each) for each in problems])}
    pairs = list(zip(problems, own, strict=True))
    hits = sum(not world.path_is_free(rounded_boxes(each), path, REFEREE_STEP) for each, (_, path) in pairs)
    times = report("Cellwright, MotionBenchMaker", own)
    if hits:
        raise SystemExit(f"{hits} paths collide, checked every 1/{1 / REFEREE_STEP:.0f} rad")
    if options.json:
        rows = [
            {"scenario": e["scenario"], "index": e["index"], "seconds": s, "path": p.tolist()} for e, (s, p) in pairs
        ]
        write_atomically(options.json, json.dumps({"problems": rows}).encode())
    if not options.alone:
        results["OMPL"] = [
            theirs(world.checker(rounded_boxes(each)), limits, (each["start"], each["goal"])) for each in problems
        ]
        shares = [f"1/{each:.0f}" for each in report("OMPL, MotionBenchMaker", results["OMPL"]) / times]
        print("ours takes {} of its median time, and {} of its 95th percentile".format(*shares))
        common.figure("Our share of its time", "", *shares)
    if options.plot:
        plot(options.plot, results)


if __name__ == "__main__":
    main()
