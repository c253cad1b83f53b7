"""Earlier parts that only their fit holds in the base: which one bears a later part, and how far a push moves it."""

from itertools import combinations

import numpy as np
from scipy.optimize import linprog

from cell.geometry import Fit, mass_of, wall_gaps
from cell.model import GRAVITY, Array, Assembly, Belief, Step, invert, transform_points
from cell_assembly.settings import InsertionSettings

_MOST_GIVE = 3e-3
_SEAT_GAP = 1e-3
_SAME_AXIS = 0.999
_MOST_WALLS = 400
_DOWN = np.array([0, 0, -1.0])


def bearers(assembly: Assembly) -> dict[str, str]:
    found = {}
    for earlier, step in combinations(assembly.steps, 2):
        if earlier.direction @ step.direction > _SAME_AXIS:
            fit = Fit(step.part.mesh, earlier.part.mesh, invert(earlier.part_in_base) @ step.part_in_base)
            if fit.near and fit.travel(step.direction @ earlier.part_in_base[:3, :3]) < _SEAT_GAP:
                found[step.part.name] = earlier.part.name
    return found


def yielding_mate(step: Step, members: list[Belief], tip: Array, settings: InsertionSettings) -> tuple[str, float]:
    """The loose part that takes the push and slides, and how far it gives at the `tip` in the world; or none, and 0."""
    base = members[0].part_in_world
    seated, direction = base @ step.part_in_base, base[:3, :3] @ step.direction
    push = settings.push_force * direction
    for mate in members[1:]:
        friction = mate.part.friction_with(settings.table_friction)
        if np.hypot(*push[:2]) > friction * (GRAVITY * mass_of(mate.part) - push[2]):
            fit = Fit(step.part.mesh, mate.part.mesh, invert(mate.part_in_world) @ seated)
            if fit.near and fit.travel(direction @ mate.part_in_world[:3, :3]) < _SEAT_GAP:
                return mate.part.name, _give(step, mate, members[0], tip, direction)
    return "", 0.0


def _give(step: Step, mate: Belief, base: Belief, tip: Array, direction: Array) -> float:
    """It slides and turns about the vertical until its walls meet the base's. A long part on a short tenon goes far."""
    meshes = [step.fitting_mesh(each.part) for each in (mate, base)]
    walls = wall_gaps(meshes[0], mate.part_in_world, meshes[1], base.part_in_world, _DOWN)
    walls = walls[walls.seated]
    walls = walls[np.arange(0, len(walls.gaps), len(walls.gaps) // _MOST_WALLS + 1)]
    if not len(walls.gaps):
        return _MOST_GIVE
    middle = transform_points(mate.part_in_world, mate.part.mesh.centroid)

    def rates(points: Array, ways: Array) -> Array:
        return np.column_stack([ways[:, :2], np.cross(points - middle, ways)[:, 2]])

    wanted = rates(tip[None], direction[None])[0]
    found = linprog(-wanted, rates(walls.points, walls.normals), 1e3 * np.maximum(walls.gaps, 0), bounds=(None, None))
    return min(-1e-3 * found.fun, _MOST_GIVE) if found.success else _MOST_GIVE
