"""What the views of one placement show of the part."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from cell import TaskFailure
from cell.geometry import Surface, hull_mesh
from cell.model import Array, Mesh, Pose, invert
from cell_scanning.depth_view import DepthView
from cell_scanning.open3d_library import distances_to
from cell_scanning.segmentation import find_part
from cell_scanning.settings import ScanSettings
from cell_scanning.view_alignment import aligned
from cell_scanning.volume import Field, fuse

SAMPLES = 12_000
_AROUND, _BESIDE = 0.025, 4e-3  # of the table that levels the views, and that is fused
_LEAST_HEIGHT = 0.6e-3
_THROUGH = 0.02
_VOXELS = 500_000
_FRINGE = 3.0  # voxels
_STRAY, _MOST_STRAYS = 3.0, 0.2  # voxels off the fused surface, and the share of a view that may be


@dataclass(frozen=True, eq=False)
class SeenShape:
    """Samples of the surface that was seen, each standing for `area`, and the most that the part can fill.

    `outline` has samples of the whole surface of that `solid`.
    """

    points: Array
    normals: Array
    area: float
    solid: Field
    outline: Array
    center: Array


@dataclass(frozen=True, eq=False)
class PlacementScan:
    """In a frame on the table under the part. In the `views`, the table is pushed back so that it only carves."""

    name: str
    frame_in_world: Pose
    views: list[DepthView]
    measured: Array
    range: float
    mesh: Mesh
    shape: SeenShape


def scan_placement(name: str, views: list[DepthView], settings: ScanSettings) -> PlacementScan:
    frame, size = find_part(views)
    low, high = -size * (0.5, 0.5, 0), size * (0.5, 0.5, 1)
    crops = (each.moved(invert(frame)).cropped(low - (_AROUND, _AROUND, 0), high + _AROUND) for each in views)
    if len(views := list(filter(None, crops))) < 2:
        raise TaskFailure("fewer than two views show the part")
    views, low, high = aligned(views, settings.pose_error), low - (_BESIDE, _BESIDE, 0), high + _BESIDE
    floor = max(_LEAST_HEIGHT, 3 * _table_noise(views))
    clouds = [_within(each.points[each.depth > 0], np.r_[low[:2], floor], high) for each in views]
    views = [
        replace(e, depth=e.depth + np.float32(_THROUGH) * ((e.depth > 0) & (e.points[..., 2] < floor))) for e in views
    ]
    field = fuse(views, [np.eye(4)], low, high, 1.5 * settings.voxel, _VOXELS)
    mesh, measured = field.surface(), np.vstack(clouds)
    some = [each[:: len(each) // 500 + 1] for each in clouds]
    near = distances_to(mesh, np.vstack(some)) < _STRAY * field.voxel
    for view, own in zip(views, np.split(near, np.cumsum([len(each) for each in some])[:-1]), strict=True):
        if len(own) > 50 and (share := 1 - own.mean()) > _MOST_STRAYS:
            off = f"{share:.0%} of what '{view.name}' shows is over {_STRAY * field.voxel * 1000:.1f} mm off the others"
            raise TaskFailure(f"{off}: the part moved between views, or the poses are wrong")
    reach = float(np.mean([np.linalg.norm(each.pose[:3, 3] - mesh.centroid) for each in views]))
    return PlacementScan(name, frame, views, measured, reach, mesh, shape_of(field, mesh, measured))


def shape_of(field: Field, mesh: Mesh, measured: Array) -> SeenShape:
    surface = Surface(mesh)
    points, faces = surface.sample(SAMPLES)
    seen = is_seen(points, measured, field.voxel)
    # Toward the edge of what was seen, the surface already bends into the guess beyond it.
    seen &= np.isinf(cKDTree(points[~seen]).query(points, distance_upper_bound=_FRINGE * field.voxel)[0])
    kept = np.random.default_rng(0).permutation(np.flatnonzero(seen))
    if len(kept) < SAMPLES / 20:
        raise TaskFailure("the views show too little of the part; it may be too dark, shiny or thin for the camera")
    # A facet of an isosurface is noisy; the field's gradient over a few voxels is not.
    outline, points, steps = points, points[kept], field.voxel * np.eye(3)
    normals = (
        field.at(points[:, None] + steps) - field.at(points[:, None] - steps) + 1e-6 * surface.normals[faces[kept]]
    )
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return SeenShape(
        points, normals, float(surface.areas.sum()) / SAMPLES, field.untruncated(), outline, _middle(mesh.vertices)
    )


def is_seen(points: Array, measured: Array, within: float) -> Array:
    """Whether several measurements lie near each point; one alone may be a stray."""
    tree = cKDTree(measured, balanced_tree=False, compact_nodes=False)
    return np.isfinite(tree.query(points, [2], distance_upper_bound=max(within, 0.8e-3))[0][:, 0])


def _middle(vertices: Array) -> Array:
    """Of the convex hull, which a hidden hollow does not change."""
    return hull_mesh(vertices[:: len(vertices) // 3000 + 1]).centroid


def _within(points: Array, low: Array, high: Array) -> Array:
    return points[((points > low) & (points < high)).all(axis=1)]


def _table_noise(views: list[DepthView]) -> float:
    heights = np.abs(np.concatenate([each.points[::3, ::3, 2][each.depth[::3, ::3] > 0] for each in views]))
    return 1.48 * float(np.median(heights[heights < 3e-3])) if (heights < 3e-3).any() else 0.0
