"""Helpers that several test modules share."""

import json
import socket
import subprocess
import sys
import textwrap
from pathlib import Path

import psutil
import pytest
import yaml

from cell.errors import InputError
from cell.files.mesh import read_part_mesh
from cell.files.storage import shipped
from cell.model import Part, Posture, Scene

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT.parent / "shared" / "data"
SHARED_PARTS = sorted(path for path in DATA.glob("parts/*") if path.suffix != ".csv")
COMMAND = [sys.executable, "-m", "cell"]
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")


def sample(name):
    return Part(name, read_part_mesh(shipped("configs/parts")[name], "mm"))


def at_home(config, parts=None):
    return Scene({name: Posture(arm.home, arm.gripper.stroke) for name, arm in config.arms.items()}, parts or {})


def write_tree(folder, body, name="main", params=""):
    """The top node begins on line 4."""
    path = folder / f"{name}.yaml"
    node = textwrap.indent(textwrap.dedent(body).strip(), "  ")
    path.write_text(f"format: 1\nparams: {{{params}}}\ntree:\n{node}\n")
    return path


def write_cell(folder, change=lambda cell: None, **entries):
    cell = yaml.safe_load(shipped("configs/cells")["two-ur3e"].read_text()) | entries
    change(cell)
    path = folder / "cell.yaml"
    path.write_text(yaml.safe_dump(cell, sort_keys=False))
    return path


def problems_of(load, *arguments, **options):
    with pytest.raises(InputError) as raised:
        load(*arguments, **options)
    return raised.value.problems


def cell_command(*arguments, stdin="", cwd=None):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], input=stdin, capture_output=True, text=True, timeout=400, cwd=cwd
    )
    assert "Traceback" not in done.stderr
    assert "internal error" not in done.stderr
    return done


def cell_json(*arguments, code=0, **options):
    done = cell_command(*arguments, "--json", **options)
    assert done.returncode == code, done.stderr
    return json.loads(done.stdout)


_given_ports = set()


def free_address():
    """Never near one that was given before, which may not be bound yet, and may be the first of two."""
    while True:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        if _given_ports.isdisjoint((port - 1, port, port + 1)):
            _given_ports.add(port)
            return f"tcp://127.0.0.1:{port}"


def children():
    """But for the helper that multiprocessing keeps once any test has used it."""
    found = psutil.Process().children(recursive=True)
    return [each for each in found if each.status() == "zombie" or "resource_tracker" not in " ".join(each.cmdline())]


def workshop_in_process(folder):
    """With the simulator in this process, where a test can see the truth."""
    cell = yaml.safe_load((ROOT / "configs" / "cells" / "workshop.yaml").read_text())
    (path := folder / "workshop.yaml").write_text(yaml.safe_dump(cell | {"services": {}}, sort_keys=False))
    return path
