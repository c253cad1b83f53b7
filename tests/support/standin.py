"""`cell standin` in a process of its own, and the real drivers against it."""

import json
import os
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from importlib.util import find_spec

import psutil
import pytest
import yaml

from cell.runtime.hosting import Catalogue
from support import COMMAND, write_cell
from support.rig import registry, rig_for


def require_ur_rtde():
    """Where it has a wheel it is a dependency, and its absence fails a test."""
    if sys.version_info >= (3, 13) and not find_spec("rtde_control"):
        pytest.skip("ur-rtde has no wheel for this Python")


class Standin:
    def __init__(self, folder, *arguments, change=lambda cell: cell.pop("cameras"), network=1):
        require_ur_rtde()
        self.folder, self.file = folder, folder / "standin.yaml"
        address = f"127.{70 + network}.{os.getpid() % 250}.2"
        command = [*COMMAND, "standin", *arguments, "--config", write_cell(folder, change), "--out", self.file]
        self._process = subprocess.Popen(
            [*map(str, command), "--address", address], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        self.say("report")

    def say(self, line):
        print(line, file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def inject(self, *lines):
        assert [self.say(line) for line in lines] == [{}] * len(lines)

    def arm(self, name="left"):
        return self.say("report")["arms"][name]

    def cell(self, change=lambda cell: None):
        """With every service in the test's process, which starts sooner."""
        cell = yaml.safe_load(self.file.read_text())
        names = [*registry().services, *cell.get("plcs", [])]
        names += [arm + suffix for arm in cell["arms"] for suffix in ("", "-gripper")]
        cell["services"] = {name: {"runs": "runtime"} for name in names}
        change(cell)
        (path := self.folder / "changed.yaml").write_text(yaml.safe_dump(cell, sort_keys=False))
        return path

    def rig(self, body, change=lambda cell: None, **options):
        return rig_for(self.folder, body, cell=self.cell(change), **options)

    def driver(self, name="left", change=lambda cell: None):
        config = registry().load_cell(self.cell(change))
        return closing(Catalogue(config, registry()).devices[name].open(config))

    def require_stopped(self, seconds=1.0):
        """By the stand-in's own clock, which a busy machine slows."""
        first = report = self.say("report")
        while any(arm["speed"] > 0.01 for arm in report["arms"].values()):
            assert report["seconds"] - first["seconds"] < seconds
            time.sleep(0.02)
            report = self.say("report")
        assert report["collisions"] == []

    def close(self):
        self._process.terminate()
        self._process.communicate(timeout=10)


def ur_workers():
    return [each for each in psutil.Process().children(recursive=True) if "cell_ur.worker" in each.cmdline()]


@contextmanager
def within(seconds):
    """A stated deadline, not a measure of speed."""
    began = time.monotonic()
    yield
    assert time.monotonic() - began < seconds


def eventually(condition, seconds=5.0):
    with within(seconds + 1):
        end = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < end
            time.sleep(0.02)
