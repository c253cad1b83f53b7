"""A process that compiles kernels into the cache, for numba compiles only one at a time in each."""

import os
import pickle
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any


@dataclass(eq=False)
class Job:
    """A `spare` one is for a kernel that a run may not need."""

    kernel: Any
    signature: Any
    spare: bool
    done: threading.Event = field(default_factory=threading.Event)


class Compiling:
    """The process takes one job at a time. If it fails, each kernel is compiled where it is needed."""

    def __init__(self) -> None:
        self._waiting: list[Job] = []
        self._lock, self._running = threading.Lock(), False

    def add(self, jobs: list[Job]) -> None:
        with self._lock:
            self._waiting = sorted([*self._waiting, *jobs], key=lambda job: job.spare)
            if not self._running:
                self._running = True
                threading.Thread(target=self._run, args=(self._waiting.pop(0),), name="compiling", daemon=True).start()

    def wait_for(self, job: Job) -> None:
        """Returns at once if it is not begun, and is then the caller's. Else the caller does others meanwhile."""
        if self._take(job):
            return
        while not job.done.is_set() and (other := self._take(spare=False)):
            other.kernel.compile(other.signature)
        job.done.wait()

    def _take(self, wanted: Job | None = None, spare: bool = True) -> Job | None:
        """It then counts as done, for nobody is to wait for it."""
        with self._lock:
            job = next((each for each in self._waiting if wanted in (None, each) and spare >= each.spare), None)
            if job:
                self._waiting.remove(job)
                job.done.set()
            return job

    def _next(self) -> Job | None:
        with self._lock:
            self._running = bool(self._waiting)
            return self._waiting.pop(0) if self._waiting else None

    def _run(self, job: Job | None) -> None:
        command = [sys.executable, "-P", "-m", __name__]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with suppress(OSError), subprocess.Popen(command, env=environment, **pipes) as process:
            assert process.stdin is not None
            assert process.stdout is not None
            while job:
                pickle.dump((job.kernel.__module__, job.kernel.__name__, job.signature), process.stdin)
                process.stdin.flush()
                process.stdout.readline()
                job.done.set()
                job = self._next()
        while job:
            job.done.set()
            job = self._next()


def _read(jobs: "queue.Queue[Any]") -> None:
    """The input ends with the parent, and so does this process."""
    with suppress(Exception):
        while True:
            jobs.put(pickle.load(sys.stdin.buffer))
    os._exit(0)


def _main() -> None:
    os.nice(5)  # the cell's own work comes first
    jobs: queue.Queue[Any] = queue.Queue()
    threading.Thread(target=_read, args=(jobs,), daemon=True).start()
    while True:
        module, name, signature = jobs.get()
        getattr(import_module(module), name).compile(signature)
        print(flush=True)


if __name__ == "__main__":
    _main()
