"""Flat spots on a part where markers fit, and that stay in view once it is assembled."""

from collections.abc import Iterator

import cv2
import numpy as np

from cell.geometry import Solid, solid_of
from cell.model import Array, Part, Pose, frame_with_z, invert, make_pose, rotation_about, transform_points

EDGE = 0.11  # of white on each side, as a share of the marker's size
SMALLEST, _LARGEST = 8e-3, 0.04
_MOST_FACES, _MOST_SPOTS = 40, 6
_PIXELS = 141  # odd, so that no sample lies on an edge
_FLAT = 0.15e-3
_IN_VIEW = 0.03  # nothing may stand this near above a marker
_OUTER_SHARE = 0.45


def find_spots(part: Part, others: list[tuple[Part, Pose]] | None, is_base: bool) -> list[tuple[float, Pose]]:
    """Sizes and poses, largest first. `others` are the rest of the assembly in the part's frame, if that is known.

    If it is not, only outer faces serve, and of a part that goes into the base only those at its thicker end.
    """
    solid, found = solid_of(part.mesh), []
    end = None if is_base or others is not None else _outer_end(solid)
    for frame, outline in _faces(solid):
        if others is None and (solid.corners @ frame[:3, 2]).max() > frame[:3, 3] @ frame[:3, 2] + _FLAT:
            continue
        middle, step = (outline.min(axis=0) + outline.max(axis=0)) / 2, np.ptp(outline, axis=0).max() / _PIXELS
        halves = np.ceil(np.ptp(outline, axis=0) / step / 2) + 1
        columns, rows = np.meshgrid(*(np.arange(-half, half + 1) for half in halves))
        points = transform_points(frame, np.dstack([middle[0] + step * columns, middle[1] + step * rows, 0 * rows]))
        free, up = np.ones(rows.shape, bool) if end is None else points @ end[:3] > end[3], frame[:3, 2]
        free &= np.abs(solid.surface.cast(points + _IN_VIEW * up, -up)[0] - _IN_VIEW) < _FLAT
        for other, pose in others or ():
            starts = transform_points(invert(pose), points - _FLAT * up)
            free &= solid_of(other.mesh).surface.cast(starts, up @ pose[:3, :3])[0] > _IN_VIEW
        room = cv2.distanceTransform(np.pad(free, 1).astype(np.uint8), cv2.DIST_C, 3)[1:-1, 1:-1]
        size = min(np.floor((2 * room.max() - 2) * step / (1 + 2 * EDGE) * 1000) / 1000, _LARGEST)
        if size >= SMALLEST:
            best = points[room == room.max()]
            found.append(
                (float(size), make_pose(best[np.linalg.norm(best - best.mean(axis=0), axis=1).argmin()], frame[:3, :3]))
            )
    return sorted(found, key=lambda spot: -spot[0])[:_MOST_SPOTS]


def _faces(solid: Solid) -> Iterator[tuple[Pose, Array]]:
    """The largest planes, each with a frame along its sides, and its corners in that frame."""
    surface = solid.surface
    heights, left = (surface.triangles[:, 0] * surface.normals).sum(axis=1), surface.areas.copy()
    for _ in range(_MOST_FACES):
        if not left.any():
            return
        normal, height = surface.normals[left.argmax()], heights[left.argmax()]
        own = (surface.normals @ normal > 0.9999) & (np.abs(surface.triangles @ normal - height).max(axis=1) < _FLAT)
        own[left.argmax()] = True
        left[own] = 0
        if surface.areas[own].sum() > SMALLEST**2:
            corners, axes = surface.triangles[own].reshape(-1, 3), frame_with_z(normal)
            angle = cv2.minAreaRect((1000 * (corners - corners[0]) @ axes[:, :2]).astype(np.float32))[2]
            turns = [axes @ rotation_about((0, 0, 1), np.radians(angle + 90 * quarter)) for quarter in range(4)]
            frame = make_pose(height * normal, max(turns, key=lambda turn: turn[:, 1] @ (0.01, 0.1, 1)))  # upright
            yield frame, transform_points(invert(frame), corners)[:, :2]


def _outer_end(solid: Solid) -> Array:
    """A normal and an offset, beyond which lies the end that is likelier to stay outside."""
    moments, axes = np.linalg.eigh(solid.inertia_per_kg)
    # The axis whose moment stands out is that of a rod, or of a disc.
    axis = axes[:, 0 if moments[1] - moments[0] > moments[2] - moments[1] else 2]
    axis = axis * np.sign(axis[np.abs(axis).argmax()])
    along = (solid.corners - solid.center_of_mass) @ axis
    axis = -axis if along.max() > 1.02 * -along.min() else axis
    along = solid.corners @ axis
    return np.r_[axis, along.max() - _OUTER_SHARE * np.ptp(along)]
