"""The library's build time, and the regrasp search between random faces and spots.

python benchmarks/regrasp.py [NAME...]
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

import common

import numpy as np

from cell.errors import TaskFailure
from cell.geometry.solid import solid_of, solids
from cell.model import Belief, Posture, Scene
from cell.model.pose import spun
from cell_regrasp.interface import Goal
from cell_regrasp.library.entry import Grid, build, jobs_for
from cell_regrasp.library.store import Library
from cell_regrasp.service import GraphRegraspPlanner

QUERIES = 8


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[""])
    parts, config = common.shared_parts(containing=parser.parse_args().names), common.default_cell()
    folder = tempfile.TemporaryDirectory()
    database = str(Path(folder.name) / "library.sqlite")
    library, planner, area = Library(database), GraphRegraspPlanner(config, database), config.area()
    build(jobs_for(config, parts[0], area, Grid(1, 1, 1))[0])  # loads the kernels
    common.os.environ["CELL_CACHE_DIR"] = folder.name  # so that no stored grasp shortens a build
    postures = {name: Posture(arm.home, arm.gripper.stroke) for name, arm in config.arms.items()}
    random, graph_times, whole_times, outcomes = np.random.default_rng(0), [], [], Counter()
    for part in parts:
        solids.clear()
        (job,) = jobs_for(config, part, area, Grid())
        seconds = common.timed(lambda job=job: library.save(job, build(job)))[0]
        row, faces, times = library.contents(job)[0], solid_of(part.mesh).placements, []
        for query in range(QUERIES + 1):
            start, goal = random.choice(len(faces), 2, replace=False).tolist()
            pose = spun(random.uniform(-np.pi, np.pi), random.uniform(-0.04, 0.04, 2)) @ faces[start].part_in_table
            scene = Scene(postures, {part.name: Belief(part, area.place_in_world @ pose)})
            try:
                whole, found = common.timed(planner.find, scene, part.name, list(config.arms), area.name, Goal([goal]))
            except TaskFailure as failure:
                outcomes[str(failure).partition(" '")[0].partition(":")[0]] += 1
                continue
            outcomes["found"] += 1
            if query:  # the first also reads the library
                times.append((found.graph_seconds, whole))
        graph_times += [each[0] for each in times]
        whole_times += [each[1] for each in times]
        searched = "graph {:.3f} s, with motions {:.2f} s".format(*np.median(times, axis=0)) if times else "no route"
        print(f"{part.name}: {row['table_grasps']:,} table grasps in {seconds:.1f} s; {searched}", flush=True)
    for name, times in (("graph", graph_times), ("with motions", whole_times)):
        print(f"{name}: median {np.median(times):.3f} s, 90% within {np.percentile(times, 90):.2f} s, of {len(times)}")
    print(dict(outcomes))


if __name__ == "__main__":
    main()
