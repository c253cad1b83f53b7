"""Handling a part that may lie any of several ways, all with the same convex hull."""

import numpy as np

from cell.geometry import Solid
from cell.model import Array, Part, invert
from cell_regrasp.roadmap import ArmGrasps

_VISIBLE = 3e-3
_MOST_TURNS = 24


def safe_grasps(worker: ArmGrasps, part: Part, turns: Array) -> Array:
    """Which grasps fit, and hold the part at their width, in every candidate orientation."""
    grasps, kinds = worker.repertoire.grasps, worker.repertoire.kinds
    safe = np.ones(len(grasps), bool)
    for turn in _some(turns):
        safe &= worker.tool.holds_at(part, grasps.moved(invert(turn)))
    return ~np.isin(kinds, kinds[~safe])


def rotations_resolved(solid: Solid, turns: Array) -> Array:
    """For each stable placement, how many of the candidate rotations change what is seen from above."""
    x, y = np.meshgrid(*[np.linspace(-solid.radius, solid.radius, 60)] * 2)
    above, told = np.stack([x.ravel(), y.ravel(), np.full(x.size, 3 * solid.radius), np.ones(x.size)], axis=1), []
    for face in solid.placements:
        frames = [invert(face.part_in_table @ turn) for turn in [np.eye(4), *_some(turns)]]
        own, *others = (solid.surface.cast(above @ each[:3].T, -each[:3, 2])[0].clip(0, 9) for each in frames)
        told.append(sum((np.abs(each - own) > _VISIBLE).sum() > 0.03 * (own < 9).sum() for each in others))
    return np.array(told)


def _some(turns: Array) -> Array:
    return turns[:: len(turns) // _MOST_TURNS + 1]
