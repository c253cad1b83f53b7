"""Noting contacts that no plan should ever cause, and how hard parts press on each other."""

import math
from itertools import starmap
from typing import Any

import numpy as np

from cell.model import CellConfig
from cell_sim.machines import SimMachine
from cell_sim.tools import is_gripping_body


class CollisionLog:
    """A collision is any contact of an arm or tool, but for fingers and cups on a part and a base on its mount."""

    def __init__(self, model: Any, config: CellConfig, parts: list[str]) -> None:
        self._names = [model.body(body).name for body in model.geom_bodyid]
        self._part = np.array([name in parts for name in self._names], bool)
        self._robot = np.array([name.rpartition("/")[0] in config.arms for name in self._names], bool) & ~self._part
        self._finger = self._robot & list(map(is_gripping_body, self._names))
        self._robot_geoms = np.flatnonzero(self._robot)
        self.found: dict[str, None] = {}
        self._noted = b""

    def note(self, data: Any) -> None:
        pairs = data.contact.geom
        if (key := pairs.tobytes()) == self._noted:
            return
        self._noted = key
        bad = self._robot[pairs].any(axis=1) & ~(self._finger[pairs].any(axis=1) & self._part[pairs].any(axis=1))
        for first, second in pairs[bad]:
            self.found[f"{self._names[first]} touched {self._names[second]}"] = None

    def note_entries(self, machines: dict[str, SimMachine]) -> None:
        """Entering a machine whose door is not fully open counts as one, even with nothing touched."""
        for name, machine in machines.items():
            for geom in machine.intruders(self._robot_geoms):
                arm = self._names[geom].rpartition("/")[0]
                self.found[f"arm '{arm}' was inside '{name}' while its door was not open"] = None


class ForceLog:
    """The greatest force between each pair of parts in any one step of the physics, unfiltered."""

    def __init__(self, data: Any, pairs: list[tuple[str, str]]) -> None:
        self._pairs, self._peaks = pairs, [0.0] * len(pairs)
        self._forces = data.sensordata[len(data.sensordata) - 3 * len(pairs) :].reshape(-1, 3)
        self._none = bytes(self._forces.nbytes)

    def note(self) -> None:
        if self._forces.tobytes() != self._none:
            self._peaks = list(map(max, self._peaks, starmap(math.hypot, self._forces.tolist())))

    def peak(self, part: str) -> float:
        return max(peak for pair, peak in zip(self._pairs, self._peaks, strict=True) if part in pair)
