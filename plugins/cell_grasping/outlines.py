"""Convex outlines on an area, each given by how far it reaches in a fixed set of directions."""

from itertools import product

import numpy as np

from cell.geometry import solid_of
from cell.model import Array, Belief, Place, Pose, invert, spun, transform_points

_COUNT = 48
_ANGLES = np.arange(_COUNT) * 2 * np.pi / _COUNT
_WAYS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_SIDES = np.arange(4) * _COUNT // 4
_SPOTS = 11


def corners_of(belief: Belief) -> Array:
    return transform_points(belief.part_in_world, solid_of(belief.part.mesh).corners)


def outline(area: Place, points: Array) -> Array:
    return np.asarray((transform_points(invert(area.place_in_world), points)[:, :2] @ _WAYS.T).max(axis=0))


def gaps(outlines: Array, other: Array) -> Array:
    return np.asarray((-np.roll(other, _COUNT // 2) - outlines).max(axis=-1))


def overhangs(area: Place, outlines: Array) -> Array:
    return np.asarray((outlines[..., _SIDES] - np.tile(area.size / 2, 2)).max(axis=-1))


def arrangements(area: Place, points: Array, yaws: Array) -> tuple[Array, Array]:
    """Motions in the world that take the points, at each yaw, all over the area; and their outline after each."""
    into_area, shares = invert(area.place_in_world), np.array(list(product(np.linspace(0, 1, _SPOTS), repeat=2)))
    motions, outlines = list[Pose](), list[Array]()
    for yaw in yaws:
        turned = outline(area, transform_points(area.place_in_world @ spun(yaw) @ into_area, points))
        low, high = turned[_SIDES[2:]] - area.size / 2, area.size / 2 - turned[_SIDES[:2]]
        for shift in low + shares * (high - low) if (low <= high).all() else ():
            motions.append(area.place_in_world @ spun(yaw, shift) @ into_area)
            outlines.append(turned + _WAYS @ shift)
    return np.reshape(motions, (-1, 4, 4)), np.reshape(outlines, (-1, _COUNT))
