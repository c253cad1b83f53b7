"""A flat, textured object's pose from a photo of it: features, a homography, and the plane in the depth image."""

import zlib
from typing import NamedTuple

import cv2
import numpy as np

from cell import TaskFailure
from cell.geometry import Recent
from cell.model import Array, CellConfig, Detection, Frame, Part, Picture, Scene, make_pose, unit
from cell_teaching.objects.color_frame import Seen, seen_in
from cell_vision.interface import PhotoDetector

_RATIO = 0.8
_PIXELS = 3.0
_FEWEST = 12
_LEAST_SPREAD = 0.08  # of the photo, that the matches must span
_SIZE_ERROR = 0.08
_OFF_THE_PLANE = 5e-3

_references: Recent[tuple[Array, Array]] = Recent(8)


class Match(NamedTuple):
    """`homography` takes the photo's pixels to the image's. `points` are the photo's features that bear it out."""

    homography: Array
    points: Array


class Detector(PhotoDetector):
    def __init__(self, config: CellConfig) -> None:
        self._config = config

    def detect(self, scene: Scene, camera: str, frame: Frame, part: Part) -> Detection:
        assert part.photo
        return find_flat(part.name, part.photo, seen_in(self._config, scene, camera, frame))


def match_photo(photo: Array, image: Array) -> Match | None:
    photo, image = (cv2.cvtColor(each, cv2.COLOR_RGB2GRAY) if each.ndim == 3 else each for each in (photo, image))
    if not (
        rough := _match(
            _references.get((photo.shape, zlib.crc32(photo.tobytes())), lambda: _features(photo)),
            _features(image),
            photo,
        )
    ):
        return None
    # Seen as the photo was taken, many more features match, and none is shifted by the slant.
    scale = min(1.5 * np.sqrt(cv2.contourArea(_mapped(rough.homography, _outline(photo))) / photo.size), 1.0)
    small = cv2.resize(photo, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    shrink = np.array([[scale, 0, (scale - 1) / 2], [0, scale, (scale - 1) / 2], [0, 0, 1]])
    back = rough.homography @ np.linalg.inv(shrink)
    squared = cv2.warpPerspective(image, back, small.shape[::-1], flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
    fine = _match(_features(small), _features(squared), small)
    return fine and Match(back @ fine.homography @ shrink, _mapped(np.linalg.inv(shrink), fine.points))


def find_flat(name: str, photo: Picture, seen: Seen) -> Detection:
    if not (match := match_photo(photo.image, seen.color)):
        raise TaskFailure(f"'{name}' was not found: fewer than {_FEWEST} features of its photo agree on a place")
    pixels = _mapped(match.homography, match.points).astype(float)
    if (plane := _plane(seen, pixels)) is None:
        raise TaskFailure(f"'{name}' is seen, but the depth there is missing or not flat")
    found = (rays := seen.rays(pixels)) / (rays @ plane)[:, None]
    flat = ((match.points + 0.5) / photo.image.shape[1::-1] - 0.5) * photo.size * (1, -1)
    own, theirs = np.column_stack([flat - flat.mean(axis=0), np.zeros(len(flat))]), found - found.mean(axis=0)
    if abs((scale := np.linalg.norm(theirs) / np.linalg.norm(own)) - 1) > _SIZE_ERROR:
        sizes = f"{scale * photo.size[0] * 1000:.0f} mm wide, and its file says {photo.size[0] * 1000:.0f} mm"
        raise TaskFailure(f"what looks like '{name}' is {sizes}")
    x, y = np.linalg.svd(theirs.T @ own[:, :2], full_matrices=False)[::2]
    axes = np.column_stack([x @ y, -unit(plane)])
    pose = make_pose(found.mean(axis=0) - axes[:, :2] @ flat.mean(axis=0), axes)
    return Detection(seen.camera_in_world @ pose, float(1 - abs(scale - 1)))


def _features(image: Array) -> tuple[Array, Array]:
    points, descriptors = cv2.SIFT_create(3000, enable_precise_upscale=True).detectAndCompute(image, None)
    return np.array([each.pt for each in points], np.float32), descriptors


def _match(own: tuple[Array, Array], theirs: tuple[Array, Array], photo: Array) -> Match | None:
    if min(len(own[0]), len(theirs[0])) < _FEWEST:
        return None
    pairs = cv2.BFMatcher().knnMatch(own[1], theirs[1], 2)
    good = [np.r_[own[0][a.queryIdx], theirs[0][a.trainIdx]] for a, b in pairs if a.distance < _RATIO * b.distance]
    if len(rows := np.unique(np.reshape(good, (-1, 4)), axis=0)) < _FEWEST:
        return None
    homography, inliers = cv2.findHomography(rows[:, :2], rows[:, 2:], cv2.USAC_MAGSAC, _PIXELS, maxIters=5000)
    if homography is None or len(np.unique((rows := rows[inliers.ravel() > 0])[:, 2:], axis=0)) < _FEWEST:
        return None
    outline = _mapped(homography, _outline(photo))
    # A mirrored or folded outline is no view of a flat thing.
    sound = cv2.isContourConvex(outline) and cv2.contourArea(outline, oriented=True) > 30**2
    spread = cv2.contourArea(cv2.convexHull(np.ascontiguousarray(rows[:, :2]))) > _LEAST_SPREAD * photo.size
    return Match(homography, rows[:, :2]) if sound and spread else None


def _plane(seen: Seen, pixels: Array) -> Array | None:
    """The vector whose product with every point of the face is 1. A thumb on the face is left out."""
    mask = cv2.fillConvexPoly(np.zeros(seen.depth.shape, np.uint8), cv2.convexHull(pixels.astype(np.int32)), 1)
    rows, columns = np.nonzero((mask > 0) & (seen.depth > 0))
    if len(rows) < max(0.3 * mask.sum(), 50):
        return None
    rays, depths = seen.rays(np.column_stack([columns, rows])), seen.depth[rows, columns]
    near = np.ones(len(rows), bool)
    for _ in range(5):
        plane = np.linalg.lstsq(rays[near], 1 / depths[near])[0]
        errors = np.abs(1 / (rays @ plane) - depths)
        near = errors < 3.5 * np.median(errors) + 2e-4
    return plane if np.mean(errors < _OFF_THE_PLANE) > 0.6 else None


def _outline(photo: Array) -> Array:
    return np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * photo.shape[::-1]


def _mapped(homography: Array, points: Array) -> Array:
    return cv2.perspectiveTransform(points[None].astype(np.float32), homography)[0]
