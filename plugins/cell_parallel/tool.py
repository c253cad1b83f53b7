"""The parallel gripper as a tool. Its kernels are imported when they are first needed, for every command loads this."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from msgspec.structs import replace

from cell.interfaces import RETREAT, Tool
from cell.model import WIDTH_TOLERANCE, Array, Belief, Finger, Grasps, Gripper, Mechanism, Mesh, Part, Shape, make_pose
from cell_parallel.fingertip_offsets import bears_outward, box_back

if TYPE_CHECKING:
    from cell_parallel.cover import Cover

_NEAR = 1e-3
_FEW = 10  # a stable placement with fewer external grasps than this is offered internal ones


@dataclass(frozen=True, eq=False)
class ParallelGripper(Tool):
    """`back` holds points on the back of the +x pad at width zero. A grasp with `opening < width` bears on those."""

    gripper: Gripper = field(kw_only=True)
    back: Array = field(kw_only=True)

    method: ClassVar[str] = "grasps-3"
    symmetry: ClassVar[int] = 2

    @classmethod
    def of(cls, gripper: Gripper) -> "ParallelGripper":
        return cls.made_of(gripper, gripper.body(), gripper.fingers(0.0), box_back(gripper))

    @classmethod
    def made_of(cls, gripper: Gripper, body: Shape, fingers: list[Shape], back: Array) -> "ParallelGripper":
        sides = zip(fingers, (1.0, -1.0), strict=True)
        mechanism = Mechanism(
            [body], [Finger([shape], np.array([side, 0, 0]), gripper.friction) for shape, side in sides]
        )
        drive = gripper.stroke, gripper.force, gripper.speed, gripper.counts
        length = float(gripper.tcp_in_flange[2, 3])
        return cls(gripper.name, mechanism, length, gripper.mass, *drive, gripper=gripper, back=back)

    @property
    def jaws(self) -> Gripper:
        return self.gripper

    @property
    def fingerprint(self) -> list[object]:
        return [getattr(self.gripper, name) for name in self.gripper.__struct_fields__ if name != "name"]

    @cached_property
    def cover(self) -> "Cover":
        from cell_parallel.cover import Cover

        return Cover.of(self.mechanism)

    @property
    def bulk(self) -> "Cover | None":
        """What external grasps must also keep clear, where the `gripper`'s measures do not enclose it all."""
        return None

    def find_grasps(self, part: Part) -> Grasps:
        from cell_parallel.antipodal import plan_grasps

        grasps = plan_grasps(part, self.gripper, self.bulk)
        return grasps if len(grasps) else self._internal_grasps(part)

    def rate(self, part: Part, poses: Array) -> Grasps:
        from cell_parallel.antipodal import rate_grasps

        found = rate_grasps(part, self.gripper, poses, self.bulk)
        failed = np.flatnonzero(found.qualities == 0)
        inside = self._rate_internal(part, poses[failed])
        for name, values in vars(inside[inside.qualities > 0]).items():
            getattr(found, name)[failed[inside.qualities > 0]] = values
        return found

    def fallback_grasps(self, part: Part, usual: Grasps) -> Grasps:
        from cell_parallel.corners import corner_grasps, table_planes

        if _internal(usual).any():
            return usual[:0]
        corners = corner_grasps(part, self.gripper, usual, self.bulk)
        served = (self.spare_height(usual + corners, table_planes(part)) > 0).sum(axis=0)
        return corners + self._internal_grasps(part) if not len(usual) or (served < _FEW).any() else corners

    def low_grasps(self, part: Part, plane: Array) -> Grasps:
        from cell_parallel.fingertips import fingertip_grasps

        return fingertip_grasps(part, self.gripper, self.bulk, plane, self.spare_height)

    def _internal_grasps(self, part: Part) -> Grasps:
        from cell_parallel.internal import internal_grasps

        return internal_grasps(part, self.gripper, self.cover, self.back)

    def _rate_internal(self, part: Part, poses: Array) -> Grasps:
        from cell_parallel.internal import rate_internal

        return rate_internal(part, self.gripper, self.cover, self.back, poses)

    def why_no_grasp(self, part: Part) -> str:
        drive = f"opens {self.stroke * 1000:.0f} mm and grips with {self.force:.0f} N"
        return f"it has no opposed faces that would hold, and the {self.name} {drive}"

    def holds_at(self, part: Part, grasps: Grasps) -> Array:
        holds, inside = np.zeros(len(grasps), bool), _internal(grasps)
        holds[~inside] = self._holds_outside(part, grasps[~inside])
        if inside.any():
            found = self._rate_internal(part, grasps.poses[inside])
            shifts = np.linalg.norm((found.poses - grasps.poses[inside])[:, :3, 3], axis=1)
            same = np.abs(found.widths - grasps.widths[inside]) < WIDTH_TOLERANCE
            holds[inside] = (found.qualities > 0) & same & (shifts < _NEAR)
        return holds

    def _holds_outside(self, part: Part, grasps: Grasps) -> Array:
        poses, widths, openings, qualities = grasps.poses, grasps.widths, grasps.openings, grasps.qualities
        holds = ~self.meets(part.mesh, Grasps(poses, widths + 4 * _NEAR, openings, qualities), _NEAR)
        for side in (1, -1):
            # A gripper shifted toward one finger's side meets the part only if the other pad bears on it.
            nudged = poses.copy()
            nudged[:, :3, 3] += side * 2 * _NEAR * poses[:, :3, 0]
            holds &= self._measures_meet(part.mesh, Grasps(nudged, widths + 2 * _NEAR, openings, qualities), 0.0)
        return holds

    def begin_warm_up(self) -> None:
        from cell_parallel.jaws import prepare_kernels

        prepare_kernels(self.gripper)

    def warm_up(self) -> None:
        from cell_parallel.antipodal import compile_kernels

        compile_kernels(self.gripper, self.bulk)

    def release_width(self, held: Belief | None, width: float, gap: float) -> float:
        if held and held.part_in_tcp is not None and bears_outward(self.back, held.part.mesh, held.part_in_tcp, width):
            return max(width - 2 * gap, 0.0)
        return super().release_width(held, width, gap)

    def contacts(self, grasps: Grasps) -> Array:
        outward = _internal(grasps) * 2 * self.back[:, 0].max()
        return super().contacts(Grasps(grasps.poses, grasps.widths + outward, grasps.openings, grasps.qualities))

    def spare_height(self, grasps: Grasps, planes: Array) -> Array:
        from cell_parallel.jaws import jaw_geometry, spare_height

        return spare_height(
            jaw_geometry(self.gripper), grasps.poses, np.maximum(grasps.widths, grasps.openings), planes
        )

    def meets(self, mesh: Mesh, grasps: Grasps, room: float) -> Array:
        return self._measures_meet(mesh, grasps, room)

    def _measures_meet(self, mesh: Mesh, grasps: Grasps, room: float) -> Array:
        from cell_parallel.box_queries import tree_of
        from cell_parallel.jaws import jaw_geometry, jaws_meet

        narrow, wide = np.minimum(grasps.widths, grasps.openings), np.maximum(grasps.widths, grasps.openings)
        return jaws_meet(tree_of(mesh), jaw_geometry(self.gripper), grasps.poses, narrow, wide, room)

    def swept(self, width: float, opening: float) -> Mesh:
        from cell.geometry import shape_mesh

        body, travel = self.gripper.body(), (opening - width) / 2
        back = np.array([0, 0, RETREAT])
        shapes = [replace(body, size=body.size + back, pose=body.pose @ make_pose(-back / 2))]
        shapes += [
            replace(s, size=s.size + np.array([abs(travel), 0, 0])) for s in self.gripper.fingers(width + travel)
        ]
        return Mesh.joined([shape_mesh(shape) for shape in shapes])


def _internal(grasps: Grasps) -> Array:
    return grasps.openings < grasps.widths
