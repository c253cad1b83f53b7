"""The runtime's own costs: ticks, calls, checks, braking on the wall clock, and start-up.

python benchmarks/runtime.py
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import py_trees

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

from cell.interfaces.services import GripperService
from cell.tree.program import load_program
from support import COMMAND, write_cell, write_tree
from support.plugin import IdealArm
from support.rig import ideal_cell, registry, rig_for


def timed(function, repeats):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        function()
        times.append(time.perf_counter() - began)
    return median(times)


def ticks(folder):
    """100 nodes, all ticked every time: a root, 9 sequences, and 10 leaves in each."""
    groups = [[py_trees.behaviours.Success("leaf") for _ in range(10)] for _ in range(9)]
    bare = py_trees.composites.Sequence(
        "root", False, [py_trees.composites.Sequence("group", False, each) for each in groups]
    )
    reference = timed(bare.tick_once, 2000)
    print(f"tick, bare py_trees: {reference * 1e3:.3f} ms")
    for name, leaf in (
        ("plain leaves", "{succeed: {}}"),
        ("leaves that read and write a variable", "{set: {n: $n + 1}}"),
    ):
        group = f"{{sequence: [{', '.join([leaf] * 10)}]}}"
        with rig_for(folder, f"sequence: [{', '.join([group] * 9)}]", "n: {type: number, default: 0}") as rig:
            rig.controller.listeners.clear()
            own = timed(rig.controller.run.root.tick_once, 2000)
        print(f"tick, {name}: {own * 1e3:.3f} ms, {own / reference:.2f} times py_trees")


def calls(folder):
    for runs in ("runtime", "child"):
        cell = write_cell(folder, services={"simulator": {"runs": runs}})
        with rig_for(folder, "succeed: {}", cell=cell, with_devices=True) as rig:
            services = rig.controller.services

            def call(services=services):
                handle = services.clients["left-gripper"].call(GripperService.poll)
                while not handle.done:
                    services.pump(0.01)

            print(f"service call, runs: {runs}: {timed(call, 5000) * 1e3:.3f} ms")


def checks(folder):
    config = registry().load_cell(write_cell(folder))
    for count in (1000, 2000, 5000, 10_000):
        block = "- sequence:\n  - set: {{v{0}: {0}}}\n  - wait: {{seconds: $v{0}}}\n  - move: {{arm: left, to: home}}\n"
        path = write_tree(folder, "sequence:\n" + "".join(block.format(n) for n in range(count // 4)))
        seconds = timed(lambda path=path: load_program(path, registry().nodes, config), 5)
        print(f"check, {count} nodes: {seconds:.3f} s, {seconds / count * 1e6:.0f} us a node")


def braking(folder):
    """On the wall clock, with an ideal arm: from the event to the first servo step that is a tenth shorter."""
    for event in ("abort", "lost link"):
        delays = []
        for attempt in range(10):
            os.environ["CELL_STATE_DIR"] = str(folder / f"{event} {attempt}")  # or the journal would ask first
            with rig_for(folder, "move: {arm: left, to: table}", cell=ideal_cell(folder, speed=0.2)) as rig:
                moments = []
                rig.on_tick = partial(_strike, rig, event, moments)
                rig.cycle()
            times, targets = zip(*IdealArm.built["left"].targets, strict=True)
            steps, after = np.abs(np.diff(targets, axis=0)).max(axis=1), np.array(times[1:]) - moments[0]
            delays.append(after[(after > 0) & (steps < 0.9 * steps[after < 0][-1])][0])
        print(f"braking after {event}: median {median(delays) * 1e3:.0f} ms, worst {max(delays) * 1e3:.0f} ms")


def _strike(rig, event, moments):
    if not moments and rig.link("left").status.progress > 0.5:
        moments.append(time.monotonic())
        if event == "abort":
            rig.operator.abort()
        else:
            rig.controller.services.clients["left"]._send = lambda *message: True


def commands():
    for arguments in (["--help"], ["check", "assemble"]):
        seconds = timed(
            lambda arguments=arguments: subprocess.run([*COMMAND, *arguments], capture_output=True, check=True), 7
        )
        print(f"cell {' '.join(arguments)}: {seconds:.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["CELL_STATE_DIR"] = scratch
        for measure in (ticks, calls, checks, braking):
            measure(Path(scratch))
    commands()
