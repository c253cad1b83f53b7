"""Many cycles in one `cell run --loop`, recorded and published as usual: its memory, threads and files as they go."""

import argparse
import os
import re
import subprocess
import sys
import tempfile

import psutil


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tree", nargs="?", default="bin-to-assembly")
    parser.add_argument("--cycles", type=int, default=200)
    options, more = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "cell", "run", options.tree, "--loop", *more]
        run = psutil.Popen(
            command,
            stdin=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"CELL_STATE_DIR": folder},
        )
        for found in filter(None, (re.match(r"cycle (\d+): (.*)", line) for line in run.stderr)):
            cycle = int(found[1])
            if not found[2].startswith("success"):
                print(found[0], flush=True)
            if cycle % 20 == 0 or cycle == options.cycles:
                all_of = [run, *run.children(recursive=True)]
                memory, threads = sum(e.memory_info().rss for e in all_of) / 1e6, sum(e.num_threads() for e in all_of)
                files = sum(each.num_fds() for each in all_of)
                print(f"cycle {cycle}: {memory:.0f} MB, {threads} threads, {files} files and sockets", flush=True)
            if cycle == options.cycles:
                run.terminate()
        run.wait()


if __name__ == "__main__":
    main()
