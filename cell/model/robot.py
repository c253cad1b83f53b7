"""Arms and grippers as the cell's files describe them."""

import math
from typing import Literal

import numpy as np
from msgspec import Struct

from cell.model.pose import Array, Pose, make_pose

_NO_MOVE = np.eye(4)


class Shape(Struct, frozen=True, eq=False):
    """A solid at `pose`. `size` is its full extent along x, y and z, or a mesh file's scale."""

    kind: Literal["box", "cylinder", "sphere", "mesh"]
    size: Array
    pose: Pose
    file: str = ""


class Source(Struct, frozen=True):
    """The URDF's link or joint that something came from, and where it is written."""

    name: str
    file: str
    line: int


class Link(Struct, frozen=True, eq=False):
    """All that moves with one joint. `inertia` is about the centre of mass, in the link's axes."""

    name: str
    shapes: list[Shape]
    mass: float
    center_of_mass: Array
    inertia: Array
    sources: list[Source] = []  # of each shape


class Joint(Struct, frozen=True, eq=False):
    """Rotates about, or slides along, the z axis of its own frame."""

    name: str
    joint_in_parent: Pose
    slides: bool
    lower: float
    upper: float
    speed: float
    effort: float  # 0 where it is not known
    source: Source | None = None

    def motion(self, value: float) -> Pose:
        if self.slides:
            return make_pose((0, 0, value))
        sine, cosine = math.sin(value), math.cos(value)
        turn = _NO_MOVE.copy()
        turn[0, 0], turn[0, 1], turn[1, 0], turn[1, 1] = cosine, -sine, sine, cosine
        return turn


class Chain(Struct, frozen=True, eq=False):
    """A serial arm. `links[0]` is fixed, and `links[i + 1]` moves with `joints[i]`."""

    joints: list[Joint]
    links: list[Link]
    flange_in_last: Pose
    disabled_pairs: list[tuple[int, int]] = []  # links, by number, that an SRDF exempts from collision checks
    warnings: list[str] = []  # what was skipped or assumed in reading it

    def link_poses(self, joints: Array) -> list[Pose]:
        poses = [_NO_MOVE.copy()]
        for joint, value in zip(self.joints, joints, strict=True):
            poses.append(poses[-1].dot(joint.joint_in_parent).dot(joint.motion(value)))
        return poses

    def flange_in_base(self, joints: Array) -> Pose:
        return self.link_poses(joints)[-1] @ self.flange_in_last


class Gripper(Struct, frozen=True, eq=False):
    """A parallel-jaw gripper: a round body and two box fingers whose inner tips are the pads."""

    name: str
    stroke: float
    counts: int
    force: float
    speed: float
    mass: float
    friction: float
    body_diameter: float
    body_length: float
    finger_length: float
    finger_width: float
    finger_thickness: float
    pad_length: float

    @property
    def tcp_in_flange(self) -> Pose:
        return make_pose((0, 0, self.body_length + self.finger_length - self.pad_length / 2))

    def body(self) -> Shape:
        """The body, in the TCP frame."""
        size = np.array([self.body_diameter, self.body_diameter, self.body_length])
        return Shape("cylinder", size, make_pose((0, 0, self.body_length / 2 - self.tcp_in_flange[2, 3])))

    def fingers(self, width: float) -> list[Shape]:
        """Both fingers, `width` apart, in the TCP frame."""
        size = np.array([self.finger_thickness, self.finger_width, self.finger_length])
        x, z = (width + self.finger_thickness) / 2, (self.pad_length - self.finger_length) / 2
        return [Shape("box", size, make_pose((side * x, 0, z))) for side in (1, -1)]
