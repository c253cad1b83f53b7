"""The robot in Cellwright's terms: metres, radians, seconds and newtons."""

import numpy as np

from cell import Fault
from cell.interfaces import ArmDriver, DeviceContext, GripperDriver
from cell.model import ArmState, Array, GripperState
from cell_acme.pretend import Hand, Robot


class AcmeArm(ArmDriver):
    """`read`, `servo` and `stop` are called once a period, and must not wait for the robot."""

    period = 0.004
    lag = 0.0  # how many seconds the arm trails its targets

    def __init__(self, context: DeviceContext) -> None:
        self._robot = Robot(context.settings["host"], context.config.arms[context.name].home.tolist())

    def connect(self) -> list[str]:
        # Arm the robot's own watchdog here, so that it stops if this process dies.
        self._robot.take_control()
        return []

    def disconnect(self) -> None:
        self._robot.give_up_control()

    def read(self) -> ArmState:
        # Raise for a stale reading too: many libraries repeat the last one after the link is lost.
        if self._robot.error:
            raise Fault(f"the robot reports {self._robot.error}; clear it on the pendant, and start again")
        # The wrench is what the world does to the tool, about the TCP and in its axes.
        # Without a sensor, pass None, and say wrench=False in the DriverSpec.
        return ArmState(np.array(self._robot.joints), np.array(self._robot.speeds), np.array(self._robot.wrench))

    def servo(self, joints: Array) -> None:
        self._robot.stream(joints.tolist(), self.period)

    def stop(self) -> None:
        self._robot.end_stream()


class AcmeGripper(GripperDriver):
    """Building it must not move the fingers: they may hold a part from before a crash."""

    def __init__(self, context: DeviceContext) -> None:
        self._hand = Hand(context.settings["host"], context.config.arms[context.name].gripper.stroke)

    def read(self) -> GripperState:
        return GripperState(self._hand.width(), self._hand.is_moving(), gripping=self._hand.is_blocked())

    def move(self, width: float, force: float, speed: float) -> None:
        self._hand.go_to(width, force, speed)
