"""Emptying bins of ten mixed parts with `pick-any`, judged by the simulator's truth.

python benchmarks/clutter.py [--bins 20] [--seed 0]

Each part is laid on the table, from where the benchmark takes it away, as a person would.
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

import common

import numpy as np
from msgspec.structs import replace

from cell.geometry.solid import solid_of
from cell.model import invert
from cell.model.pose import transform_points
from cell.registry import Registry
from cell.runtime.controller import Controller
from cell.runtime.hosting import Catalogue
from cell.runtime.operator import Operator
from cell.tree.program import load_program

SAMPLES = ["square-peg", "round-peg", "pin", "holder", "square-socket", "round-socket"]
SHARED = ["terminal_block", "tubebig", "KZAF", "GEARMOTOR"]
TREE = """format: 1
params: {bin: {type: bin, default: bin}, parts: {type: list of part}}
tree: {while: {condition: "true", do: {pick-any: {from: $bin, to: table}}}}
"""


class Referee:
    """Counts each closing of the fingers, or touch on the way down, as an attempt."""

    def __init__(self, controller, verbose):
        self.controller, self.verbose, self.counts = controller, verbose, Counter()
        hosts = {name: host for host in controller.services.hosts for name in host.names}
        self.world, self.planner = (
            hosts[name].server._group.services[name].service for name in ("simulator", "clutter")
        )
        self.choosing, self.lifting, self.taken, self.collisions = [], False, set(), 0
        plan_take, heap = self.planner.plan_take, self.planner.heap

        def timed_heap(look):
            seconds, found = common.timed(heap, look)
            self.mapping = seconds if look.place == "bin" else self.mapping
            return found

        def timed_take(*arguments):
            seconds, dive = common.timed(plan_take, *arguments)
            self.choosing.append(self.mapping + seconds)
            self.counts["pushes" if dive.bounds is None else "attempts"] += 1
            self.lifting, self.clear_at = (
                dive.bounds is not None,
                controller.catalogue.config.arms[dive.arm].tcp_in_world(dive.before),
            )
            return dive

        self.planner.plan_take, self.planner.heap = timed_take, timed_heap
        controller.listeners.append(self.on_event)

    def places(self):
        """Of each part that has not been taken away: its corners, and its centre of mass, in the bin's frame."""
        bin_in_world = self.world.config.places["bin"].place_in_world
        for part in self.world.layout.parts:
            if part.name not in self.taken:
                pose, solid = invert(bin_in_world) @ self.world.body_in_world(part.name), solid_of(part.mesh)
                yield part.name, transform_points(pose, solid.corners), transform_points(pose, solid.center_of_mass)

    def in_bin(self, center):
        return (np.abs(center[:2]) < self.world.config.places["bin"].size[:2] / 2).all()

    def on_event(self, event):
        if event.kind == "say" and self.verbose:
            print(f"    {event.time:.1f} {event.text}")
        if self.verbose and len(self.world.collisions.found) > self.collisions:
            print(
                f"    {event.time:.1f} {list(self.world.collisions.found)[-1]}",
                self.controller.devices.arms["left"].tcp_in_world[:3, 3].round(4),
            )
        self.collisions = len(self.world.collisions.found)
        held = self.controller.world.held_by("left") if event.kind == "tick" and self.lifting else None
        if held and held.part_in_world[2, 3] > self.clear_at[2, 3] - 1e-3:
            self.lifting, bottom = False, held.part_in_world[2, 3] - held.part.mesh.vertices[:, 2].max() - 0.025
            lifted = [name for name, corners, _ in self.places() if corners[:, 2].min() > bottom]
            self.counts["one" if len(lifted) == 1 else "several" if lifted else "none"] += 1
            if self.verbose:
                print(f"    {event.time:.1f} lifted {lifted}")
        if event.kind == "node" and event.node.name == "pick-any" and event.text != "running":
            for name, _, center in list(self.places()):
                if not self.in_bin(center):
                    self.counts["out" if center[2] > -0.02 else "off the table"] += 1
                    self.taken.add(name)
                    joint = self.world.data.joint(name)
                    joint.qpos[:3], joint.qvel = (5 + len(self.taken), 0, 0), 0
                    self.world.model.body_gravcomp[self.world.model.body(name).id] = 1


def run(bins, seed, names, verbose=False):
    config = replace(common.default_cell(), services={})
    with tempfile.TemporaryDirectory() as folder:
        (tree := Path(folder) / "empty.yaml").write_text(TREE)
        program = load_program(tree, Registry().nodes, config, {"parts": f"[{', '.join(names)}]"})
    with Controller(Catalogue(config, Registry()), program, Operator()) as controller:
        referee = Referee(controller, verbose)
        for each in range(seed, seed + bins):
            referee.taken, before = set(), referee.counts.copy()
            for part in referee.world.layout.parts:
                referee.world.model.body_gravcomp[referee.world.model.body(part.name).id] = 0
            result = controller.cycle(each)
            referee.counts["parts"] += len(names)
            referee.counts["collisions"] += len(referee.world.collisions.found)
            referee.counts["wrongly called empty"] += result.cause == "'bin' is empty" and any(referee.places())
            left = [name for name, *_ in referee.places()]
            notes = "; ".join([result.cause, *(f"left {name}" for name in left), *referee.world.collisions.found])
            print(f"seed {each}: {dict(referee.counts - before)}; {notes}", flush=True)
    return referee


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bins", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--verbose", action="store_true")
    options = parser.parse_args()
    kinds = [f"{{mesh: {name}, unit: mm}}" for name in SAMPLES]
    kinds += [f"{{mesh: {path}, unit: {unit}}}" for path, unit in common.listed_parts(containing=SHARED)]
    done = run(options.bins, options.seed, kinds, options.verbose)
    print(dict(done.counts), f"choosing a grasp: median {np.median(done.choosing):.3f} s")
