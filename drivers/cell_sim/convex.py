"""Any mesh as convex pieces, because MuJoCo collides nothing else. Holes and recesses stay open.

Space is cut by planes. A piece is the hull of the material in one cell, so the pieces always
cover the part, and the cell whose hull bridges the most air is cut next. Only triangles and an
inside test are used: the mesh need not be closed, which rules out boolean libraries.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, product

import numpy as np
from scipy.spatial import ConvexHull, QhullError, cKDTree

from cell.files import cached_arrays
from cell.geometry import Surface, hull_mesh, solid_of
from cell.model import LOOSE, Array, Mesh, unit

TOLERANCE = 0.2e-3
_AIM = 0.75 * TOLERANCE
_FINEST = 15e-6
_SHARE_OF_CLEARANCE = 0.1
_MOST_PIECES = 160  # each one slows the physics
_MOST_PIECES_MATING = 400
_NEAR_MATE = 4e-3
_THINNEST = 5e-6
_IN_PLANE = 15e-6  # a CAD file's flat faces are flat only to a few micrometres


@dataclass(frozen=True)
class Decomposition:
    """The corners of each piece, and how far they stand out from the mesh: anywhere, and near mates."""

    pieces: list[Array]
    error: float
    mating_error: float


def decompose(mesh: Mesh, mates: Array, clearance: float = LOOSE) -> Decomposition:
    """`mates` are points, in the mesh's frame, on the parts that are assembled with this one."""
    fine = round(min(max(_SHARE_OF_CLEARANCE * clearance, _FINEST), _AIM), 6)

    def build() -> dict[str, Array]:
        surface = solid_of(mesh).surface
        cutter = _Cutter(surface, mates, fine)
        pieces = cutter.pieces()
        sizes = np.cumsum([len(piece) for piece in pieces])
        return {"corners": np.vstack(pieces), "ends": sizes, "errors": cutter.errors(pieces)}

    found = cached_arrays("convex-2", [mesh.digest, fine, np.round(mates, 6).tobytes()], build)
    return Decomposition(np.split(found["corners"], found["ends"][:-1]), *map(float, found["errors"]))


@dataclass
class _Cell:
    box: Array  # the corners of the region of space
    triangles: Array
    faces: Array
    hull: ConvexHull


class _Cutter:
    def __init__(self, surface: Surface, mates: Array, fine: float) -> None:
        self.surface, self.fine = surface, fine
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
            mating = self._near_mate(points, 1.5 * _NEAR_MATE) & (gaps > self.fine)
            gaps = gaps * (mating if mating.any() else gaps > _AIM)
            if not gaps.any():
                done.append(cell)
            else:
                queue.append(
                    (
                        not mating.any(),
                        -(gaps.max() ** 2) * cell.hull.volume,
                        next(order),
                        cell,
                        points,
                        faces,
                        gaps,
                    )
                )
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

    def _near_mate(self, points: Array, within: float = _NEAR_MATE) -> Array:
        if self.mates is None or not len(points):
            return np.zeros(len(points), bool)
        return self.mates.query(points, distance_upper_bound=within)[0] < within

    def _gaps(self, cell: _Cell) -> tuple[Array, Array, Array]:
        """Points of the surface, their faces, and how much air the hull takes in above each."""
        exposed = self.exposed[cell.faces]
        triangles, faces = cell.triangles[exposed], cell.faces[exposed]
        weights = np.full((3, 3), 0.05) + 0.85 * np.eye(3)
        points = np.concatenate([weights @ triangles, triangles.mean(axis=1, keepdims=True)], axis=1)
        points, faces = points.reshape(-1, 3), np.repeat(faces, 4)
        if len(points) > 1500:
            areas = np.linalg.norm(np.cross(*(triangles[:, 1:] - triangles[:, :1]).transpose(1, 0, 2)), axis=1)
            luck = np.random.default_rng(0).random(len(points))
            chosen = np.argsort(-luck * np.sqrt(np.repeat(areas, 4)))[:1500]
            points, faces = points[chosen], faces[chosen]
        normals, planes = self.surface.normals[faces], cell.hull.equations
        depths, rates = -(points @ planes[:, :3].T + planes[:, 3]), normals @ planes[:, :3].T
        exits = np.where(rates > 0.05, depths / np.maximum(rates, 0.05), self.surface.size)
        return (
            points,
            faces,
            np.minimum(exits.min(axis=1), self.surface.cast(points + self.nudge * normals, normals)[0]),
        )

    def _best_cut(self, cell: _Cell, points: Array, faces: Array, gaps: Array) -> list[_Cell] | None:
        """Of the first kind of plane that cuts anything, the one whose two hulls hold the least air."""
        for planes in self._planes(cell, points[gaps > 0], faces[gaps > 0], gaps[gaps > 0]):
            cuts = []
            for normal, point in planes:
                heights = (cell.hull.points[cell.hull.vertices] - point) @ normal
                if min(heights.max(), -heights.min()) > self.fine / 2:
                    cuts.append([half for side in (1, -1) if (half := self._half(cell, side * normal, point))])
            if cuts := [halves for halves in cuts if halves]:
                volumes = [[half.hull.volume for half in halves] for halves in cuts]
                # Between equal cuts, the more even one leaves fewer slivers.
                return cuts[int(np.argmin([sum(each) + 0.05 * max(each) for each in volumes]))]
        return None

    def _planes(self, cell: _Cell, points: Array, faces: Array, gaps: Array) -> Iterator[list[tuple[Array, Array]]]:
        normals = self.surface.normals[faces]
        # A flat wall or floor is settled by one cut along it, and would otherwise be cut again in every piece.
        a, b, c = cell.triangles.transpose(1, 0, 2)
        areas = np.linalg.norm(np.cross(b - a, c - a), axis=1) * np.isin(cell.faces, faces)
        facing = self.surface.normals[cell.faces]
        keys = np.column_stack([facing / 2e-3, ((a - cell.hull.points[0]) * facing).sum(axis=1) / 2e-5]).round()
        largest = np.argsort(-areas, kind="stable")
        _, first, wall = np.unique(keys[largest], axis=0, return_index=True, return_inverse=True)
        first, areas = largest[first], areas[largest]
        shares = np.bincount(wall, areas) / areas.sum()
        walls = [(facing[first[each]], a[first[each]]) for each in np.argsort(-shares)[:3] if shares[each] > 0.08]
        # A facet of a round hole is no wall: its neighbours lean only a little.
        leaning = [(normals @ normal)[(normals @ normal) < 0.9999].max(initial=0) > 0.9 for normal, _ in walls]
        yield [plane for plane, is_facet in zip(walls, leaning, strict=True) if not is_facet]

        # Planes across the bend of the surface halve a round hole.
        wide = gaps > 0.3 * gaps.max()
        points, normals, gaps = points[wide], normals[wide], gaps[wide]
        middle = np.average(points, axis=0, weights=gaps)
        central = np.linalg.norm(points - middle, axis=1).argmin()
        axes = np.linalg.eigh(normals.T @ normals)[1].T
        across = [
            (axes[1], middle),
            (axes[2], middle),
            (unit(np.cross(axes[0], normals[central])), points[central]),
        ]
        yield [*across, *((normals[pick], points[pick]) for pick in {gaps.argmax(), central})]

        corners = cell.hull.points[cell.hull.vertices]
        yield [(axis, corners.mean(axis=0)) for axis in np.linalg.eigh(np.cov(corners.T))[1].T]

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
    heights[np.abs(heights) < _IN_PLANE] = 0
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
