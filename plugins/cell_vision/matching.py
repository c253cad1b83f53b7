"""Fitting a mesh to one segment of a depth image, by rendering guesses and comparing them.

A part on the table has a stable face, and x, y and yaw. Table pixels count as much as the part's
own, so an outline is pinned from both sides.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from cell.geometry.solid import Solid
from cell.model import Array, Pose, invert, make_pose
from cell.model.pose import rotation_about, spun, transform_points, turn_about_z
from cell_vision.view import View

_YAWS = 36
_FACE_SPACING = np.cos(np.radians(18))
_KEPT = 6
_CAP = 3.0  # in sigmas: beyond this a pixel is simply wrong


@dataclass
class Match:
    """`gain` is how much better than an empty table the pose explains the image, in squared sigmas.

    `bias` is how far the surface is off on average.
    """

    part_in_area: Pose
    gain: float
    score: float
    bias: float


class _Pixels:
    """Some pixels of a view, and what each guess would show in them."""

    def __init__(self, view: View, solid: Solid, chosen: Array) -> None:
        self.rays, self.depth = view.rays.reshape(-1, 3)[chosen], view.depth.ravel()[chosen]
        self.table = -view.eye[2] / np.minimum(self.rays[:, 2], -1e-6)
        self._eye, self._surface = view.eye, solid.surface

    def render(self, poses: Array) -> Array:
        rotations = poses[:, :3, :3]
        origins = np.einsum("ni,nij->nj", self._eye - poses[:, :3, 3], rotations)
        directions = self.rays.astype(np.float32) @ rotations.astype(np.float32)
        return np.minimum(self._surface.cast(origins[:, None], directions)[0], self.table)

    def costs(self, poses: Array, sigma: float) -> Array:
        return np.minimum(((self.render(poses) - self.depth) / sigma) ** 2, _CAP**2).sum(axis=1)

    def centroids(self, depths: Array, least_height: float) -> Array:
        """Of what stands on the table, weighted by height up to a point, so that noise counts for little."""
        weights = np.clip((self.table - depths) / least_height, 0, 2) ** 2 + 1e-9
        points = self._eye[:2] + self.rays[:, :2] * depths[..., None]
        return (weights[..., None] * points).sum(axis=-2) / weights.sum(axis=-1, keepdims=True)


class Matcher:
    def __init__(self, view: View, solid: Solid, mask: Array) -> None:
        self._view, self._solid, self._mask = view, solid, mask
        self._random = np.random.default_rng(0)
        self._region = view.usable & (ndimage.distance_transform_edt(~mask) <= 12)

    def matches(self) -> list[Match]:
        """The best fit first, then its nearest rivals."""
        some = self._some(self._region, 900)
        rough = [self._refine(some, pose, 2e-3, 6e-3 / self._solid.radius, 4, 24) for pose in self._guesses()]
        found = sorted(map(self._judge, rough), key=lambda match: -match.gain)
        close = [match for match in found[:4] if match.gain > max(0.85 * found[0].gain, 0)]
        polished = [self._polish(self._roll(match.part_in_area)) for match in close]
        return sorted(map(self._judge, polished), key=lambda match: -match.gain)

    def _covered(self, pose: Pose) -> Array:
        """The segment's surroundings, and wherever else the part would show: thin sheet escapes segmenting."""
        view = self._view
        corners = transform_points(invert(view.camera_in_area) @ pose, self._solid.corners)
        lens = view.intrinsics
        pixels = corners[:, :2] / np.maximum(corners[:, 2:], 1e-3) * (lens.fx, lens.fy) + (lens.cx, lens.cy)
        (left, top), (right, bottom) = np.maximum([pixels.min(axis=0) - 4, pixels.max(axis=0) + 5], 0).astype(int)
        covered = self._region.copy()
        covered[top:bottom, left:right] = view.usable[top:bottom, left:right]
        return covered

    def _some(self, where: Array, count: int) -> _Pixels:
        chosen = np.flatnonzero(where)
        return _Pixels(
            self._view,
            self._solid,
            chosen[np.linspace(0, len(chosen) - 1, min(count, len(chosen))).astype(int)],
        )

    def _guesses(self) -> list[Pose]:
        """Every face at every yaw, slid under the segment; the best few that differ."""
        solid, noise = self._solid, self._view.noise
        points = self._view.points[self._mask]
        top, span = np.percentile(points[:, 2], 98), np.ptp(points[:, :2], axis=0).max()
        faces: list[Pose] = []
        for face in (rest.part_in_table for rest in solid.rests):
            tall_enough = transform_points(face, solid.corners)[:, 2].max() > top - 3 * noise - 2e-3
            if tall_enough and all(face[2, :3] @ other[2, :3] < _FACE_SPACING for other in faces):
                faces.append(face)
        if not faces or span > 2 * solid.radius + 0.02:
            return []
        spins = [make_pose(rotation=rotation_about((0, 0, 1), 2 * np.pi * step / _YAWS)) for step in range(_YAWS)]
        poses = np.array([spin @ face for face in faces for spin in spins])
        pixels, least = self._some(self._region, 500), 4 * noise
        seen = pixels.centroids(np.where(pixels.table - pixels.depth > 2 * noise, pixels.depth, pixels.table), least)
        poses[:, :2, 3] += seen
        for _ in range(2):
            shift = seen - pixels.centroids(pixels.render(poses), least)
            poses[:, :2, 3] += np.clip(shift, -solid.radius / 2, solid.radius / 2)
        poses = self._pull_together(poses, points[points[:, 2] > least])
        kept: list[Pose] = []
        for pose in poses[np.argsort(pixels.costs(poses, 2 * noise), kind="stable")]:
            turns = (np.trace(solid.symmetry.nearest(pose, other)[:3, :3].T @ other[:3, :3]) for other in kept)
            if all(trace < 1 + 2 * np.cos(np.radians(25)) for trace in turns):
                kept.append(pose)
                if len(kept) == _KEPT:
                    break
        return kept

    def _pull_together(self, poses: Array, points: Array) -> Array:
        """ICP in the plane. A thin wall that is a few millimetres off shares no pixel with its image."""
        if len(points) < 10:
            return poses
        points = points[np.linspace(0, len(points) - 1, 40).astype(int)]
        samples = self._solid.surface.sample(4000)[0]
        tree, middle, poses = cKDTree(samples), points.mean(axis=0), poses.copy()
        moving = np.arange(len(poses))
        for _ in range(16):
            rotations, origins = poses[moving, :3, :3], poses[moving, None, :3, 3]
            distances, nearest = tree.query((points - origins) @ rotations, eps=0.3)
            matched = samples[nearest] @ rotations.transpose(0, 2, 1) + origins
            centers = matched.mean(axis=1, keepdims=True)
            moments = np.einsum("nki,kj->nij", matched - centers, points - middle)
            turns = np.arctan2(moments[:, 0, 1] - moments[:, 1, 0], moments[:, 0, 0] + moments[:, 1, 1])
            moves = np.column_stack([(middle - centers[:, 0])[:, :2], turns])
            poses[moving] = _slid(poses[moving], centers[:, 0], moves)
            # The worse third drops out each round, down to a few dozen.
            moving = moving[np.argsort(distances.mean(axis=1))[: max(2 * len(moving) // 3, _YAWS)]]
        return poses

    def _refine(self, pixels: _Pixels, pose: Pose, shift: float, turn: float, rounds: int, samples: int) -> Pose:
        """The cross-entropy method. It needs no gradient, and settles in the middle of a flat minimum."""
        pivot = transform_points(pose, self._solid.center_of_mass)
        mean, spread = np.zeros(3), np.diag([shift, shift, turn]) ** 2
        for _ in range(rounds):
            steps = self._random.standard_normal((samples // 2, 3)) @ np.linalg.cholesky(spread).T
            tries = mean + np.vstack([steps, -steps])
            best = tries[
                np.argsort(pixels.costs(_slid(pose, pivot, tries), self._view.noise), kind="stable")[: samples // 4]
            ]
            spread = 0.15 * spread + 0.85 * (best - mean).T @ (best - mean) / len(best)
            mean = best.mean(axis=0)
        return _slid(pose, pivot, mean[None])[0]

    def _roll(self, pose: Pose) -> Pose:
        """A round part has many faces close together, of which only some were guessed."""
        options, center = [pose], self._solid.center_of_mass
        for face in (rest.part_in_table for rest in self._solid.rests):
            if 2 * _FACE_SPACING**2 - 1 < face[2, :3] @ pose[2, :3] < 1 - 1e-9:
                options.append(
                    spun(turn_about_z(pose[:3, :3] @ face[:3, :3].T), transform_points(pose, center)[:2]) @ face
                )
        if len(options) == 1:
            return pose
        return options[self._some(self._region, 3000).costs(np.array(options), self._view.noise).argmin()]

    def _polish(self, pose: Pose) -> Pose:
        """Only pixels that change when the part shifts a little say where it is."""
        pivot, turn = transform_points(pose, self._solid.center_of_mass), 2e-3 / self._solid.radius
        nudges = np.vstack([np.eye(3), -np.eye(3)]) * (2e-3, 2e-3, 2 * turn)
        telling = self._covered(pose)
        depths = _Pixels(self._view, self._solid, np.flatnonzero(telling)).render(_slid(pose, pivot, nudges))
        telling[telling] = np.ptp(depths, axis=0) > self._view.noise / 2
        if telling.sum() < 10:
            return pose
        return self._refine(self._some(telling, 2000), pose, 0.8e-3, 1.5 * turn, 7, 32)

    def _judge(self, pose: Pose) -> Match:
        covered, noise = self._covered(pose), self._view.noise
        pixels = _Pixels(self._view, self._solid, np.flatnonzero(covered))
        depth = pixels.render(pose[None])[0]
        errors, without = (depth - pixels.depth) / noise, (pixels.table - pixels.depth) / noise
        gain = float((np.minimum(without**2, _CAP**2) - np.minimum(errors**2, _CAP**2)).sum())
        on_part, agrees = depth < pixels.table, np.abs(errors) < _CAP
        # Agreeing with the bare table, as a thin sheet does anywhere, earns no score.
        counted = (pixels.table - depth > _CAP * noise) | self._mask[covered]
        bias = float(errors[on_part & agrees].mean()) * noise if (on_part & agrees).any() else np.inf
        return Match(pose, gain, float(agrees[counted].mean()), bias)


def _slid(pose: Pose, pivot: Array, moves: Array) -> Array:
    """`pose` after each move of x, y and yaw about `pivot`."""
    motions = np.tile(np.eye(4), (len(moves), 1, 1))
    cosine, sine = np.cos(moves[:, 2]), np.sin(moves[:, 2])
    motions[:, :2, :2] = np.array([[cosine, -sine], [sine, cosine]]).transpose(2, 0, 1)
    motions[:, :2, 3] = pivot[..., :2] + moves[:, :2] - (motions[:, :2, :2] @ pivot[..., :2, None])[..., 0]
    return motions @ pose
