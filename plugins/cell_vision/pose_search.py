"""Finding a part in one view: hypothesize, refine, snap to a placement, compare near symmetries, and verify."""

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from cell.model import Array, Pose, angle_between, invert, shifted, transform_points
from cell_vision.parallel_map import parallel_map
from cell_vision.part_model import PartModel
from cell_vision.pose_refinement import ALIKE_PIXELS, Fitter, PoseHypothesis
from cell_vision.tabletop_hypotheses import placement_hypotheses
from cell_vision.template_search import template_hypotheses
from cell_vision.verification import Verification, judge
from cell_vision.view import View

DECISIVE = 4 * ALIKE_PIXELS  # a lead in gain that noise seldom gives
_HOPELESS = 30 * DECISIVE
_ROUGH = 18  # pixels across the part's radius
_FINE = 70
_MOST_TRIED = 6  # places in the clutter that turn out not to be the part
_SNAPS = np.radians(12)
_WAVES, _MOST_WARP = 4.0, 3e-3  # in sigmas, and at most
_NARROW = 0.22  # of a rest's stability
_ROCKS = np.radians(4)
_LONG = 1.0  # a part whose line of contact reaches further each way than it is high does not rock along it


@dataclass(frozen=True)
class SearchResult:
    """`rivals` are other poses that explain the image as well."""

    fit: PoseHypothesis
    verdict: Verification
    rivals: list[Pose]


class Finder:
    def __init__(self, view: View, shape: PartModel, snap: bool = True, decisive: float = DECISIVE) -> None:
        """A pose stays a rival unless another leads it by `decisive`."""
        self._decisive = decisive
        self.view, self.shape, self.fitter, self._snap = view, shape, Fitter(view, shape), snap
        self.rejected: list[Verification] = []
        self.near_misses: list[SearchResult] = []

    def find(
        self,
        where: Array | None = None,
        everywhere: bool = True,
        expected: Pose | None = None,
        known: Iterable[SearchResult] = (),
    ) -> list[SearchResult]:
        """Best first. Unless `everywhere`, the clutter is searched only if the part lies nowhere apart from it.

        With an `expected` pose, copies that lie elsewhere do not end the search. Those `known` are not fitted again.
        """
        view, found = self.view, list(known)
        unexplained = view.raised.copy() if where is None else view.raised & where
        for each in found:
            _explain(each.verdict, unexplained)
        explained = view.raised & ~unexplained
        segments = [
            each
            for each in (view.segments() if view.table else ())
            if (where is None or where[each].mean() > 0.5) and explained[each].mean() < 0.5
        ]
        for hypotheses in parallel_map(lambda segment: placement_hypotheses(view, self.shape, *segment), segments):
            found += self._accept(self._lying_fits(hypotheses), unexplained)
        if expected is not None and not self._includes(found, expected) and view.table:
            # Thin sheet on its edge may show as a few scraps, which make no segment.
            found += self._accept(
                [self.fitter.refine(self.fitter.fit(*self.fitter.laid_down(expected)), 1.5, 6, 30)], unexplained, found
            )
        if (everywhere or not self._includes(found, expected)) and unexplained.any():
            found += self._in_clutter(template_hypotheses(view, self.shape, unexplained), unexplained, found)
        return sorted(found, key=lambda each: -each.verdict.score)

    def lying_on(self, rows: Array, columns: Array) -> list[SearchResult]:
        """The part in a stable placement, if it convinces as the object with these pixels."""
        fits = self._lying_fits(placement_hypotheses(self.view, self.shape, rows, columns))
        return self._accept(fits, self.view.raised.copy())

    def _includes(self, found: list[SearchResult], expected: Pose | None) -> bool:
        if expected is None:
            return bool(found)
        center = self.fitter.center
        return any(np.linalg.norm(center(each.fit.pose) - center(expected)) < self.shape.radius for each in found)

    def _lying_fits(self, guesses: Array) -> list[PoseHypothesis]:
        fitter = self.fitter
        if not len(guesses):
            return []
        guesses = guesses[fitter.distinct(guesses, 40, 0.1 * self.shape.radius, np.radians(8))]
        guesses = guesses[np.argsort(-fitter.gains(guesses, 2 * _ROUGH), kind="stable")]
        fits = [fitter.fit(*fitter.laid_down(pose)) for pose in guesses[self._unlike(guesses, 6)]]
        fits = [fit for fit in fits if fit.gain > fits[0].gain - 0.5 * abs(fits[0].gain) - 100 * DECISIVE]
        refined = (fitter.refine(fit, 1.2, 4, 12, 2 * _ROUGH) for fit in fits)
        if (first := next(refined)).gain < -_HOPELESS:  # another object, as most are
            return [first]
        return sorted([first, *refined], key=lambda fit: -fit.gain)

    def _unlike(self, poses: Array, most: int) -> Array:
        """Poses that differ only by a rotation about a nearly round part's axis are compared later, more exactly."""
        looks, chosen = self.shape.lookalikes, self.fitter.distinct(poses, len(poses), 0.25 * self.shape.radius, 0.3)
        if looks.axis is None:
            return chosen[:most]
        axes, points = poses[chosen, :3, :3] @ looks.axis, poses[chosen, :3, :3] @ looks.point + poses[chosen, :3, 3]
        same = (axes @ axes.T > np.cos(0.3)) & (
            np.linalg.norm(points[:, None] - points, axis=2) < 0.25 * self.shape.radius
        )
        return chosen[~np.tril(same, -1).any(axis=1)][:most]

    def _in_clutter(self, guesses: Array, unexplained: Array, known: list[SearchResult]) -> list[SearchResult]:
        found: list[SearchResult] = []
        fitter, failures = self.fitter, 0
        guesses = guesses[fitter.distinct(guesses, 80, 0.15 * self.shape.radius, np.radians(15))]
        centers = guesses[:, :3, :3] @ self.shape.center + guesses[:, :3, 3]
        pixels = (centers[:, :2] / centers[:, 2:] * self.view.lens[:2] + self.view.lens[2:]).round().astype(int)
        middles = tuple(np.clip(pixels[:, ::-1], 0, np.array(unexplained.shape) - 1).T)
        left, open_before = np.ones(len(guesses), bool), unexplained[middles]
        while left.any() and failures < _MOST_TRIED:
            places = list[Array]()  # one for each thread
            while left.any() and len(places) < min(2, _MOST_TRIED - failures):
                places.append(
                    left & (np.linalg.norm(centers - centers[left.argmax()], axis=1) < 0.5 * self.shape.radius)
                )
                left &= ~places[-1]
            for here, fits in zip(
                places, list(parallel_map(self._rough_fits, [guesses[e] for e in places])), strict=True
            ):
                # The others are guesses at a copy that has now been found.
                if (unexplained[middles] | ~open_before)[here.argmax()]:
                    accepted = self._accept(fits, unexplained, [*known, *found])
                    found, failures = found + accepted, failures + (not accepted)
            left &= unexplained[middles] | ~open_before
        return found

    def _rough_fits(self, guesses: Array) -> list[PoseHypothesis]:
        """Best first. They draw their own random numbers, so that no result depends on which thread is quicker."""
        own = Finder(self.view, self.shape)
        poses = guesses[np.argsort(-own.fitter.gains(guesses, _ROUGH), kind="stable")]
        return sorted(map(own._free_or_lying, poses[own._unlike(poses, 3)]), key=lambda fit: -fit.gain)

    def _free_or_lying(self, pose: Pose) -> PoseHypothesis:
        free = self.fitter.refine(self.fitter.fit(pose), 1.5, 5, 18, _ROUGH)
        lying = self._snapped(free, 4, 12, _ROUGH)
        return lying if lying and lying.gain > free.gain else free

    def _snapped(self, free: PoseHypothesis, rounds: int, samples: int, pixels: float) -> PoseHypothesis | None:
        if self.view.table is None:
            return None
        pose, rest = self.fitter.laid_down(free.pose)
        shift, turn = self.shape.solid.symmetry.difference(pose, free.pose)
        if shift > 0.2 * self.shape.radius or turn > _SNAPS:
            return None
        return self.fitter.refine(self.fitter.fit(pose, rest), 1.0, rounds, samples, pixels)

    def _accept(
        self, fits: list[PoseHypothesis], unexplained: Array, known: list[SearchResult] | None = None
    ) -> list[SearchResult]:
        """The best of some fits to one object, if it convinces. Its pixels are then explained."""
        if not fits or fits[0].gain <= 0:
            return []
        rough = judge(self.fitter, fits[0])
        if rough.hopeless or any(overlap(rough, other.verdict) > 0.4 for other in known or ()):
            self.rejected.append(rough)
            return []
        best, rivals = self._settle(fits)
        # The image is judged where the camera has put the part, and the pose is given where the part can lie.
        seen, best = best, self._past_the_warp(best)
        if not (verdict := judge(self.fitter, PoseHypothesis(seen.pose, seen.gain, best.rest))).convincing:
            self.rejected.append(verdict)
            self.near_misses.append(SearchResult(seen, verdict, rivals))
            return []
        _explain(verdict, unexplained)
        if best is not seen:
            rivals = [best.pose @ invert(seen.pose) @ pose for pose in rivals]
        if best.rest and not self._snap:
            best = self.fitter.refine(PoseHypothesis(best.pose, best.gain), 0.7, 12, 30, _FINE)
        return [SearchResult(best, verdict, rivals)]

    def _past_the_warp(self, fit: PoseHypothesis) -> PoseHypothesis:
        """A depth error that persists between frames raises and tilts a part that really lies on the table."""
        if fit.rest or not (lying := self._snapped(fit, 5, 18, _FINE)):
            return fit
        shift, turn = self.shape.solid.symmetry.difference(self.fitter.laid_down(fit.pose)[0], fit.pose)
        most = min(_WAVES * self.view.waviness_at(float(self.fitter.center(fit.pose)[2])), _MOST_WARP)
        return lying if max(shift, turn * self.shape.radius / 2) < most else fit

    def _settle(self, fits: list[PoseHypothesis]) -> tuple[PoseHypothesis, list[Pose]]:
        symmetry = self.shape.solid.symmetry
        best = self._polish(self._rocked(fits[0]))
        alike = self._lookalikes(best.pose)
        others = [fit for fit in fits[1:3] if fit.gain > 0.85 * fits[0].gain]
        others = [self._polish(fit) for fit in others if min(symmetry.difference(p, fit.pose)[1] for p in alike) > 0.15]
        if (leader := max([best, *others], key=lambda fit: fit.gain)) is not best:
            best, others, alike = leader, [best, *others], self._lookalikes(leader.pose)
        leads = self._leads(alike)
        if leads.max() > 1:
            best = self._rotated_to(alike[leads.argmax()], best)
            leads = self._leads(alike := self._lookalikes(best.pose))
        if self.shape.lookalikes.axis is not None and best.rest:
            best = self._rolled(best)
        rivals = [*alike[1:][leads[1:] > -self._decisive]]
        rivals += [fit.pose for fit in others if fit is not best and self._fits_as_well(fit, best)]
        return best, [pose for pose in rivals if symmetry.difference(pose, best.pose)[1] > np.radians(2)]

    def _fits_as_well(self, fit: PoseHypothesis, best: PoseHypothesis) -> bool:
        """Over a large part, the camera's warp adds up to a lead in gain that no feature gives."""
        if fit.gain > best.gain - self._decisive:
            return True
        return fit.gain > 0.99 * best.gain and self.fitter.lead(best.pose, fit.pose[None])[0] > -self._decisive

    def _polish(self, fit: PoseHypothesis, spread: float = 0.7) -> PoseHypothesis:
        fitter = self.fitter
        if fit.rest:
            lying = fitter.refine(fit, spread, 6, 18, _FINE)
            if (verdict := judge(fitter, lying)).wrong < 0.02 and verdict.follows_surface:
                return lying
            free = fitter.refine(PoseHypothesis(lying.pose, lying.gain), 1.0, 10, 24, _FINE)
        else:
            free = fitter.refine(fit, spread, 10, 24, _FINE)
        # Three more freedoms always fit a little better, and most of all where the camera warps the scene.
        warp = self.view.waviness_at(1.0) / self.view.noise_at(1.0)
        options = [each for each in (lying if fit.rest else None, self._snapped(free, 5, 18, _FINE)) if each]
        lying_best = max(options, key=lambda each: each.gain, default=None)
        if lying_best and lying_best.gain > free.gain * (0.995 - 0.1 * warp) - DECISIVE:
            return lying_best
        if lying_best and lying_best.rest and lying_best.rest.line is not None and lying_best.rest.span < _LONG:
            # On a round edge a part comes to rest a little off where its mesh's facets would have it.
            shift, turn = self.shape.solid.symmetry.difference(lying_best.pose, free.pose)
            if shift < _ROCKS * self.shape.radius and turn < _ROCKS:
                return PoseHypothesis(free.pose, free.gain, lying_best.rest)
        return free

    def _lookalikes(self, pose: Pose) -> Array:
        """`pose` itself comes first."""
        return pose @ self.shape.alike.reshape(-1, 4, 4)

    def _rocked(self, fit: PoseHypothesis) -> PoseHypothesis:
        """Only some ways to rest on a round or narrow side were guessed. About an axis, they are swept later."""
        fitter, solid, table = self.fitter, self.shape.solid, self.view.table
        if not (fit.rest and table) or (fit.rest.line is None and fit.rest.stability > _NARROW):
            return fit
        if fit.rest.line is not None and self.shape.lookalikes.axis is not None:
            return fit
        cosines = solid.symmetry.likeness(fit.rest.up, np.array([rest.up for rest in solid.rests]))
        near = [solid.rests[index] for index in np.argsort(-cosines)[1:5] if cosines[index] > np.cos(2 * _SNAPS)]
        fits = (
            fitter.fit(table.table_in_camera @ solid.laid_on(rest, table.camera_in_table @ fit.pose), rest)
            for rest in near
        )
        return max([fit, *(fitter.refine(each, 1.0, 4, 12, 2 * _ROUGH) for each in fits)], key=lambda each: each.gain)

    def _leads(self, alike: Array) -> Array:
        """Of each pose over the first."""
        leads = self.fitter.gains(alike, _FINE)
        near = np.array([angle_between(alike[0], pose) < np.radians(12) for pose in alike])
        close = np.flatnonzero((leads > 0.97 * leads[0] - 4 * DECISIVE) & ~near)
        leads -= leads[0]
        leads[close] = self.fitter.lead(alike[0], alike[close])
        return leads

    def _rotated_to(self, pose: Pose, like: PoseHypothesis) -> PoseHypothesis:
        fitter = self.fitter
        if like.rest is None or self.view.table is None:
            return self._polish(fitter.fit(pose), 0.4)
        laid, rest = fitter.laid_down(pose)
        if rest.line is None and angle_between(laid, pose) < _SNAPS:
            return self._polish(fitter.fit(laid, rest), 0.4)
        lowest = transform_points(self.view.table.camera_in_table @ pose, self.shape.solid.corners)[:, 2].min()
        return fitter.refine(fitter.fit(shifted(pose, -lowest * self.view.table.up), like.rest), 0.4, 3, 18, _FINE)

    def _rolled(self, fit: PoseHypothesis) -> PoseHypothesis:
        """With the rotation about a nearly round part's axis refined too, and then on a facet if that fits as well."""
        rolled = self.fitter.refine(fit, 0.4, 5, 18, _FINE, rolling=True)
        laid, rest = self.fitter.laid_down(rolled.pose)
        if rest.line is None or angle_between(laid, rolled.pose) > _SNAPS:
            return rolled
        snapped = self.fitter.refine(self.fitter.fit(laid, rest), 0.15, 2, 12, _FINE)
        return snapped if snapped.gain > rolled.gain - 2 * ALIKE_PIXELS else rolled


def _explain(verdict: Verification, unexplained: Array) -> None:
    unexplained[verdict.window] &= cv2.dilate(verdict.covered.astype(np.uint8), np.ones((7, 7), np.uint8)) == 0


def overlap(one: Verification, other: Verification) -> float:
    (rows, columns), (other_rows, other_columns) = np.nonzero(one.covered), np.nonzero(other.covered)
    own = (rows + one.window[0].start) * 65536 + columns + one.window[1].start
    theirs = (other_rows + other.window[0].start) * 65536 + other_columns + other.window[1].start
    return float(np.isin(own, theirs).mean()) if len(own) else 0.0
