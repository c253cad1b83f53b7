"""Where each second of a cycle goes: by node, by what each arm does, and by the service that plans.

The first of several runs also prepares the parts, and does not count.

python benchmarks/cycle.py bin-to-assembly --runs 10 --plot docs/cycle.png
python benchmarks/cycle.py batch --config workshop --set count=4 --runs 1 --steps
"""

import argparse
from collections import Counter
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import common

import numpy as np

from cell.files.storage import shipped

STATES = {"moves": "tab:blue", "creeps": "tab:orange", "grips": "tab:green", "stands": "0.9"}
CREEPING = 0.04  # m/s at the TCP


class Tick(NamedTuple):
    time: float
    node: str
    arms: dict
    planning: dict


def trace(controller, seed):
    ticks, running, last, thought = [], [], {}, {}

    def state(name, seconds):
        link = controller.devices.arms[name]
        now = link.tcp_in_world, controller.devices.hands[name].state.width
        before, last[name] = last.get(name, now), now
        if link.still:
            return "stands" if abs(now[1] - before[1]) < 1e-5 else "grips"
        return "creeps" if np.abs((now[0] - before[0])[:3] * (0.1, 0.1, 0.1, 1)).max() < CREEPING * seconds else "moves"

    def listen(event):
        if event.kind == "node" and not event.node.children:
            running[:] = [each for each in running if each is not event.node] + [event.node] * (event.text == "running")
        if event.kind == "tick":
            services, planning = controller.services, {}
            for name, client in services.clients.items():
                spent, thought[name] = client.busy_seconds - thought.get(name, client.busy_seconds), client.busy_seconds
                if spent and not services.catalogue.is_device(name):
                    planning[name] = spent
            arms = {name: state(name, controller.clock.period) for name in controller.devices.arms}
            ticks.append(Tick(event.time, "+".join(each.name for each in running), arms, planning))

    controller.listeners.append(listen)
    result = controller.cycle(seed, "any")
    controller.listeners.remove(listen)
    return result, ticks


def spans(ticks, key, period):
    for value, group in groupby(ticks, key):
        members = list(group)
        yield value, members[0].time, len(members) * period, members


def plot(path, ticks, period):
    import matplotlib.pyplot as plt
    from matplotlib.patches import Patch

    figure, axes = plt.subplots(figsize=(10, 2.4), layout="constrained")
    arms = list(ticks[0].arms)
    for row, arm in enumerate(arms):
        for state, start, seconds, _ in spans(ticks, lambda tick, arm=arm: tick.arms[arm], period):
            axes.barh(row, seconds, 0.8, start, color=STATES[state])
    for node, start, seconds, _ in spans(ticks, lambda tick: tick.node, period):
        if seconds > 0.03 * ticks[-1].time:
            axes.barh(len(arms), seconds, 0.8, start, color="white", edgecolor="0.5")
            axes.text(start + seconds / 2, len(arms), node, ha="center", va="center", size=8)
    axes.set(yticks=range(len(arms) + 1), yticklabels=[*arms, "node"], xlabel="Cell time (s)", xlim=(0, ticks[-1].time))
    figure.legend(
        handles=[Patch(color=color, label=name) for name, color in STATES.items()], loc="outside right center"
    )
    figure.savefig(path, dpi=100)


def listed(seconds, runs):
    return ", ".join(f"{name} {each / runs:.2f}" for name, each in seconds.most_common() if each > 0.02 * runs)


def summarize(tree, outcomes, products):
    """Times are means of the runs that succeed, for one good product. A batch's bad products add to its time."""
    good = [result for succeeded, result in outcomes if succeeded]
    times = [(each.cell_seconds, each.planning_seconds, each.waiting_seconds) for each in good]
    made = sum(each.outputs.get("good", products) for each in good)
    begun = made + sum(each.outputs.get("bad", 0) for each in good) + (len(outcomes) - len(good)) * products
    cell, planning, waiting = np.sum(times, axis=0) / made if made else [np.nan] * 3
    seconds = (f"{each:.1f} s" for each in (cell, planning, cell + planning))
    cells = f"{made} of {begun}", *seconds, f"{waiting / (cell + planning):.1%}"
    print("{} succeed, in {} of cell time and {} of planning, together {}; the arms wait for {}".format(*cells))
    common.figure(f"`{tree}`", *cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tree")
    parser.add_argument("--config", default="two-ur3e")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", action="store_true", help="list every stretch of every run")
    parser.add_argument("--plot", type=Path, help="draw the run of median length")
    options = parser.parse_args()
    settings, traces, outcomes = dict(each.split("=", 1) for each in options.set), [], []
    with common.running(options.tree, settings, cell=shipped("configs/cells")[options.config]) as controller:
        period = controller.clock.period
        for seed in range(options.seed, options.seed + options.runs):
            result, ticks = trace(controller, seed)
            times = f"{result.cell_seconds:.1f} s, {result.planning_seconds:.1f} s of planning"
            verdict = controller.verdict()
            fault = result.error or "; ".join([*verdict.reasons, *verdict.collisions])
            outcomes.append((not fault and verdict.correct, result))
            print(f"{seed}: {times}, {result.waiting_seconds:.1f} s of waiting; {fault or 'success'}", flush=True)
            for (node, *states), start, seconds, members in (
                spans(ticks, lambda tick: (tick.node, *tick.arms.values()), period) if options.steps else ()
            ):
                planning = listed(sum((Counter(tick.planning) for tick in members), Counter()), 1)
                print(f"  {start:6.2f} {seconds:5.2f} {' '.join(states)} {node} {planning}")
            traces.append(ticks)
    summarize(options.tree, outcomes[1:] or outcomes, int(settings.get("count", 1)))
    nodes, arms, planning, runs = Counter(), Counter(), Counter(), len(traces := traces[1:] or traces)
    for tick in (tick for ticks in traces for tick in ticks):
        nodes[tick.node] += period
        arms.update({f"{arm} {state}": period for arm, state in tick.arms.items()})
        planning.update({f"{service} in {tick.node}": each for service, each in tick.planning.items()})
    for title, seconds in (("nodes", nodes), ("arms", arms), ("planning", planning)):
        print(f"{title}, in seconds a run: {listed(seconds, runs)}")
    if options.plot:
        plot(options.plot, sorted(traces, key=len)[runs // 2], period)


if __name__ == "__main__":
    with common.own_state():
        main()
