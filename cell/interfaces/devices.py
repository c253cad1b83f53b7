"""What a driver implements. A method raises Fault when its device cannot be trusted."""

from abc import ABC, abstractmethod

from cell.model import ArmState, Array, Frame, GripperState


class Device(ABC):  # noqa: B024
    def close(self) -> None:  # noqa: B027
        """Let go of the device. A gripper keeps its grip."""


class ArmDriver(Device):
    """Called from one thread, every `period` seconds, so no method may block."""

    period: float = 0.002

    @abstractmethod
    def read(self) -> ArmState: ...

    @abstractmethod
    def servo(self, joints: Array) -> None:
        """Be at these joint positions one period from now."""

    @abstractmethod
    def stop(self) -> None:
        """End a stream of targets and hold still, braking if need be."""


class GripperDriver(Device):
    @abstractmethod
    def read(self) -> GripperState:
        """From a `move` until the fingers rest, `moving` is true."""

    @abstractmethod
    def move(self, width: float, force: float, speed: float) -> None:
        """Start toward a width at up to `speed`, and keep pressing with `force` on whatever is in the way."""


class CameraDriver(Device):
    @abstractmethod
    def capture(self) -> Frame:
        """A frame exposed after this call began."""
