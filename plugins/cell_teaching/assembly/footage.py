"""The frames of a demonstration, from a video, a folder or a live camera."""

import logging
import time
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from cell import Fault
from cell.files import bad_file, by_number, for_opencv, read_image, require_size, size_of
from cell.interfaces import CameraDriver
from cell.model import Array, Intrinsics

_MOST_A_SECOND = 15
_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp")

log = logging.getLogger("cell")


def frame_size(video: Path | None, folder: Path | None) -> tuple[int, int]:
    return size_of(next(from_video(video, None) if video else from_folder(folder or Path(), None)))


def from_video(path: Path, lens: Intrinsics | None) -> Iterator[Array]:
    if not path.is_file():
        raise bad_file(path, "no such file")
    video, count = cv2.VideoCapture(for_opencv(path.resolve()), cv2.CAP_FFMPEG), 0
    rate, stated = video.get(cv2.CAP_PROP_FPS), video.get(cv2.CAP_PROP_FRAME_COUNT)
    step = max(round(rate / _MOST_A_SECOND), 1) if rate < 500 and stated > 150 else 1
    try:
        while (frame := video.read()[1]) is not None:
            if lens:
                require_size(path, frame, lens)
            if count % step == 0:
                yield cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY)
            count += 1
    finally:
        video.release()
    if not count:
        raise bad_file(path, "not a video that OpenCV can read, or cut off; MP4, AVI and MKV work")
    if count < 0.9 * stated:
        log.warning("%s ends after %d of its %d frames; it may be cut off", path, count, stated)


def from_folder(folder: Path, lens: Intrinsics | None) -> Iterator[Array]:
    """In order of name. A depth camera's frames may lie there too."""
    if not folder.is_dir():
        raise bad_file(folder, "no such folder")
    paths = [path for path in folder.iterdir() if path.suffix.lower() in _SUFFIXES and path.name[0] != "."]
    if not (paths := [path for path in paths if "depth" not in path.name]):
        raise bad_file(folder, f"no images in this folder; expected {', '.join(_SUFFIXES)}")
    for path in sorted(paths, key=by_number):
        image = read_image(path)
        if lens:
            require_size(path, image, lens)
        yield _grey(image)


def from_camera(camera: CameraDriver, seconds: float) -> Iterator[Array]:
    """It records first, so that slow work on one frame loses no other."""
    frames = []
    try:
        camera.capture()
        log.info("recording for %g s: put the parts together, and hold them so until the end", seconds)
        began = time.monotonic()
        while (now := time.monotonic() - began) < seconds:
            frames.append(_grey(camera.capture().color))
            time.sleep(max(now + 1 / _MOST_A_SECOND - (time.monotonic() - began), 0))
    except Fault as fault:
        if not frames:
            raise
        log.warning("%s; going on with %d frames", fault, len(frames))
    finally:
        camera.close()
    return iter(frames)


def _grey(image: Array) -> Array:
    if image.dtype != np.uint8:
        image = cv2.normalize(image.astype(np.float32), None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
    return cv2.cvtColor(image, cv2.COLOR_RGB2GRAY) if image.ndim == 3 else image
