"""The call that says where a step of an assembly goes."""

from abc import abstractmethod

from cell.interfaces import Service
from cell.model import Assembly, Pose, Scene, Step
from cell_grasping.interface import Destination


class AssemblyPlanner(Service):
    role = "assembly"

    @abstractmethod
    def seat(self, scene: Scene, step: Step) -> tuple[Pose, Destination]:
        """The base's pose, taken among its equal ones so that it opens upward, and where the part goes."""

    @abstractmethod
    def faces_to_turn_onto(self, scene: Scene, assembly: Assembly) -> list[int]:
        """The base's faces on which every step goes in from above. None at all if it already lies that way."""
