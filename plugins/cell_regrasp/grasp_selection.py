"""Choosing a few of a part's thousands of grasps, so that they connect its stable placements in many ways."""

from dataclasses import dataclass

import numpy as np

from cell.geometry import Solid
from cell.interfaces import OVERSHOOT
from cell.model import Array, EndEffector, Grasps, Pose, rotation_about, turn_about

_DISTINCT = 0.6  # grasps this far apart, in radians or in the part's radii, count as wholly different


@dataclass(frozen=True)
class Repertoire:
    """Grasps of one kind are equal by the part's symmetry: a tool that has one has them all."""

    grasps: Grasps
    kinds: Array

    def __add__(self, other: "Repertoire") -> "Repertoire":
        kinds = np.r_[self.kinds, other.kinds + self.kinds.max(initial=-1) + 1]
        return Repertoire(self.grasps + other.grasps, kinds)

    @property
    def firsts(self) -> Array:
        return np.unique(self.kinds, return_index=True)[1]


def in_phase(solid: Solid, grasps: Grasps) -> Grasps:
    """Grasps of a round part, spun about its axis so that they close level when it lies on its side."""
    symmetry, lying = solid.symmetry, next((each for each in solid.placements if each.rolls), None)
    if symmetry.axis is None or lying is None or not len(grasps):
        return grasps
    axis, level = symmetry.axis, np.cross(symmetry.axis, lying.part_in_table[2, :3])
    closing, across = grasps.poses[:, :3, 0], grasps.poses[:, :3, 1]
    guide = np.where(np.abs(closing @ axis)[:, None] < 0.9, closing, across)
    angles = np.arctan2(np.cross(guide, level) @ axis, guide @ level)
    spins = np.array([turn_about(symmetry.center, rotation_about(axis, angle)) for angle in angles])
    return Grasps(spins @ grasps.poses, grasps.widths, grasps.openings, grasps.qualities)


def with_equals(solid: Solid, grasps: Grasps) -> Repertoire:
    turns = np.array(solid.symmetry.poses())
    kinds = np.repeat(np.arange(len(grasps)), len(turns))
    poses = (turns @ grasps.poses[:, None]).reshape(-1, 4, 4)
    features = _features(solid, poses).reshape(len(grasps), len(turns), 12)
    same = np.linalg.norm(features[:, :, None] - features[:, None], axis=3) < 0.02
    keep = ~np.tril(same, -1).any(axis=2).ravel()
    every = grasps[kinds]
    return Repertoire(Grasps(poses, every.widths, every.openings, every.qualities)[keep], kinds[keep])


def faces_served(solid: Solid, tool: EndEffector, grasps: Grasps, tight: bool = False) -> Array:
    """(grasps, placements): in how many of its equal forms each grasp clears the table."""
    turns = solid.symmetry.poses()
    planes = [
        np.unique(np.round([(each.part_in_table @ t)[2] for t in turns], 5) + 0, axis=0) for each in solid.placements
    ]
    return np.column_stack([clear_of_table(tool, grasps, each, tight).sum(axis=1) for each in planes])


def clear_of_table(tool: EndEffector, grasps: Grasps, planes: Array, tight: bool = False) -> Array:
    """Unless `tight`, with room to push the part down until it is felt."""
    from_above = grasps.poses[:, :, 2] @ planes.T < 0.5
    return from_above & (tool.spare_height(grasps, planes) > -OVERSHOOT * tight)


def choose(solid: Solid, grasps: Grasps, serves: Array, costs: Array, budget: float) -> Array:
    """Good and unlike grasps, until their costs fill the budget. `serves` is (grasps, poses of the part).

    Each pose, and each pair of poses, is a need that weighs less with every chosen grasp that serves it.
    """
    first, second = np.triu_indices(serves.shape[1])
    needs = np.column_stack([serves[:, first] & serves[:, second], np.ones(len(grasps), bool)])
    needs = needs[:, needs.any(axis=0)].astype(np.float32)
    met, novelty, chosen = np.zeros(needs.shape[1], np.float32), np.ones(len(grasps)), []
    features, turns = _features(solid, grasps.poses), np.array(solid.symmetry.poses())
    lengths, worth = (features**2).sum(axis=1)[:, None], grasps.qualities**2
    while len(grasps) and budget > 0:
        gains = needs @ (1 + met) ** -2 * novelty * worth
        if gains[best := int(gains.argmax())] <= 0:
            break
        chosen.append(best)
        met, budget = met + needs[best], budget - costs[best]
        equals = _features(solid, turns @ grasps.poses[best])
        apart = (lengths + (equals**2).sum(axis=1) - 2 * features @ equals.T).min(axis=1) / _DISTINCT**2
        novelty = np.minimum(novelty, np.where(apart > 0.01, apart, 0))
    return np.array(chosen, int)


def _features(solid: Solid, poses: Pose) -> Array:
    closing = (poses[:, :3, 0, None] * poses[:, None, :3, 0]).reshape(-1, 9)[:, [0, 4, 8, 1, 2, 5]]
    where = (poses[:, :3, 3] - solid.center_of_mass) / solid.radius
    return np.column_stack([where, poses[:, :3, 2], closing * (0.7, 0.7, 0.7, 1, 1, 1)])
