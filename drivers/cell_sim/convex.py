"""Any mesh as convex pieces, because MuJoCo collides nothing else. Holes and recesses stay open.

Space is cut by planes. A piece is the hull of the material in one cell, so the pieces always
cover the part, and the cell whose hull bridges the widest gap is cut next. Only triangles and an
inside test are used: the mesh need not be closed, which rules out boolean libraries.
"""

import heapq
from dataclasses import dataclass
from itertools import count, product

import numpy as np
from scipy.spatial import ConvexHull, QhullError, cKDTree

from cell.files.storage import cached_arrays
from cell.geometry.shapes import hull_mesh
from cell.geometry.solid import solid_of
from cell.geometry.surface import Surface
from cell.model import Array, Mesh
from cell.model.pose import unit

TOLERANCE = 0.2e-3
_AIM = 0.75 * TOLERANCE
_MOST_PIECES = 160  # each one slows the physics
_MOST_PIECES_MATING = 400
_NEAR_MATE = 5e-3
_THINNEST = 5e-6


@dataclass(frozen=True)
class Decomposition:
    """The corners of each piece, and how far they stand out from the mesh: anywhere, and near mates."""

    pieces: list[Array]
    error: float
    mating_error: float


def decompose(mesh: Mesh, mates: Array) -> Decomposition:
    """`mates` are points, in the mesh's frame, on the parts that are assembled with this one."""

    def build() -> dict[str, Array]:
        surface = solid_of(mesh).surface
        cutter = _Cutter(surface, mates)
        pieces = cutter.pieces()
        sizes = np.cumsum([len(piece) for piece in pieces])
        return {"corners": np.vstack(pieces), "ends": sizes, "errors": cutter.errors(pieces)}

    found = cached_arrays("convex-1", [mesh.digest, np.round(mates, 6).tobytes()], build)
    return Decomposition(np.split(found["corners"], found["ends"][:-1]), *map(float, found["errors"]))


@dataclass
class _Cell:
    box: Array  # the corners of the region of space
    triangles: Array
    faces: Array
    hull: ConvexHull


class _Cutter:
    def __init__(self, surface: Surface, mates: Array) -> None:
        self.surface = surface
        self.mates = cKDTree(mates) if len(mates) else None
        self.nudge = surface.size * 2e-5
        # Where bodies touch or overlap, some faces are buried and bound no gap.
        self.exposed = ~surface.contains(surface.triangles.mean(axis=1) + 5 * self.nudge * surface.normals)

    def pieces(self) -> list[Array]:
        vertices = self.surface.mesh.vertices
        box = np.array(list(product(*zip(vertices.min(0) - 1e-3, vertices.max(0) + 1e-3, strict=True))))
        order, queue, done = count(), [], []

        def add(cell: _Cell) -> None:
            points, faces, gaps = self._gaps(cell)
            mating = self._near_mate(points) & (gaps > _AIM)
            gaps = gaps * mating if mating.any() else gaps
            if gaps.max(initial=0) <= _AIM:
                done.append(cell)
            else:
                queue.append((not mating.any(), -gaps.max(), next(order), cell, points, faces, gaps))
                heapq.heapify(queue)

        add(_Cell(box, self.surface.triangles, np.arange(len(self.surface.areas)), ConvexHull(vertices)))
        while queue:
            elsewhere, _, _, cell, points, faces, gaps = heapq.heappop(queue)
            room = len(queue) + len(done) < (_MOST_PIECES if elsewhere else _MOST_PIECES_MATING)
            halves = self._best_cut(cell, points, faces, gaps) if room else None
            if halves is None:
                done.append(cell)
            for half in halves or ():
                add(half)
        return [cell.hull.points[cell.hull.vertices] for cell in done]

    def errors(self, pieces: list[Array]) -> Array:
        """Measured afresh, on the surface of the pieces."""
        skin = Surface(Mesh.joined([hull_mesh(piece) for piece in pieces]))
        points = skin.sample(20_000)[0]
        points = points[~self.surface.contains(points)]
        if not len(points):
            return np.zeros(2)
        distances = self.surface.distance(points)
        return np.array([distances.max(), distances[self._near_mate(points)].max(initial=0)])

    def _near_mate(self, points: Array) -> Array:
        if self.mates is None or not len(points):
            return np.zeros(len(points), bool)
        return self.mates.query(points, distance_upper_bound=_NEAR_MATE)[0] < _NEAR_MATE

    def _gaps(self, cell: _Cell) -> tuple[Array, Array, Array]:
        """Points of the surface, their faces, and how much air the hull takes in above each."""
        exposed = self.exposed[cell.faces]
        triangles, faces = cell.triangles[exposed], cell.faces[exposed]
        weights = np.full((3, 3), 0.05) + 0.85 * np.eye(3)
        points = np.concatenate([weights @ triangles, triangles.mean(axis=1, keepdims=True)], axis=1)
        points, faces = points.reshape(-1, 3), np.repeat(faces, 4)
        if len(points) > 1500:
            areas = np.linalg.norm(
                np.cross(*(triangles[:, 1:] - triangles[:, :1]).transpose(1, 0, 2)), axis=1
            )
            luck = np.random.default_rng(0).random(len(points))
            chosen = np.argsort(-luck * np.sqrt(np.repeat(areas, 4)))[:1500]
            points, faces = points[chosen], faces[chosen]
        normals, planes = self.surface.normals[faces], cell.hull.equations
        depths, rates = -(points @ planes[:, :3].T + planes[:, 3]), normals @ planes[:, :3].T
        exits = np.where(rates > 0.05, depths / np.maximum(rates, 0.05), self.surface.size)
        return points, faces, exits.min(axis=1)

    def _best_cut(self, cell: _Cell, points: Array, faces: Array, gaps: Array) -> list[_Cell] | None:
        """Of a few planes, the one whose two hulls hold the least air."""
        open_faces = np.unique(faces[gaps > _AIM])
        areas = self.surface.areas[open_faces] / self.surface.areas[open_faces].sum()
        wide = gaps > max(_AIM, 0.3 * gaps.max())
        points, normals, gaps = points[wide], self.surface.normals[faces[wide]], gaps[wide]
        middle = np.average(points, axis=0, weights=gaps)
        central = np.linalg.norm(points - middle, axis=1).argmin()
        # Planes across the bend of the surface halve a round hole; planes of faces peel off flat walls.
        axes = np.linalg.eigh(normals.T @ normals)[1].T
        planes = [
            (axes[1], middle),
            (axes[2], middle),
            (unit(np.cross(axes[0], normals[central])), points[central]),
        ]
        picks = [gaps.argmax(), central, *np.linspace(0, len(gaps) - 1, 3).astype(int)]
        planes += [(normals[pick], points[pick]) for pick in dict.fromkeys(picks)]
        largest = open_faces[areas.argmax()]
        planes.append((self.surface.normals[largest], self.surface.triangles[largest, 0]))
        best, least = None, np.inf
        for normal, point in planes:
            heights = (cell.hull.points[cell.hull.vertices] - point) @ normal
            if min(heights.max(), -heights.min()) < _AIM / 2:
                continue
            halves = [half for side in (1, -1) if (half := self._half(cell, side * normal, point))]
            volumes = [half.hull.volume for half in halves]
            in_plane = np.abs((self.surface.triangles[open_faces] - point) @ normal).max(axis=1) < 1e-5
            # Between equal cuts, take one that settles a whole wall, or else an even one with no sliver.
            cost = (
                sum(volumes) + 0.05 * max(volumes, default=0) - 0.3 * cell.hull.volume * areas[in_plane].sum()
            )
            if halves and cost < least:
                best, least = halves, cost
        return best

    def _half(self, cell: _Cell, normal: Array, point: Array) -> _Cell | None:
        """What lies behind a plane."""
        triangles, kept = _clip(cell.triangles, normal, point, self.surface.normals[cell.faces])
        try:
            box = _clip(cell.box[ConvexHull(cell.box).simplices], normal, point)[0].reshape(-1, 3)
            box = box[ConvexHull(box).vertices]
            solid = box[self.surface.contains(box + self.nudge * unit(box.mean(axis=0) - box))]
            hull = ConvexHull(np.vstack([triangles.reshape(-1, 3), solid]))
        except (QhullError, ValueError):
            return None
        return _Cell(box, triangles, cell.faces[kept], hull) if hull.volume > _THINNEST * hull.area else None


def _clip(triangles: Array, normal: Array, point: Array, facing: Array | None = None) -> tuple[Array, Array]:
    """The parts of triangles behind a plane, and the index that each came from.

    A triangle in the plane itself belongs to the side that its material is on.
    """
    heights = (triangles - point) @ normal
    heights[np.abs(heights) < 2e-6] = 0
    low, high = heights.min(axis=1), heights.max(axis=1)
    whole = (high <= 0) & ((low < 0) if facing is None else (low < 0) | (facing @ normal > 0))
    cut = np.flatnonzero((low < 0) & (high > 0))
    order = np.argsort(heights[cut], axis=1)
    a, b, c = np.take_along_axis(triangles[cut], order[:, :, None], axis=1).transpose(1, 0, 2)
    ha, hb, hc = np.take_along_axis(heights[cut], order, axis=1).T[:, :, None]
    two = hb[:, 0] < 0
    ac = a + (c - a) * ha / (ha - hc)
    second = np.where(two[:, None], b, a + (b - a) * ha / np.minimum(ha - hb, -1e-30))
    bc = b[two] + (c - b)[two] * hb[two] / (hb - hc)[two]
    parts = [triangles[whole], np.stack([a, second, ac], axis=1), np.stack([b[two], bc, ac[two]], axis=1)]
    return np.vstack(parts), np.concatenate([np.flatnonzero(whole), cut, cut[two]])
