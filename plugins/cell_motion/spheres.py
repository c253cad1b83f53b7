"""Spheres that enclose a mesh's surface, standing out from it by no more than a given bulge."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from cell.files.storage import cached_arrays
from cell.geometry.recent import Recent
from cell.geometry.surface import subdivide
from cell.geometry.winding import outward_surface
from cell.model import Array, Mesh

_CANDIDATES = 500
_MOST_PATCHES = 12_000
_ROUNDING = 2e-5  # the kernel works in float32
_fitted: Recent[dict[str, Array]] = Recent(128)


def fit_spheres(mesh: Mesh, bulge: float) -> Array:
    """Rows of x, y, z and radius. Every triangle lies wholly inside their union."""
    key = mesh.digest, bulge
    return _fitted.get(key, lambda: cached_arrays("spheres-1", key, lambda: {"spheres": _fit(mesh, bulge)}))["spheres"]


def bounding_sphere(spheres: Array) -> Array:
    center = ((spheres[:, :3] - spheres[:, 3:]).min(axis=0) + (spheres[:, :3] + spheres[:, 3:]).max(axis=0)) / 2
    return np.r_[center, (np.linalg.norm(spheres[:, :3] - center, axis=1) + spheres[:, 3]).max() + _ROUNDING]


def _fit(mesh: Mesh, bulge: float) -> Array:
    surface = outward_surface(mesh)
    bulge = max(bulge, 2 * np.sqrt(surface.areas.sum() / _MOST_PATCHES))
    # The surface as small patches, each inside a ball. A sphere takes a patch only whole.
    pieces = subdivide(surface.triangles, bulge * 0.7)[0]
    cells = np.floor(pieces.mean(axis=1) / (bulge * 0.45)).astype(np.int64)
    cells -= cells.min(axis=0)
    _, first, patch = np.unique(cells @ [1 << 42, 1 << 21, 1], return_index=True, return_inverse=True)
    patches, sizes = pieces[first].mean(axis=1), np.zeros(len(first))
    np.maximum.at(sizes, patch, np.linalg.norm(pieces - patches[patch, None], axis=2).max(axis=1))

    # Candidates lie inside the material, as deep as its thickness allows and shallower for edges.
    points, faces = surface.sample(_CANDIDATES)
    inward = -surface.normals[faces]
    thickness = surface.cast(points + 1e-5 * inward, inward)[0]
    thickness = np.where(np.isfinite(thickness), thickness, 0)[:, None]
    centers = np.vstack([points + share * thickness * inward for share in (0.5, 0.25, 0.1)])
    radii = cKDTree(patches).query(centers)[0] + bulge
    covers = cdist(centers, patches) + sizes <= radii[:, None]

    spheres = []
    gains, open_ = covers.sum(axis=1), np.ones(len(patches), bool)
    while open_.any():
        if gains.max() > 0:
            center, taken = centers[gains.argmax()], covers[gains.argmax()] & open_
        else:
            center = patches[open_.argmax()]
            taken = open_ & (np.linalg.norm(patches - center, axis=1) + sizes <= max(bulge, sizes[open_.argmax()]))
        radius = np.linalg.norm(pieces[taken[patch]] - center, axis=2).max()
        spheres.append(np.r_[center, radius + _ROUNDING])
        gains -= covers[:, taken].sum(axis=1)
        open_ &= ~taken
    return np.array(spheres)
