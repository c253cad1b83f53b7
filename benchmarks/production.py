"""`batch` and `kitting` in the workshop cell, by the simulator's truth.

python benchmarks/production.py batch --count 100     products, their times, and what the process holds
python benchmarks/production.py kitting --count 12    five of the shared parts, from the deep bin
"""

import argparse
import statistics
import time

import common

import psutil

from cell.files.storage import shipped

WORKSHOP = shipped("configs/cells")["workshop"]
KIT = {
    "terminal_block": "Terminal block",
    "tubebig": "Big tube",
    "wrs_housing": "Housing",
    "planewheel": "Wheel",
    "GEARMOTOR": "Gear motor",
}


def batch(count, seed):
    process, samples, said = psutil.Process(), [], []

    def listen(event):
        if event.kind == "say":
            said.append(event.text)
        if event.kind == "say" and event.text.startswith("product ") and not event.text.endswith("begun"):
            group = [process, *process.children()]
            used = [
                sum(each)
                for each in zip(*((p.memory_info().rss, p.num_threads(), p.num_fds()) for p in group), strict=True)
            ]
            samples.append((event.time, time.monotonic(), *used))
            print(
                f"{event.time:7.0f} s  {used[0] / 1e6:.0f} MB, {used[1]} threads, {used[2]} files: {event.text}",
                flush=True,
            )

    with common.running("batch", {"count": str(count)}, cell=WORKSHOP) as controller:
        controller.listeners.append(listen)
        result, verdict = controller.cycle(seed, "any"), controller.verdict()
    print(f"{result.error or 'finished'}; counted {result.outputs}; truly delivered {verdict.errors['products']}")
    print(*verdict.reasons, *verdict.collisions, *(text for text in said if "attendant" in text), sep="\n")
    print(f"a product: {result.cell_seconds / count:.1f} s, and {result.planning_seconds / count:.1f} s of planning")
    if len(samples) > 20:
        for name, index in (("cell", 0), ("wall", 1)):
            first, last = (samples[end][index] - samples[end - 10][index] for end in (10, -1))
            print(f"ten early products took {first:.0f} s of {name} time, and the last ten {last:.0f} s")


def kitting(count, seed, names):
    totals = [0, 0]
    for path, unit in common.listed_parts(containing=names):
        starts, direct = [], []

        def listen(event, starts=starts, direct=direct):
            now = event.time + controller.services.thinking_seconds
            if event.kind == "say" and event.text.startswith("regrasp"):
                starts[-1] = None
            elif event.kind == "node" and (event.node.name, event.text) == ("is-stocked", "running"):
                starts.append(now)
            elif (
                event.kind == "node"
                and (event.node.name, event.text) == ("place", "success")
                and starts[-1] is not None
            ):
                direct.append(now - starts[-1])

        settings = {"part": str(path), "count": str(count), "bin": "deep-bin"}
        with common.running("kitting", settings, unit, WORKSHOP) as controller:
            controller.listeners.append(listen)
            result, verdict = controller.cycle(seed, "any"), controller.verdict()
        placed = [each for each in verdict.errors.values() if "goal_position" in each]
        good = sum(each["goal_position"] <= 1e-3 and each["goal_angle"] <= 0.0349 for each in placed)
        pace = (
            f"a median of {statistics.median(direct):.1f} s for the {len(direct)} with no regrasp"
            if direct
            else "none direct"
        )
        print(f"{path.name}: {len(placed)} of {count} placed, {good} within 1 mm and 2 degrees; {pace}", flush=True)
        median = f"{statistics.median(direct):.1f} s" if direct else ""
        common.figure(next((label for name, label in KIT.items() if name in path.name), ""), len(placed), good, median)
        for line in filter(None, [result.error, *verdict.reasons, *verdict.collisions]):
            print(f"    {line}")
        totals = [totals[0] + good, totals[1] + count]
    print("{} of {} slots".format(*totals))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tree", choices=["batch", "kitting"])
    parser.add_argument("names", nargs="*", default=list(KIT))
    parser.add_argument("--count", type=int, default=12)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with common.own_state():
        if options.tree == "batch":
            batch(options.count, options.seed)
        else:
            kitting(options.count, options.seed, options.names)


if __name__ == "__main__":
    main()
