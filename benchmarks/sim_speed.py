"""How many times real time the simulator runs at.

python benchmarks/sim_speed.py task [--runs N] [--set ...]   `bin-to-assembly`, without the time that planners take
python benchmarks/sim_speed.py scene [ASSEMBLY]              a product's parts in the workshop, while the arms move

The first figure of each is by the wall clock, and needs an idle machine.
"""

import argparse
import time
from pathlib import Path

import common

import mujoco
import numpy as np
import psutil

from cell.files.storage import shipped
from cell.geometry import load_assembly
from cell.interfaces import Layout
from cell.model import transform_points
from cell.registry import Registry
from cell_sim.bodies import quaternion
from cell_sim.simulation import Simulation

MANIFOLD = common.DATA / "assemblies" / "fabrica" / "cooling_manifold" / "assembly.yaml"
SECONDS = 3.0


def task(runs, settings):
    """The CPU time is that of the runtime's thread and of the devices' process."""
    with common.running("bin-to-assembly", settings) as controller:
        devices = psutil.Process(next(host.process.pid for host in controller.services.hosts if host.vital))
        controller.cycle(0)  # prepares the parts
        cell = wall = 0.0
        began = np.array([time.thread_time(), sum(devices.cpu_times()[:2])])
        for seed in range(1, runs + 1):
            result = controller.cycle(seed)
            cell, wall = cell + result.cell_seconds, wall + result.wall_seconds - result.planning_seconds
            print(f"seed {seed}: {result.status} in {result.cell_seconds:.2f} s", flush=True)
        runtime, simulator = (np.array([time.thread_time(), sum(devices.cpu_times()[:2])]) - began) / cell
    print(
        f"{cell / wall:.1f} x real time. CPU time for a simulated second: {runtime * 1000:.0f} ms in the runtime "
        f"and {simulator * 1000:.0f} ms in the simulator, which is {1 / (runtime + simulator):.1f} x"
    )


def scene(path):
    assembly = load_assembly(path)
    world = Simulation(Registry().load_cell(shipped("configs/cells")["workshop"]))
    for assembled in (False, True):
        for awake in (False, True):
            world.lay_out(Layout(0, assemblies=[assembly]))
            if assembled:
                put_together(world, assembly)
            if awake:  # as if a tool touched every part at once
                world.data.qvel[world.data.qvel == 0] = -0.0
                world.model.opt.sleep_tolerance = 0
            servos = [world.model.actuator(f"{arm}/joint6").id for arm in world.config.arms]
            wall, cpu = time.perf_counter(), time.process_time()
            for _ in range(round(SECONDS / 0.02)):
                world.data.ctrl[servos] += 0.002
                world.advance(0.02)
            print(
                f"{'assembled' if assembled else 'loose'}, {'kept awake' if awake else 'left alone'}: "
                f"{SECONDS / (time.perf_counter() - wall):.1f} x real time, "
                f"{SECONDS / (time.process_time() - cpu):.1f} x by CPU time; "
                f"{world.model.ngeom} geoms, {world.data.ncon} contacts",
                flush=True,
            )


def put_together(world, assembly):
    base = world.body_in_world(assembly.base.name)
    poses = {assembly.base: base} | {step.part: base @ step.part_in_base for step in assembly.steps}
    heights = [transform_points(pose, part.mesh.vertices)[:, 2].min() for part, pose in poses.items()]
    for part, pose in poses.items():
        world.data.joint(part.name).qpos = np.r_[pose[:3, 3] + (0, 0, heights[0] - min(heights)), quaternion(pose)]
    mujoco.mj_step(world.model, world.data, 250)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["task", "scene"])
    parser.add_argument("assembly", nargs="?", type=Path, default=MANIFOLD)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--set", action="append", default=[])
    options = parser.parse_args()
    if options.what == "task":
        task(options.runs, dict(each.split("=", 1) for each in options.set))
    else:
        scene(options.assembly)


if __name__ == "__main__":
    main()
