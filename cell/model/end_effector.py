"""All that planners, the grasp library and the simulator know of a tool. Plugins subclass `cell.interfaces.Tool`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from cell.model.grasps import Grasps
from cell.model.mechanism import Mechanism
from cell.model.motion import GripperState
from cell.model.part import Mesh, Part
from cell.model.pose import Array, Pose, make_pose, spun
from cell.model.robot import Gripper, Shape
from cell.model.scene import Belief

WIDTH_TOLERANCE = 2e-3
_THINNEST = 0.5e-3


@dataclass(frozen=True, eq=False)
class EndEffector(ABC):
    """Its TCP is `length` out from its flange, with +z the approach. Grasps are poses of that TCP in the part's frame.

    Fingers open from 0 to `stroke` at `speed`, press with `force`, and report their width in `counts` steps.
    """

    name: str
    mechanism: Mechanism
    length: float
    mass: float
    stroke: float = 0.0
    force: float = 0.0
    speed: float = 0.1
    counts: int = 255

    method: ClassVar[str] = "1"  # change it whenever `find_grasps` changes, so that no stored grasp is stale
    symmetry: ClassVar[int] = 1  # a grasp is the same after 1/symmetry of a turn about the approach
    contact_force: ClassVar[float] = 0.0  # if above 0, the tool is pressed on the part with this before it grips

    # Grasp synthesis and quality

    @abstractmethod
    def find_grasps(self, part: Part) -> Grasps:
        """Grasps that hold the part and fit around it, whatever it lies on."""

    @abstractmethod
    def rate(self, part: Part, poses: Array) -> Grasps:
        """Close the tool at each pose: its width, its opening, and a quality from 0 (it would not hold) to 1."""

    def fallback_grasps(self, part: Part, usual: Grasps) -> Grasps:
        """Less certain ones, for when the `usual` give no plan."""
        return usual[:0]

    def low_grasps(self, part: Part, plane: Array) -> Grasps:
        """Less certain ones for a part that lies on this plane. They may leave no room to push it further down."""
        return Grasps(np.zeros((0, 4, 4)), *np.zeros((3, 0)))

    def why_no_grasp(self, part: Part) -> str:
        return f"the {self.name} finds nowhere to hold it"

    def holds_at(self, part: Part, grasps: Grasps) -> Array:
        """For each, whether the tool fits and closes at that width."""
        found = self.rate(part, grasps.poses)
        return (found.qualities > 0) & (np.abs(found.widths - grasps.widths) < WIDTH_TOLERANCE)

    def begin_warm_up(self) -> None:  # noqa: B027
        """Called as a cell starts, to set going in the background what `warm_up` would wait for."""

    def warm_up(self) -> None:  # noqa: B027
        """Compile or load whatever the first `find_grasps` would."""

    # Actuation, and how a hold is sensed

    def holds(self, state: GripperState, width: float | None, wider: float = 0.0) -> bool:
        """Whether a reading means a part of that width, or up to `wider` more. With None, any part."""
        if not self.mechanism.fingers:
            return state.gripping
        if width is None:
            return state.gripping and state.width > _THINNEST
        tolerance = min(WIDTH_TOLERANCE, 0.75 * width)
        return state.gripping and -tolerance < state.width - width < tolerance + wider

    def release_width(self, held: Belief | None, width: float, gap: float) -> float:
        """The width at which fingers that hold at `width` are `gap` clear of the part. Less, for a grip from inside."""
        return min(width + 2 * gap, self.stroke)

    def greatest_push(self, part: Part, poses: Array) -> Array:
        """For a grasp at each pose, how hard the part may be pushed along the approach, wherever it touches."""
        return np.full(len(poses), np.inf)

    # Geometry

    @abstractmethod
    def spare_height(self, grasps: Grasps, planes: Array) -> Array:
        """(grasps, planes): how much lower the open tool could be and still put the part down on that plane.

        Each plane is a row of normal and offset in the part's frame, as the third row of a `part_in_table` is.
        """

    @abstractmethod
    def meets(self, mesh: Mesh, grasps: Grasps, room: float) -> Array:
        """For each, whether the tool comes within `room` of a mesh as it approaches and closes."""

    @abstractmethod
    def swept(self, width: float, opening: float) -> Mesh:
        """All that it passes through as it lets go and backs off, in the TCP frame."""

    def contacts(self, grasps: Grasps) -> Array:
        """(grasps, contacts, 3): the middle of each pad and cup, in the part's frame."""
        points = [np.outer(grasps.widths / 2, finger.direction) for finger in self.mechanism.fingers]
        points += [np.tile(cup.pose[:3, 3], (len(grasps), 1)) for cup in self.mechanism.cups]
        return np.einsum("nij,knj->nki", grasps.poses[:, :3, :3], points) + grasps.poses[:, None, :3, 3]

    @property
    @abstractmethod
    def finger_space(self) -> list[Shape]:
        """A box around the fingers at every width, if it has any. Free paths keep that clear."""

    @property
    def overhang(self) -> float:
        """How far its fingers reach beyond the TCP."""
        return max((float(box.pose[2, 3] + box.size[2] / 2) for box in self.finger_space), default=0.0)

    @property
    def tcp_in_flange(self) -> Pose:
        return make_pose((0, 0, self.length))

    @property
    def equal_turns(self) -> list[Pose]:
        return [spun(2 * np.pi * step / self.symmetry).round(15) for step in range(self.symmetry)]

    @property
    def jaws(self) -> Gripper | None:
        """Its measures, if it is a parallel gripper. Model-free picks and measuring grasps need one."""
        return None

    @cached_property
    def as_gripper(self) -> Gripper:
        """For drivers, which are given a Gripper: one with the same TCP, mass and drive."""
        fingers, tiny = self.mechanism.fingers, 1e-3
        drive = self.stroke, self.counts, self.force, self.speed, self.mass, fingers[0].friction if fingers else 0.0
        diameter = max(float(shape.size[:2].max()) for shape in self.mechanism.body)
        return self.jaws or Gripper(self.name, *drive, diameter, self.length - tiny / 2, tiny, tiny, tiny, tiny)

    @property
    def fingerprint(self) -> list[object]:
        """All that its grasps depend on, beside its `method`. Stored grasps are found again by this."""
        return [type(self).__qualname__, *(_plain(value) for key, value in vars(self).items() if _counts(self, key))]


def _counts(tool: EndEffector, key: str) -> bool:
    return key in tool.__dataclass_fields__ and key != "name"


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray):
        return (value.round(9) + 0).tolist()
    if fields := getattr(value, "__struct_fields__", None):
        return [_plain(getattr(value, field)) for field in fields]
    return [_plain(each) for each in value] if isinstance(value, list | tuple) else value
