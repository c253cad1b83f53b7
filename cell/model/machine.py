"""A machine that an arm loads and unloads through a sliding door."""

import numpy as np
from msgspec import Struct

from cell.model.fixture import Vise
from cell.model.pose import Array, Pose, shifted
from cell.model.robot import Shape


class Door(Struct, frozen=True, eq=False):
    """`leaf` is a box in the world, closed. It opens by `travel`, a vector in the world, at `speed`."""

    leaf: Shape
    travel: Array
    speed: float

    @property
    def seconds(self) -> float:
        return float(np.linalg.norm(self.travel)) / self.speed

    def shape(self, is_open: bool | None) -> Shape:
        """With None it may be anywhere, and this is all that it passes through."""
        if is_open is not None:
            return Shape("box", self.leaf.size, shifted(self.leaf.pose, self.travel * is_open))
        along = np.abs(self.travel @ self.leaf.pose[:3, :3])
        return Shape("box", self.leaf.size + along, shifted(self.leaf.pose, self.travel / 2))


class MachineSignals(Struct, frozen=True):
    """Names from the cell's `signals`. `open` and `start` are outputs."""

    open: str
    opened: str
    closed: str
    start: str
    running: str


class Machine(Struct, frozen=True, eq=False):
    """Arms keep out of the box `interior` unless the door is open. Its walls are among the cell's obstacles."""

    name: str
    machine_in_world: Pose
    interior: Shape
    door: Door
    chuck: Vise
    signals: MachineSignals
    simulated_cycle: float

    @property
    def door_name(self) -> str:
        return f"{self.name} door"
