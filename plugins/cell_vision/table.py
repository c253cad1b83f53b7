"""The plane that parts lie on, found in a depth image, and the camera's noise as it shows on that plane.

A plane is linear in inverse depth, and a stereo camera's noise is even there, so all is fitted in it.
"""

from dataclasses import dataclass

import numpy as np

from cell.model import Array, Intrinsics, Pose, invert, make_pose
from cell.model.pose import frame_with_z

_TILE = 8
_TRIES = 200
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
        rows, columns = (side // _TILE for side in depth.shape)
        squares = depth[: rows * _TILE, : columns * _TILE].reshape(rows, _TILE, columns, _TILE).swapaxes(1, 2)
        blocks = squares.reshape(rows * columns, _TILE**2)
        full = np.flatnonzero(np.count_nonzero(blocks, axis=1) > 0.6 * _TILE**2)
        valid = blocks[full] > 0
        self.pixels = np.where(valid, 1 / np.where(valid, blocks[full], 1), 0)
        v, u = (each.ravel() for each in np.mgrid[:_TILE, :_TILE])
        self.offsets = np.column_stack([u / intrinsics.fx, v / intrinsics.fy, 0 * u])
        row, column = np.divmod(full, columns)
        x, y = (column * _TILE - intrinsics.cx) / intrinsics.fx, (row * _TILE - intrinsics.cy) / intrinsics.fy
        self.corners, counts = np.column_stack([x, y, np.ones(len(x))]), valid.sum(axis=1)
        self.rays, self.inverse = (
            self.corners + valid @ self.offsets / counts[:, None],
            self.pixels.sum(axis=1) / counts,
        )

    @property
    def points(self) -> Array:
        return self.rays / self.inverse[:, None]


def find_table(tiles: Tiles, among: Array | None = None) -> Table | None:
    """The plane that most tiles lie on, or most of those in the mask `among`. None where there is none."""
    chosen = np.arange(len(tiles.rays)) if among is None else np.flatnonzero(among)
    if len(chosen) < 20:
        return None
    rays, inverse, random = tiles.rays[chosen], tiles.inverse[chosen], np.random.default_rng(0)
    some = random.permutation(len(chosen))[:800]
    # Two tiles are drawn from near the first, which makes three on one plane likely even in clutter.
    first = random.choice(some, _TRIES)
    spots = (rays[:, 0] + 1j * rays[:, 1]).astype(np.complex64)
    apart = np.abs(spots[first, None] - spots[some]) * random.uniform(0.15, 1, (_TRIES, len(some)))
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
            best = support, plane, chosen[on]
        if support > 0.6:  # no other plane can have more
            break
    if best is None:
        return None
    _, plane, on = best
    valid = tiles.pixels[on] > 0
    residuals = (tiles.pixels[on] - (tiles.corners[on] @ plane)[:, None] - tiles.offsets @ plane)[valid]
    noise = float(np.sqrt(np.mean(np.minimum(residuals**2, 16 * np.mean(residuals**2)))))
    patches = float(np.var(tiles.inverse[on] - tiles.rays[on] @ plane))
    # Neighbouring pixels err alike, so noise alone leaves about a tenth of its variance in a tile's mean.
    return Table(plane, noise, float(np.sqrt(max(patches - 0.1 * noise**2, 0))))
