"""Whether a pose that fits best fits well enough to be the part."""

from dataclasses import dataclass

import cv2
import numpy as np

from cell.model import Array, transform_points, turn_about
from cell_vision.distance_grid import distances_from
from cell_vision.pose_refinement import ALIKE_PIXELS, Fitter, PoseHypothesis
from cell_vision.raster import rendered

_SQUARE = np.ones((3, 3), np.uint8)
_MOST_HIDDEN = 0.4
_MOST_JOINED = 0.4
_MOST_MISFIT = 1.28
_MESH_ERROR = 0.25e-3
_LEAST_SCORE = 0.75
_LEAST_SUPPORT = 40  # pixels
_GRAZING = 0.25  # pixels: how far off a refined pose may be
_SHARP = 0.6  # pixels of warp, up to which outlines and supports can be trusted
_CLOSE = 0.015
_LEAST_SEEN = 0.62
_LEAST_GAIN = 12 * ALIKE_PIXELS
_RIPPLED = 0.003  # of a large part's gain, which the camera's warp can give to another size


@dataclass(frozen=True)
class Verification:
    """Shares of the part's rendered pixels that are `wrong` or `hidden` by something else.

    `joined` is the share of its outline beyond which the surface goes on. `allowed` is how much may be wrong.
    `misfit` is the error of patches of the surface over what the camera would give them, and `seen` the
    share of the surface that faces the camera for which it has a depth.
    """

    wrong: float
    hidden: float
    joined: float
    allowed: float
    misfit: float
    seen: float
    enough: bool
    window: tuple[slice, slice]
    covered: Array

    @property
    def score(self) -> float:
        shares = (1 - self.wrong / 2) * (1 - self.joined / 2) * (1 - self.hidden / 2) * min(self.seen + 0.1, 1)
        return shares / (1 + 0.4 * max(self.misfit - 0.8, 0))

    @property
    def agreement(self) -> float:
        return 1 - self.wrong

    @property
    def hopeless(self) -> bool:
        """Of a rough fit: no refining would make it convince."""
        return self.wrong > self.allowed + 0.25 or self.misfit > 4 or self.joined > 0.55 or self.seen < 0.55

    @property
    def close(self) -> bool:
        return self.wrong < _CLOSE and self.misfit < 1

    @property
    def follows_surface(self) -> bool:
        return self.misfit < _MOST_MISFIT

    @property
    def convincing(self) -> bool:
        fits = self.wrong < self.allowed and self.follows_surface and self.seen > _LEAST_SEEN
        return (
            self.enough
            and fits
            and self.hidden < _MOST_HIDDEN
            and self.joined < _MOST_JOINED
            and self.score > _LEAST_SCORE
        )


def judge(fitter: Fitter, fit: PoseHypothesis) -> Verification:
    view, shape, distance = fitter.view, fitter.shape, float(fitter.center(fit.pose)[2])
    model, window = rendered(shape.triangles, fit.pose, view.lens, view.depth.shape, 8)
    covered, depth, valid = model > 0, view.depth[window], view.valid[window]
    if (covered & valid).sum() < 15:
        return Verification(1, 0, 0, 0, 0, 0, False, window, covered)
    noise, waviness, pixel = view.noise_at(distance), view.waviness_at(distance), fitter.pixel_size(fit.pose)
    blur = 1 + int(waviness > 0.4 * pixel)  # a camera that cannot draw a plane does not draw an edge either
    expected = np.where(covered, model, np.minimum(view.table_depth[window], distance + 3 * shape.radius))
    errors = np.where(valid, depth - expected, 0).astype(np.float32)

    # At a step in depth, a pixel is right if it shows either side.
    nearest, furthest = (each(expected, _SQUARE, iterations=blur) for each in (cv2.erode, cv2.dilate))
    gross = covered & valid & ((depth < nearest - 4 * noise) | (depth > furthest + 4 * noise))
    facing = covered & (furthest - nearest < 4.5 * blur * pixel)
    even = facing & valid & ~gross
    counts = cv2.boxFilter(even.astype(np.float32), -1, (7, 7), normalize=False)
    means = cv2.boxFilter(np.where(even, errors, 0), -1, (7, 7), normalize=False) / np.maximum(counts, 1)
    sigmas = np.sqrt(noise**2 * np.minimum(ALIKE_PIXELS / np.maximum(counts, 1), 1) + waviness**2 + _MESH_ERROR**2)
    slight = even & (np.abs(means) > 3.5 * sigmas)
    misfit = float(np.sqrt(np.mean(np.minimum((means / sigmas)[even] ** 2, 25)))) if even.sum() > 30 else 1.0

    # What hides the part reaches beyond its outline. What does not is a feature that the mesh lacks.
    edge = cv2.dilate(np.where(covered, -model, -1e3), _SQUARE, iterations=blur + 3)
    in_front = valid & (depth < np.where(covered, nearest, -edge) - 4 * noise) & (edge > -1e3) & view.raised[window]
    labels = cv2.connectedComponents(cv2.dilate(in_front.astype(np.uint8), _SQUARE))[1]
    outside = cv2.dilate(covered.astype(np.uint8), _SQUARE, iterations=blur) == 0
    hidden = gross & in_front & np.isin(labels, labels[in_front & outside])

    ring = outside & valid & (cv2.dilate(covered.astype(np.uint8), _SQUARE, iterations=blur + 2) > 0)
    rows, columns = np.nonzero(ring & view.raised[window])
    points = view.points(rows + window[0].start, columns + window[1].start)
    touches = distances_from(shape.nearest, fit.pose, points) < (blur + 2) * pixel + 2 * noise
    bottom = 0.0
    if view.table:
        bottom = float(transform_points(view.table.camera_in_table @ fit.pose, shape.solid.corners)[:, 2].min())
        touches &= (
            transform_points(view.table.camera_in_table, points)[:, 2] > bottom + 3 * noise
        )  # not what it stands on
    # Where the part does not stand out from the table, nor could anything that it runs on into.
    stands_out = (covered & valid & view.raised[window]).astype(np.uint8)
    joined = touches.sum() / max(
        (ring & (cv2.dilate(stands_out, _SQUARE, iterations=blur + 3) > 0)).sum(), touches.sum(), 10
    )

    # Agreeing with the bare table, as a thin sheet does anywhere, earns nothing.
    telling = covered & valid & (view.table_depth[window] - model > 2 * noise)
    wrong, shown = (gross | slight) & ~hidden, int(((telling | gross | slight) & ~hidden).sum())
    shown = max(shown, int(0.2 * covered.sum()), 1)
    sharp = waviness < _SHARP * pixel
    enough = fit.gain > _LEAST_GAIN and bottom > -(2 * noise + (2 if sharp else 5) * waviness + 0.03 * shape.radius)
    if enough and view.table and sharp:
        # On a table that is surely the only support, a part that does not lie on it needs something to lean on.
        beside = outside & (cv2.dilate(covered.astype(np.uint8), _SQUARE, iterations=8) > 0) & view.raised[window]
        enough = (fit.rest is not None or beside.sum() > _LEAST_SUPPORT) and _is_right_size(fitter, fit)
    shares = float(wrong.sum() / shown), float(hidden.sum() / (covered & valid).sum()), float(joined)
    # A wall that the camera only grazes has no depth, however low it is.
    facing &= cv2.morphologyEx(expected, cv2.MORPH_GRADIENT, _SQUARE) < 4.5 * pixel
    seen = ((facing & valid).sum() + 10) / (facing.sum() + 10)
    if covered[[0, -1]].any() or covered[:, [0, -1]].any():  # cut off by the edge of the image
        whole = rendered(
            shape.triangles,
            fit.pose,
            np.r_[view.lens[:2], view.lens[2:] + view.depth.shape[::-1]],
            tuple(3 * np.array(view.depth.shape)),
            0,
        )[0]
        seen *= covered.sum() / np.count_nonzero(whole)
    allowed = min(0.03 + 0.14 * waviness / pixel, 0.2)
    return Verification(*shares, allowed, misfit, float(seen), bool(enough), window, covered)


def _is_right_size(fitter: Fitter, fit: PoseHypothesis) -> bool:
    """A camera with sharp edges can tell a part from its like that is one pixel wider or narrower."""
    center = fitter.center(fit.pose)
    across, change = np.eye(3) - np.outer(center, center) / (center @ center), 0.6 * fitter.pixel_size(fit.pose)
    steps = np.array([0, 1, -1, 2, -2, 4, -4]) * change / fitter.shape.radius
    poses = np.array([turn_about(center, np.eye(3) + step * across) for step in steps]) @ fit.pose
    own, *others = fitter.gains(poses[:3])
    margin = max(_LEAST_GAIN, _RIPPLED * own)
    if max(others) >= own + margin:
        # Without the grazed pixels, the next ones lie further out.
        own, *others = fitter.gains(poses, without=_grazed(fitter, fit))
    return bool(max(others) < own + margin)


def _grazed(fitter: Fitter, fit: PoseHypothesis) -> Array:
    """Runs of pixels through whose centres the outline passes, as a straight edge along the grid does.

    Such a run falls inside or outside as a whole, by less than a pose is known to, and says nothing of the size.
    """
    view = fitter.view
    counts = np.zeros(view.depth.shape, np.uint8)
    for shift in _GRAZING * np.array([(1, 0), (-1, 0), (0, 1), (0, -1)]):
        model, window = rendered(fitter.shape.triangles, fit.pose, view.lens + np.r_[0, 0, shift], counts.shape, 0)
        counts[window] += model > 0
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(((counts > 0) & (counts < 4)).astype(np.uint8))
    return (labels > 0) & (boxes[labels, cv2.CC_STAT_AREA] >= 2 * ALIKE_PIXELS)
