"""Depth fusion into a truncated signed distance field. What no ray has passed through counts as solid."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import ndimage

from cell import TaskFailure
from cell.model import Array, Mesh, Pose, invert
from cell_scanning.depth_view import DepthView
from cell_scanning.open3d_library import open3d

_TRUNCATION = 3.0  # voxels
_BLOCK = 48  # Open3D's volumes are cubes, so a long part is fused in several
_MARGIN = 5  # voxels around the part


@dataclass(frozen=True, eq=False)
class Field:
    """Distances in metres, positive outside the part. `origin` is where the first voxel's centre is."""

    values: Array
    origin: Array
    voxel: float

    @property
    def unobserved(self) -> float:
        """The value of a fused voxel that no ray has reached."""
        return -_TRUNCATION * self.voxel

    def at(self, points: Array) -> Array:
        """Beyond the grid, it goes on growing."""
        indices = ((points - self.origin) / self.voxel).reshape(-1, 3)
        inside = indices.clip(0, np.array(self.values.shape) - 1)
        values = ndimage.map_coordinates(self.values, inside.T, order=1, mode="nearest")
        return (values + np.linalg.norm(indices - inside, axis=1) * self.voxel).reshape(points.shape[:-1])

    def centers(self) -> Array:
        return self.origin + self.voxel * np.moveaxis(np.indices(self.values.shape, np.float32), 0, -1)

    def untruncated(self) -> "Field":
        """With Euclidean distances beyond the voxels next to the surface."""
        outside = self.values > 0
        steps = np.where(outside, ndimage.distance_transform_edt(outside), ndimage.distance_transform_edt(~outside))
        sizes = np.where(steps < 1.5, np.minimum(np.abs(self.values), steps * self.voxel), (steps - 0.4) * self.voxel)
        return replace(self, values=np.where(outside, sizes, -sizes).astype(np.float32))

    def one_body(self) -> "Field":
        """Only the one that the most was seen of, with no void in it."""
        labels, count = ndimage.label(np.pad(self.values[1:-1, 1:-1, 1:-1] < 0, 1))
        if not count:
            raise TaskFailure("the views leave nothing solid; the part may be too thin or have moved")
        observed = np.bincount(labels.ravel(), (self.values > 0.9 * self.unobserved).ravel())
        solid = ndimage.binary_fill_holes(labels == observed[1:].argmax() + 1)
        # No vertex may fall on a voxel's centre, where several would coincide.
        sizes = np.where(solid == (self.values < 0), np.abs(self.values), self.voxel).clip(0.02 * self.voxel)
        return replace(self, values=np.where(solid, -sizes, sizes).astype(np.float32))

    def surface(self) -> Mesh:
        """Closed and wound outward, if it is `one_body`."""
        library = open3d()
        found = library.t.geometry.TriangleMesh.create_isosurfaces(
            library.core.Tensor(np.ascontiguousarray(self.values.T / self.voxel, np.float32))
        )
        vertices, faces = found.vertex.positions.numpy().astype(float), found.triangle.indices.numpy().astype(np.int32)
        faces = faces if np.linalg.det(vertices[faces]).sum() > 0 else faces[:, ::-1]
        return Mesh(self.origin + self.voxel * vertices, np.ascontiguousarray(faces))


def fuse(views: list[DepthView], tables: list[Pose], low: Array, high: Array, finest: float, most: float) -> Field:
    """Of the part within a box, on `most` voxels or so. Nothing is below any of the `tables`."""
    voxel = max(finest, float(((high - low + 2 * _MARGIN * finest).prod() / most) ** (1 / 3)))
    origin, shape = low - _MARGIN * voxel, np.ceil((high - low) / voxel).astype(int) + 2 * _MARGIN + 1
    values = np.empty(-(-shape // _BLOCK) * _BLOCK, np.float32)
    for start in product(*(range(0, each, _BLOCK) for each in shape)):
        block = tuple(slice(each, each + _BLOCK) for each in start)
        values[block] = _fused_block(views, origin + (np.array(start) - 0.5) * voxel, voxel)
    field = Field(values[: shape[0], : shape[1], : shape[2]], origin, voxel)
    centers = field.centers()
    for table in tables:
        np.maximum(field.values, (table[:3, 3] - centers) @ table[:3, 2], out=field.values, casting="same_kind")
    return field.one_body()


def _fused_block(views: list[DepthView], corner: Array, voxel: float) -> Array:
    library, truncation = open3d(), _TRUNCATION * voxel
    integration, image = library.pipelines.integration, library.geometry.Image
    volume = integration.UniformTSDFVolume(
        _BLOCK * voxel, _BLOCK, truncation, integration.TSDFVolumeColorType.NoColor, corner
    )
    for view in filter(None, (each.cropped(corner, corner + _BLOCK * voxel) for each in views)):
        lens, frame = view.lens, library.geometry.RGBDImage()
        frame.depth = image(view.depth)
        pinhole = library.camera.PinholeCameraIntrinsic(lens.width, lens.height, lens.fx, lens.fy, lens.cx, lens.cy)
        volume.integrate(frame, pinhole, invert(view.pose))
    distances, weights = np.asarray(volume.extract_volume_tsdf()).T
    return truncation * np.where(weights > 0, distances, -1).reshape((_BLOCK,) * 3)
