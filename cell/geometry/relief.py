"""Giving nominal meshes their clearance: the hole is widened, and the shaft keeps its size.

Vertices only move across the insertion axis, so every seat stays at its depth.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from cell.geometry.fits import Fit
from cell.geometry.solid import solid_of
from cell.geometry.wall_gaps import WallGaps, wall_gaps
from cell.geometry.walls import Walls, components, walls_of
from cell.model import Array, Assembly, Mesh, Pose, Step, frame_with_z, invert, transform_points

_EXACT = 0.03  # of the clearance
_MOST_SAG = 1 / 16  # of the clearance
_MOST_HALVINGS = 4
_PASSES = 3
_BAND = 3.0  # offsets; fillets and chamfers this close behind a wall give way with it
_ON_THE_WALL = 2e-6
_FEW = 3
_NEAREST = 16
_FROM_ABOVE = 0.3e-3  # more than a symmetry is off


def relieved_meshes(assembly: Assembly) -> dict[str, Mesh]:
    """By the digest of the stated mesh, for those that change. Copies and symmetric features change alike."""
    meshes = {part.mesh.digest: part.mesh for part in assembly.parts}
    for step, earlier in assembly.matings():
        mesh, pose, placed = step.part.mesh, step.part_in_base, [(part.mesh, at) for part, at in earlier]
        near = [(each, at) for each, at in placed if step.nominal and Fit(mesh, each, invert(at) @ pose).near]
        pairs = [_Pair(meshes, step, *mate) for mate in near]
        for change in (_Pair.round_shaft, _Pair.widen_hole) if pairs else ():
            # All mates at once, for opposite walls may belong to two. A fit that is only off centre needs no room.
            gaps = WallGaps.joined([pair.gaps() for pair in pairs])
            found, shift = gaps.centred(step.direction, enough=step.clearance)
            for pair in pairs if found < (1 - 2 * _EXACT) * step.clearance else ():
                change(pair, shift)
    return {digest: mesh for digest, mesh in meshes.items() if mesh.digest != digest}


class _Pair:
    """A step's part (side 0) and a mate (side 1). It changes their entries in `meshes`."""

    def __init__(self, meshes: dict[str, Mesh], step: Step, mate: Mesh, mate_in_base: Pose) -> None:
        self._meshes, self._step, self._stated = meshes, step, (step.part.mesh, mate)
        self._poses = step.part_in_base, mate_in_base
        self._digests = [mesh.digest for mesh in self._stated]
        self._axes = [step.direction @ pose[:3, :3] for pose in self._poses]

    def gaps(self) -> WallGaps:
        part, mate = (self._meshes[digest] for digest in self._digests)
        return wall_gaps(part, self._poses[0], mate, self._poses[1], self._step.direction)

    def round_shaft(self, shift: Array) -> None:
        """Two coarse polygons would jam at one angle and rattle at another."""
        gaps, most = self._tight(shift)[0], _MOST_SAG * self._step.clearance
        if len(gaps.gaps) < _FEW:
            return
        hole = _hole_side(gaps)
        coarse = -walls_of(self._meshes[self._digests[hole]], self._axes[hole]).sag[gaps.faces[:, hole]] > most
        for walls, marks in self._marked(1 - hole, gaps[coarse], np.ones(coarse.sum())):
            if (chosen := (marks > 0) & (walls.sag > most)).any():
                self._meshes[self._digests[1 - hole]] = _rounded(walls, chosen, most)

    def widen_hole(self, shift: Array) -> None:
        """Until the part, after that `shift`, has half the clearance to each wall."""
        hole = None
        for _ in range(_PASSES):
            gaps, wanting = self._tight(shift)
            if len(wanting) < _FEW:
                return
            hole = _hole_side(gaps) if hole is None else hole
            for walls, depths in self._marked(hole, gaps, wanting):
                if depths.any():
                    self._meshes[self._digests[hole]] = _offset(walls, depths)

    def _tight(self, shift: Array) -> tuple[WallGaps, Array]:
        """The gaps that are too small, and by how much."""
        gaps, clearance = self.gaps(), self._step.clearance
        wanting = clearance / 2 - gaps.gaps + gaps.normals @ shift
        return gaps[wanting > _EXACT * clearance], wanting[wanting > _EXACT * clearance]

    def _marked(self, side: int, gaps: WallGaps, values: Array) -> Iterator[tuple[Walls, Array]]:
        """Each patch's value by face, for each axis that the mesh's symmetry makes alike."""
        surface, own = solid_of(self._meshes[self._digests[side]]).surface, self._axes[side]
        points, normals = surface.triangles[gaps.faces[:, side]].mean(axis=1), surface.normals[gaps.faces[:, side]]
        turns = np.array(solid_of(self._stated[side]).symmetry.poses(turns=1))
        while len(turns):
            axes = turns[:, :3, :3] @ own
            walls, along = walls_of(self._meshes[self._digests[side]], axes[0]), np.abs(axes @ axes[0]) > 0.999
            found = [_by_patch(walls, transform_points(e, points), normals @ e[:3, :3].T, values) for e in turns[along]]
            yield walls, np.max(found, axis=0)
            turns = turns[~along]


def _hole_side(gaps: WallGaps) -> int:
    """The normals of a shaft point away from its middle, and those of a hole toward it."""
    offsets = gaps.points - np.average(gaps.points, axis=0, weights=gaps.areas)
    return int(gaps.areas @ (offsets * gaps.normals).sum(axis=1) > 0)


def _by_patch(walls: Walls, points: Array, normals: Array, values: Array) -> Array:
    """By face, the largest of the values at the points of its patch. A patch with very few points has none."""
    room = np.minimum(walls.surface.cast(points + 1e-5 * normals, normals)[0] / 2, _FROM_ABOVE)
    lengths, faces = walls.surface.cast(points + room[:, None] * normals, -normals)
    found = (lengths < 2 * _FROM_ABOVE) & walls.is_wall[faces]
    patches, most = walls.patch[faces[found]], np.zeros(len(walls.patch))
    np.maximum.at(most, patches, values[found])
    return (most * (np.bincount(patches, minlength=len(most)) >= _FEW))[walls.patch]


def _rounded(walls: Walls, chosen: Array, most_sag: float) -> Mesh:
    """The chosen faces, subdivided and moved out onto the arc that their facets stand for."""
    vertices, faces = walls.surface.mesh.vertices, walls.surface.mesh.faces
    halvings = np.clip(np.ceil(np.log2(np.maximum(walls.sag / most_sag, 1)) / 2), 0, _MOST_HALVINGS)
    longest, source = np.where(chosen, 1.01 * walls.widths / 2**halvings, np.inf), np.arange(len(faces))
    for _ in range(_MOST_HALVINGS):
        edges = np.stack([faces, np.roll(faces, -1, axis=1)], axis=-1)
        spans = np.linalg.norm(np.cross(np.diff(vertices[edges], axis=2)[:, :, 0], walls.axis), axis=-1)
        vertices, faces, parents = _split(vertices, faces, edges[spans > longest[source, None]])
        source = source[parents]
    corners, owners = faces[chosen[source]].ravel(), np.repeat(source[chosen[source]], 3)
    moved = vertices.copy()
    moved[corners] += walls.bulge(vertices[corners], owners)[:, None] * walls.normals[owners]
    return Mesh(moved, faces.astype(np.int32))


def _split(vertices: Array, faces: Array, edges: Array) -> tuple[Array, Array, Array]:
    """With a vertex in the middle of each of those edges; and the face that each new face is a piece of."""

    def keys(pairs: Array) -> Array:
        return pairs.min(axis=-1).astype(np.int64) << 32 | pairs.max(axis=-1)

    wanted, first = np.unique(keys(edges), return_index=True)
    count, parents = len(vertices), np.arange(len(faces))
    vertices = np.vstack([vertices, vertices[edges[first]].mean(axis=1)])
    for _ in range(3):
        found = keys(np.stack([faces, np.roll(faces, -1, axis=1)], axis=-1))
        marks = np.isin(found, wanted)
        cut = np.flatnonzero(marks.any(axis=1))
        corner = marks[cut].argmax(axis=1)
        a, b, c = (faces[cut, (corner + k) % 3] for k in range(3))
        middle = count + np.searchsorted(wanted, found[cut, corner])
        faces = np.vstack(
            [np.delete(faces, cut, axis=0), np.column_stack([a, middle, c]), np.column_stack([middle, b, c])]
        )
        parents = np.r_[np.delete(parents, cut), parents[cut], parents[cut]]
    return vertices, faces, parents


def _offset(walls: Walls, depths: Array) -> Mesh:
    """Each wall moved into the material by its depth."""
    mesh, across = walls.surface.mesh, frame_with_z(walls.axis)[:, :2]
    flat, normals = mesh.vertices @ across, walls.normals @ across
    # A vertex goes where the walls around it meet again.
    corners, faces = mesh.faces[walls.is_wall].ravel(), np.repeat(np.flatnonzero(walls.is_wall), 3)
    products, sums = np.zeros((len(flat), 2, 2)), np.zeros((len(flat), 2, 1))
    np.add.at(products, corners, normals[faces, :, None] * normals[faces, None])
    np.add.at(sums, corners, -(depths[faces, None] * normals[faces])[..., None])
    on_wall = np.unique(mesh.faces[depths > 0])
    moves = np.zeros_like(flat)
    moves[on_wall] = (np.linalg.pinv(products[on_wall], rcond=1e-4, hermitian=True) @ sums[on_wall])[..., 0]

    # What lies just behind a wall follows it, less and less. Else a fillet would be left standing in the hole.
    triangles, band = mesh.faces[depths > 0], _BAND * depths[depths > 0]
    along = np.einsum("nkd,nd->nk", flat[triangles], normals[depths > 0] @ [[0, 1], [-1, 0]])
    starts, ends = (triangles[np.arange(len(triangles)), each] for each in (along.argmin(axis=1), along.argmax(axis=1)))
    marks = np.vstack([flat[starts] + share * (flat[ends] - flat[starts]) for share in (0.02, 0.5, 0.98)])
    near = cKDTree(marks).query(flat, k=min(_NEAREST, len(marks)))[1] % len(triangles)
    spans, offsets = (flat[ends] - flat[starts])[near], flat[:, None] - flat[starts][near]
    shares = np.clip((offsets * spans).sum(axis=2) / np.maximum((spans**2).sum(axis=2), 1e-30), 0, 1)
    offsets -= shares[..., None] * spans
    nearest = np.arange(len(flat)), np.linalg.norm(offsets, axis=2).argmin(axis=1)
    near, shares, offsets = near[nearest], shares[nearest][:, None], offsets[nearest]
    weights = 1 - np.linalg.norm(offsets, axis=1) / band[near]
    slack = _ON_THE_WALL + (walls.roughness + np.abs(walls.sag))[depths > 0][near]
    behind = (weights > 0) & ((offsets * normals[depths > 0][near]).sum(axis=1) < slack)
    behind[on_wall] = True
    one, other = mesh.faces.ravel(), np.roll(mesh.faces, -1, axis=1).ravel()
    joined = components(len(flat), *(each[behind[one] & behind[other]] for each in (one, other)))
    follows = behind & np.isin(joined, joined[on_wall])
    follows[on_wall] = False
    moves[follows] = (weights[:, None] * ((1 - shares) * moves[starts[near]] + shares * moves[ends[near]]))[follows]
    return Mesh(mesh.vertices + moves @ across.T, mesh.faces)
