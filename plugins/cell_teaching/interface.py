"""The calls that plan taking an object from whatever holds it, and that check a grasp as it is taught."""

from abc import abstractmethod

from cell.interfaces import PickPlan, Service
from cell.model import Frame, Grasp, Scene, Shape


class TakePlanner(Service):
    role = "taking"

    @abstractmethod
    def survey(self, scene: Scene, camera: str, frame: Frame) -> list[Shape]:
        """Boxes around all that the camera sees and the cell does not know, such as a person's hand."""

    @abstractmethod
    def plan_take(self, scene: Scene, part: str, arms: list[str], grasp: str) -> PickPlan:
        """With the nearest of these arms that can reach the taught grasp and draw the part away."""

    @abstractmethod
    def present_grasp(self, scene: Scene, part: str, arm: str) -> Grasp:
        """The grasp that an open gripper would have if it closed now, centred on the part."""
