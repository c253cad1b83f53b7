"""Fingertip grasps of a part as it lies, with the fingers as near to the table as the planners let a tool come.

The usual grasps are found for no pose in particular, and few of them close level enough to take a thin part.
"""

from collections.abc import Callable

import numpy as np

from cell.geometry import Solid, far_apart, mass_of, solid_of
from cell.interfaces import GAPS, LEAST_GAP, OVERSHOOT
from cell.model import Array, Grasps, Gripper, Part, make_pose, rotation_about, unit
from cell_parallel.antipodal import closed_grasps, on_part, spread_pairs, without_clashes
from cell_parallel.box_queries import tree_of
from cell_parallel.cover import Cover
from cell_parallel.jaws import close_on, jaw_geometry

_SAMPLES, _PAIRS = 4000, 40
_UPRIGHT = 0.3  # the sine by which a wall may lean
_SLOPING, _RIDGES, _LEVEL = 0.8, 16, 1e-3  # a sine; how many; and how far two ridges may differ in height
_SLANTS = np.radians([0, 20, -20, 37, -37, 50, -50])
_ASIDE = (0.0, 0.35, -0.35)  # of the finger's width, so that a short part stands out for a second gripper
_SPARES = (1.2e-3, 0.25e-3)  # above the least clearance: the first at which the pads still reach the widest point
_BELOW = 0.5e-3  # how far past that point they must reach, or they would squeeze the part out
_LINE = 0.6e-3  # half the width that an edge counts as


def fingertip_grasps(
    part: Part, gripper: Gripper, bulk: Cover | None, plane: Array, spare_height: Callable[[Grasps, Array], Array]
) -> Grasps:
    """`plane` is the table, as a normal and an offset in the part's frame."""
    solid, gripper, up = solid_of(part.mesh), on_part(gripper, part), plane[:3]
    pairs = _level_pairs(solid, gripper, up), _ridge_pairs(solid, gripper, up)
    middles, axes, widths = map(np.concatenate, zip(*pairs, strict=True))
    frames = np.tile(np.eye(4), (len(widths), 1, 1))
    frames[:, :3] = np.stack([axes, np.cross(-up, axes), np.broadcast_to(-up, axes.shape), middles], axis=2)
    offsets = _pad_offsets(gripper)
    poses = (frames[:, None] @ offsets).reshape(-1, 4, 4)
    widths, heights = np.repeat(widths.astype(float), len(offsets)), np.repeat(middles @ up + plane[3], len(offsets))

    opened = Grasps(poses, widths, np.minimum(widths + 2 * GAPS[0], gripper.stroke), np.ones(len(poses)))
    lacking = -OVERSHOOT - spare_height(opened, plane[None])[:, 0]
    tips = poses[:, :3, 3] @ up + plane[3] - np.abs(up @ poses[:, :3, 1:3]) @ _half_pad(gripper)
    rises = np.maximum(lacking[:, None] + _SPARES, 0)
    reach = tips[:, None] + rises < heights[:, None] - _BELOW
    poses[:, :3, 3] += rises[np.arange(len(poses)), reach.argmax(axis=1), None] * up
    poses, widths, tree = poses[reach.any(axis=1)], widths[reach.any(axis=1)], tree_of(part.mesh)

    closed = close_on(tree, jaw_geometry(gripper), poses, widths, np.zeros(1), np.ones((len(poses), 1), bool))
    closed = without_clashes(tree, gripper, bulk, poses, np.zeros(1), closed)
    opposed = np.min(closed[..., 5:] - closed[..., 3:5], axis=2) >= 0
    closed[opposed, 3:] += (-_LINE, -_LINE, _LINE, _LINE)
    return closed_grasps(solid, gripper, mass_of(part), poses, np.zeros(1), closed)


def _half_pad(gripper: Gripper) -> Array:
    return np.array([gripper.finger_width, gripper.pad_length]) / 2


def _pad_offsets(gripper: Gripper) -> Array:
    """TCP poses about a contact, whose frame has z straight down. The lowest part of the pad lies under it."""
    half_width, tip = _half_pad(gripper)
    offsets = [make_pose((0, share * gripper.finger_width, 0)) for share in _ASIDE]
    for slant in _SLANTS[1:]:
        turn = rotation_about((1, 0, 0), slant)
        corner = turn @ (0, np.sign(slant) * half_width, tip)
        offsets.append(make_pose((0, -corner[1], 0), turn))
    return np.array(offsets)


def _level_pairs(solid: Solid, gripper: Gripper, up: Array) -> tuple[Array, Array, Array]:
    """The middle, level closing axis and width of contacts on walls that face each other within the friction cone.

    Across from a wall, an edge will do: a flat pad bears on it squarely.
    """
    surface = solid.surface
    points, faces = surface.sample(_SAMPLES)
    upright = np.abs(surface.normals[faces] @ up) < _UPRIGHT
    points, normals = points[upright], surface.normals[faces[upright]]
    axes, found = unit(normals - np.outer(normals @ up, up)), []
    # The far contact is found both through the material and from outside, as across a tube.
    through, inner = surface.cast(points - 1e-4 * axes, -axes)
    back, outer = surface.cast(points - gripper.stroke * axes, axes)
    for widths, far in ((through + 1e-4, inner), (gripper.stroke - back, outer)):
        keep = (far >= 0) & (widths > 0) & (widths < gripper.stroke - 2 * LEAST_GAP)
        near, opposite = axes[keep], -surface.normals[far[keep]]
        # Between walls that are not parallel, the pads close along the bisector.
        wedge = (near * opposite).sum(axis=1) > np.cos(np.arctan(gripper.friction))
        closing = np.where(wedge[:, None], near + opposite - np.outer(opposite @ up, up), near)
        lean = np.abs(normals[keep] @ up) + 1 - (near * opposite).sum(axis=1)
        found.append((points[keep] - near * widths[keep, None] / 2, unit(closing), widths[keep], lean))
    middles, axes, widths, leans = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(leans.round(2), kind="stable")
    chosen = spread_pairs(middles, axes, widths.astype(float), order, solid.radius, _PAIRS)
    return middles[chosen], axes[chosen], widths[chosen].astype(float)


def _ridge_pairs(solid: Solid, gripper: Gripper, up: Array) -> tuple[Array, Array, Array]:
    """The same for the level edges in which sloping walls meet, as those of a hexagonal bar that lies on a flat."""
    points, faces = solid.surface.sample(_SAMPLES)
    normals = solid.surface.normals[faces]
    sloping = np.flatnonzero((normals @ up > _UPRIGHT) & (normals @ up < _SLOPING))
    sloping = sloping[far_apart(points[sloping], _RIDGES)] if len(sloping) else sloping
    found = []
    for index in sloping:
        axis = unit(normals[index] - (normals[index] @ up) * up)
        under_pads = np.flatnonzero(np.abs((points - points[index]) @ np.cross(up, axis)) < gripper.finger_width / 2)
        ends = under_pads[[(points[under_pads] @ axis).argmax(), (points[under_pads] @ axis).argmin()]]
        (near, far), on_walls = points[ends], (np.abs(normals[ends] @ up) < _UPRIGHT).all()
        width = (near - far) @ axis
        if not on_walls and abs((near - far) @ up) < _LEVEL and width < gripper.stroke - 2 * LEAST_GAP:
            offset = (near + far) / 2 - points[index]
            found.append(np.r_[points[index] + (offset @ axis) * axis + (offset @ up) * up, axis, width])
    rows = np.reshape(found, (-1, 7))
    return rows[:, :3], rows[:, 3:6], rows[:, 6]
