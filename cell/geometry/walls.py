"""The faces of a mesh that run along an insertion axis, and how far their facets are from the true surface."""

from functools import cached_property

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from cell.geometry.recent import Recent
from cell.geometry.solid import solid_of
from cell.geometry.winding import shared_edges
from cell.model import Array, Mesh, unit

_MOST_DRAFT = np.sin(np.radians(6))
_COPLANAR = np.radians([0.2, 3])  # for wide triangles, and for those so narrow that rounding tilts them
_ROUNDING = 4e-6
_SMOOTH = np.radians(37)  # facets that meet at less stand for a curved surface; an octagon is meant to be one
_ALIKE = 3.0  # a facet that is this many times as wide as the next is a flat beside a fillet
_CUT_SHORT = 0.95
_MOST_ROUGHNESS = 0.1e-3
_SAMPLES = 4000
_SLIVER = 1e-7

_found: Recent["Walls"] = Recent(64)


def walls_of(mesh: Mesh, axis: Array) -> "Walls":
    axis = axis * np.sign(axis[np.abs(axis).round(4).argmax()])
    return _found.get((mesh.digest, (axis.round(7) + 0.0).tobytes()), lambda: Walls(mesh, axis))


class Walls:
    """Arrays are by face. `normals` are square to the axis, and a `patch` is a wall from one sharp edge to the next.

    `roughness` is how far a face may be off the true surface, beyond its `bulge`.
    """

    def __init__(self, mesh: Mesh, axis: Array) -> None:
        self.surface, self.axis = solid_of(mesh).surface, axis
        surface = self.surface
        draft, longest = surface.normals @ axis, np.linalg.norm(np.ptp(surface.triangles, axis=1), axis=1)
        self.is_wall = (np.abs(draft) < _MOST_DRAFT) & (surface.areas > _SLIVER * longest)
        self.normals = unit(surface.normals - np.outer(draft, axis))
        heights = np.einsum("nkd,nd->nk", surface.triangles, self.normals)
        self.roughness = np.minimum(np.ptp(heights, axis=1), _MOST_ROUGHNESS)

        one, other = (edges // 3 for edges in shared_edges(surface.mesh.faces))
        angles = 2 * np.arcsin(np.minimum(np.linalg.norm(self.normals[one] - self.normals[other], axis=1) / 2, 1))
        smooth = self.is_wall[one] & self.is_wall[other] & (angles < _SMOOTH)
        one, other, angles = one[smooth], other[smooth], angles[smooth]
        self.patch = components(len(draft), one, other)
        self._measure_facets(one, other, angles)

    def _measure_facets(self, one: Array, other: Array, angles: Array) -> None:
        """A facet is a chord, whose arc follows from the angles to its neighbours. Its `sag` is negative in a hole."""
        spans = np.ptp(np.einsum("nkd,nd->nk", self.surface.triangles, np.cross(self.axis, self.normals)), axis=1)
        rounding = np.clip(_ROUNDING / np.maximum(np.minimum(spans[one], spans[other]), _SLIVER), *_COPLANAR)
        flat = angles < rounding
        facet = components(len(self.is_wall), one[flat], other[flat])
        first = np.unique(facet, return_index=True)[1]
        self._tangents = np.cross(self.axis, self.normals[first])[facet]
        along = np.einsum("nkd,nd->nk", self.surface.triangles, self._tangents)
        starts, ends = np.full(len(first), np.inf), np.full(len(first), -np.inf)
        np.minimum.at(starts, facet, along.min(axis=1))
        np.maximum.at(ends, facet, along.max(axis=1))
        self._starts, self.widths = starts[facet], np.maximum(ends - starts, _SLIVER)[facet]

        own, beside = np.r_[one[~flat], other[~flat]], np.r_[other[~flat], one[~flat]]
        centres = self.surface.triangles.mean(axis=1)
        turns = self.normals[beside] - self.normals[own]
        turns = np.tile(angles[~flat], 2) * np.sign(((centres[beside] - centres[own]) * turns).sum(axis=1))
        alike = np.abs(np.log(self.widths[own] / self.widths[beside])) < np.log(_ALIKE)
        curvatures = (2 * turns / (self.widths[own] + self.widths[beside]))[alike]
        sums, counts = (np.bincount(facet[own[alike]], each, len(first)) for each in (curvatures, None))
        means, sharpest = sums / np.maximum(counts, 1), np.zeros(len(first))
        # Where an arc runs into a flat, the angle is halved. In a hole that would pass for an interference.
        np.minimum.at(sharpest, facet[own[alike]], curvatures)
        self.sag = np.where(means < 0, sharpest, means)[facet] * self.widths**2 / 8
        # A facet that another feature cuts short may end anywhere on its chord.
        short, slack = self.widths[own] < _CUT_SHORT * self.widths[beside], np.zeros(len(first))
        np.maximum.at(slack, facet[own[short]], -self.sag[beside[short]])
        self.roughness += slack[facet]

    def bulge(self, points: Array, faces: Array) -> Array:
        """How far the true surface stands out from these points of these faces."""
        share = np.clip(((points * self._tangents[faces]).sum(axis=1) - self._starts[faces]) / self.widths[faces], 0, 1)
        return 4 * share * (1 - share) * self.sag[faces]

    @cached_property
    def samples(self) -> tuple[Array, Array]:
        """Points and their faces. Half lie along edges, for a polygon touches its mate with its corners."""
        if not self.is_wall.any():
            return np.zeros((0, 3)), np.zeros(0, int)
        random = np.random.default_rng(0)
        total = np.cumsum(np.sqrt(self.surface.areas) * self.is_wall)  # by the root, so that small features count
        faces = np.searchsorted(total, (np.arange(_SAMPLES) + 0.5) / _SAMPLES * total[-1])
        weights = random.dirichlet(np.ones(3), _SAMPLES)
        weights[np.arange(0, _SAMPLES, 2), random.integers(3, size=_SAMPLES // 2)] = 1e-3
        weights /= weights.sum(axis=1, keepdims=True)
        return np.einsum("nk,nkd->nd", weights, self.surface.triangles[faces]), faces


def components(count: int, one: Array, other: Array) -> Array:
    """A label for each node of a graph, shared by those that its edges connect."""
    return connected_components(coo_matrix((np.ones(len(one)), (one, other)), (count, count)), directed=False)[1]
