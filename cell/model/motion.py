"""Motions, and the state of the devices that carry them out."""

from typing import Literal

from msgspec import Struct

from cell.model.pose import Array, Pose

FREE_FORCE = 40.0  # newtons: more than an arm senses from accelerating a tool and a part
HELD = 1e9  # a damping under which an axis is rigid


class Trajectory(Struct, frozen=True, eq=False):
    """Joint positions every `period` seconds, from rest to rest."""

    positions: Array
    period: float

    @property
    def duration(self) -> float:
        return (len(self.positions) - 1) * self.period

    def at(self, time: float) -> Array:
        position = max(time, 0.0) / self.period
        index = int(position)
        if index >= len(self.positions) - 1:
            return self.positions[-1]
        before, after = self.positions[index], self.positions[index + 1]
        return before + (position - index) * (after - before)


class Route(Struct, frozen=True, eq=False):
    """Straight lines and a free motion as one path. Times are along that path.

    Each of `limits` is a time, and the change of force that stops the arm from then on. The last line is alone
    from `entering` on. With an `opening`, the fingers go to its width between its two times.
    """

    path: Trajectory
    limits: list[tuple[float, float]]
    entering: float = 0.0
    opening: tuple[float, float, float] | None = None


class Compliance(Struct, frozen=True, eq=False):
    """An arm's admittance law. Arrays of six go along, then about, the axes of `frame_in_tcp`.

    `target` is the wrench that the tool is to put on the world. The
    arm stops at `travel` or `turn` from its path, or at `torque`, and else `seconds` after the path's end.
    Without `rezero` it keeps the sensor's last zero, as it must once it is in contact.
    A force and a torque within the `deadband` move nothing, so that a drifting sensor does not.
    """

    mass: Array
    damping: Array
    stiffness: Array
    target: Array
    frame_in_tcp: Pose
    speed: float
    turn_speed: float
    travel: float
    turn: float
    torque: float
    seconds: float
    rezero: bool
    payload: float
    payload_in_tcp: Array
    deadband: tuple[float, float] = (0.0, 0.0)


class ArmState(Struct, frozen=True, eq=False):
    """One reading of an arm.

    `wrench` is the force and torque that the world puts on the tool, about the TCP and in its
    axes, or None without a sensor. It may be biased, so it is zeroed before each use.
    `scaling` is the share of its speed that the robot's own controller now allows.
    """

    joints: Array
    speeds: Array
    wrench: Array | None = None
    scaling: float = 1.0


class GripperState(Struct, frozen=True):
    """`gripping` means that something stopped the fingers, or a cup has sealed. One not `ready` must be activated."""

    width: float
    moving: bool
    gripping: bool
    ready: bool = True


Outcome = Literal["idle", "moving", "arrived", "contact", "hit", "travel", "stopped"]


class ArmStatus(Struct, frozen=True, eq=False):
    """An arm's reading, and how far command number `command` has come.

    `stamp` is the arm's own clock. `outcome` stays `moving` until the arm stands still. `load` is the
    zeroed and smoothed wrench of the last compliant move, in that move's frame.
    """

    stamp: float
    state: ArmState
    command: int
    outcome: Outcome
    progress: float
    guarding: bool
    peak_force: float
    fault: str
    load: Array | None = None
    warnings: list[str] = []
