"""Taking a depth camera's ripple out of an image, as far as the bare table shows it."""

from dataclasses import replace

import cv2
import numpy as np

from cell_vision.view import View

_TILE = 8
_BLURS = (1.2, 1.0), (3.0, 0.03)  # sigma in tiles, and weight: the wider one reaches under objects
_BARE = 2.5, 1.5  # sigmas from the plane, and then from the first estimate


def is_rippled(view: View) -> bool:
    """Whether errors that persist are much of all, as in the mean of several frames."""
    return view.table is not None and 0.4 * view.table.noise < view.table.waviness < view.table.noise


def flattened(view: View, waviness_left: float = 1.0) -> View:
    """Under a large object the ripple stays, so by default the tolerances do too."""
    assert view.table is not None
    size, table = view.depth.shape[::-1], view.table
    heights = np.where(view.valid, view.table_depth - view.depth, 0).astype(np.float32)
    smooth, field = cv2.blur(heights, (3, 3)), np.zeros_like(heights)
    for sigmas in _BARE:
        taken = (np.abs(smooth - field) > sigmas * view.noise) & view.valid
        bare = (view.valid & (cv2.dilate(taken.astype(np.uint8), np.ones((5, 5), np.uint8)) == 0)).astype(np.float32)
        tiles = cv2.resize(np.dstack([heights * bare, bare]), None, None, 1 / _TILE, 1 / _TILE, cv2.INTER_AREA)
        sums = np.sum([weight * cv2.GaussianBlur(tiles, (0, 0), sigma) for sigma, weight in _BLURS], axis=0)
        field = cv2.resize(sums[..., 0] / (sums[..., 1] + 2e-3), size)
    noise = max(float(np.sqrt(table.noise**2 - table.waviness**2)), 0.6 * table.noise)
    table = replace(table, noise=noise, waviness=waviness_left * table.waviness)
    return View(np.where(view.valid, view.depth + field, 0), view.intrinsics, table)
