"""The services in front of gripper and camera drivers."""

from collections.abc import Callable

from cell.control.arm import OLDEST_COMMAND
from cell.errors import Fault
from cell.interfaces.devices import CameraDriver, GripperDriver
from cell.interfaces.services import CameraService, GripperService
from cell.model import Frame, Gripper, GripperState

_GENTLE_FORCE, _GENTLE_SPEED = 20.0, 0.02  # the least that Robotiq's hands do


class GripperController(GripperService):
    def __init__(self, gripper: Gripper, driver: GripperDriver, clock: Callable[[], float]) -> None:
        self._gripper, self._driver, self._clock = gripper, driver, clock
        self._number = 0

    def poll(self) -> tuple[int, float, GripperState]:
        return self._number, self._clock(), self._driver.read()

    def move(self, number: int, stamp: float, width: float, gentle: bool) -> None:
        if number <= self._number:
            return
        if not 0 <= self._clock() - stamp <= OLDEST_COMMAND:
            raise Fault("the gripper refused a command that came late")
        if not 0 <= width <= self._gripper.stroke:
            raise Fault(f"the gripper opens from 0 to {self._gripper.stroke} m, not {width}")
        self._number = number
        force, speed = self._gripper.force, self._gripper.speed
        self._driver.move(
            width, *((min(force, _GENTLE_FORCE), min(speed, _GENTLE_SPEED)) if gentle else (force, speed))
        )

    def close(self) -> None:
        self._driver.close()


class CameraController(CameraService):
    def __init__(self, driver: CameraDriver) -> None:
        self._driver = driver

    def capture(self) -> Frame:
        return self._driver.capture()

    def close(self) -> None:
        self._driver.close()
