"""The work area, the bins and the place for products, each where the arms work best."""

from itertools import product

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from cell.model import BIN_WALL, Array, Place, Shape, make_pose
from cell_commissioning.survey import TABLE_THICKNESS, Stand, Survey, together

# Sizes for an arm that reaches as far as a UR3e with its gripper. A longer arm gets little more: parts do not grow.
_USUAL_REACH, _MOST_SCALE = 0.7, 1.15
_AREA, _DONE, _BIN, _ASIDE = (0.26, 0.30), (0.09, 0.26), (0.22, 0.15), (0.22, 0.13)
_BIN_DEPTH = 0.035
_BETWEEN = 0.02
_BORDER = 0.15
_CELLS = 20  # along the reach
_SMALLER = (1.0, 0.85, 0.7, 0.55)
_GOOD = 0.25  # at every spot of a place, as a share of the best spot's score


class _Map:
    """Scores on a grid, and the rectangles that are taken."""

    def __init__(self, survey: Survey, stand: Stand) -> None:
        self._step = step = survey.reach / _CELLS
        sideways = survey.reach + float(np.ptp(survey.shoulders, axis=0).max()) / 2
        self._xs = np.arange(max(stand.edge, -0.3 * survey.reach), survey.reach + step, step)
        self._ys = np.arange(-(count := int(sideways / step)), count + 1) * step
        self.spots = np.array(list(product(self._xs, self._ys)))
        self._edge, self._inner = stand.edge, survey.inner_radius(stand) + _BETWEEN
        self._taken: list[tuple[Array, Array]] = []

    def take(self, scores: Array, sizes: list[Array], near: Array | None) -> tuple[Array, Array] | None:
        """The middle and size of the best free rectangle; with no place to be `near`, on the middle line."""
        grid = RegularGridInterpolator(
            (self._xs, self._ys), scores.reshape(len(self._xs), -1), bounds_error=False, fill_value=0
        )
        ys = np.arange(self._ys[0], self._ys[-1], 0.01) if near is not None else [0.0]
        middles = np.array(list(product(np.arange(self._xs[0], self._xs[-1], 0.01), ys))).round(2)
        shares = np.array(list(product(np.linspace(-0.5, 0.5, 5), repeat=2)))
        for least in (_GOOD, 1e-9):
            for share in _SMALLER:
                best: tuple[float, tuple[Array, Array] | None] = (-np.inf, None)
                for size in (np.round(each * share, 2) for each in sizes):
                    free = middles[self._is_free(middles, size)]
                    found = grid(free[:, None] + shares * size) / max(scores.max(), 1e-9)
                    worth = found.mean(axis=1) + found.min(axis=1)
                    if near is not None:  # the left wins a tie
                        worth -= np.linalg.norm(free - near, axis=1) / (self._step * _CELLS) - 1e-3 * free[:, 1]
                    worth[found.min(axis=1) < least] = -np.inf
                    if len(free) and worth.max() > best[0]:
                        best = worth.max(), (free[worth.argmax()], size)
                if best[1]:
                    self._taken.append(best[1])
                    return best[1]
        return None

    def _is_free(self, middles: Array, size: Array) -> Array:
        free = np.linalg.norm(np.maximum(np.abs(middles) - size / 2, 0), axis=1) > self._inner
        free &= middles[:, 0] - size[0] / 2 >= self._edge + _BETWEEN
        for middle, other in self._taken:
            free &= (np.abs(middles - middle) >= (size + other) / 2 + _BETWEEN - 1e-9).any(axis=1)
        return free


def choose_places(survey: Survey, stand: Stand) -> dict[str, Place]:
    """Those that the shipped trees name. One that finds no room is left out, with all after it."""
    found, scale = _Map(survey, stand), min(survey.reach / _USUAL_REACH, _MOST_SCALE)
    on_table, in_bin = (survey.scores(stand, found.spots, in_bin=each) for each in (False, True))
    if not (area := found.take(together(on_table), [np.multiply(_AREA, scale)], None)):
        return {}
    places = {"table": Place("table", "area", make_pose((*area[0], 0)), area[1])}
    for name, size in (("bin", _BIN), ("done", _DONE), ("aside", _ASIDE)):
        sizes = [np.multiply(each, min(scale, 1)) for each in (size, size[::-1])]
        if not (spot := found.take(in_bin.max(axis=0), sizes, area[0])):
            break
        if name == "done":
            places[name] = Place(name, "area", make_pose((*spot[0], 0)), spot[1])
        else:
            places[name] = Place(name, "bin", make_pose((*spot[0], BIN_WALL)), np.r_[spot[1], _BIN_DEPTH])
    return places


def table_under(places: dict[str, Place], stand: Stand) -> Shape:
    corners = [p.place_in_world[:2, 3] + side * p.size[:2] / 2 for p in places.values() for side in (1, -1)]
    corners += [np.full(2, side * 0.1) for side in (1, -1) if stand.edge == -np.inf]
    low, high = np.min(corners, axis=0) - _BORDER, np.max(corners, axis=0) + _BORDER
    low, high = np.array([max(low[0], stand.edge), low[1]]).round(2), high.round(2)
    return Shape("box", np.r_[high - low, TABLE_THICKNESS], make_pose((*(low + high) / 2, -TABLE_THICKNESS / 2)))
