"""Rays, samples and distances on a triangle mesh."""

import math
from functools import cached_property

import numpy as np
from embreex.mesh_construction import TriangleMesh
from embreex.rtcore import EmbreeDevice
from embreex.rtcore_scene import EmbreeScene
from scipy.spatial import cKDTree

from cell.model import Array, Mesh
from cell.model.pose import unit

# Left to itself, each scene makes and frees a device of its own, from whichever service's thread.
_DEVICE = EmbreeDevice()


def spread_directions(count: int) -> Array:
    """Unit vectors spread evenly over the sphere."""
    index = np.arange(count) + 0.5
    z, turn = 1 - 2 * index / count, index * np.pi * (3 - np.sqrt(5))
    return np.column_stack([np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z])


def far_apart(points: Array, count: int, first: int = 0) -> Array:
    """The indices of `count` points, each as far as can be from those before it."""
    columns, chosen, apart = points.T.copy(), [first], np.full(len(points), np.inf)
    while len(chosen) < count:
        apart = np.minimum(apart, ((columns - columns[:, chosen[-1], None]) ** 2).sum(axis=0))
        chosen.append(int(apart.argmax()))
    return np.array(chosen)


def subdivide(triangles: Array, longest: float) -> tuple[Array, Array]:
    """The same surface with no edge above `longest`, and the triangle that each piece came from."""
    source = np.arange(len(triangles))
    done, done_source = [], []
    while len(triangles):
        lengths = np.linalg.norm(np.roll(triangles, -1, axis=1) - triangles, axis=2)
        small = lengths.max(axis=1) <= longest
        done.append(triangles[small])
        done_source.append(source[small])
        order = (lengths[~small].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(triangles[~small], order[:, :, None], axis=1).transpose(1, 0, 2)
        middle = (a + b) / 2
        triangles = np.vstack([np.stack([a, middle, c], axis=1), np.stack([middle, b, c], axis=1)])
        source = np.tile(source[~small], 2)
    return np.vstack(done), np.concatenate(done_source)


def distance_to_triangles(points: Array, triangles: Array) -> Array:
    """From each point (..., 3) to its triangle (..., 3, 3)."""
    edges = np.roll(triangles, -1, axis=-2) - triangles
    offsets = points[..., None, :] - triangles
    along = np.clip((offsets * edges).sum(-1) / np.maximum((edges * edges).sum(-1), 1e-30), 0, 1)
    to_edge = np.linalg.norm(offsets - along[..., None] * edges, axis=-1).min(axis=-1)
    normals = unit(np.cross(edges[..., 0, :], edges[..., 1, :]))
    above = ((np.cross(edges, offsets) * normals[..., None, :]).sum(-1) > 0).all(axis=-1)
    return np.where(above, np.abs((offsets[..., 0, :] * normals).sum(-1)), to_edge)


def _for_each_ray(vectors: Array, shape: tuple[int, ...]) -> Array:
    vectors = np.asarray(vectors, np.float32)
    if vectors.size == 3:  # broadcasting copies three numbers at a time, several times slower
        return np.repeat(vectors.reshape(1, 3), math.prod(shape), axis=0)
    return np.ascontiguousarray(np.broadcast_to(vectors, (*shape, 3))).reshape(-1, 3)


class Surface:
    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.triangles = mesh.triangles
        a, b, c = self.triangles.transpose(1, 0, 2)
        crossed = np.cross(b - a, c - a)
        self.areas, self.normals = np.linalg.norm(crossed, axis=1) / 2, unit(crossed)
        self.bounds = low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
        self.size = float(np.linalg.norm(high - low))
        # Embree works in float32, and a mesh may lie far from its file's origin.
        self._middle = (low + high) / 2
        self._scene = EmbreeScene(_DEVICE, robust=True)
        TriangleMesh(self._scene, (mesh.vertices - self._middle).astype(np.float32), mesh.faces.astype(np.int32))

    def cast(self, origins: Array, directions: Array) -> tuple[Array, Array]:
        """How far each ray goes, in lengths of its direction, and the face it hits; inf and -1 for a miss."""
        shape = np.broadcast(origins, directions).shape[:-1]
        hits = self._scene.run(_for_each_ray(origins - self._middle, shape), _for_each_ray(directions, shape), output=1)
        lengths, faces, missed = hits["tfar"], hits["primID"], hits["geomID"] < 0
        np.putmask(lengths, missed, np.inf)
        np.putmask(faces, missed, -1)
        return lengths.reshape(shape), faces.reshape(shape)

    def contains(self, points: Array) -> Array:
        """Whether points are inside. A vote among rays, so that holes and overlapping bodies do no harm."""
        directions = spread_directions(15)
        _, faces = self.cast(points[:, None], directions)
        from_behind = (faces >= 0) & ((self.normals[faces] * directions).sum(axis=-1) > 0)
        return from_behind.mean(axis=1) > 0.35

    def sample(self, count: int, seed: int = 0) -> tuple[Array, Array]:
        """Points sampled by area, and their faces."""
        random = np.random.default_rng(seed)
        total = np.cumsum(self.areas)
        faces = np.searchsorted(total, (np.arange(count) + random.random(count)) / count * total[-1])
        faces = np.minimum(faces, len(total) - 1)
        weights = random.dirichlet(np.ones(3), count)
        return np.einsum("nk,nkd->nd", weights, self.triangles[faces]), faces

    @cached_property
    def _pieces(self) -> tuple[cKDTree, Array]:
        pieces, source = subdivide(self.triangles, self.size / 25)
        points, faces = self.sample(20_000)
        return cKDTree(np.vstack([pieces.mean(axis=1), points]), balanced_tree=False), np.concatenate([source, faces])

    def distance(self, points: Array) -> Array:
        """From points to the surface. Exact to the nearest few triangles, so never too small."""
        tree, source = self._pieces
        near = source[tree.query(points, k=12)[1]]
        return distance_to_triangles(points[:, None], self.triangles[near]).min(axis=1)

    def exact_distance(self, point: Array) -> float:
        return float(distance_to_triangles(point, self.triangles).min())


def edge_points(mesh: Mesh, count: int) -> Array:
    """Up to so many of its vertices, and as many points along its edges. The same each time."""
    random, triangles = np.random.default_rng(0), mesh.triangles
    starts, ends = triangles.reshape(-1, 3), np.roll(triangles, 1, axis=1).reshape(-1, 3)
    chances = np.sqrt(np.linalg.norm(ends - starts, axis=1))
    edges = random.choice(len(starts), count, p=chances / chances.sum())
    along = starts[edges] + random.random((count, 1)) * (ends - starts)[edges]
    return np.vstack([random.permutation(mesh.vertices)[:count], along])
