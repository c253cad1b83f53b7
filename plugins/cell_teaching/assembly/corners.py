"""Markers in an image, with their corners to a few hundredths of a pixel.

A marker's distance follows from its size, so a twentieth of a pixel at each edge is a millimetre. OpenCV's
corners are then refined by fitting the whole blurred pattern, with the spread of ink or light as an unknown.
"""

from collections import Counter, deque

import cv2
import numpy as np
from scipy.special import ndtr

from cell.files import Lens
from cell.model import Array
from cell_vision import camera_matrix

_MARGIN = 0.35  # cells of white around the marker that take part
_MOST_PIXELS = 2500
_ROUNDS = 6
_MISFITS = 0.05, 0.16  # of the contrast: always good, and never
_UNUSUAL = 2.5  # times the usual misfit is a marker that is partly covered, or smeared
_MOST_SHIFT = 2.5


class MarkerFinder:
    def __init__(self, dictionary: str, lens: Lens | None = None) -> None:
        self._dictionary = cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, dictionary))
        settings = cv2.aruco.DetectorParameters()
        settings.minMarkerPerimeterRate = 0.02
        # Else the outline of a small face hides the marker on it.
        settings.minMarkerDistanceRate, settings.perspectiveRemovePixelPerCell = 0.03, 6
        self._detector, self._lens = cv2.aruco.ArucoDetector(self._dictionary, settings), lens
        self.twice = Counter[int]()  # frames in which an id was at two places
        self.others: set[int] = set()
        self._misfits = deque[float](maxlen=100)

    def find(self, grey: Array, wanted: set[int] | None = None) -> dict[int, Array]:
        """Corners by id, as a lens without distortion would show them."""
        corners, ids, _ = self._detector.detectMarkers(grey)
        fits = []
        for rough, number in zip(corners, [] if ids is None else ids.ravel().tolist(), strict=True):
            if wanted is not None and number not in wanted:
                self.others.add(number)
            elif fit := self._refined(grey, rough.reshape(4, 2), number):
                fits.append((number, *fit))
                self._misfits.append(fit[1])
        found: dict[int, list[Array]] = {}
        for number, fine, misfit in fits:
            if misfit < max(_MISFITS[0], _UNUSUAL * float(np.median(self._misfits))):
                same = found.setdefault(number, [])
                same += [fine] * all(np.abs(fine - each).max() > 2 * _MOST_SHIFT for each in same)
        self.twice.update(number for number, places in found.items() if len(places) > 1)
        return {number: places[0] for number, places in found.items() if len(places) == 1}

    def _refined(self, grey: Array, rough: Array, number: int) -> tuple[Array, float] | None:
        cells = self._dictionary.markerSize + 2
        black = cv2.aruco.generateImageMarker(self._dictionary, number, cells) == 0
        square = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], np.float32) * cells
        pixels = _pixels_on(rough, square, grey.shape)
        values, start = grey[pixels[:, 1], pixels[:, 0]].astype(float), self._straightened(rough)
        middle, size = start.mean(axis=0), np.linalg.norm(start - np.roll(start, 1, axis=0), axis=1).mean()
        points = np.column_stack([(self._straightened(pixels) - middle) / size, np.ones(len(pixels))])
        to_cells = cv2.getPerspectiveTransform(((start - middle) / size).astype(np.float32), square)
        misfit = _fit(to_cells, points, values, black, size)
        if not misfit < _MISFITS[1]:
            return None
        fine = cv2.perspectiveTransform(square[None].astype(float), np.linalg.inv(to_cells))[0] * size + middle
        return (fine, misfit) if np.abs(fine - start).max() < _MOST_SHIFT + 0.02 * size else None

    def _straightened(self, pixels: Array) -> Array:
        if self._lens is None or not self._lens.distortion.any():
            return pixels.astype(float)
        matrix = camera_matrix(self._lens.intrinsics)
        return cv2.undistortPoints(pixels[:, None].astype(float), matrix, self._lens.distortion, P=matrix).reshape(
            -1, 2
        )


def _pixels_on(rough: Array, square: Array, shape: tuple[int, ...]) -> Array:
    wider = square + _MARGIN * np.sign(square - 0.5)
    outline = cv2.perspectiveTransform(wider[None], cv2.getPerspectiveTransform(square, rough))[0]
    mask = cv2.fillConvexPoly(np.zeros(shape, np.uint8), (16 * outline).round().astype(np.int32), 1, shift=4)
    pixels = cv2.findNonZero(mask).reshape(-1, 2)
    return pixels[np.random.default_rng(0).permutation(len(pixels))[: 4 * _MOST_PIXELS]]


def _fit(to_cells: Array, points: Array, values: Array, black: Array, size: float) -> float:
    """Gauss-Newton on the homography, in place, and on the blur. Returns what is left, over the contrast."""
    blur, edges, ink = 1.0, np.arange(len(black) + 1), black.astype(float)
    for _ in range(_ROUNDS):
        scaled = points @ to_cells.T
        cells = scaled[:, :2] / scaled[:, 2:]
        # How many cells a pixel spans, across the edges of each kind.
        widths = np.linalg.norm(to_cells[:2, :2] - np.outer(cells.mean(axis=0), to_cells[2, :2]), axis=1) / size
        steps = (cells[..., None] - edges) / (blur * widths)[:, None]
        bells = np.exp(-0.5 * steps**2) / np.sqrt(2 * np.pi)
        cover, slope, spread = (
            -np.diff(each) for each in (ndtr(steps), bells / (blur * widths)[:, None], -bells * steps / blur)
        )

        def mixed(across: Array, down: Array) -> Array:
            return ((down[:, 1] @ ink) * across[:, 0]).sum(axis=1)

        dark, along_u, along_v = mixed(cover, cover), mixed(slope, cover), mixed(cover, slope)
        light = np.column_stack([points, dark[:, None] * points, dark * (1 - dark)])
        weights = np.linalg.lstsq(light, values)[0]
        gain = points @ weights[3:6] + weights[6] * (1 - 2 * dark)
        u, v = (gain * each / scaled[:, 2] for each in (along_u, along_v))
        moves = [
            u[:, None] * points,
            v[:, None] * points,
            -(u * cells[:, 0] + v * cells[:, 1])[:, None] * points[:, :2],
        ]
        rates = np.column_stack([*moves, gain * (mixed(spread, cover) + mixed(cover, spread)), light])
        errors = values - light @ weights
        step = np.linalg.lstsq(rates.T @ rates, rates.T @ errors)[0]
        to_cells.flat[:8] += step[:8]
        blur = float(np.clip(blur + step[8], max(0.3, blur / 2), 4))
    return float(errors.std() / max(-weights[5], 1e-9))
