"""Where a part can be put down."""

from itertools import product

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.geometry import Body, solid_of
from cell.interfaces import Destination
from cell.model import Array, Belief, Part, Place, Pose, invert, shifted, spun, transform_points
from cell_grasping.clearance import Surroundings
from cell_grasping.outlines import arrangements, corners_of, gaps, outline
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
        corners = transform_points(invert(area.place_in_world) @ other.part_in_world, solid_of(other.part.mesh).corners)
        axes = np.linalg.eigh(np.cov(corners[:, :2].T))[1]
        corners, points = corners[:, :2] @ axes, spots @ axes
        nearest = np.clip(points, corners.min(axis=0), corners.max(axis=0))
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
        return _tight_spots(replace(belief, part_in_world=area.place_in_world @ face), area, others, spacing)
    free = free[np.argsort(np.linalg.norm(free - here, axis=1), kind="stable")[:_SPOTS]]
    return [area.place_in_world @ spun(quarter * np.pi / 2, xy) @ face for quarter in range(4) for xy in free]


def _tight_spots(lying: Belief, area: Place, others: list[Belief], spacing: float) -> list[Pose]:
    """For a long part among others, where the circle around it fits nowhere. The roomiest come first."""
    motions, outlines = arrangements(area, corners_of(lying), np.arange(12) * np.pi / 6)
    room = np.min([gaps(outlines, outline(area, corners_of(each))) for each in others], axis=0, initial=np.inf)
    if not (spots := [motions[e] @ lying.part_in_world for e in np.argsort(-room, kind="stable") if room[e] > spacing]):
        raise TaskFailure(f"no room for '{lying.part.name}' on '{area.name}'")
    return spots[: 4 * _SPOTS]
