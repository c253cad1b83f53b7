"""Fitting a part to one close view, where its pose is already known to a few millimetres."""

import cv2
import numpy as np
from msgspec.structs import replace

from cell.model import Array, Pose, frame_with_z, invert, transform_points
from cell_vision.part_model import PartModel
from cell_vision.pose_comparison import FAR, layers
from cell_vision.pose_refinement import ALIKE_PIXELS, Fitter, PoseHypothesis
from cell_vision.raster import CLUTTER, Evidence
from cell_vision.verification import judge
from cell_vision.view import View

REACH = 6e-3  # how far off the part may be
_LEAST_NOISE = 0.17e-3  # of the part's making, and of depth counts that averaging does not smooth out
_NOISE = 1.5e-3  # at one metre, where no table shows it
_COARSE_NOISE = 1e-3
_ROUGH, _FINE = 25, 60  # pixels across the part's radius
_FEWEST_PIXELS = 60
_LEAST_AGREEMENT = 0.75
_NEARBY = 2.5  # radii
_THIN = np.ones((4, 4), np.uint8)


def noise_at(depth: float, at_one_metre: float = _NOISE) -> float:
    """Of a pixel in the mean of several frames."""
    return float(np.hypot(_LEAST_NOISE, at_one_metre * depth**2))


class CloseFitter(Fitter):
    """It leaves the rotation about a nearly round part's axis alone: all views together settle that."""

    def __init__(self, whole: View, shape: PartModel, pose: Pose) -> None:
        center, radius = transform_points(pose, shape.center), shape.radius + REACH
        self._whole = whole
        super().__init__(view := _around(whole, center, radius), shape)
        self.sigma = noise_at(center[2], view.table.noise if view.table else _NOISE)
        # What lies outside the part's bounding sphere either hides it, or is its background.
        points = view.points(*np.indices(view.depth.shape))
        outside = np.linalg.norm(points - center, axis=2) > radius
        nearer = points @ center > (points**2).sum(axis=2)
        self._depth, self._outside = np.where(outside & nearer, np.float32(0), view.depth), outside
        self._coarse, self.evidence = self._evidence(max(_COARSE_NOISE, self.sigma)), self._evidence(self.sigma)
        view.evidence = self.evidence

    def _evidence(self, sigma: float) -> Evidence:
        relief = np.minimum(((self.view.table_depth - self._depth) / sigma) ** 2 / 2, CLUTTER)
        without = np.where(self._outside, 0, relief).astype(np.float32)
        return Evidence(self.view.lens, self._depth, np.full_like(self._depth, 0.5 / sigma**2), without)

    def axes(self) -> tuple[Array, Array]:
        """In the part's frame: a point, and as columns the axes to rotate about. A round part's own is the last."""
        looks, symmetry = self.shape.lookalikes, self.shape.solid.symmetry
        if looks.axis is not None:
            return looks.point, frame_with_z(looks.axis)
        if symmetry.axis is not None:
            return symmetry.center, frame_with_z(symmetry.axis)
        return self.shape.center, np.linalg.eigh(self.shape.solid.inertia_per_kg)[1]

    def freedoms(self, fit: PoseHypothesis, rolling: bool = False) -> Array:
        axes = self.axes()[1].T
        levers = np.linalg.norm(np.cross((self.shape.solid.corners - self.shape.center)[:, None], axes), axis=2)
        axes = axes @ fit.pose[:3, :3].T
        freedoms = np.block([[axes, np.zeros((3, 3))], [np.zeros((3, 3)), axes * 1.5 / levers.max(axis=0)[:, None]]])
        return freedoms[:5] if self.shape.is_round else freedoms

    def aligned(self, pose: Pose, off: float) -> Pose:
        """Roughly, from about `off` metres away."""
        self.view.evidence = self._coarse
        fit = self.refine(self.fit(pose), off / self.pixel_size(pose), 9, 24, _ROUGH)
        self.view.evidence = self.evidence
        return self.refine(self.fit(fit.pose), 0.8, 5, 18, _ROUGH).pose

    def polished(self, pose: Pose) -> Pose:
        fit = self.refine(self.fit(pose), 0.6, 8, 18, _FINE)
        return self.refine(fit, 0.2, 5, 18, _FINE).pose

    def layers(self, pose: Pose) -> Array:
        return layers(self.shape.triangles, pose, self.view.lens, self._depth.shape)

    def misfit(self, pose: Pose) -> float:
        """The variance of the residuals over what was assumed, at least 1. Infinite if the part is not there."""
        model = self.layers(pose)
        judged = (model[0] < FAR / 2) & (self._depth > 0)
        errors = np.abs(model - self._depth).min(axis=0)[judged] / self.sigma
        stands_out = (errors < 4) & (self.evidence.without[judged] > 2)
        if stands_out.sum() < _FEWEST_PIXELS or (errors < 4).mean() < _LEAST_AGREEMENT:
            return np.inf
        return max(float(np.median(errors) / 0.67) ** 2, 1.0)

    def score(self, pose: Pose) -> float:
        """As a detection would have it. It is 0 unless the view shows this very part, resting on the table."""
        if self.view.table is None:
            return 0.0
        laid, rest = self.laid_down(pose)
        if self.shape.solid.symmetry.difference(laid, pose)[0] > REACH / 3:
            return 0.0
        verdict = judge(self, self.fit(pose, rest))
        return verdict.score if verdict.convincing else 0.0

    def foreign_area(self, pose: Pose) -> float:
        """Of what shows within a part's length of this one, and is neither it nor known."""
        depth, center, reach = self._whole.depth[::2, ::2], self.center(pose), _NEARBY * self.shape.radius
        rows, columns = np.nonzero((depth > 0) & (np.abs(depth - center[2]) < reach))
        points, foreign = self._whole.points(2 * rows, 2 * columns), np.zeros(depth.shape, np.uint8)
        near = np.linalg.norm(points - center, axis=1) < reach
        apart = self.shape.solid.surface.distance(transform_points(invert(pose), points[near])) > REACH
        foreign[rows[near], columns[near]] = apart
        # The outlines of what is known leave thin lines.
        return float(cv2.morphologyEx(foreign, cv2.MORPH_OPEN, _THIN).sum() * (2 * self.pixel_size(pose)) ** 2)

    def covariance(self, pose: Pose) -> Array:
        """Of a translation and a rotation in the part's frame, from how far the pose moves before the image objects."""
        fit, pixel = self.fit(pose), self.pixel_size(pose)
        freedoms, sizes = self.freedoms(fit), np.array([0.25, 0.7, 2, 6, 18]) * pixel
        twists = np.array([1, -1])[:, None, None, None] * sizes[:, None, None] * freedoms
        losses = fit.gain - self.gains(self.moved(pose, twists.reshape(-1, 6))).reshape(twists.shape[:3])
        reach = [
            [np.interp(4 * ALIKE_PIXELS, np.maximum.accumulate(np.r_[0, each]), np.r_[0, sizes]) for each in side.T]
            for side in losses
        ]
        sigmas = np.hypot(np.max(reach, axis=0) / 2, 0.2 * pixel)[:, None] * freedoms @ np.kron(np.eye(2), pose[:3, :3])
        return sigmas.T @ sigmas


def _around(view: View, center: Array, radius: float) -> View:
    lens, near = view.intrinsics, max(center[2] - radius / 2, 0.02)
    middle, half = center[:2] / max(center[2], 0.02) * view.lens[:2] + view.lens[2:], radius / near * view.lens[:2]
    size = np.array([lens.width, lens.height])
    (left, top), (right, bottom) = np.clip(middle - half, 0, size - 1).astype(int), np.clip(middle + half, 0, size - 1)
    depth = view.depth[top : int(bottom) + 1, left : int(right) + 1]
    window = replace(lens, width=depth.shape[1], height=depth.shape[0], cx=lens.cx - left, cy=lens.cy - top)
    return View(depth, window, view.table)
