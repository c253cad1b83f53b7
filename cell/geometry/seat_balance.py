"""Whether a part stays at its pose once it is let go: on its seat, or in a level opening."""

import numpy as np
from scipy.spatial import ConvexHull

from cell.geometry.fits import SKIN, Fit
from cell.geometry.solid import mass_of, solid_of
from cell.model import (
    LOOSE,
    Array,
    Part,
    Pose,
    Step,
    frame_with_z,
    invert,
    rotation_about,
    shifted,
    transform_points,
    turn_about,
)

_SAMPLES = 3000, 60_000  # the second finds narrow shoulders
_BEARING = 0.8e-3
_DROP = 1e-3  # of the centre of mass, beyond which the part is no longer at its pose
_PARALLEL = 0.99  # a cosine
_MOST_TILT = np.radians(10)


def tips_off_seat(part: Part, pose: Pose, direction: Array, earlier: list[tuple[Part, Pose]]) -> bool:
    """Whether its seat is all to one side of its centre of mass, and no wall keeps it from tipping."""
    near = [(each, at) for each, at in earlier if Fit(part.mesh, each.mesh, invert(at) @ pose).near]
    frame, center = frame_with_z(direction), transform_points(pose, solid_of(part.mesh).center_of_mass)
    for count in _SAMPLES:
        points = np.vstack([np.zeros((0, 3)), *(_contacts(part, pose, direction, *each, count) for each in near)])
        if len(points) < 3:
            continue
        sides = ConvexHull(points @ frame[:, :2], qhull_options="QJ").equations
        if (levers := sides @ np.r_[center @ frame[:, :2], 1]).max() < _DROP / np.tan(_MOST_TILT):
            return False
    if len(points) < 3:
        return False
    outward = frame[:, :2] @ sides[levers.argmax(), :2]
    tilt = rotation_about(np.cross(outward, direction), _DROP / levers.max())
    tipped = shifted(turn_about(points[(points @ outward).argmax()], tilt) @ pose, -SKIN * direction)
    return not any(Fit(part.mesh, each.mesh, invert(at) @ tipped).overlap() for each, at in near)


def falls_from_opening(part: Part, pose: Pose, down: Array, earlier: list[tuple[Part, Pose]]) -> bool:
    """For one that went in from the side. It sinks onto the lower wall, and must not tip out from there."""
    sinking = min(Fit(part.mesh, e.mesh, invert(at) @ pose).travel(down @ at[:3, :3]) for e, at in earlier) - SKIN
    return sinking > LOOSE or tips_off_seat(part, shifted(pose, max(sinking, 0.0) * down), down, earlier)


def levers_out(step: Step, earlier: list[Step]) -> bool:
    """Whether a part that goes in from the side hangs on others that did, with their common weight outside the base."""
    stack = [step] + [
        each
        for each in earlier
        if each.direction @ step.direction > _PARALLEL
        and Fit(step.part.mesh, each.part.mesh, invert(each.part_in_base) @ step.part_in_base).near
    ]
    centers = [transform_points(each.part_in_base, solid_of(each.part.mesh).center_of_mass) for each in stack]
    depth = np.average(centers, axis=0, weights=[mass_of(each.part) for each in stack]) @ step.direction
    return len(stack) > 1 and bool(depth < (solid_of(step.base.mesh).corners @ step.direction).min())


def _contacts(part: Part, pose: Pose, direction: Array, other: Part, at: Pose, count: int) -> Array:
    """Points of the part that bear on the other, in the base's frame."""
    surface = solid_of(part.mesh).surface
    points, faces = surface.sample(count)
    points = transform_points(pose, points[surface.normals[faces] @ (direction @ pose[:3, :3]) > 0.1])
    starts = transform_points(invert(at), points - SKIN * direction)
    return points[solid_of(other.mesh).surface.cast(starts, direction @ at[:3, :3])[0] < _BEARING + SKIN]
