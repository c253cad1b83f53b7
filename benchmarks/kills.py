"""Kill `cell run batch` at random moments, start it again each time, and compare its records with the truth.

python benchmarks/kills.py --kills 20

The workshop's simulator is served from this process, so it outlives each kill as a real cell does.
"""

import argparse
import json
import math
import os
import pty
import random
import select
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from functools import partial
from pathlib import Path

import common  # noqa: F401  (it sets the thread count before numpy loads)

from cell.bus.server import Server
from cell.files.storage import shipped
from cell.registry import Registry
from cell.runtime.hosting import Catalogue, fingerprint

CELL = sys.executable, "-m", "cell"
AT_REST = 4.0  # seconds without a controller, after which the arms have braked


def served_workshop(folder):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"tcp://127.0.0.1:{free.getsockname()[1]}"
    path, registry = folder / "workshop.yaml", Registry()
    path.write_text(shipped("configs/cells")["workshop"].read_text().replace("runs: child", f"runs: '{address}'"))
    catalogue = Catalogue(config := registry.load_cell(path), registry)
    return path, Server(address, partial(catalogue.build, catalogue.members(["simulator"])), fingerprint(config), True)


def run_for(arguments, seconds, now):
    """For that much cell time from its first message, answering yes. Returns the exit code, or None for a kill."""
    (keyboard, terminal), due = pty.openpty(), math.inf
    with subprocess.Popen([*CELL, *arguments], stdin=terminal, stdout=terminal, stderr=terminal) as process:
        while process.poll() is None and now() < due:
            if select.select([keyboard], [], [], 0.02)[0]:
                print(text := os.read(keyboard, 1 << 16).decode(errors="replace"), end="", file=sys.stderr)
                if asks := "clear to move?" in text:
                    os.write(keyboard, b"yes\n")
                if asks or "is begun" in text:
                    due = min(due, now() + seconds)
        code = process.poll()
        process.kill()
    os.close(keyboard)
    os.close(terminal)
    return code


def kill_and_restart(path, server, options):
    def simulator():
        return server._group.services["simulator"].service.simulator if server._group else None

    def now():
        return simulator().now() if simulator() else 0.0

    arguments = ["run", "batch", f"--config={path}", f"--set=count={options.count}", f"--seed={options.seed}"]
    arguments += ["--monitor=off"]
    luck, kills, failures, code = random.Random(options.seed), 0, 0, None
    while code != 0 and failures < 3:
        code = run_for(arguments, luck.uniform(0.5, options.longest) if kills < options.kills else math.inf, now)
        kills, failures = kills + (code is None), failures + bool(code)
        print(f"{now():.1f} s: {'killed' if code is None else f'exit code {code}'}", flush=True)
        time.sleep(AT_REST)
    return kills, failures, simulator().judge({}, {})


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--count", type=int, default=10)
    parser.add_argument("--longest", type=float, default=70.0, help="seconds of cell time that a run may last")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(CELL_STATE_DIR=folder, TERM="dumb")
        path, server = served_workshop(Path(folder))
        (thread := threading.Thread(target=server.serve, daemon=True)).start()
        kills, failures, truth = kill_and_restart(path, server, options)
        server.stopping.set()
        thread.join()
        listed = subprocess.run(
            [*CELL, "records", "list", f"--config={path}", "--json"], capture_output=True, check=True
        )
    products = json.loads(listed.stdout)["products"]
    print(f"{kills} kills; {failures} runs failed by themselves")
    print(f"recorded: {dict(Counter(each['verdict'] for each in products))}; delivered: {truth.errors['products']}")
    print(*truth.reasons, *truth.collisions, sep="\n")


if __name__ == "__main__":
    main()
