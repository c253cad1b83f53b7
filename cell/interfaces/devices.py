"""What a driver implements. A method raises Fault when its device cannot be trusted.

An arm's `read` and `connect` raise SafeguardStop or ProtectiveStop for a stop that a tree may wait out.
"""

from abc import ABC, abstractmethod

from cell.errors import Fault
from cell.model import ArmState, Array, Frame, GripperState


class Device(ABC):  # noqa: B024
    def close(self) -> None:  # noqa: B027
        """Let go of the device. A gripper keeps its grip."""


class IoDriver(Device):
    """Numbered bits and registers, such as a PLC's."""

    @abstractmethod
    def read_signal(self, number: int, output: bool) -> bool:
        """An input, or what an output really is."""

    @abstractmethod
    def write_signal(self, number: int, value: bool) -> None: ...

    def read_register(self, number: int, output: bool, kind: str) -> float:
        """For a driver that declares `registers`. `kind` is a key of REGISTER_FORMATS, such as `int16`."""
        raise Fault("its driver has no registers")

    def write_register(self, number: int, value: float, kind: str) -> None:
        """The value fits the kind."""
        raise Fault("its driver has no registers")


class ArmDriver(IoDriver):
    """Called every `period` seconds, so only `connect`, `disconnect`, `unlock` and `close` may block.

    `lag` is how many seconds the arm trails its targets.
    """

    period: float = 0.002
    lag: float = 0.0

    @abstractmethod
    def read(self) -> ArmState: ...

    @abstractmethod
    def servo(self, joints: Array) -> None:
        """Be at these joint positions one period from now."""

    @abstractmethod
    def stop(self) -> None:
        """End a stream of targets, or freedrive, and hold still, braking if need be."""

    def connect(self) -> list[str]:
        """Take control at the start of a run, afresh and without moving. Returns warnings."""
        return []

    def disconnect(self) -> None:
        """Give it up at the run's end."""

    def carry(self, mass: float, center_in_tcp: Array) -> None:
        """What the gripper holds from now on. The wrench still includes its weight."""

    def freedrive(self) -> None:
        """Let a person move the arm, until `stop`."""
        raise Fault("its driver has no freedrive")

    def unlock(self) -> str:
        """Clear a stop, for an operator who has looked. It is called unconnected, and says what it did."""
        return "its driver has nothing to unlock"

    def read_signal(self, number: int, output: bool) -> bool:
        raise Fault("its driver has no digital I/O")

    def write_signal(self, number: int, value: bool) -> None:
        raise Fault("its driver has no digital I/O")


class GripperDriver(Device):
    """`read` and `move` must not block."""

    @abstractmethod
    def read(self) -> GripperState:
        """From a `move` until the fingers rest, `moving` is true."""

    @abstractmethod
    def move(self, width: float, force: float, speed: float) -> None:
        """Start toward a width at up to `speed`, and keep pressing with `force` on whatever is in the way."""

    def activate(self) -> None:
        """Make a gripper `ready`, and wait for that. It may move the fingers, so it is asked only of an empty one."""


class CameraDriver(Device):
    @abstractmethod
    def capture(self) -> Frame:
        """A frame exposed after this call began."""
