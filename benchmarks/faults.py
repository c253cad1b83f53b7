"""The fault campaign: `assemble`, with one fault at a random tick of each run.

    python benchmarks/faults.py --runs 500

The simulator runs in this process where it can, so that braking is timed on its own clock.
"""

import argparse
import faulthandler
import json
import os
import sys
from collections import Counter

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import psutil
from msgspec.structs import replace

from cell.files.storage import shipped
from cell.interfaces.services import Simulator
from cell.model.config import Hosting
from cell.registry import Registry
from cell.runtime.controller import Controller
from cell.runtime.hosting import Catalogue
from cell.runtime.operator import Operator
from cell.tree.program import load_program

KINDS = ("abort", "exception", "dropped part", "killed planner", "killed simulator", "stalled link", "dropped link")
PLANNERS = ("planner", "grasping", "detector", "assembly")
ALLOWED = {
    "abort": {"aborted"},
    "dropped part": {"failure", "success"},  # a part that slips inside its socket may still end up seated
    "killed planner": {"failure", "success"},
}
BRAKING_LIMITS = {"abort": 0.1, "exception": 0.1, "stalled link": 0.3, "dropped link": 0.3}
TICKS, HOLDING_TICKS = 480, 200  # a little under the shortest run, and the shortest time that the peg is held
HANG_SECONDS = 300


class Saboteur:
    """Strikes once, and times how long each arm that was moving takes to begin braking."""

    def __init__(self, controller):
        self.controller, self.watching = controller, {}
        controller.listeners.append(self._on_event)
        host = next(host for host in controller.services.hosts if "simulator" in host.names)
        self.hosted = {name: each.service for name, each in host.server._group.services.items()} if host.server else {}
        if self.hosted:
            self.hosted["simulator"] = self.hosted["simulator"].simulator  # a saboteur gets past the seal
            self.hosted["simulator"].every_step(self._on_step)

    def arm(self, kind, random):
        self.kind, self.random, self.struck, self.delays, self.held_back = kind, random, False, [], []
        self.countdown = random.integers(1, HOLDING_TICKS if kind == "dropped part" else TICKS)

    def _on_event(self, event):
        if event.kind != "tick" or self.struck:
            return
        self.countdown -= self.kind != "dropped part" or bool(self._holders())
        if self.countdown <= 0:
            self.struck = True
            for name in self.controller.devices.arms if self.hosted else ():
                if self.hosted[name].moving:
                    self.watching[name] = self.hosted["simulator"].now()
            self._strike()

    def _on_step(self):
        for name, since in list(self.watching.items()):
            follower = self.hosted[name]._follower
            if follower is None or follower.rate < 1:
                self.delays.append(self.hosted["simulator"].now() - since)
                del self.watching[name]

    def _holders(self):
        return [belief.holder for belief in self.controller.world.beliefs.values() if belief.holder]

    def _strike(self):
        controller, kind = self.controller, self.kind
        if kind == "abort":
            controller.operator.abort()
        elif kind == "exception":
            node = next(iter(controller.run._leaves), controller.run.root)
            node._coroutine.close()
            node._coroutine = _raise()
        elif kind == "dropped part":
            self.hosted["simulator"].slip(self._holders()[0])
        elif kind.startswith("killed"):
            victim = "simulator" if kind == "killed simulator" else self.random.choice(PLANNERS)
            next(host for host in controller.services.hosts if victim in host.names).process.kill()
        else:
            self.victim = controller.services.clients[next(iter(self.watching), "left")]
            self.victim._send = lambda *message: not self.held_back.append(message)

    def restore_link(self):
        """A stalled link delivers everything late; none of it may move the arm."""
        del self.victim._send
        before = self.hosted[self.victim.name].driver.read().joints
        for message in self.held_back if self.kind == "stalled link" else ():
            self.victim._send(*message)
        self.controller.services.pump(0.05)
        self.controller.simulator(Simulator.advance, 0.5)
        return np.abs(self.hosted[self.victim.name].driver.read().joints - before).max() > 1e-3


async def _raise():
    raise RuntimeError("injected")


def one_run(saboteur, kind, seed):
    controller = saboteur.controller
    controller.operator.aborts.clear()
    saboteur.arm(kind, np.random.default_rng([seed, KINDS.index(kind)]))
    result = controller.cycle(seed)
    wrong = []
    if not saboteur.struck:
        wrong.append("the fault was never injected")
    if result.status not in ALLOWED.get(kind, {"fault"}):
        wrong.append(f"ended as {result.status}: {result.error}")
    if result.status != "success" and not (result.node and result.cause):
        wrong.append(f"names no node or cause: {result.error}")
    if kind != "killed simulator":
        if kind.endswith("link") and saboteur.struck and saboteur.restore_link():
            wrong.append("a late command moved the arm")
        verdict = controller.verdict()
        wrong += verdict.collisions
        if result.status == "success" and not verdict.correct:
            wrong.append(f"false success: {verdict.reasons}")
        if any(saboteur.hosted[arm].moving or saboteur.hosted[arm]._guard for arm in controller.devices.arms):
            wrong.append("an arm is still under way")
        if any(not saboteur.hosted[f"{arm}-gripper"].poll()[2].gripping for arm in result.holders.values()):
            wrong.append("a gripper let go")
    braking = max(saboteur.delays, default=0.0) if kind in BRAKING_LIMITS else 0.0
    if braking > BRAKING_LIMITS.get(kind, 0):
        wrong.append(f"began braking after {braking:.3f} s")
    saboteur.watching.clear()
    return {"kind": kind, "seed": seed, "status": result.status, "braking_seconds": braking, "wrong": wrong}


def campaign(runs, first_seed=0):
    registry = Registry()
    cell = replace(registry.load_cell(shipped("configs/cells")["two-ur3e"]), services={})
    program = load_program(shipped("trees")["assemble"], registry.nodes, cell, {})
    results = []
    for index, kind in enumerate(KINDS):
        children = {"killed planner": PLANNERS, "killed simulator": ["simulator"]}.get(kind, [])
        config = replace(cell, services={name: Hosting("child") for name in children}) if children else cell
        seeds = list(range(first_seed + index, first_seed + runs, len(KINDS)))
        while seeds:
            with Controller(Catalogue(config, registry), program, Operator()) as controller:
                saboteur = Saboteur(controller)
                while seeds:
                    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True, file=sys.__stderr__)
                    results.append(one_run(saboteur, kind, seeds.pop(0)))
                    print(results[-1], file=sys.stderr, flush=True)
                    if kind == "killed simulator" or kind.endswith("link"):
                        break  # after a device's fault, a cell must be started afresh
            if left := psutil.Process().children(recursive=True):
                results[-1]["wrong"].append(f"processes left: {left}")
    faulthandler.cancel_dump_traceback_later()
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    results, summary = campaign(options.runs, options.seed), {}
    for kind in KINDS:
        runs = [each for each in results if each["kind"] == kind]
        summary[kind] = {
            "ended": Counter(each["status"] for each in runs),
            "slowest_braking_seconds": max((each["braking_seconds"] for each in runs), default=0),
            "wrong": [each for each in runs if each["wrong"]],
        }
    print(json.dumps(summary, indent=2))
    sys.exit(any(each["wrong"] for each in results))


if __name__ == "__main__":
    main()
