"""Refining a pose by rendering poses around it against the image."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from cell.geometry import Rest
from cell.model import Array, Pose, invert, transform_points
from cell_vision.parallel_map import parallel_map
from cell_vision.part_model import PartModel
from cell_vision.raster import CLUTTER, gains, rendered
from cell_vision.view import View

ALIKE_PIXELS = 6.0  # about this many neighbours err as one, so a gain overstates its evidence by as much
_ROUGH_BELOW = 40
_SAME = 0.2e-3
_WORTH_SHARING = 8  # poses


@dataclass(frozen=True)
class PoseHypothesis:
    """In the camera's frame. With a `rest`, the part lies on the table that way."""

    pose: Pose
    gain: float
    rest: Rest | None = None


class Fitter:
    def __init__(self, view: View, shape: PartModel) -> None:
        self.view, self.shape, self._random = view, shape, np.random.default_rng(0)

    def center(self, pose: Pose) -> Array:
        return transform_points(pose, self.shape.center)

    def pixel_size(self, pose: Pose) -> float:
        return max(float(self.center(pose)[2]), 0.05) / self.view.lens[0]

    def gains(self, poses: Array, pixels: float = np.inf, without: Array | None = None) -> Array:
        """On every pixel, or on about so many across the part's radius. `without` masks some out."""
        stride = int(max(self.shape.radius / self.pixel_size(poses[0]) / pixels, 1))
        evidence, poses = self.view.thinned_evidence(stride), np.ascontiguousarray(poses)
        if without is not None:
            evidence = evidence._replace(depth=np.where(without[::stride, ::stride], np.float32(0), evidence.depth))
        distance = float(self.center(poses[0])[2])
        # Detail is wasted on a rough fit, and on a camera that warps the scene by more than a coarse mesh does.
        coarse = pixels < _ROUGH_BELOW or self.view.waviness_at(distance) > 0.012 * self.shape.radius
        mesh = self.shape.few_triangles if coarse else self.shape.triangles
        half = len(poses) // 2
        batches = [poses] if len(poses) < _WORTH_SHARING else [poses[:half], poses[half:]]
        return np.concatenate(list(parallel_map(lambda batch: gains(mesh, batch, evidence), batches))) * stride**2

    def fit(self, pose: Pose, rest: Rest | None = None) -> PoseHypothesis:
        return PoseHypothesis(pose, float(self.gains(pose[None])[0]), rest)

    def laid_down(self, pose: Pose) -> tuple[Pose, Rest]:
        """Snapped to the nearest way to rest on the table, with x, y and yaw kept."""
        assert self.view.table is not None
        solid, table_in_camera = self.shape.solid, self.view.table.table_in_camera
        in_table = invert(table_in_camera) @ pose
        rest = solid.rests[
            solid.symmetry.likeness(in_table[2, :3], np.array([each.up for each in solid.rests])).argmax()
        ]
        return table_in_camera @ solid.laid_on(rest, in_table), rest

    def freedoms(self, fit: PoseHypothesis, rolling: bool = False) -> Array:
        """Rows of a translation and a rotation, each of which moves the part's surface by about a unit."""
        scales = np.repeat([1, 1.5 / self.shape.radius], 3)
        if fit.rest is None or self.view.table is None:
            return np.diag(scales)
        x, y, up = self.view.table.table_in_camera[:3, :3].T
        freedoms, looks = [[*x, 0, 0, 0], [*y, 0, 0, 0], [0, 0, 0, *up]], self.shape.lookalikes
        if rolling and looks.axis is not None:
            axis, lever = fit.pose[:3, :3] @ looks.axis, fit.pose[:3, :3] @ (self.shape.center - looks.point)
            spin = [*np.cross(axis, lever) * scales[3], *axis]
            if abs(axis @ up) > 0.99:
                freedoms[2] = spin
            elif fit.rest.line is not None:
                freedoms.append(spin)
        return np.array(freedoms) * scales

    def lead(self, pose: Pose, others: Array) -> Array:
        """How much more each other pose gains, on the pixels where it differs by more than a shift of one.

        A pose that has been refined wins along every outline, which says nothing about the details that differ.
        """
        view, square, leads = self.view, np.ones((3, 3), np.uint8), []
        window = rendered(self.shape.triangles, pose, view.lens, view.depth.shape, 4)[1]
        lens, size = view.lens - (0, 0, window[1].start, window[0].start), view.depth[window].shape
        depth, weights, behind = view.depth[window], view.evidence.weights[window], view.table_depth[window]

        def seen(each: Pose) -> tuple[Array, Array, Array, Array]:
            model = rendered(self.shape.triangles, each, lens, size, max(size))[0]
            model = np.where(model > 0, model, behind)
            low, high = cv2.erode(model, square), cv2.dilate(model, square)
            slack = np.where(high - low > 4 * self.pixel_size(pose), 1, 0)
            costs = np.minimum((depth - model) ** 2 * weights, CLUTTER + 1) * (depth > 0)
            return model, costs, model + slack * (low - model) - _SAME, model + slack * (high - model) + _SAME

        own, own_costs, own_low, own_high = seen(pose)
        for other in others:
            theirs, costs, low, high = seen(other)
            differ = (theirs < own_low) | (theirs > own_high) | (own < low) | (own > high)
            leads.append((own_costs - costs)[differ].sum())
        return np.array(leads)

    def refine(
        self,
        fit: PoseHypothesis,
        spread: float,
        rounds: int,
        samples: int,
        pixels: float = np.inf,
        rolling: bool = False,
    ) -> PoseHypothesis:
        """An evolution strategy, from `spread` pixels. It needs no gradient, and finds the middle of a plateau."""
        freedoms = self.freedoms(fit, rolling) * self.pixel_size(fit.pose)
        mean, covariance = np.zeros(len(freedoms)), spread**2 * np.eye(len(freedoms))
        weights = np.log(samples // 3 + 0.5) - np.log(np.arange(samples // 3) + 1)
        weights, memory = weights / weights.sum(), 0.25 if len(freedoms) < 6 else 0.45
        for _ in range(rounds):
            steps = self._random.standard_normal((samples // 2, len(mean))) @ np.linalg.cholesky(covariance).T
            steps = np.vstack([steps, -steps])
            best = steps[
                np.argsort(-self.gains(self.moved(fit.pose, (mean + steps) @ freedoms), pixels))[: len(weights)]
            ]
            mean, covariance = mean + weights @ best, memory * covariance + (1 - memory) * (best.T * weights) @ best
        refined = self.fit(self.moved(fit.pose, mean[None] @ freedoms)[0], fit.rest)
        return refined if refined.gain > fit.gain - 2 * ALIKE_PIXELS else fit

    def spread(self, fit: PoseHypothesis) -> tuple[float, float]:
        """One sigma of position and of angle: half of how far the pose can move before the image objects by two."""
        freedoms, sizes = self.freedoms(fit, rolling=True), np.array([0.125, 0.35, 1, 3]) * self.pixel_size(fit.pose)
        twists = np.array([1, -1])[:, None, None, None] * sizes[:, None, None] * freedoms
        losses = fit.gain - self.gains(self.moved(fit.pose, twists.reshape(-1, 6))).reshape(twists.shape[:3]).mean(
            axis=0
        )
        reach = [
            np.interp(2 * ALIKE_PIXELS, np.maximum.accumulate(np.r_[0, each]), np.r_[0, sizes]) for each in losses.T
        ]
        # However sharp the outline, pixels place it no better than this.
        sigmas = np.maximum(reach, 0.2 * self.pixel_size(fit.pose))[:, None] / 2 * freedoms
        if fit.rest and self.shape.solid.symmetry.axis is not None:
            axis = fit.pose[:3, :3] @ self.shape.solid.symmetry.axis
            sigmas[:, 3:] -= np.outer(sigmas[:, 3:] @ axis, axis)
        waviness = self.view.waviness_at(float(self.center(fit.pose)[2]))
        shift, turn = np.linalg.norm(sigmas[:, :3]), np.linalg.norm(sigmas[:, 3:])
        return float(np.hypot(shift, waviness)), float(np.hypot(turn, waviness / self.shape.radius))

    def moved(self, pose: Pose, twists: Array) -> Array:
        rotations, pivot = Rotation.from_rotvec(twists[:, 3:]).as_matrix(), self.center(pose)
        poses = np.tile(pose, (len(twists), 1, 1))
        poses[:, :3, :3] = rotations @ pose[:3, :3]
        poses[:, :3, 3] = rotations @ (pose[:3, 3] - pivot) + pivot + twists[:, :3]
        return poses

    def distinct(self, poses: Array, most: int, shift: float, turn: float) -> Array:
        """The numbers of the first poses that differ from all before, the part's symmetry taken out."""
        kept: list[int] = []
        symmetry = self.shape.solid.symmetry
        centers, rotations = poses[:, :3, :3] @ symmetry.center + poses[:, :3, 3], poses[:, :3, :3]
        left = np.ones(len(poses), bool)
        while left.any() and len(kept) < most:
            kept.append(first := int(left.argmax()))
            equals = rotations[first] @ np.array(symmetry.rotations)
            if symmetry.axis is None:
                cosines = (np.einsum("nij,kij->nk", rotations, equals).max(axis=1) - 1) / 2
            else:
                cosines = (rotations @ symmetry.axis @ (equals @ symmetry.axis).T).max(axis=1)
            left &= (cosines < np.cos(turn)) | (np.linalg.norm(centers - centers[first], axis=1) > shift)
        return np.array(kept, int)
