"""Assembly files, checked against their meshes."""

from pathlib import Path

import numpy as np

from cell.files.assembly import read_assembly
from cell.files.storage import cached_arrays
from cell.model import Array, Assembly, Part, Pose, Step
from cell.model.settings import Declared


def load_assembly(path: Path, unit: str | None = None, declared: Declared | None = None) -> Assembly:
    return read_assembly(path, unit, make_step, declared)


def make_step(part: Part, part_in_base: Pose, direction: Array | None, earlier: list[tuple[Part, Pose]]) -> Step:
    """`earlier` begins with the base. Raises ValueError if the part cannot get there."""

    def build() -> dict[str, Array]:
        from cell.geometry.steps import examine_step, overtravel  # slow to import, and `cell check` seldom needs it

        way, clearance = examine_step(part, part_in_base, direction, earlier)
        beyond = overtravel(part, part_in_base, way, earlier)
        return {"direction": way, "play": np.array(clearance), "overtravel": np.array(beyond)}

    key = [item for each, pose in (*earlier, (part, part_in_base)) for item in (each.mesh.digest, pose.tobytes())]
    found = cached_arrays("steps-2", [*key, b"" if direction is None else direction.tobytes()], build)
    clearance, beyond = float(found["play"]), float(found["overtravel"])
    return Step(part, earlier[0][0], part_in_base, found["direction"], clearance, overtravel=beyond)
