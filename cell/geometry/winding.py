"""Turn every triangle of a mesh to face outward, whatever state the file left it in."""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from cell.geometry.surface import Surface, spread_directions
from cell.model import Array, Mesh


def outward_surface(mesh: Mesh) -> Surface:
    patch, flipped = _patches(mesh.faces)
    faces = np.where(flipped[:, None], mesh.faces[:, ::-1], mesh.faces)
    surface = Surface(Mesh(mesh.vertices, faces))

    # The outer side of a patch is the one from which more rays escape. That needs no closed body.
    points, sampled = surface.sample(2000)
    extra = np.unique(patch, return_index=True)[1]
    points, sampled = np.vstack([points, surface.triangles[extra].mean(axis=1)]), np.r_[sampled, extra]
    directions = spread_directions(24)
    side = np.sign(surface.normals[sampled] @ directions.T)
    origins = points[:, None] + side[..., None] * surface.normals[sampled, None] * surface.size * 1e-5
    escaped = surface.cast(origins, directions)[1] < 0
    votes = np.bincount(patch[sampled], (side * escaped).sum(axis=1))

    # No ray escapes from a cavity or a buried body: the file's own winding is all there is to go by.
    kept = np.bincount(patch, np.where(flipped, -surface.areas, surface.areas))
    inward = np.where(votes == 0, kept, votes)[patch] < 0
    return Surface(Mesh(mesh.vertices, np.where(inward[:, None], faces[:, ::-1], faces))) if inward.any() else surface


def shared_edges(faces: Array) -> tuple[Array, Array]:
    """Pairs of edges along which exactly two faces meet. Edge 3 f + k runs from corner k of face f to the next."""
    starts, ends = faces.ravel().astype(np.int64), np.roll(faces, -1, axis=1).ravel().astype(np.int64)
    keys = np.minimum(starts, ends) << 32 | np.maximum(starts, ends)
    order = np.argsort(keys, kind="stable")
    _, first, uses = np.unique(keys[order], return_index=True, return_counts=True)
    return order[first[uses == 2]], order[first[uses == 2] + 1]


def _patches(faces: Array) -> tuple[Array, Array]:
    """Each face's connected patch, and whether to flip it so that the patch is wound alike."""
    count, (one, other) = len(faces), shared_edges(faces)
    clash = faces.ravel()[one] == faces.ravel()[other]
    # Node i is face i as it is, and node count + i is face i flipped.
    rows = np.r_[one // 3, one // 3 + count]
    columns = np.r_[other // 3 + count * clash, other // 3 + count * ~clash]
    graph = coo_matrix((np.ones(len(rows)), (rows, columns)), shape=(2 * count, 2 * count))
    labels = connected_components(graph, directed=False)[1]
    as_is, turned = labels[:count], labels[count:]
    return np.unique(np.minimum(as_is, turned), return_inverse=True)[1], turned < as_is
