"""The services in front of gripper, camera and PLC drivers."""

from collections.abc import Callable

from cell.control.arm import OLDEST_COMMAND
from cell.errors import Fault
from cell.interfaces.devices import CameraDriver, GripperDriver, IoDriver
from cell.interfaces.services import CameraService, GripperService, IoService
from cell.interfaces.settings import GripperSettings
from cell.model import Frame, Gripper, GripperState


class GripperController(GripperService):
    def __init__(
        self, gripper: Gripper, driver: GripperDriver, clock: Callable[[], float], settings: GripperSettings
    ) -> None:
        self._gripper, self._driver, self._clock = gripper, driver, clock
        self._number, self._settings = 0, settings

    def poll(self) -> tuple[int, float, GripperState]:
        return self._number, self._clock(), self._driver.read()

    def activate(self) -> None:
        if not (state := self._driver.read()).ready:
            if state.gripping:
                raise Fault("it grips something, and activating it would drop that")
            self._driver.activate()

    def move(self, number: int, stamp: float, width: float, gentle: bool) -> None:
        self.grip(number, stamp, width, gentle, self._gripper.force)

    def grip(self, number: int, stamp: float, width: float, gentle: bool, force: float) -> None:
        if number <= self._number:
            return
        if not 0 <= self._clock() - stamp <= OLDEST_COMMAND:
            raise Fault("the gripper refused a command that came late")
        if not 0 <= width <= self._gripper.stroke:
            raise Fault(f"the gripper opens from 0 to {self._gripper.stroke} m, not {width}")
        if not force > 0:
            raise Fault(f"a gripper's force must be above 0, not {force}")
        self._number = number
        force, speed = min(force, self._gripper.force), self._gripper.speed
        if gentle:
            force, speed = min(force, self._settings.gentle_force), min(speed, self._settings.gentle_speed)
        self._driver.move(width, force, speed)

    def close(self) -> None:
        self._driver.close()


class CameraController(CameraService):
    def __init__(self, driver: CameraDriver) -> None:
        self._driver = driver

    def capture(self) -> Frame:
        return self._driver.capture()

    def close(self) -> None:
        self._driver.close()


class IoController(IoService):
    def __init__(self, driver: IoDriver) -> None:
        self._driver = driver

    def read_signal(self, number: int, output: bool) -> bool:
        return self._driver.read_signal(number, output)

    def write_signal(self, number: int, value: bool) -> None:
        self._driver.write_signal(number, value)

    def read_register(self, number: int, output: bool, kind: str) -> float:
        return float(self._driver.read_register(number, output, kind))

    def write_register(self, number: int, value: float, kind: str) -> None:
        self._driver.write_register(number, value, kind)

    def close(self) -> None:
        self._driver.close()
