"""A process that compiles kernels into the cache, for numba compiles only one at a time in each."""

import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from importlib import import_module
from typing import Any


class Compiling:
    """If the process fails, nothing waits for it, and each kernel is compiled where it is needed."""

    def __init__(self, jobs: list[tuple[Any, Any]]) -> None:
        self._done = [threading.Event() for _ in jobs]
        named = [(kernel.__module__, kernel.__name__, signature) for kernel, signature in jobs]
        threading.Thread(target=self._run, args=(pickle.dumps(named),), name="compiling", daemon=True).start()

    def wait_for(self, job: int) -> None:
        self._done[job].wait()

    def _run(self, jobs: bytes) -> None:
        command = [sys.executable, "-P", "-m", __name__]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with suppress(OSError), subprocess.Popen(command, env=environment, bufsize=0, **pipes) as process:
            assert process.stdin is not None
            assert process.stdout is not None
            process.stdin.write(jobs)
            for done in self._done:
                process.stdout.readline()
                done.set()
        for done in self._done:
            done.set()


def _end_with_the_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def _main() -> None:
    os.nice(5)  # the cell's own work comes first
    jobs = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    for module, name, signature in jobs:
        getattr(import_module(module), name).compile(signature)
        print(flush=True)


if __name__ == "__main__":
    _main()
