"""Spheres that enclose a mesh's surface, standing out from it by no more than a given bulge."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from cell.files import cached_arrays
from cell.geometry import Recent, outward_surface, subdivide
from cell.model import Array, Mesh
from cell_motion.collision.trees import ROUNDING, Tree, tree_of

_CANDIDATES = 300
_DEPTHS = (0.5, 0.25, 0.1, 0.03, 0.0)
_MOST_PATCHES = 12_000
_fitted: Recent[Tree] = Recent(128)


def fit_spheres(mesh: Mesh, bulge: float) -> Tree:
    """Every triangle lies wholly inside the union of the tree's leaves."""
    key = mesh.digest, bulge
    return _fitted.get(
        key, lambda: Tree(**cached_arrays("spheres-4", key, lambda: tree_of(_fit(mesh, bulge))._asdict()))
    )


def _fit(mesh: Mesh, bulge: float) -> Array:
    surface = outward_surface(mesh)
    bulge = max(bulge, 2 * np.sqrt(surface.areas.sum() / _MOST_PATCHES))
    # The surface as small patches, each inside a ball. A sphere takes a patch only whole.
    pieces, faces = subdivide(surface.triangles, bulge * 0.7)
    cells = np.floor(pieces.mean(axis=1) / (bulge * 0.45)).astype(np.int64)
    cells -= cells.min(axis=0)
    _, first, patch = np.unique(cells @ [1 << 42, 1 << 21, 1], return_index=True, return_inverse=True)
    patches, sizes = pieces[first].mean(axis=1), np.zeros(len(first))
    np.maximum.at(sizes, patch, np.linalg.norm(pieces - patches[patch, None], axis=2).max(axis=1))
    members = np.split(np.argsort(patch, kind="stable"), np.cumsum(np.bincount(patch))[:-1])

    spheres, open_, tree = [], np.arange(len(patches)), cKDTree(patches)
    while len(open_):
        # Candidates lie under open patches, as deep as the material's thickness allows and shallower for edges.
        under = first[open_[:: len(open_) // _CANDIDATES + 1]]
        points, inward = pieces[under].mean(axis=1), -surface.normals[faces[under]]
        thickness = surface.cast(points + 1e-5 * inward, inward)[0]
        thickness = np.where(np.isfinite(thickness), thickness, 0)[:, None]
        centers = np.vstack([points + share * thickness * inward for share in _DEPTHS])
        radii = np.maximum(tree.query(centers)[0] + bulge, np.tile(sizes[patch[under]], len(_DEPTHS)) + 1e-9)
        covers = cdist(centers, patches[open_]) + sizes[open_] <= radii[:, None]
        gains, left = covers.sum(axis=1), np.ones(len(open_), bool)
        least = max(gains.max() // 8, 1)  # below that, fresh candidates do better
        while gains.max() >= least:
            center, taken = centers[gains.argmax()], covers[gains.argmax()] & left
            corners = pieces[np.concatenate([members[each] for each in open_[taken]])]
            spheres.append(np.r_[center, np.linalg.norm(corners - center, axis=2).max() + ROUNDING])
            gains -= covers[:, taken].sum(axis=1)
            left &= ~taken
        open_ = open_[left]
    return np.array(spheres)
