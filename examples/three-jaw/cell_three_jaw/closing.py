"""Closing the jaws on a part by casting rays from each pad, and judging the hold."""

import numpy as np

from cell.model import Array, Part
from cell_three_jaw.solid import solid_of
from cell_three_jaw.tool import JAWS, ThreeJaw

_COLUMNS, _ROWS = 5, 17
_PATCH = 0.25e-3  # what lies this near a pad bears on it, once the part has settled
_LOAD = 2 * 9.81  # the part's weight, and as much again to accelerate it


def centred(part: Part, tool: ThreeJaw, poses: Array) -> Array:
    """Each pose shifted across its approach until the pads touch together. Those at which one misses are left out."""
    for _ in range(2):
        reaches = _touch(part, tool, poses)[0].max(axis=(2, 3))
        touching = np.isfinite(reaches).all(axis=1)
        poses = poses[touching]
        poses[:, :3, 3] += np.einsum("nij,nj->ni", poses[:, :3, :3], 2 / 3 * reaches[touching] @ JAWS)
    return poses


def close_on(part: Part, tool: ThreeJaw, poses: Array) -> tuple[Array, Array]:
    """The width at each pose, and a quality from 0 to 1."""
    heights, cosines = _touch(part, tool, poses)
    radii = np.maximum(heights.max(axis=(1, 2, 3)), 0)
    # Only the pads' centre lines count: a part that meets a pad's edge, or one pad first, turns or slides.
    bearing = heights[:, :, _COLUMNS // 2] > radii[:, None, None] - _PATCH
    tilts = np.arccos(np.minimum((cosines[:, :, _COLUMNS // 2] * bearing).max(axis=2), 1)).max(axis=1)
    friction = tool.mechanism.fingers[0].friction
    squareness = np.maximum(1 - tilts / (np.arctan(friction) / 2), 0)  # within half of the friction cone
    rows = np.linspace(-0.5, 0.5, _ROWS) * tool.pad[1]
    first, last = rows[bearing.argmax(axis=2)], rows[::-1][bearing[..., ::-1].argmax(axis=2)]
    spans, middles = (last - first).min(axis=1), (first + last).mean(axis=1) / 2
    margins = _load_margins(part, tool, poses, np.maximum(radii, 1e-6), spans, middles)
    return 2 * radii, squareness * margins * (0.5 + 0.5 * spans / tool.pad[1])


def _load_margins(part: Part, tool: ThreeJaw, poses: Array, radii: Array, spans: Array, middles: Array) -> Array:
    """The share of the grip that is left with gravity at its worst for sliding, twisting and tipping, all at once."""
    solid = solid_of(part.mesh)
    weight = _LOAD * (part.mass or part.density * solid.volume)
    levers = np.einsum("ni,nij->nj", solid.center_of_mass - poses[:, :3, 3], poses[:, :3, :3])
    levers[:, 2] -= middles
    shear = tool.mechanism.fingers[0].friction * tool.force
    sliding = weight / (3 * shear)
    twisting = weight * np.linalg.norm(levers[:, :2], axis=1) / (3 * shear * radii)
    # Tipping is resisted by friction along the pads, and by their pressure moving to the ends of the contacts.
    tipping = weight * np.linalg.norm(levers, axis=1) / (1.5 * (shear * radii + tool.force * spans / 2))
    return np.maximum(1 - sliding - twisting - tipping, 0)


def _touch(part: Part, tool: ThreeJaw, poses: Array) -> tuple[Array, Array]:
    """(poses, jaws, columns, rows): how far from the axis each ray meets the part, and its cosine of incidence."""
    across = np.linspace(-0.5, 0.5, _COLUMNS)[:, None, None] * tool.pad[0] * np.cross((0, 0, 1), JAWS)[:, None, None]
    along = np.linspace(-0.5, 0.5, _ROWS)[:, None] * (0, 0, tool.pad[1])
    starts = JAWS[:, None, None] * tool.stroke / 2 + across + along
    rotations = poses[:, :3, :3].transpose(0, 2, 1)
    origins = starts.reshape(-1, 3) @ rotations + poses[:, None, :3, 3]
    directions = np.repeat(-JAWS, _COLUMNS * _ROWS, axis=0) @ rotations
    distances, cosines = solid_of(part.mesh).cast(origins.reshape(-1, 3), directions.reshape(-1, 3))
    shape = len(poses), *starts.shape[:3]
    return tool.stroke / 2 - distances.reshape(shape), cosines.reshape(shape)
