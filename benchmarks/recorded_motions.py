"""The planner beside OMPL, on the searches of trials in the workshop in which the arm holds a part.

Nothing was tuned on these. Those that a straight line solves are left out. OMPL gets our check of one configuration.
"""

import argparse
from unittest import mock

import common

import numpy as np

import motion
from cell_motion import Motions
from cell_motion.collision import kernel
from cell_motion.collision.checker import MARGIN
from cell_motion.paths import rrt_connect
from production import WORKSHOP

TRIES = 6000


def recorded(count, seed):
    queries, search = {}, Motions._search

    def recording(motions, start, goals, tries):
        ends, setting = np.array([start, goals[0]]), motions.checker.setting
        if motions.checker.held and not kernel.path_is_free(setting, MARGIN, ends):
            limits = motions.kinematics.limits
            box = np.clip([ends.min(axis=0) - 2.5, ends.max(axis=0) + 2.5], *limits)
            queries[ends.round(2).tobytes()] = setting, ends, box
        return search(motions, start, goals, tries)

    trials = [
        ("batch", {"count": str(count)}, 1),
        ("machine-tending", {"count": str(count)}, 1),
        ("regrasp", {}, 4 * count),
    ]
    for tree, settings, runs in trials:
        with (
            mock.patch.object(Motions, "_search", recording),
            common.running(tree, settings, cell=WORKSHOP) as controller,
        ):
            for run in range(runs):
                controller.cycle(seed + run, "any")
    return list(queries.values())


def checker(setting):
    return lambda *joints: not kernel.which_collide(setting, MARGIN, np.array([joints]))[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=4, help="products")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with common.own_state():
        queries = recorded(options.count, options.seed)
    ours = [common.timed(rrt_connect.plan, each, MARGIN, ends[0], ends[1:], box, TRIES) for each, ends, box in queries]
    motion.report("Cellwright, `workshop`", ours)
    motion.report(
        "OMPL, `workshop`", [motion.theirs(checker(each), box, ends.tolist(), 1.0) for each, ends, box in queries]
    )


if __name__ == "__main__":
    main()
