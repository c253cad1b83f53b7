"""Parts that are put together and then handled as one."""

import numpy as np
from msgspec.structs import replace

from cell.geometry.solid import mass_of
from cell.model import Array, Assembly, Mesh, Part, Pose, Step, make_pose
from cell.model.taught import Region


def as_whole(name: str, members: list[tuple[Part, Pose]], spills: Array) -> Part:
    """In the frame of the first member, which bears the rest. So a tool keeps off the others."""
    boxes = []
    for part, pose in members[1:]:
        low, high = part.mesh.vertices.min(axis=0), part.mesh.vertices.max(axis=0)
        boxes.append(Region(high - low, pose @ make_pose((low + high) / 2)))
    inner = [part.spills @ pose[:3, :3].T for part, pose in members if part.spills is not None]
    joined, base = Mesh.joined([part.mesh.moved(pose) for part, pose in members]), members[0][0]
    return replace(
        base,
        name=name,
        mesh=Mesh(joined.vertices, joined.faces.astype(np.int32)),
        mass=sum(mass_of(part) for part, _ in members),
        keep_off=[*base.keep_off, *boxes],
        mesh_in_file=None,
        spills=np.vstack([spills, *inner]),
    )


def flattened(stages: list[Assembly]) -> Assembly:
    """The product that these make, with a step for each of its real parts."""
    made: dict[str, tuple[Part, list[Step]]] = {}
    for stage in stages:
        base, steps = made.pop(stage.base.name, (stage.base, []))
        for step in stage.steps:
            carrier, inner = made.pop(step.part.name, (step.part, []))
            pose = step.part_in_base
            steps.append(replace(step, part=carrier))
            steps += [
                replace(e, part_in_base=pose @ e.part_in_base, direction=pose[:3, :3] @ e.direction) for e in inner
            ]
        if stage.whole:
            made[stage.whole.name] = base, steps
    return Assembly(stage.name, base, [replace(step, base=base, staged=True) for step in steps], stages)
