"""Assembly files, checked against their meshes."""

from pathlib import Path

import numpy as np
from msgspec.structs import replace

from cell.files.assembly import read_assembly
from cell.files.product import has_steps, read_product
from cell.files.storage import cached_arrays
from cell.model import Array, Assembly, Mesh, Part, Pose, Step
from cell.model.settings import Declared


def load_assembly(path: Path, unit: str | None = None, declared: Declared | None = None) -> Assembly:
    """With the steps that the file gives, or else with planned ones."""
    if has_steps(path):
        return with_clearances(read_assembly(path, unit, make_step, declared))
    from cell.geometry.products import sequenced

    return with_clearances(sequenced(read_product(path, unit, declared), make_step))


def make_step(
    part: Part,
    part_in_base: Pose,
    direction: Array | None,
    earlier: list[tuple[Part, Pose]],
    clearance: float | None = None,
) -> Step:
    """`earlier` begins with the base, and `clearance` is the file's. Raises ValueError if the part cannot get there."""

    def build() -> dict[str, Array]:
        from cell.geometry.nominal import seat  # slow to import, and `cell check` seldom needs it
        from cell.geometry.seat_balance import tips_off_seat

        found = seat(part, part_in_base, direction, earlier, clearance)
        tips = tips_off_seat(part, found.part_in_base, found.direction, earlier)
        return {name: np.array(value) for name, value in (vars(found) | {"tips": tips}).items()}

    key = [item for each, pose in (*earlier, (part, part_in_base)) for item in (each.mesh.digest, pose.tobytes())]
    found = cached_arrays("steps-9", [*key, b"" if direction is None else direction.tobytes(), clearance], build)
    return Step(
        part,
        earlier[0][0],
        found["part_in_base"],
        found["direction"],
        float(found["clearance"]),
        overtravel=float(found["overtravel"]),
        nominal=bool(found["nominal"]),
        interference=float(found["interference"]),
        tips=bool(found["tips"]),
    )


def with_clearances(assembly: Assembly) -> Assembly:
    """Its steps get the meshes that have the clearance which the nominal ones lack."""
    if not any(step.nominal for step in assembly.steps):
        return assembly

    def build() -> dict[str, Array]:
        from cell.geometry.relief import relieved_meshes

        found = relieved_meshes(assembly).items()
        return {f"{digest} {name}": getattr(mesh, name) for digest, mesh in found for name in ("vertices", "faces")}

    key: list[object] = [part.mesh.digest for part in assembly.parts]
    key += [(e.part_in_base.tobytes(), e.direction.tobytes(), e.nominal, e.clearance) for e, _ in assembly.matings()]
    found = cached_arrays("relief-5", key, build)
    digests = sorted({name.split()[0] for name in found})
    relieved = {digest: Mesh(found[f"{digest} vertices"], found[f"{digest} faces"]) for digest in digests}
    for whole in assembly.wholes:
        members = assembly.members(whole, np.eye(4))
        relieved[whole.mesh.digest] = Mesh.joined([relieved.get(e.mesh.digest, e.mesh).moved(at) for e, at in members])

    def with_meshes(each: Assembly) -> Assembly:
        steps = [replace(step, relieved=relieved) for step in each.steps]
        return replace(each, steps=steps, stages=list(map(with_meshes, each.stages)))

    return with_meshes(assembly)
