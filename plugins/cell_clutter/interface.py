"""The calls that plan taking something out of a pile, and laying it down."""

from abc import abstractmethod

import numpy as np
from msgspec import Struct

from cell.interfaces import Service
from cell.model import Array, Belief, Frame, Part, Place, Pose, Scene, Shape, invert, transform_points

UNKNOWN = "something"
RELEASE = 0.012  # by which the fingers open to let go


class BinCapture(Struct, frozen=True, eq=False):
    """A frame of a bin or an area, and the scene when it was taken."""

    place: str
    camera: str
    frame: Frame
    scene: Scene


class Heap(Struct, frozen=True, eq=False):
    """How many unknown objects seem to lie in a place, and a box around them."""

    things: int
    box: Shape | None


class Descent(Struct, frozen=True, eq=False):
    """From the joints `before`, the gripper goes straight down to `tcp_in_world` with this opening.

    A grasp has `bounds`: a box that surely holds what it takes, in the TCP's frame. A push has `shove`.
    What is laid down should touch nothing for the first `clear` metres.
    """

    arm: str
    before: Array
    tcp_in_world: Pose
    opening: float
    bounds: Part | None = None
    shove: Array | None = None
    presses: bool = False
    clear: float = 0.0


class ClutterPlanner(Service):
    role = "clutter"

    @abstractmethod
    def heap(self, look: BinCapture) -> Heap:
        """Raises TaskFailure where the camera cannot tell whether the place is empty."""

    @abstractmethod
    def plan_take(
        self, scene: Scene, look: BinCapture, arms: list[str], onto: str | None, failed: list[Pose]
    ) -> Descent:
        """The best grasp that is unlike those that `failed`, or else a push. The arm can also reach `onto`."""

    @abstractmethod
    def plan_lift_off(self, scene: Scene, look: BinCapture, arms: list[str], part: Belief) -> Descent:
        """The best grasp of one object, which the scene and the capture omit, and of nothing beneath it."""

    @abstractmethod
    def plan_singulation(
        self, scene: Scene, look: BinCapture, arms: list[str], part: Part, copies: list[Belief]
    ) -> Descent | None:
        """A push that singulates copies, or None if none lie together. Scene and capture omit the known `copies`."""

    @abstractmethod
    def plan_lay(self, scene: Scene, look: BinCapture, arm: str) -> Descent:
        """Down to where the fingertips would all but touch, over the lowest free spot."""


def top_of(belief: Belief, place: Place) -> float:
    """0 for a part that lies elsewhere."""
    points = transform_points(invert(place.place_in_world) @ belief.part_in_world, belief.part.mesh.vertices)
    return float(points[(np.abs(points[:, :2]) < place.size[:2] / 2).all(axis=1), 2].max(initial=0))
