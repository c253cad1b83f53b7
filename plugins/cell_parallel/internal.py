"""Internal grasps: the fingers enter a bore or a slot nearly closed, and open until their backs bear on its walls."""

import numpy as np

from cell.geometry import Solid, Surface, mass_of, solid_of
from cell.interfaces import GAPS, LEAST_GAP
from cell.model import Array, Grasps, Gripper, Part, unit
from cell_parallel.antipodal import FROM_TIP, LOAD, frames_about, on_part, qualities_of, spread_pairs, turns_about_x
from cell_parallel.box_queries import tree_of
from cell_parallel.cover import Cover
from cell_parallel.facets import find_contacts, find_facets
from cell_parallel.jaws import ROOM

_PAIRS = 120
_PATCH = 0.25e-3  # what lies this near the back of a pad bears on it
_LINE = 0.6e-3  # half the width that a line of contact counts as
_WEDGE = np.cos(np.radians(55))  # the steepest wall that the edge of a finger may bear on
_ASKEW = 0.12  # walls that all lean one way by more than this would push the part aside


def internal_grasps(part: Part, gripper: Gripper, cover: Cover, back: Array) -> Grasps:
    """`back` holds points on the back of the +x pad at width zero, in the TCP frame."""
    solid, gripper = solid_of(part.mesh), on_part(gripper, part)
    middles, axes, spans = _facing_walls(solid.surface, gripper, back)
    if not len(spans):
        return Grasps(np.zeros((0, 4, 4)), *np.zeros((3, 0)))
    order = np.argsort(np.linalg.norm(middles - solid.center_of_mass, axis=1), kind="stable")
    pairs = spread_pairs(middles, axes, spans, order, min(solid.radius, gripper.stroke), _PAIRS)
    frames, curved = _along_bores(solid.surface, frames_about(solid, middles[pairs], axes[pairs]))
    frames[curved] = _centred(solid.surface, frames[curved], float(np.ptp(back[:, 1])) / 2)
    turns = turns_about_x()
    # A bore is entered only along its axis, and a slot at any angle.
    turned = frames[curved, None] @ turns[:: len(turns) // 2], frames[~curved, None] @ turns
    poses, tip = np.vstack([each.reshape(-1, 4, 4) for each in turned]), gripper.pad_length / 2
    backs = np.array([0.0, *(tip - each for each in FROM_TIP[:2] if tip > each)])
    poses = np.repeat(poses, len(backs), axis=0)
    poses[:, :3, 3] -= np.resize(backs, len(poses))[:, None] * poses[:, :3, 2]
    poses = poses[~cover.body_meets(tree_of(part.mesh), poses, 2 * ROOM)]
    grasps = rate_internal(part, gripper, cover, back, poses)
    return grasps[grasps.qualities > 0]


def rate_internal(part: Part, gripper: Gripper, cover: Cover, back: Array, poses: Array) -> Grasps:
    """Open the gripper from closed at each pose. Those that hold are centred between the walls."""
    found = Grasps(poses.copy(), *np.zeros((3, len(poses))))
    if not len(poses):
        return found
    solid, gripper = solid_of(part.mesh), on_part(gripper, part)
    travels, bounds, bears = zip(*(_open_finger(solid, back, poses, side) for side in (1, -1)), strict=True)
    widths = travels[0] + travels[1]
    held = np.flatnonzero(bears[0] & bears[1] & (widths > 2 * LEAST_GAP) & (widths < gripper.stroke - 2 * LEAST_GAP))
    centred, widths = poses[held], widths[held]
    centred[:, :3, 3] += (travels[0][held] - travels[1][held])[:, None] / 2 * centred[:, :3, 0]
    low, high = np.maximum(*bounds)[held, :2] - (_LINE, 0), np.minimum(*bounds)[held, 2:] + (_LINE, 0)
    closed = np.column_stack([widths + 2 * back[:, 0].max(), np.zeros((len(held), 2)), low, high])
    qualities = qualities_of(solid, gripper, LOAD * mass_of(part), centred, closed)
    grasps = Grasps(centred, widths, np.maximum(widths - 2 * GAPS[0], 0), qualities)
    fits = (qualities > 0) & cover.fits_inside(tree_of(part.mesh), grasps, back)
    for name, values in vars(grasps[fits]).items():
        getattr(found, name)[held[fits]] = values
    return found


def _open_finger(solid: Solid, back: Array, poses: Array, side: int) -> tuple[Array, Array, Array]:
    """How far one finger travels, the bounds y0, z0, y1, z1 of where it then bears, and whether it bears squarely."""
    points, turns = back * (side, side, 1), poses[:, :3, :3]
    origins = points @ turns.transpose(0, 2, 1) + poses[:, None, :3, 3]
    distances, faces = solid.surface.cast(origins, side * turns[:, None, :, 0])
    travels = distances.min(axis=1).astype(float)
    bearing, normals = (distances < travels[:, None] + _PATCH)[..., None], solid.surface.normals[faces] @ turns

    def extent(values: Array) -> tuple[Array, Array]:
        return np.where(bearing, values, 1e9).min(axis=1), np.where(bearing, values, -1e9).max(axis=1)

    least, most = extent(normals * (-side, 1, 1))
    square = (least[:, 0] > _WEDGE) & (least[:, 1:] < _ASKEW).all(axis=1) & (most[:, 1:] > -_ASKEW).all(axis=1)
    return travels, np.hstack(extent(points[:, 1:])), square


def _facing_walls(surface: Surface, gripper: Gripper, back: Array) -> tuple[Array, Array, Array]:
    """The middle, axis and span of each contact that faces another across air, as far off as the fingers can reach."""
    contacts = find_contacts(surface, find_facets(surface), gripper.finger_length)
    points, normals = contacts.points, contacts.normals
    spans, far = surface.cast(points + 1e-4 * normals, normals)
    facing = -(surface.normals[far] * normals).sum(axis=1) > np.cos(np.arctan(gripper.friction) / 2)
    widest = np.hypot(gripper.stroke + 2 * back[:, 0].max(), np.ptp(back[:, 1]))
    keep = (far >= 0) & facing & (spans > 2 * (back[:, 0].min() + LEAST_GAP)) & (spans < widest)
    return points[keep] + normals[keep] * spans[keep, None] / 2, normals[keep], spans[keep].astype(float)


def _along_bores(surface: Surface, frames: Array) -> tuple[Array, Array]:
    """Where the wall is a cylinder, align each frame's z with its axis. Also says where that is."""
    angles = np.arange(8) * np.pi / 4
    fan = unit(np.column_stack([np.ones(8), 0.3 * np.cos(angles), 0.3 * np.sin(angles)]))
    faces = surface.cast(frames[:, None, :3, 3], fan @ frames[:, :3, :3].transpose(0, 2, 1))[1]
    normals = surface.normals[faces]
    normals *= ((faces >= 0) & (-(normals * frames[:, None, :3, 0]).sum(axis=2) > 0.85))[..., None]
    # The normals of a cylinder span a plane, and its axis is square to that.
    spreads, directions = np.linalg.eigh(normals.transpose(0, 2, 1) @ normals)
    curved = (spreads[:, 1] > 0.02) & (spreads[:, 0] < 0.1 * spreads[:, 1])
    z = directions[curved, :, 0]
    y = unit(np.cross(z, frames[curved, :3, 0]))
    frames[curved, :3, :3] = np.stack([np.cross(y, z), y, z], axis=2)
    return frames, curved


def _centred(surface: Surface, frames: Array, half_width: float) -> Array:
    """Move each along y onto a diameter, where the chords through both edges of the fingers are equally long."""
    for _ in range(2):
        x, y, origin = (frames[:, :3, column] for column in (0, 1, 3))
        one, other = (
            sum(np.minimum(surface.cast(origin + edge * y, side * x)[0], 1.0) for side in (1, -1))
            for edge in (half_width, -half_width)
        )
        shift = np.asarray((one**2 - other**2) / (16 * half_width))
        frames[:, :3, 3] += np.where(np.abs(shift) < half_width + 5e-3, shift, 0)[:, None] * y
    return frames
