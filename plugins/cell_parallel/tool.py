"""The parallel gripper as a tool. Its kernels are imported when they are first needed, for every command loads this."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from msgspec.structs import replace

from cell.interfaces.tools import RETREAT, Tool
from cell.model import Array, Gripper, Mesh, Part, make_pose
from cell.model.grasps import Grasps
from cell.model.tool import Finger, Mechanism

_NEAR = 1e-3


def parallel_gripper(name: str, **measures: Any) -> "ParallelGripper":
    return ParallelGripper.of(Gripper(name, **measures))


@dataclass(frozen=True, eq=False)
class ParallelGripper(Tool):
    gripper: Gripper = field(kw_only=True)

    method: ClassVar[str] = "grasps-3"
    symmetry: ClassVar[int] = 2

    @classmethod
    def of(cls, gripper: Gripper) -> "ParallelGripper":
        sides = zip(gripper.fingers(0.0), (1.0, -1.0), strict=True)
        fingers = [Finger([shape], np.array([side, 0, 0]), gripper.friction) for shape, side in sides]
        drive = gripper.stroke, gripper.force, gripper.speed, gripper.counts
        length = float(gripper.tcp_in_flange[2, 3])
        return cls(gripper.name, Mechanism([gripper.body()], fingers), length, gripper.mass, *drive, gripper=gripper)

    @property
    def jaws(self) -> Gripper:
        return self.gripper

    @property
    def fingerprint(self) -> list[object]:
        return [getattr(self.gripper, name) for name in self.gripper.__struct_fields__ if name != "name"]

    def find_grasps(self, part: Part) -> Grasps:
        from cell_parallel.antipodal import plan_grasps

        return plan_grasps(part, self.gripper)

    def rate(self, part: Part, poses: Array) -> Grasps:
        from cell_parallel.antipodal import rate_grasps

        return rate_grasps(part, self.gripper, poses)

    def fallback_grasps(self, part: Part, usual: Grasps) -> Grasps:
        from cell_parallel.corners import corner_grasps

        return corner_grasps(part, self.gripper, usual)

    def why_no_grasp(self, part: Part) -> str:
        drive = f"opens {self.stroke * 1000:.0f} mm and grips with {self.force:.0f} N"
        return f"it has no opposed faces that would hold, and the {self.name} {drive}"

    def holds_at(self, part: Part, grasps: Grasps) -> Array:
        poses, widths, openings, qualities = grasps.poses, grasps.widths, grasps.openings, grasps.qualities
        holds = ~self.meets(part.mesh, Grasps(poses, widths + 4 * _NEAR, openings, qualities), _NEAR)
        for side in (1, -1):
            # A gripper shifted toward one finger's side meets the part only if the other pad bears on it.
            nudged = poses.copy()
            nudged[:, :3, 3] += side * 2 * _NEAR * poses[:, :3, 0]
            holds &= self.meets(part.mesh, Grasps(nudged, widths + 2 * _NEAR, openings, qualities), 0.0)
        return holds

    def warm_up(self) -> None:
        from cell_parallel.antipodal import compile_kernels

        compile_kernels(self.gripper)

    def spare_height(self, grasps: Grasps, planes: Array) -> Array:
        from cell_parallel.jaws import hand_of, spare_height

        return spare_height(hand_of(self.gripper), grasps.poses, grasps.openings, planes)

    def meets(self, mesh: Mesh, grasps: Grasps, room: float) -> Array:
        from cell_parallel.clipping import tree_of
        from cell_parallel.jaws import hand_of, hands_meet

        return hands_meet(tree_of(mesh), hand_of(self.gripper), grasps.poses, grasps.widths, grasps.openings, room)

    def swept(self, width: float, opening: float) -> Mesh:
        from cell.geometry.shapes import shape_mesh

        body, travel = self.gripper.body(), (opening - width) / 2
        back = np.array([0, 0, RETREAT])
        shapes = [replace(body, size=body.size + back, pose=body.pose @ make_pose(-back / 2))]
        shapes += [
            replace(s, size=s.size + np.array([abs(travel), 0, 0])) for s in self.gripper.fingers(width + travel)
        ]
        return Mesh.joined([shape_mesh(shape) for shape in shapes])
