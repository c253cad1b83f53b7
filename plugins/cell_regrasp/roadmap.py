"""The nodes of the regrasp graph: which grasp each arm can reach at each pose of the part."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cell.interfaces import LIFT, RETREAT
from cell.model import Array, EndEffector
from cell_motion import ALL, Reach
from cell_regrasp.grasp_selection import Repertoire


@dataclass(frozen=True)
class Nodes:
    """One arm's: the number of a pose, of a grasp that it reaches there, and the seconds from home."""

    sites: Array
    grasps: Array
    seconds: Array

    def __len__(self) -> int:
        return len(self.sites)

    def __getitem__(self, chosen: Array) -> "Nodes":
        return Nodes(self.sites[chosen], self.grasps[chosen], self.seconds[chosen])

    def __add__(self, other: "Nodes") -> "Nodes":
        return Nodes(
            np.r_[self.sites, other.sites], np.r_[self.grasps, other.grasps], np.r_[self.seconds, other.seconds]
        )


NO_NODES = Nodes(np.zeros(0, int), np.zeros(0, int), np.zeros(0))


@dataclass(frozen=True)
class ArmGrasps:
    """An arm, and the grasps that it may use."""

    name: str
    tool: EndEffector
    base: Array
    reach: Reach
    repertoire: Repertoire

    @cached_property
    def kind_count(self) -> int:
        return int(self.repertoire.kinds.max(initial=-1)) + 1

    def reachable(self, poses: Array, sites: Array, grasps: Array, needed: int = ALL) -> Nodes:
        """Those of the pairs of `sites` and `grasps` that have IK, and the retractions in `needed`."""
        flags, seconds = self.reach.survey(poses[sites] @ self.repertoire.grasps.poses[grasps], RETREAT, LIFT, needed)
        return Nodes(sites, grasps, seconds)[flags == needed]
