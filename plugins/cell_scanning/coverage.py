"""Which of a mesh's surface a camera can see, and which it did."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from cell.geometry import Surface, spread_directions
from cell.model import Array, Mesh, unit
from cell_scanning.interface import Patch
from cell_scanning.placement_scan import SAMPLES, is_seen

_GRAZING = np.cos(np.radians(70))  # beyond it, a depth camera begins to lose pixels
_LIFT = 0.05e-3
_LEAST_PATCH, _MOST_PATCHES = 10e-6, 10


def visible(surface: Surface, points: Array, normals: Array, directions: Array) -> Array:
    """(points, directions): whether a camera far off in that direction measures that point."""
    rows, columns = np.nonzero(found := normals @ directions.T > _GRAZING)
    if len(rows):
        found[rows, columns] = surface.cast((points + _LIFT * normals)[rows], directions[columns])[1] < 0
    return found


def can_be_seen(surface: Surface, points: Array, normals: Array) -> Array:
    """From any direction at all."""
    return np.any(visible(surface, points, normals, spread_directions(100)), axis=1)


@dataclass(frozen=True, eq=False)
class Unseen:
    """Samples of a mesh that no measurement lies near, each standing for `area`."""

    surface: Surface
    points: Array
    normals: Array
    area: float

    @staticmethod
    def of(mesh: Mesh, measured: Array, within: float) -> "Unseen":
        points, faces = (surface := Surface(mesh)).sample(SAMPLES)
        unseen = ~is_seen(points, measured, within)
        return Unseen(surface, points[unseen], surface.normals[faces[unseen]], float(surface.areas.sum()) / SAMPLES)

    @property
    def share(self) -> float:
        return len(self.points) / SAMPLES

    def shown_by(self, up: Array) -> float:
        """The share of the whole surface that a scan would add, with the part lying this way up."""
        directions = spread_directions(100)
        above = directions[directions @ up > _GRAZING]
        return float(visible(self.surface, self.points, self.normals, above).any(axis=1).sum()) / SAMPLES

    def patches(self) -> list[Patch]:
        """The largest connected ones."""
        pairs = cKDTree(self.points).query_pairs(2.5 * self.area**0.5, output_type="ndarray")
        links = coo_matrix((np.ones(len(pairs)), pairs.T), (len(self.points),) * 2)
        labels = connected_components(links, directed=False)[1] if len(self.points) else np.zeros(0, int)
        counts = np.bincount(labels)
        return [
            Patch(
                float(counts[label] * self.area),
                self.points[labels == label].mean(axis=0).round(5).tolist(),
                unit(self.normals[labels == label].mean(axis=0)).round(3).tolist(),
            )
            for label in np.argsort(-counts, kind="stable")[:_MOST_PATCHES]
            if counts[label] * self.area >= _LEAST_PATCH
        ]
