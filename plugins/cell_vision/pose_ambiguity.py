"""What is left open when several poses explain an image equally well."""

import numpy as np

from cell.geometry import Solid
from cell.model import Array, Pose, angle_between, invert, transform_points
from cell_vision.part_model import PartModel

_SAME_SURFACE = 2.5e-3
_MOST_DIFFERENT = 0.04  # the share of the surface in which two poses may differ and count as one
_SAME_OUTSIDE = 1.5e-3
_SHIFT, _TURN = 6e-3, np.radians(8)  # what a part may have moved since it was last seen or let go


def largest_rotation(solid: Solid, turns: Array) -> float:
    return max((solid.symmetry.difference(turn, np.eye(4))[1] for turn in turns), default=0.0)


def among(solid: Solid, turns: Array, others: Array, within: float) -> Array:
    """For each rotation of a part in its own frame, whether it is near one of the others, its symmetry taken out."""
    symmetry = solid.symmetry
    equals = (others[:, None, :3, :3] @ np.array(symmetry.rotations)).reshape(-1, 3, 3)
    if symmetry.axis is None:
        cosines = (turns[:, :3, :3].reshape(-1, 9) @ equals.reshape(-1, 9).T - 1) / 2
    else:
        cosines = turns[:, :3, :3] @ symmetry.axis @ (equals @ symmetry.axis).T
    return (cosines > np.cos(within)).any(axis=1)


def other_shapes(solid: Solid, turns: Array) -> list[Pose]:
    """Of an even sample of the rotations, those that make the part ambiguous."""
    return [turn for turn in turns[:: len(turns) // 24 + 1] if _is_other_shape(solid, turn)]


def _is_other_shape(solid: Solid, turn: Pose) -> bool:
    """Whether a part rotated this way, in its own frame, differs by more than details."""
    moved = transform_points(turn, solid.surface.sample(400)[0])
    return bool((solid.surface.distance(moved) > _SAME_SURFACE).mean() > _MOST_DIFFERENT)


def has_same_outside(solid: Solid, turn: Pose) -> bool:
    corners = solid.corners[:: len(solid.corners) // 500 + 1]
    planes = solid.hull.equations
    return bool((transform_points(turn, corners) @ planes[:, :3].T + planes[:, 3]).max() < _SAME_OUTSIDE)


def narrowed(shape: PartModel, seen: list[Pose], before: list[Pose]) -> list[Pose]:
    """Those of the poses `seen` that the part could have had `before`, nearest the first of those first.

    If none could, the part has been moved, and all of them stand.
    """
    symmetry, looks = shape.solid.symmetry, shape.lookalikes
    equals = (np.array(before)[:, None] @ np.array(symmetry.poses(turns=72))).reshape(-1, 4, 4)
    poses = np.array(seen)
    cosines = (poses[:, :3, :3].reshape(-1, 9) @ equals[:, :3, :3].reshape(-1, 9).T - 1) / 2
    centers, earlier = (each[:, :3, :3] @ symmetry.center + each[:, :3, 3] for each in (poses, equals))
    possible = ((cosines > np.cos(_TURN)) & (np.linalg.norm(centers[:, None] - earlier, axis=2) < _SHIFT)).any(axis=1)
    if not possible.any():
        return seen
    turns: Array = cosines[:, : len(equals) // len(before)].max(axis=1)
    kept = [seen[index] for index in np.argsort(-turns, kind="stable") if possible[index]]
    if possible[0] and len(before) > 1 and turns[0] < np.cos(_TURN):
        return [seen[0], *(pose for pose in kept if pose is not seen[0])]  # both are estimates, and this one is newer
    if looks.axis is not None and len(kept) > 1 and angle_between(kept[0], kept[1]) < _TURN:
        # The image does not constrain the rotation about the axis, so it stays as it was.
        spins = [kept[0] @ looks.spin(angle) for angle in np.radians(np.linspace(-5, 5, 41))]
        kept[0] = min(spins, key=lambda pose: symmetry.difference(pose, before[0])[1])
    return kept if len(before) > 1 else kept[:1]


def rotations_to(pose: Pose, rivals: list[Pose]) -> Array:
    return invert(pose) @ np.reshape(rivals, (-1, 4, 4))
