"""The planners beside the core's: one for paths with room, and one for routes."""

from abc import abstractmethod

from msgspec import Struct

from cell.interfaces.services import Service
from cell.model import Array, Pose, Scene, Trajectory
from cell.model.motion import FREE_FORCE, Route


class RoomyPlanner(Service):
    """Like a MotionPlanner's, but its paths keep away from obstacles where they can."""

    role = "roomy"

    @abstractmethod
    def to_joints(self, scene: Scene, arm: str, joints: Array) -> Trajectory: ...

    @abstractmethod
    def to_pose(self, scene: Scene, arm: str, tcp_in_world: Pose) -> Trajectory: ...


class Line(Struct, frozen=True, eq=False):
    """A straight move of the TCP, which a change of `force` stops. The held part may touch what `touching` names.

    Its `slow` metres nearest to contact go at `slow_speed`: the first of a retreat, and the last of an approach.
    On a way out they may have a `slow_force` of their own.
    """

    tcp_in_world: Pose
    speed: float
    force: float = FREE_FORCE
    touching: list[str] = []
    slow: float = 0.0
    slow_speed: float = 0.0
    slow_force: float = 0.0


class Router(Service):
    """Each method raises TaskFailure with the reason when there is no safe route."""

    role = "router"

    @abstractmethod
    def route(
        self, scene: Scene, arm: str, out: Line | None, joints: Array | None, into: Line | None, opening: float | None
    ) -> Route:
        """Out along a line, freely to `joints`, and in along another. The fingers reach `opening` before that."""

    @abstractmethod
    def out_of_view(self, scene: Scene, arm: str, out: Line | None, views: list[tuple[str, str]]) -> Array | None:
        """The first joints toward home at which the arm hides no place from its camera; None if it hides none now.

        Each of `views` is a camera and a place. With `out`, it counts from that line's end.
        """
