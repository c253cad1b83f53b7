"""The planner that a tree can choose in place of the quickest."""

from abc import abstractmethod

from cell.interfaces import Service
from cell.model import Array, Pose, Scene, Trajectory


class RoomyPlanner(Service):
    """Like a MotionPlanner's, but its paths keep away from things where they can."""

    role = "roomy"

    @abstractmethod
    def to_joints(self, scene: Scene, arm: str, joints: Array) -> Trajectory: ...

    @abstractmethod
    def to_pose(self, scene: Scene, arm: str, tcp_in_world: Pose) -> Trajectory: ...
