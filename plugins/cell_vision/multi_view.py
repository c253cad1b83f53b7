"""Which of a part's rival poses several close views show, and which they leave open."""

from typing import NamedTuple

import numpy as np

from cell.model import Array, Pose, invert, make_pose
from cell_vision.close_up_fit import REACH, CloseFitter
from cell_vision.near_symmetries import SWEEP, registered
from cell_vision.part_model import PartModel
from cell_vision.pose_ambiguity import among
from cell_vision.pose_comparison import lead
from cell_vision.pose_refinement import ALIKE_PIXELS
from cell_vision.pose_search import DECISIVE

_RULED_OUT = 3 * DECISIVE  # the lead that it takes to bring back a pose that an earlier view ruled out
_CANDIDATE, _LEAST_WINDOW = np.radians(7), np.radians(1)
_SLIGHT, _MISFIT_SHARE = np.radians(21), 0.04
_NEAR = np.radians(12)
_SCREWS = np.radians(np.outer([-1, 1], [2, 4, 6, 9, 12, 16, 20])).ravel()
_SAME = np.radians(2)
_SLIDES = -2e-3, -1e-3, 1e-3, 2e-3


class Hypothesis(NamedTuple):
    """`turn` is from the believed pose, in the part's frame. `poses` has its own fit to each view."""

    turn: Pose
    poses: Array

    def turned(self, turn: Pose) -> "Hypothesis":
        return Hypothesis(self.turn @ turn, self.poses @ turn)


class Outcome(NamedTuple):
    """`rivals` are rotations from the best. `views` are the numbers of those that show the part."""

    best: Hypothesis
    rivals: Array
    spin_sigma: float
    views: list[int]


class MultiView:
    def __init__(self, shape: PartModel, fitters: list[CloseFitter], rivals: Array, known_to: float = np.inf) -> None:
        """`known_to` bounds the error of the believed orientation, where no rival leaves that open."""
        self._window = _CANDIDATE if len(rivals) else float(np.clip(known_to, _LEAST_WINDOW, _CANDIDATE))
        self._shape, self._fitters, self._candidates = shape, fitters, np.concatenate([[np.eye(4)], rivals])
        self._looks, self._slight_lead = shape.lookalikes, float(_RULED_OUT)

    def compare(self, believed: list[Pose]) -> Outcome | None:
        """From the part's believed pose in each camera."""
        aligned = [fitter.aligned(pose, REACH / 4) for fitter, pose in zip(self._fitters, believed, strict=True)]
        if self._window < _CANDIDATE:
            self._slight_lead = max(_RULED_OUT, _MISFIT_SHARE * self._gain(Hypothesis(np.eye(4), np.array(aligned))))
        families = [self._roughly(Hypothesis(np.eye(4), np.array(aligned)), turn) for turn in self._distinct_turns()]
        gains = np.array([self._gain(each) for each in families])
        least = gains.max() - 0.25 * abs(gains.max()) - 4 * DECISIVE
        families = [self._polished(each) for each, gain in zip(families, gains, strict=True) if gain > least]
        leader = max(families, key=self._gain)
        families = [each if each is leader else self._slid(self._refitted(each, leader)) for each in families]
        first = int(np.argmax([self._gain(each) + self._prior(each.turn[None])[0] for each in families]))
        best = families[first] = self._screwed(families[first])
        misfits = np.array([fitter.misfit(pose) for fitter, pose in zip(self._fitters, best.poses, strict=True)])
        if not np.isfinite(misfits).any():
            return None
        for last in (False, False, True):
            others, leads = self._leads(best, families, misfits)
            if last or leads.max(initial=0) < DECISIVE / 2:
                break
            family, leader = others[int(leads.argmax())]
            best = families[family] = self._polished(leader, within=np.pi / SWEEP)
        turns = np.reshape([invert(best.turn) @ each.turn for _, each in others], (-1, 4, 4))[leads > -DECISIVE]
        return Outcome(
            best, self._distinct(turns), self._spin(best, _NEAR)[1], np.flatnonzero(misfits < np.inf).tolist()
        )

    def _distinct_turns(self) -> list[Pose]:
        """One of each set of poses that differ only by a rotation about the part's axis."""
        found: list[Pose] = []
        spins = np.array([np.eye(4)] if self._looks.axis is None else self._looks.spins(SWEEP))
        for turn in (*self._shape.alike[:, 0], *self._candidates):
            if not found or not among(self._shape.solid, turn @ spins, np.array(found), _NEAR).any():
                found.append(turn)
        return found

    def _distinct(self, turns: Array) -> Array:
        kept = [np.eye(4)]
        for turn in turns:
            if not among(self._shape.solid, turn[None], np.array(kept), _SAME)[0]:
                kept.append(turn)
        return np.reshape(kept[1:], (-1, 4, 4))

    def _roughly(self, believed: Hypothesis, turn: Pose) -> Hypothesis:
        start = self._spin(believed.turned(turn), np.pi, 25)[0]
        if np.allclose(start.turn, np.eye(4), atol=0.05):
            return start
        poses = [fitter.aligned(pose, REACH / 10) for fitter, pose in zip(self._fitters, start.poses, strict=True)]
        return Hypothesis(start.turn, np.array(poses))

    def _polished(self, rough: Hypothesis, within: float = np.pi) -> Hypothesis:
        poses = [fitter.polished(pose) for fitter, pose in zip(self._fitters, rough.poses, strict=True)]
        return self._spin(Hypothesis(rough.turn, np.array(poses)), within)[0]

    def _refitted(self, own: Hypothesis, leader: Hypothesis) -> Hypothesis:
        """From where the leader lies, if that is better: a fit that has not converged must not lose for it."""
        start = leader.turned(invert(leader.turn) @ own.turn)
        return self._polished(start, within=np.pi / SWEEP) if self._gain(start) > self._gain(own) else own

    def _slid(self, hypothesis: Hypothesis) -> Hypothesis:
        """With its ends hidden, a part may lie further along than any fit has put it, and so hide its feature."""
        poses = []
        for fitter, pose in zip(self._fitters, hypothesis.poses, strict=True):
            slides = np.array([np.eye(4), *(make_pose(each * axis) for axis in fitter.axes()[1].T for each in _SLIDES)])
            gains = fitter.gains(pose @ slides)
            poses.append(pose @ slides[gains.argmax()] if gains.max() > gains[0] + ALIKE_PIXELS else pose)
        return Hypothesis(hypothesis.turn, np.array(poses))

    def _screwed(self, best: Hypothesis) -> Hypothesis:
        """A spring or a thread looks alike after a rotation with a shift, which neither alone would find."""
        if self._looks.axis is None:
            return best
        steps = np.array([np.eye(4), *(registered(self._looks.spin(each), self._shape.nearest) for each in _SCREWS)])
        gains = self._gains(best, steps) + self._prior(best.turn @ steps) * (self._window < _CANDIDATE)
        if gains.max() < gains[0] + DECISIVE:
            return best
        return self._polished(best.turned(steps[gains.argmax()]), within=np.pi / SWEEP)

    def _gain(self, hypothesis: Hypothesis) -> float:
        return float(self._gains(hypothesis, np.eye(4)[None])[0])

    def _gains(self, hypothesis: Hypothesis, turns: Array, pixels: float = np.inf) -> Array:
        pairs = zip(self._fitters, hypothesis.poses, strict=True)
        return np.sum([fitter.gains(pose @ turns, pixels) for fitter, pose in pairs], axis=0)

    def _prior(self, turns: Array) -> Array:
        """A slight rotation changes every outline a little, and so do the errors of a fit. It must lead by more."""
        within, slight = (among(self._shape.solid, turns, self._candidates, each) for each in (self._window, _SLIGHT))
        return np.where(within, 0.0, -np.where(slight, self._slight_lead, _RULED_OUT))

    def _sweep(self, hypothesis: Hypothesis, within: float, pixels: float) -> tuple[Array, Array, Array]:
        """Angles about the axis, their rotations, and their gains. The steps are too fine to skip a gear's tooth."""
        rim = min(self._looks.radius / self._fitters[0].pixel_size(hypothesis.poses[0]), pixels)
        count = SWEEP * int(np.clip(np.ceil(2 * np.pi * rim / 1.5 / SWEEP), 2, 5)) * (1 if within > 1 else 3)
        angles = (np.arange(count) - count // 2) * 2 * np.pi / count
        angles = angles[np.abs(angles) <= within + 1e-9]
        spins = np.array([self._looks.spin(angle) for angle in angles])
        return angles, spins, self._gains(hypothesis, spins, pixels)

    def _spin(self, hypothesis: Hypothesis, within: float, pixels: float = 70) -> tuple[Hypothesis, float]:
        """At its likeliest rotation about the axis, and the sigma of that among its neighbours."""
        if self._looks.axis is None:
            return hypothesis, 0.0
        angles, spins, gains = self._sweep(hypothesis, within, pixels)
        gains = gains + self._prior(hypothesis.turn @ spins) + ALIKE_PIXELS * (np.abs(angles) < _SAME)
        if within > 1:
            return self._spin(hypothesis.turned(spins[gains.argmax()]), np.pi / SWEEP, pixels)
        weights = np.exp((gains - gains.max()) / ALIKE_PIXELS)
        mean = np.average(angles, weights=weights)
        sigma = np.sqrt(np.average((angles - mean) ** 2, weights=weights))
        return hypothesis.turned(self._looks.spin(mean)), float(sigma)

    def _leads(
        self, best: Hypothesis, families: list[Hypothesis], misfits: Array
    ) -> tuple[list[tuple[int, Hypothesis]], Array]:
        """Each contender with the number of its family, and its lead over the best."""
        own = [fitter.layers(pose) for fitter, pose in zip(self._fitters, best.poses, strict=True)]
        others, leads, top = [], [], self._gain(best)
        for number, family in enumerate(families):
            for other, gain in self._contenders(family, top):
                near = among(self._shape.solid, other.turn[None], best.turn[None], _NEAR)[0]
                views = zip(self._fitters, other.poses, own, misfits, strict=True)
                others.append((number, other))
                # Neighbours differ by too little in any one pixel, and no refinement favours either.
                leads.append(
                    (gain - top) / misfits.min()
                    if near
                    else sum(lead(e.layers(pose), ours, e.evidence) / misfit for e, pose, ours, misfit in views)
                )
        priors = self._prior(np.array([best.turn, *(each.turn for _, each in others)]))
        return others, np.array(leads) + priors[1:] - priors[0]

    def _contenders(self, family: Hypothesis, top: float) -> list[tuple[Hypothesis, float]]:
        """Its rotations about the axis, but for those that are far behind the `top` gain."""
        if self._looks.axis is None:
            return [(family, self._gain(family))]
        spins = self._shape.alike[0]
        pairs = zip(spins, self._gains(family, spins), strict=True)
        return [(family.turned(spin), gain) for spin, gain in pairs if gain > 0.85 * top - 4 * DECISIVE]
