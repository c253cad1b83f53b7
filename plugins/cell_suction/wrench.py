"""Whether a sealed cup bears a part, whichever way gravity points.

The vacuum presses the lip on the part. A pull lessens that, a moment tips the part about the lip's edge, and
friction on what is left must hold the shear and the twist.
"""

import numpy as np

from cell.geometry import mass_of, solid_of, spread_directions
from cell.model import Array, Cup, Part

_LOAD = 1.5 * 9.81  # its weight, and room to accelerate
_SAFETY = 1.5
_DIRECTIONS = 60


def load_margins(part: Part, cup: Cup, poses: Array) -> Array:
    """From 0, where it would peel off or slide, to 1 for a cup on the centre of a weightless part."""
    solid, radius = solid_of(part.mesh), cup.diameter / 2
    centers = np.einsum("ni,nij->nj", solid.center_of_mass - poses[:, :3, 3], poses[:, :3, :3])
    forces = _LOAD * mass_of(part) * spread_directions(_DIRECTIONS)
    moments = np.cross(centers[:, None], forces)
    pressing = np.maximum(cup.force - forces[:, 2], 1e-9)
    peeling = np.linalg.norm(moments[..., :2], axis=2) / (radius * pressing)
    friction = part.friction_with(cup.friction)
    sliding = np.hypot(np.linalg.norm(forces[:, :2], axis=1), moments[..., 2] / radius) / (friction * pressing)
    margins = np.maximum(1 - np.maximum(peeling, sliding).max(axis=1), 0)
    # A push on the part's far edge has the least lever from the middle.
    return margins * (1 - 0.5 * np.minimum(np.linalg.norm(centers[:, :2], axis=1) / solid.radius, 1))


def prising_forces(part: Part, cup: Cup, poses: Array) -> Array:
    """A push on the part beyond the lip lifts the cup's far side. This is the least that would, with a margin."""
    offsets = np.einsum("nki,nij->nkj", solid_of(part.mesh).corners - poses[:, None, :3, 3], poses[:, :3, :2])
    beyond = np.linalg.norm(offsets, axis=2).max(axis=1) - cup.diameter / 2
    return cup.force * cup.diameter / 2 / np.maximum(beyond, 1e-9) / _SAFETY
