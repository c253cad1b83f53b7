"""Whether a push would move a loose base."""

import numpy as np
from scipy.spatial import ConvexHull

from cell.geometry import mass_of, solid_of
from cell.model import GRAVITY, Array, Belief, Scene, Step, shifted, transform_points
from cell_assembly.interface import InsertionAxis
from cell_assembly.settings import InsertionSettings

_FOOT = 0.5e-3


def members_of(scene: Scene, step: Step) -> list[Belief]:
    """The step's base, and then the parts that are seated in it."""
    return [scene.parts[step.base.name], *(each for each in scene.parts.values() if each.seated_in == step.base.name)]


def unsteadiness(
    step: Step, members: list[Belief], way: InsertionAxis, settings: InsertionSettings, side_share: float = 0.0
) -> str:
    """`slide` or `tip`, if the push could do that to the base, on the rim or on the seat.

    `side_share` of the push may also act across it, in any direction.
    """
    base = members[0].part_in_world
    tip, weights = base @ step.part_in_base @ way.tip_in_part, [GRAVITY * mass_of(each.part) for each in members]
    push = settings.push_force * tip[:3, 2]
    if np.hypot(*push[:2]) > step.base.friction_with(settings.table_friction) * (down := sum(weights) - push[2]):
        return "slide"
    corners = transform_points(base, solid_of(step.base.mesh).corners)
    centers = [transform_points(each.part_in_world, solid_of(each.part.mesh).center_of_mass)[:2] for each in members]
    points = np.vstack([transform_points(shifted(tip, -short * tip[:3, 2]), way.rim) for short in (0, way.catch)])
    heights = points[:, 2] - corners[:, 2].min()
    # Where the push and the weight together meet the table.
    feet = (np.dot(weights, centers) - push[2] * points[:, :2] + heights[:, None] * push[:2]) / down
    return (
        "tip" if (beyond_support(corners, feet) + side_share * settings.push_force * heights / down).max() > 0 else ""
    )


def beyond_support(corners: Array, points: Array) -> Array:
    """How far each point of the table lies outside of what a body with these corners stands on."""
    if len(support := corners[corners[:, 2] < corners[:, 2].min() + _FOOT, :2]) < 3:
        return np.full(len(points), np.inf)
    sides = ConvexHull(support, qhull_options="QJ").equations
    return (points @ sides[:, :2].T + sides[:, 2]).max(axis=1)
