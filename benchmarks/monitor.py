"""What watching costs a cell: its tick time and memory with 50 subscribers, and how soon an event arrives.

The tree has 20 instant leaves and a wait of 0.1 s in a loop, paced to the wall clock: about 500 messages a second.
The subscribers are two other processes on this machine. One measures the delay, and one of the other 49 never reads.
"""

import multiprocessing
import tempfile
import time
from pathlib import Path

import common  # noqa: F401

import numpy as np
import psutil
import zmq

from cell.cli.options import RunOptions
from cell.cli.session import open_session
from cell_monitor.remote import Remote

PORT, SECONDS, ROUNDS = 5690, 10, 3


def crowd(count):
    context, poller = zmq.Context(), zmq.Poller()
    sockets = [context.socket(zmq.SUB) for _ in range(count)]
    for socket in sockets:
        socket.connect(f"tcp://127.0.0.1:{PORT + 1}")
        socket.subscribe(b"")
    for socket in sockets[1:]:
        poller.register(socket, zmq.POLLIN)
    while True:
        for socket, _ in poller.poll():
            socket.recv()


def watch(results):
    delays, end = [], time.monotonic() + SECONDS - 2
    for message in Remote(str(PORT)).follow():
        if message["topic"] == "node":
            delays.append(time.time() - message["wall"])
        if time.monotonic() > end:
            break
    results.put(delays)


def tick_seconds(controller):
    """Of the ticks that run all the leaves, from their first event to their last."""
    took, began = [], 0.0

    def listen(event):
        nonlocal began
        if event.kind == "node" and event.text == "running":
            if event.node.path.endswith("/1-succeed"):
                began = time.perf_counter()
            elif event.node.name == "wait":
                took.append(time.perf_counter() - began)

    controller.listeners.append(listen)
    controller.cycle()
    controller.listeners.remove(listen)
    return took


def main():
    spawning, alone, watched, delays, memory = multiprocessing.get_context("spawn"), [], [], [], []
    with tempfile.TemporaryDirectory() as folder:
        loop = "{repeat: {do: [%s{wait: {seconds: 0.1}}]}}" % ("{succeed: {}}, " * 20)
        (tree := Path(folder, "busy.yaml")).write_text(
            f"format: 1\ntree: {{timeout: {{seconds: {SECONDS}, do: {loop}}}}}"
        )
        given = dict.fromkeys(RunOptions.__annotations__) | {"tree": str(tree), "monitor": str(PORT), "realtime": True}
        options = RunOptions.of(given | {"record": Path(folder, "run.mcap")})
        with open_session(options) as session, session.running(session.program) as controller:
            del controller.listeners[-1]  # the progress lines
            for _ in range(ROUNDS):
                alone += tick_seconds(controller)
                results = spawning.Queue()
                others = [spawning.Process(target=crowd, args=(49,)), spawning.Process(target=watch, args=(results,))]
                for each in others:
                    each.start()
                watched += tick_seconds(controller)[20:]  # while they start, they take both cores
                memory.append(psutil.Process().memory_info().rss / 1e6)
                delays += results.get()
                for each in others:
                    each.kill()
    before, after = np.median(alone) * 1000, np.median(watched) * 1000
    print(f"a tick takes {before:.3f} ms alone and {after:.3f} ms with 50 subscribers: {after / before - 1:+.1%}")
    print("memory after each round:", ", ".join(f"{each:.1f} MB" for each in memory))
    print("an event arrives in {:.1f} ms, and 99% within {:.1f} ms".format(*np.percentile(delays, [50, 99]) * 1000))


if __name__ == "__main__":
    main()
