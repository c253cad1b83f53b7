"""Whether two meshes are one shape in two poses, however each was tessellated."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

from cell.files.storage import cached_arrays
from cell.geometry.solid import solid_of
from cell.geometry.surface import Surface
from cell.model import Array, Mesh, Pose, angle_between, invert, make_pose, shifted, transform_points, turn_about, unit

SAME_SHAPE = 0.04e-3  # pins whose diameters differ by 0.1 mm are two parts
MOST_DIFFERENCE = 1e-3
_MOST_CANDIDATES = 300
_PROBES = 1500
_REFINED, _MEASURED = 4, 20
_NUDGE = 2e-6


def congruence(mesh: Mesh, other: Mesh) -> Pose | None:
    """The rigid motion that takes a mesh onto the other, or None. A mirror image is another shape."""
    difference, pose = shape_difference(mesh, other)
    return pose if difference < SAME_SHAPE else None


def shape_difference(mesh: Mesh, other: Mesh) -> tuple[float, Pose]:
    """How far apart the surfaces stay at most, under the best motion found; inf if that is over 1 mm."""
    if mesh.digest == other.digest:
        return 0.0, np.eye(4)
    radii = [np.linalg.norm(each.vertices - each.centroid, axis=1).max() for each in (mesh, other)]
    if abs(radii[0] - radii[1]) > 2 * MOST_DIFFERENCE:
        return np.inf, np.eye(4)

    def build() -> dict[str, Array]:
        difference, pose = _register(mesh, other)
        return {"difference": np.array(difference), "pose": pose}

    found = cached_arrays("congruence-2", [mesh.digest, other.digest], build)
    return float(found["difference"]), found["pose"]


def _register(mesh: Mesh, other: Mesh) -> tuple[float, Pose]:
    if np.array_equal(mesh.faces, other.faces):
        pose = _fitted(mesh.vertices, other.vertices)
        if (off := np.linalg.norm(transform_points(pose, mesh.vertices) - other.vertices, axis=1).max()) < SAME_SHAPE:
            return float(off), pose
    own, target = solid_of(mesh), solid_of(other)
    if not 0.7 < own.volume / target.volume < 1 / 0.7:
        return np.inf, np.eye(4)
    probes = _Probes(own.surface, target.surface), _Probes(target.surface, own.surface)

    def misfit(pose: Pose, count: int) -> tuple[float, float]:
        return round(np.abs(probes[0].gaps(pose, count)[0]).mean(), 6), angle_between(pose, np.eye(4))

    rotations = _rotations(own.corners - mesh.centroid, target.corners - other.centroid, mesh, other)
    poses = [make_pose(other.centroid - each @ mesh.centroid, each) for each in rotations]
    poses = sorted(poses, key=lambda each: misfit(each, _PROBES // 10))[: 10 * _REFINED]  # a few sort out most
    best = np.inf, np.eye(4)
    for pose in sorted(poses, key=lambda each: misfit(each, 2 * _PROBES))[:_REFINED]:
        pose, limit = probes[0].refined(pose), min(best[0], MOST_DIFFERENCE)
        if (off := max(probes[0].furthest(pose, limit), probes[1].furthest(invert(pose), limit))) < limit:
            best = off, pose
        if best[0] < SAME_SHAPE:
            break
    return best


class _Probes:
    """Points of one surface, half by area and half by triangle, for those gather at small features."""

    def __init__(self, own: Surface, target: Surface) -> None:
        random, (points, faces) = np.random.default_rng(0), own.sample(_PROBES)
        small = random.permutation(len(own.areas))[:_PROBES]
        order = random.permutation(len(faces) + len(small))
        self._points = np.vstack([points, own.triangles[small].mean(axis=1)])[order]
        self._normals, self._target = own.normals[np.r_[faces, small]][order], target

    def gaps(self, pose: Pose, count: int | None = None) -> tuple[Array, Array, Array]:
        """To the target along each normal, signed and bounded. Also the points and the normals, moved."""
        points, normals = transform_points(pose, self._points[:count]), self._normals[:count] @ pose[:3, :3].T
        out, back = (self._target.cast(points - _NUDGE * way, way)[0] - _NUDGE for way in (normals, -normals))
        gaps = np.where(np.abs(out) < np.abs(back), out, -back)
        return np.clip(gaps, -MOST_DIFFERENCE, MOST_DIFFERENCE), points, normals

    def refined(self, pose: Pose) -> Pose:
        """By point-to-plane ICP. It leaves a pose that is exact or far off, and the directions that no face fixes."""
        for _ in range(3):
            gaps, points, normals = self.gaps(pose)
            if not _NUDGE < (scatter := np.percentile(np.abs(gaps), 90)) < 2 * SAME_SHAPE:
                break
            near, middle = np.abs(gaps) <= scatter, points.mean(axis=0)
            rows = np.column_stack([np.cross(points - middle, normals) / self._target.size, normals])
            turn, shift = np.split(np.linalg.lstsq(rows[near], gaps[near], rcond=0.02)[0], 2)
            rotation = Rotation.from_rotvec(turn / self._target.size).as_matrix()
            pose = shifted(turn_about(middle, rotation) @ pose, shift)
        return pose

    def furthest(self, pose: Pose, limit: float) -> float:
        """The largest distance to the target, or any beyond `limit`. A ray only bounds it, as it may pass an edge."""
        gaps, points, _ = self.gaps(pose)
        found = 0.0
        for rank, index in enumerate(np.argsort(-np.abs(gaps))):
            if found >= limit or (rank > _MEASURED and found >= SAME_SHAPE):
                break
            if abs(gaps[index]) <= max(found, SAME_SHAPE / 2):
                return max(found, float(abs(gaps[index])))
            found = max(found, self._target.exact_distance(points[index]))
        return found


def _fitted(points: Array, targets: Array) -> Pose:
    """By Kabsch's method."""
    middles = points.mean(axis=0), targets.mean(axis=0)
    left, _, right = np.linalg.svd((targets - middles[1]).T @ (points - middles[0]))
    rotation = left * (1, 1, np.sign(np.linalg.det(left @ right))) @ right
    return make_pose(middles[1] - rotation @ middles[0], rotation)


def _rotations(corners: Array, targets: Array, mesh: Mesh, other: Mesh) -> Iterator[Array]:
    """None, those that match the principal axes, and those that take two far corners onto two like them."""
    yield np.eye(3)
    axes = [_principal_axes(each) for each in (mesh, other)]
    for x, y in product((1, -1), repeat=2):
        yield axes[1] * (x, y, x * y) @ axes[0].T
    first = corners[np.linalg.norm(corners, axis=1).argmax()]
    second = corners[np.linalg.norm(np.cross(corners, first), axis=1).argmax()]
    radii = np.linalg.norm(targets, axis=1)
    misfits = [np.abs(radii - np.linalg.norm(each)) for each in (first, second)]
    ones, twos = (np.argsort(each, kind="stable")[:_MOST_CANDIDATES] for each in misfits)
    spans = np.abs(np.linalg.norm(targets[ones, None] - targets[twos], axis=2) - np.linalg.norm(first - second))
    total = spans + misfits[0][ones, None] + misfits[1][twos]
    for row, column in zip(
        *np.unravel_index(np.argsort(total, axis=None, kind="stable")[:_MOST_CANDIDATES], total.shape), strict=True
    ):
        if total[row, column] < 3 * MOST_DIFFERENCE and ones[row] != twos[column]:
            yield _frame(targets[ones[row]], targets[twos[column]]) @ _frame(first, second).T


def _principal_axes(mesh: Mesh) -> Array:
    offsets = mesh.triangles - mesh.centroid
    areas = np.linalg.norm(np.cross(offsets[:, 1] - offsets[:, 0], offsets[:, 2] - offsets[:, 0]), axis=1)
    sums = offsets.sum(axis=1)
    axes = np.linalg.eigh(np.einsum("n,nki,nkj->ij", areas, offsets, offsets) + (sums.T * areas) @ sums)[1]
    return axes * np.sign(np.linalg.det(axes))


def _frame(one: Array, other: Array) -> Array:
    normal = unit(np.cross(one, other))
    return np.column_stack([unit(one), normal, np.cross(unit(one), normal)])
