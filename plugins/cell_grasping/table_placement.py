"""Where a part can be put down."""

from itertools import product

import numpy as np

from cell import TaskFailure
from cell.geometry import Body, solid_of
from cell.interfaces import Destination
from cell.model import Array, Belief, Part, Place, Pose, invert, shifted, spun, transform_points
from cell_grasping.clearance import Surroundings
from cell_motion import TOUCHING

_SPOTS = 12


def put_down_at(around: Surroundings, part: Part, poses: list[Pose], description: str) -> Destination:
    """Of these poses, those at which the part rests on something and is inside nothing."""
    body, others, sound, trouble = Body.of_mesh(part.name, part.mesh), around.bodies(), [], ""
    supports: dict[str, None] = {}
    for pose in poses:
        body.move(shifted(pose, (0, 0, -TOUCHING)))
        touching = [other.name for other in others if body.meets(other)]
        body.move(shifted(pose, (0, 0, TOUCHING)))
        if sunk := [other.name for other in others if body.meets(other)]:
            trouble = f"be inside '{sunk[0]}' {description}"
        elif not touching:
            trouble = f"rest on nothing {description}, and fall"
        else:
            sound.append(pose)
            supports |= dict.fromkeys(touching)
    if not sound:
        raise TaskFailure(f"'{part.name}' would {trouble}")
    return Destination(sound, np.array([0, 0, -1.0]), 0.0, list(supports), description)


def footprint(part: Part, part_in_table: Pose) -> float:
    """The radius about the origin that the part covers."""
    return float(np.linalg.norm(transform_points(part_in_table, solid_of(part.mesh).corners)[:, :2], axis=1).max())


def distances_to_parts(spots: Array, area: Place, others: list[Belief]) -> Array:
    """From points of the area to the nearest part, each taken as the rectangle around it."""
    distances = np.full(len(spots), np.inf)
    for other in others:
        outline = transform_points(invert(area.place_in_world) @ other.part_in_world, solid_of(other.part.mesh).corners)
        axes = np.linalg.eigh(np.cov(outline[:, :2].T))[1]
        outline, points = outline[:, :2] @ axes, spots @ axes
        nearest = np.clip(points, outline.min(axis=0), outline.max(axis=0))
        distances = np.minimum(distances, np.linalg.norm(nearest - points, axis=1))
    return distances


def free_spots(belief: Belief, area: Place, others: list[Belief], spacing: float) -> list[Pose]:
    """In the stable placement nearest to its present orientation, nearest spot first."""
    solid, now = solid_of(belief.part.mesh), invert(area.place_in_world) @ belief.part_in_world
    here = transform_points(now, solid.center_of_mass)[:2]
    face = spun(0, -here) @ solid.laid_on(solid.nearest_rest(now)[0], now)
    radius = footprint(belief.part, face)
    reach = np.maximum(area.size / 2 - radius, 0)
    grid = np.vstack([np.clip(here, -reach, reach), reach * list(product(np.linspace(-1, 1, 7), repeat=2))])
    free = grid[distances_to_parts(grid, area, others) > radius + spacing]
    if not len(free):
        raise TaskFailure(f"no room for '{belief.part.name}' on '{area.name}'")
    free = free[np.argsort(np.linalg.norm(free - here, axis=1), kind="stable")[:_SPOTS]]
    return [area.place_in_world @ spun(quarter * np.pi / 2, xy) @ face for quarter in range(4) for xy in free]
