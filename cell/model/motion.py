"""Motions, and the state of the devices that carry them out."""

from typing import Literal

from msgspec import Struct

from cell.model.pose import Array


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


class ArmState(Struct, frozen=True, eq=False):
    """One reading of an arm.

    `wrench` is the force and torque that the world puts on the tool, about the TCP and in its
    axes, or None without a sensor. It may be biased, so it is zeroed before each use.
    """

    joints: Array
    speeds: Array
    wrench: Array | None = None


class GripperState(Struct, frozen=True):
    """`gripping` means that something stopped the fingers while they closed."""

    width: float
    moving: bool
    gripping: bool


Outcome = Literal["idle", "moving", "arrived", "contact", "stopped"]


class ArmStatus(Struct, frozen=True, eq=False):
    """An arm's reading, and how far command number `command` has come.

    `stamp` is the arm's own clock. `outcome` stays `moving` until the arm stands still.
    """

    stamp: float
    state: ArmState
    command: int
    outcome: Outcome
    progress: float
    guarding: bool
    peak_force: float
    fault: str
