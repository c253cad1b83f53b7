"""From a gripper file to its tool."""

from typing import Any

from cell.model import Gripper, Shape
from cell_parallel.tool import ParallelGripper


def parallel_gripper(
    name: str, finger_mesh: Shape | None = None, body_mesh: Shape | None = None, **measures: Any
) -> ParallelGripper:
    """Raises ValueError."""
    for mesh, option, prefixes in (
        (finger_mesh, "finger_mesh", ("finger", "pad")),
        (body_mesh, "body_mesh", ("body",)),
    ):
        if not mesh and (keys := [key for key in measures if key.startswith(prefixes) and measures[key] is None]):
            missing = ", ".join(f"missing key '{key}'" for key in keys)
            raise ValueError(f"{missing}; only a `{option}` can take the place of that")
    if not finger_mesh and not body_mesh:
        return ParallelGripper.of(Gripper(name, **measures))
    from cell_parallel.mesh_tool import MeshGripper

    return MeshGripper.of_meshes(name, finger_mesh, body_mesh, measures)
