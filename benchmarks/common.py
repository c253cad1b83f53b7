"""What the benchmarks share."""

import csv
import fcntl
import os
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from msgspec.structs import replace

from cell.files.mesh import read_part_mesh
from cell.files.storage import shipped, write_atomically
from cell.model import Part
from cell.registry import Registry
from cell.runtime.controller import Controller
from cell.runtime.hosting import Catalogue
from cell.runtime.operator import Operator
from cell.tree.program import load_program

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
FIGURES = Path(__file__).resolve().parents[1] / "docs" / "figures.md"
PAPER_TABLE_GRASPS = {
    "pyhiro_ttube.stl": 18_648,
    "pyhiro_planelowerbody.stl": 168,
    "pyhiro_planewheel.stl": 27_048,
    "pyhiro_planefrontstay.stl": 29_568,
    "pyhiro_planerearstay.stl": 37_296,
}


def default_cell():
    return Registry().load_cell(shipped("configs/cells")["two-ur3e"])


def listed_parts(data=DATA, containing=("",)):
    """The path and unit of each file in the manifest."""
    with (data / "parts" / "manifest.csv").open() as file:
        rows = sorted(csv.DictReader(file), key=lambda row: row["file"])
    return [
        (data / "parts" / row["file"], row["unit"]) for row in rows if any(each in row["file"] for each in containing)
    ]


def shared_parts(data=DATA, containing=("",)):
    return [Part(path.name, read_part_mesh(path, unit)) for path, unit in listed_parts(data, containing)]


def figure(label, *cells):
    """Under `make bench`, fill in the row of the figures page that has this label. Its further cells stay."""
    if not os.environ.get("WRITE_FIGURES"):
        return
    with Path(__file__).open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        lines = FIGURES.read_text().splitlines()
        (number,) = (number for number, line in enumerate(lines) if line.startswith(f"| {label} |"))
        kept = [each.strip() for each in lines[number].split("|")[2 + len(cells) : -1]]
        lines[number] = "| " + " | ".join(map(str, [label, *cells, *kept])) + " |"
        write_atomically(FIGURES, "\n".join([*lines, ""]).encode())


def timed(work, *arguments):
    began = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - began, result


@contextmanager
def own_state():
    """An unfinished lot in the cell's own records would be taken up."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["CELL_STATE_DIR"] = folder
        yield


@contextmanager
def running(tree, settings, unit=None, cell=None, world="typical"):
    """A controller, by default for the default cell. `tree` is a shipped tree's name, or a path."""
    registry, config = Registry(), Registry().load_cell(cell) if cell else default_cell()
    program = load_program(shipped("trees").get(tree) or Path(tree), registry.nodes, config, settings, unit)
    with Controller(Catalogue(config, registry), program, Operator()) as controller:
        controller.layout = replace(controller.layout, world=world)
        yield controller
