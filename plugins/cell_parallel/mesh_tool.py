"""A parallel gripper whose fingers or body come from the user's meshes."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec.structs import replace

from cell.geometry import shape_mesh
from cell.model import HALF_TURN, Array, Grasps, Gripper, Mesh, Shape, invert
from cell_parallel.fingertip_offsets import box_back
from cell_parallel.meshes import measure_body, measure_finger
from cell_parallel.tool import ParallelGripper

if TYPE_CHECKING:
    from cell_parallel.cover import Cover

_CORE = 1e-3  # the diameter that stands for a mesh body, whose own shape is checked instead


@dataclass(frozen=True, eq=False)
class MeshGripper(ParallelGripper):
    """Its `gripper` has fingers with the section of the pads, and finds the contacts. The `cover` checks the rest."""

    @classmethod
    def of_meshes(cls, name: str, finger: Shape | None, body: Shape | None, stated: dict[str, Any]) -> ParallelGripper:
        """Measures that are None follow from the meshes. Raises ValueError."""
        found: dict[str, Any] = {}
        if body:
            found["body_length"] = measure_body(body)
        if finger:
            pad = measure_finger(finger, *(stated.get(key) for key in ("finger_length", "pad_length", "finger_width")))
            found |= {"finger_length": pad.length, "pad_length": pad.pad_length}
            found |= {"finger_width": pad.width, "finger_thickness": pad.thickness}
        measures = found | {key: value for key, value in stated.items() if value is not None}
        if body:
            measures["body_diameter"] = _CORE
        gripper = Gripper(name, **measures)
        placed = replace(body, pose=invert(gripper.tcp_in_flange) @ body.pose) if body else gripper.body()
        if not finger:
            return cls.made_of(gripper, placed, gripper.fingers(0.0), box_back(gripper))
        return cls.made_of(gripper, placed, [pad.shape, replace(pad.shape, pose=HALF_TURN @ pad.shape.pose)], pad.back)

    @cached_property
    def _envelope(self) -> Gripper:
        finger, body = (mesh.vertices for mesh in self._meshes)
        round_body = self.mechanism.body[0].kind == "cylinder"
        return replace(
            self.gripper,
            body_diameter=self.gripper.body_diameter if round_body else 2 * float(np.hypot(*body[:, :2].T).max()),
            finger_width=2 * float(np.abs(finger[:, 1]).max()),
            finger_thickness=float(finger[:, 0].max()),
        )

    @property
    def _meshes(self) -> list[Mesh]:
        return [shape_mesh(self.mechanism.fingers[0].shapes[0]), shape_mesh(self.mechanism.body[0])]

    @property
    def jaws(self) -> Gripper:
        """Boxes and a cylinder around the meshes, so that whoever plans by the measures alone keeps all of it clear."""
        return self._envelope

    @property
    def bulk(self) -> "Cover":
        return self.cover

    @property
    def fingerprint(self) -> list[object]:
        return [*super().fingerprint, "meshes-1", *self._digests]

    @cached_property
    def _digests(self) -> list[str]:
        return [Mesh(mesh.vertices.round(8) + 0, mesh.faces).digest for mesh in self._meshes]

    def spare_height(self, grasps: Grasps, planes: Array) -> Array:
        return self.cover.spare_height(grasps.poses, np.maximum(grasps.widths, grasps.openings), planes)

    def meets(self, mesh: Mesh, grasps: Grasps, room: float) -> Array:
        from cell_parallel.box_queries import tree_of

        return self.cover.meets(tree_of(mesh), grasps, room)

    def swept(self, width: float, opening: float) -> Mesh:
        return self.cover.swept(width, opening)
