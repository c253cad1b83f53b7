"""The plane that parts lie on, found in a depth image, and the camera's noise as it shows on that plane.

A plane is linear in inverse depth, and a stereo camera's noise is even there, so all is fitted in it.
"""

from dataclasses import dataclass

import numpy as np

from cell.model import Array, Intrinsics, Pose, frame_with_z, invert, make_pose
from cell_motion import njit

_TILE = 8
_TRIES = 12, 200  # few do where one plane is most of the view
_MOST = 0.6
_LEAST_SHARE = 0.08
_SETTLED = 2e-5
_FLAT = 1.5e-3  # of the range: what a table's own unevenness may be


@dataclass(frozen=True)
class Table:
    """`plane @ ray` is one over its depth. At depth z a pixel errs by `noise` z², and a patch by `waviness` z²."""

    plane: Array
    noise: float
    waviness: float

    @property
    def up(self) -> Array:
        return -self.plane / np.linalg.norm(self.plane)

    @property
    def table_in_camera(self) -> Pose:
        return make_pose(self.plane / (self.plane @ self.plane), frame_with_z(self.up))

    @property
    def camera_in_table(self) -> Pose:
        return invert(self.table_in_camera)


class Tiles:
    """The image in small squares, in whose means even a thin sheet stands clear of the noise."""

    def __init__(self, depth: Array, intrinsics: Intrinsics) -> None:
        self._depth = np.ascontiguousarray(depth, np.float32)
        self._lens = np.array([intrinsics.fx, intrinsics.fy, intrinsics.cx, intrinsics.cy])
        means = _means(self._depth, self._lens)
        self._corners, self.inverse = means[:, :2].astype(np.int64), means[:, 4]
        self.rays = np.column_stack([means[:, 2:4], np.ones(len(means))])

    def noise(self, chosen: Array, plane: Array) -> float:
        """Of the pixels of some tiles about a plane, in inverse depth."""
        squares = _squared_residuals(self._depth, self._lens, self._corners[chosen], plane)
        return float(np.sqrt(np.mean(np.minimum(squares, 16 * np.mean(squares)))))

    @property
    def points(self) -> Array:
        return self.rays / self.inverse[:, None]


def find_table(tiles: Tiles, among: Array | None = None) -> Table | None:
    """The plane that most tiles lie on, or most of those in the mask `among`. None where there is none."""
    chosen = np.arange(len(tiles.rays)) if among is None else np.flatnonzero(among)
    if len(chosen) < 20:
        return None
    for tries in _TRIES:
        if (best := _best_plane(tiles.rays[chosen], tiles.inverse[chosen], tries)) and best[0] > _MOST:
            break
    if best is None:
        return None
    plane, on = best[1], chosen[best[2]]
    noise, patches = tiles.noise(on, plane), float(np.var(tiles.inverse[on] - tiles.rays[on] @ plane))
    # Neighbouring pixels err alike, so noise alone leaves about a tenth of its variance in a tile's mean.
    return Table(plane, noise, float(np.sqrt(max(patches - 0.1 * noise**2, 0))))


def _best_plane(rays: Array, inverse: Array, tries: int) -> tuple[float, Array, Array] | None:
    """The share of the tiles that support it, the plane, and the mask of those on it."""
    random = np.random.default_rng(0)
    some = random.permutation(len(rays))[:800]
    # Two tiles are drawn from near the first, which makes three on one plane likely even in clutter.
    first = random.choice(some, tries)
    spots = (rays[:, 0] + 1j * rays[:, 1]).astype(np.complex64)
    apart = np.abs(spots[first, None] - spots[some]) * random.uniform(0.15, 1, (tries, len(some)))
    triples = np.column_stack([first, some[np.argpartition(np.where(apart > 0.03, apart, 9), 2, axis=1)[:, :2]]])
    planes = (np.linalg.pinv(rays[triples]) @ inverse[triples, None])[..., 0]
    errors = np.abs(planes @ rays[some].T / inverse[some] - 1)
    # A camera is aimed at its table, so the middle of the image counts most; the floor may fill more of it.
    offsets = (rays[:, :2] - rays[:, :2].mean(axis=0)) / rays[:, :2].std(axis=0).clip(1e-6)
    weights = np.exp(-(offsets**2).sum(axis=1) / 2)
    best, weights = None, weights / weights.sum()
    for plane in planes[np.argsort(-((errors < 2 * _FLAT) @ weights[some]), kind="stable")[:5]]:
        band = 2 * _FLAT
        for _ in range(6):
            errors = np.abs(rays @ plane / inverse - 1)
            if (on := errors < band).sum() < 10:
                break
            weighed, before = rays.T * on, (plane, band)
            plane = np.linalg.solve(weighed @ rays + 1e-12 * np.eye(3), weighed @ inverse)
            band = float(np.clip(4.5 * np.median(errors[on]), 1e-5, 4 * _FLAT))
            if np.abs(plane - before[0]).max() < _SETTLED and abs(band - before[1]) < 0.02 * band:
                break
        if (support := weights @ (errors < 2 * _FLAT)) > (best[0] if best else _LEAST_SHARE) and on.sum() >= 10:
            best = support, plane, on
        if support > _MOST:  # no other plane can have more
            break
    return best


@njit(cache=True, fastmath=True, nogil=True)
def _means(depth: Array, lens: Array) -> Array:
    """For each tile that mostly has depth: its first row and column, its mean ray's x and y, its mean inverse depth."""
    found, tiles = np.empty((depth.size // _TILE**2, 5)), 0
    for top in range(0, depth.shape[0] - _TILE + 1, _TILE):
        for left in range(0, depth.shape[1] - _TILE + 1, _TILE):
            count, u, v, inverse = 0, 0, 0, 0.0
            for row in range(top, top + _TILE):
                for column in range(left, left + _TILE):
                    if depth[row, column] > 0:
                        count, u, v, inverse = count + 1, u + column, v + row, inverse + 1 / depth[row, column]
            if count > 0.6 * _TILE**2:
                found[tiles, 0], found[tiles, 1], found[tiles, 4] = top, left, inverse / count
                found[tiles, 2], found[tiles, 3] = (u / count - lens[2]) / lens[0], (v / count - lens[3]) / lens[1]
                tiles += 1
    return found[:tiles]


@njit(cache=True, fastmath=True, nogil=True)
def _squared_residuals(depth: Array, lens: Array, corners: Array, plane: Array) -> Array:
    squares, count = np.empty(len(corners) * _TILE**2, np.float32), 0
    for tile in range(len(corners)):
        for row in range(corners[tile, 0], corners[tile, 0] + _TILE):
            in_row = plane[1] * (row - lens[3]) / lens[1] + plane[2]
            for column in range(corners[tile, 1], corners[tile, 1] + _TILE):
                if depth[row, column] > 0:
                    squares[count] = (1 / depth[row, column] - plane[0] / lens[0] * (column - lens[2]) - in_row) ** 2
                    count += 1
    return squares[:count]
