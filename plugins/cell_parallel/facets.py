"""Overlapping facets of a mesh, and contact points shared out among them (Wan and Harada, section III).

A facet is every triangle that can be reached from a seed without deviating far from its normal. One
triangle lies in several, so a curved surface has a full-sized facet around each of its directions.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from cell.geometry import Surface, shared_edges, spread_directions
from cell.model import Array, unit

_SEEDS = 300  # directions about 12 degrees apart
_SPREAD = 2 * np.sin(np.radians(16) / 2)  # as a chord between normals
_OVERLAP = 7  # the most facets that one triangle is in
_PARALLEL = np.cos(np.radians(1))
_AREA_PER_SAMPLE = 4e-6
_FROM_BOUNDARY = 2.5e-3
_NARROWEST = 0.3e-3


@dataclass(frozen=True)
class Facets:
    """Row t of `members` lists the facets of triangle t, padded with -1.

    `borders[t, k, e]` says that edge e of triangle t bounds its k-th facet.
    """

    members: Array
    borders: Array
    normals: Array


@dataclass(frozen=True)
class Contacts:
    """`room` is the distance from each point to the boundary of its facet."""

    points: Array
    normals: Array
    room: Array


def find_facets(surface: Surface) -> Facets:
    normals, count = surface.normals, len(surface.normals)
    by_size = np.argsort(-surface.areas, kind="stable")
    cells = cKDTree(spread_directions(_SEEDS)).query(normals)[1]
    seeds = normals[by_size[np.unique(cells[by_size], return_index=True)[1]]]
    near = cKDTree(seeds).query(normals, k=_OVERLAP, distance_upper_bound=_SPREAD)[1].astype(np.int16)
    used = near < len(seeds)

    # One graph holds the growing of all facets: a node for each triangle and seed.
    one, other = shared_edges(surface.mesh.faces)
    edge, own, theirs = np.nonzero((near[one // 3, :, None] == near[other // 3, None]) & used[one // 3, :, None])
    one, other = one[edge], other[edge]
    links = (one // 3 * _OVERLAP + own, other // 3 * _OVERLAP + theirs)
    graph = coo_matrix((np.ones(len(edge), bool), links), shape=(count * _OVERLAP,) * 2)
    members = np.full(near.shape, -1)
    labels = connected_components(graph, directed=False)[1].reshape(near.shape)
    members[used] = np.unique(labels[used], return_inverse=True)[1]
    borders = np.repeat(used[..., None], 3, axis=2)
    borders[one // 3, own, one % 3] = borders[other // 3, theirs, other % 3] = False
    return Facets(members, borders, _facet_normals(surface, members[by_size], by_size))


def _facet_normals(surface: Surface, members: Array, triangles: Array) -> Array:
    """That of the largest triangle where much of the facet is as flat, as in CAD. Else the mean, as on a scan."""
    rows, slots = np.nonzero(members >= 0)
    facets, normals, areas = members[rows, slots], surface.normals[triangles[rows]], surface.areas[triangles[rows]]
    largest = normals[np.unique(facets, return_index=True)[1]]
    flat = np.bincount(facets, areas * ((normals * largest[facets]).sum(axis=1) > _PARALLEL))
    mean = unit(np.column_stack([np.bincount(facets, areas * each) for each in normals.T]))
    return np.where((flat > 0.25 * np.bincount(facets, areas))[:, None], largest, mean)


def find_contacts(surface: Surface, facets: Facets, deepest: float) -> Contacts:
    """One sampling of the whole surface, kept where a pad is neither at a facet's edge nor `deepest` inside it."""
    points, triangles = surface.sample(int(np.clip(surface.areas.sum() / _AREA_PER_SAMPLE, 2000, 5000)))
    sample, slot = np.nonzero(facets.members[triangles] >= 0)
    points, facet = points[sample], facets.members[triangles[sample], slot]
    room = _room(surface, facets, points, facet)
    # On a thin rod or a rib no point is far from the boundary, and the middle will do.
    widest = np.zeros(len(facets.normals))
    np.maximum.at(widest, facet, room)
    keep = (room >= np.clip(0.6 * widest[facet], _NARROWEST, _FROM_BOUNDARY)) & (room < deepest)
    return Contacts(points[keep], facets.normals[facet[keep]], room[keep])


def _room(surface: Surface, facets: Facets, points: Array, facet: Array) -> Array:
    sampled = np.zeros(len(facets.normals) + 1, bool)
    sampled[facet] = True
    triangle, slot, edge = np.nonzero(facets.borders & sampled[facets.members][..., None])
    start, end = surface.triangles[triangle, edge], surface.triangles[triangle, (edge + 1) % 3]
    # Marks along the boundary: several on a long edge, and one for every few of a fine mesh's.
    steps = np.linalg.norm(end - start, axis=1) / (surface.size / 100)
    counts = np.diff(np.cumsum(np.maximum(steps, np.minimum(3 * steps, 1))).astype(int), prepend=-1)
    owner = np.repeat(np.arange(len(counts)), counts)
    shares = (np.arange(len(owner)) - np.repeat(np.cumsum(counts) - counts, counts) + 0.5) / counts[owner]
    marks = start[owner] + shares[:, None] * (end - start)[owner]
    # A fourth coordinate keeps the facets apart, so that one search serves them all.
    apart = 2 * surface.size
    tree = cKDTree(
        np.column_stack([marks, facets.members[triangle, slot][owner] * apart]),
        balanced_tree=False,
        compact_nodes=False,
    )
    nearest = owner[tree.query(np.column_stack([points, facet * apart]))[1]]
    offset, along = points - start[nearest], (end - start)[nearest]
    share = np.clip((offset * along).sum(axis=1) / np.maximum((along * along).sum(axis=1), 1e-30), 0, 1)
    return np.linalg.norm(offset - share[:, None] * along, axis=1)
