"""A depth image as heights over the table, with all that the cell already knows taken out."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cell.errors import TaskFailure
from cell.model import Array, Frame, Place, Pose, invert, make_pose
from cell.model.pose import frame_with_z, unit

_MOST_TILT = np.radians(1.0)
_MOST_OFFSET = 6e-3
_BORDER = 0.03
_FEWEST_PIXELS = 25


@dataclass
class View:
    """All in the area's frame, whose z = 0 is the table. Where `usable` is false, `depth` says nothing."""

    camera_in_area: Pose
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
    points = (rays * depth[..., None])[::2, ::2][depth[::2, ::2] > 0] @ camera_in_area[
        :3, :3
    ].T + camera_in_area[:3, 3]
    points = points[(np.abs(points[:, :2]) < area.size / 2 + _BORDER).all(axis=1)]
    terms, plane, band = np.column_stack([points[:, :2], np.ones(len(points))]), np.zeros(3), 2 * _MOST_OFFSET
    for _ in range(5):
        on_table = np.abs(points[:, 2] - terms @ plane) < band
        if on_table.sum() < max(500, 0.3 * len(points)):
            raise TaskFailure(
                f"the camera does not see '{area.name}' where the cell file says; check its pose and view"
            )
        plane = np.linalg.lstsq(terms[on_table], points[on_table, 2])[0]
        noise = max(1.4826 * float(np.median(np.abs(points[:, 2] - terms @ plane)[on_table])), 1e-4)
        band = 3 * noise
    tilt = float(np.hypot(*plane[:2]))
    if tilt > _MOST_TILT or abs(plane[2]) > _MOST_OFFSET:
        off = f"{plane[2] * 1000:.1f} mm and {np.degrees(tilt):.1f} degrees"
        raise TaskFailure(
            f"'{area.name}' appears {off} off the cell file; the camera has moved, or its pose is wrong"
        )
    normal, eye = unit([-plane[0], -plane[1], 1]), camera_in_area[:3, 3]
    levelled = make_pose(
        (*eye[:2], normal @ (eye - (0, 0, plane[2]))), frame_with_z(normal).T @ camera_in_area[:3, :3]
    )
    return View(levelled, rays @ levelled[:3, :3].T, depth, depth > 0, noise)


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
