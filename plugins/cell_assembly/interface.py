"""The call that says where a step of an assembly goes."""

from abc import abstractmethod

from cell.interfaces import Service
from cell.model import Pose, Scene, Step
from cell_grasping.interface import Destination


class AssemblyPlanner(Service):
    role = "assembly"

    @abstractmethod
    def seat(self, scene: Scene, step: Step) -> tuple[Pose, Destination]:
        """The base's pose, taken among its equal ones so that it opens upward, and where the part goes."""
