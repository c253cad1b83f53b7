"""The gripper as a tool. Every command loads this, so trimesh is imported only when a grasp is needed."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from cell.interfaces import GAPS, Tool
from cell.model import Array, Finger, Grasps, Mechanism, Part, Shape, make_pose

ANGLES = np.radians([0, 120, 240])
JAWS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES), np.zeros(3)])  # the directions in which they open
_ROOM = 1.5e-3  # around the open tool, for error in the part's pose
_PROUD = 0.75e-3  # how far anything that the rays missed may stand above a contact
_MOST_PER_APPROACH = 48


def three_jaw(
    name: str,
    *,
    stroke: float,
    force: float,
    speed: float,
    mass: float,
    friction: float,
    body_diameter: float,
    body_length: float,
    finger_length: float,
    finger_width: float,
    finger_thickness: float,
    pad_length: float,
) -> "ThreeJaw":
    if pad_length > finger_length:
        raise ValueError(f"`pad_length` must be at most `finger_length`, {finger_length:g} m, found {pad_length:g} m")
    palm = pad_length / 2 - finger_length
    size = np.array([finger_thickness, finger_width, finger_length])
    closed = make_pose((finger_thickness / 2, 0, palm + finger_length / 2))
    fingers = [
        Finger([Shape("box", size, about_z(angle) @ closed)], direction, friction)
        for angle, direction in zip(ANGLES, JAWS, strict=True)
    ]
    size = np.array([body_diameter, body_diameter, body_length])
    mechanism = Mechanism([Shape("cylinder", size, make_pose((0, 0, palm - body_length / 2)))], fingers)
    tool = ThreeJaw(name, mechanism, body_length - palm, mass, stroke, force, speed, pad=(finger_width, pad_length))
    if tool.widest <= tool.narrowest:
        least = tool.narrowest + 2 * GAPS[-1]
        raise ValueError(f"`stroke` must be more than {least:.3g} m for fingers so wide, found {stroke:g} m")
    return tool


def about_z(angle: float) -> Array:
    return make_pose(rotation=[[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0], [0, 0, 1]])


@dataclass(frozen=True, eq=False)
class ThreeJaw(Tool):
    """Its width is the diameter of the circle that the three pads touch."""

    pad: tuple[float, float] = field(kw_only=True)  # width and length

    method: ClassVar[str] = "1"
    symmetry: ClassVar[int] = 3

    @property
    def narrowest(self) -> float:
        """Any further in, the pads' edges would meet each other."""
        return self.pad[0] / np.sqrt(3)

    @property
    def widest(self) -> float:
        return self.stroke - 2 * GAPS[-1]

    def find_grasps(self, part: Part) -> Grasps:
        from cell_three_jaw.closing import centred
        from cell_three_jaw.sections import candidate_poses

        found = self.rate(part, np.zeros((0, 4, 4)))
        for poses in candidate_poses(part, self):
            grasps = self.rate(part, centred(part, self, poses))
            grasps = grasps[grasps.qualities > 0]
            # Thinned evenly, not by quality: only the shallow ones keep the fingers off the table.
            found += grasps[np.linspace(0, len(grasps) - 1, min(len(grasps), _MOST_PER_APPROACH)).astype(int)]
        return found

    def rate(self, part: Part, poses: Array) -> Grasps:
        from cell_three_jaw.closing import close_on

        widths, qualities = close_on(part, self, poses)
        qualities[(widths < self.narrowest) | (widths > self.widest)] = 0
        openings, fits = np.minimum(widths + 2 * GAPS[0], self.stroke), np.zeros(len(poses), bool)
        for gap in GAPS:
            unfitted = np.flatnonzero((qualities > 0) & ~fits)
            openings[unfitted] = np.minimum(widths[unfitted] + 2 * gap, self.stroke)
            approaching = Grasps(poses, openings, openings, qualities)[unfitted]
            closing = Grasps(poses, widths + 2 * _PROUD, openings, qualities)[unfitted]
            fits[unfitted] = ~self.meets(part.mesh, approaching, _ROOM) & ~self.meets(part.mesh, closing, 0.0)
        return Grasps(poses, widths, openings, qualities * fits)

    def why_no_grasp(self, part: Part) -> str:
        span = f"{self.narrowest * 1000:.0f} to {self.widest * 1000:.0f} mm across"
        return f"it has no round, triangular or hexagonal section, {span}, by which the {self.name} could bear it"
