"""What load a clamped part bears: a linear program over the friction cones of its contacts."""

import numpy as np
from scipy.optimize import linprog

from cell.geometry import far_apart
from cell.model import Array, frame_with_z
from cell_fixtures.jaw_contacts import JawContacts

MOST_FACTOR = 4.0
_EDGES = np.array([(np.cos(angle), np.sin(angle)) for angle in np.arange(8) * np.pi / 4])
_MOST_FEET = 8
_LEVER = 0.01  # scales torques to the size of forces


def wrench(point: Array, force: Array) -> Array:
    return np.concatenate([force, np.cross(point, force) / _LEVER], axis=-1)


def safety_factor(contacts: JawContacts, feet: Array, force: float, friction: float, loads: Array) -> float:
    """By how much the worst of the `loads` could grow before the part moves. 0 if closing alone would move it.

    The rack shares the drive between the jaws, so only the sum of their forces is given. The bed gives no friction.
    """
    cones = [
        wrench(point, normal + friction * _EDGES @ frame_with_z(normal)[:, :2].T)
        for point, normal in zip(contacts.points, contacts.normals, strict=True)
    ]
    jaws, feet = np.vstack(cones), feet[far_apart(feet, min(len(feet), _MOST_FEET))]
    closing = np.r_[-np.repeat(contacts.sides, len(_EDGES)) * jaws[:, 0], np.zeros(len(feet))]
    balance = np.vstack([np.vstack([jaws, wrench(feet, np.tile([0, 0, 1.0], (len(feet), 1)))]).T, closing])
    cost, least = np.r_[np.zeros(len(closing)), -1.0], MOST_FACTOR
    for load in [np.zeros(6), *loads]:
        equations, bounds = np.column_stack([balance, np.r_[load, 0]]), [(0, None)] * len(closing) + [(0, least)]
        found = linprog(cost, A_eq=equations, b_eq=np.r_[np.zeros(6), 2 * force], bounds=bounds)
        if not found.success:
            return 0.0
        least = float(found.x[-1])
    return least
