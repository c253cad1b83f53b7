"""A depth image as heights over the table, with all that the cell already knows taken out."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cell.errors import TaskFailure
from cell.model import Array, Frame, Intrinsics, Place, Pose, invert, make_pose
from cell.model.pose import frame_with_z, unit

_MOST_TILT = np.radians(1.0)
_MOST_OFFSET = 6e-3
_BORDER = 0.03
_FEWEST_PIXELS = 25
_TILE = 10


@dataclass
class View:
    """All in the area's frame, whose z = 0 is the table. Where `usable` is false, `depth` says nothing."""

    camera_in_area: Pose
    intrinsics: Intrinsics
    rays: Array
    depth: Array
    usable: Array
    noise: float

    @property
    def eye(self) -> Array:
        return self.camera_in_area[:3, 3]

    @property
    def table_depth(self) -> Array:
        return -self.eye[2] / np.minimum(self.rays[..., 2], -1e-6)

    @property
    def points(self) -> Array:
        return self.eye + self.rays * self.depth[..., None]


def level_view(frame: Frame, camera_in_world: Pose, area: Place) -> View:
    """The table's plane is known, so fitting it takes out the tilt and height error of the camera's mount."""
    camera_in_area = invert(area.place_in_world) @ camera_in_world
    depth, rays = frame.depth * frame.intrinsics.depth_scale, frame.intrinsics.rays()
    plane, noise = _fit_table(
        rays * depth[..., None] @ camera_in_area[:3, :3].T + camera_in_area[:3, 3], depth > 0, area
    )
    tilt = float(np.hypot(*plane[:2]))
    if tilt > _MOST_TILT or abs(plane[2]) > _MOST_OFFSET:
        off = f"{plane[2] * 1000:.1f} mm and {np.degrees(tilt):.1f} degrees"
        raise TaskFailure(f"'{area.name}' appears {off} off the cell file; the camera has moved, or its pose is wrong")
    normal, eye = unit([-plane[0], -plane[1], 1]), camera_in_area[:3, 3]
    levelled = make_pose((*eye[:2], normal @ (eye - (0, 0, plane[2]))), frame_with_z(normal).T @ camera_in_area[:3, :3])
    return View(levelled, frame.intrinsics, rays @ levelled[:3, :3].T, depth, depth > 0, noise)


def _fit_table(points: Array, valid: Array, area: Place) -> tuple[Array, float]:
    """The plane z = a x + b y + c, and the noise about it.

    It is fitted to the means of small tiles, in which even a thin sheet stands clear of the noise.
    """
    rows, columns = (side // _TILE for side in valid.shape)

    def tiled(image: Array) -> Array:
        blocks = image[: rows * _TILE, : columns * _TILE].reshape(rows, _TILE, columns, _TILE, -1)
        return blocks.swapaxes(1, 2).reshape(rows * columns, _TILE**2, -1)

    tiles, weights = tiled(points), tiled(valid)
    means = (tiles * weights).sum(axis=1) / np.maximum(weights.sum(axis=1), 1)
    wanted = (weights.mean(axis=(1, 2)) > 0.5) & (np.abs(means[:, :2]) < area.size / 2 + _BORDER).all(axis=1)
    terms, heights = np.column_stack([means[wanted, :2], np.ones(wanted.sum())]), means[wanted, 2]
    near = np.flatnonzero(np.abs(heights) < 3 * _MOST_OFFSET)
    if len(near) < max(20, 0.3 * len(heights)):
        raise TaskFailure(f"the camera does not see '{area.name}' where the cell file says; check its pose and view")
    triples = np.random.default_rng(0).choice(near, (100, 3))
    planes = (np.linalg.pinv(terms[triples]) @ heights[triples, None])[..., 0]
    spreads = np.percentile(np.abs(planes @ terms[near].T - heights[near]), 50, axis=1)
    plane, band = planes[spreads.argmin()], max(3 * spreads.min(), 1e-5)
    for _ in range(3):
        on_table = np.abs(heights - terms @ plane) < band
        plane = np.linalg.lstsq(terms[on_table], heights[on_table])[0]
    pixels = tiles[wanted][on_table][weights[wanted][on_table, :, 0]]
    return plane, max(float(np.std(pixels[:, 2] - pixels[:, :2] @ plane[:2] - plane[2])), 1e-4)


def segments(view: View, area: Place) -> list[Array]:
    """A mask for each thing that stands on the area."""
    points = view.points
    height = np.where(view.usable, points[..., 2], 0)

    def averaged(sigma: float) -> Array:
        weights = ndimage.gaussian_filter(view.usable.astype(float), sigma)
        return ndimage.gaussian_filter(np.minimum(height, 4 * view.noise), sigma) / np.maximum(weights, 0.5)

    # Tall things stand out in single pixels; thin sheet only once the noise is averaged away.
    raised = view.usable & ((height > 5 * view.noise) | (averaged(2.5) > max(view.noise, 0.8e-3)))
    labels, count = ndimage.label(ndimage.binary_dilation(raised, iterations=4))
    found = []
    for label in np.flatnonzero(np.bincount(labels[raised], minlength=count + 1) >= _FEWEST_PIXELS):
        mask = raised & (labels == label)
        if (np.abs(np.median(points[mask][:, :2], axis=0)) < area.size / 2 + _BORDER / 2).all():
            found.append(mask)
    return found
