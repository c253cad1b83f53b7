"""Photos and depth images, as real cameras' tools write them."""

import io
import logging
import re
from pathlib import Path

import numpy as np

from cell.files import limits
from cell.files.storage import bad_file, read_bytes
from cell.model import Array, Intrinsics

NEAREST, FURTHEST = 0.07, 4.0  # the typical range of any camera that can place a part
DEPTH_SUFFIXES = (".png", ".tif", ".tiff", ".pgm", ".pfm", ".npy", ".npz")
_MOST_PIXELS = 8192 * 4096
_RAW_DEPTH = "the camera's raw depth as a 16-bit PNG of one channel, or as floats in a TIFF, PFM or .npy file"

log = logging.getLogger("cell")


def read_image(path: Path, upright: bool = False) -> Array:
    """Grey or RGB. The rows are the sensor's, unless `upright` rotates them as a viewer would."""
    return _decoded(path, read_bytes(path, limits.MESH_BYTES), "a PNG, JPEG or TIFF file", upright)


def _decoded(path: Path, data: bytes, wanted: str, upright: bool = False) -> Array:
    from PIL import Image, ImageOps, UnidentifiedImageError

    try:
        with Image.open(io.BytesIO(data)) as stored:
            _check_pixels(path, stored.width * stored.height)
            image = ImageOps.exif_transpose(stored) if upright else stored
            return np.array(image if image.mode[0] in "IF" or image.mode == "L" else image.convert("RGB"))
    except UnidentifiedImageError:
        if data.startswith((b"II*\0", b"MM\0*")) and (doubles := _tiff_by_opencv(data)) is not None:
            return doubles
        found = "OpenEXR is not read" if data.startswith(b"v/1\x01") else "not an image"
        raise bad_file(path, f"{found}; expected {wanted}") from None
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise bad_file(path, f"the image is truncated or damaged ({error})") from None


def _tiff_by_opencv(data: bytes) -> Array | None:
    """Pillow reads no 64-bit floats, which is what NumPy's users save."""
    import cv2

    try:
        image = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    except cv2.error:
        return None
    return image if image is not None and image.ndim == 2 and image.size <= _MOST_PIXELS else None


def _check_pixels(path: Path, count: int) -> None:
    if count > _MOST_PIXELS:
        raise bad_file(path, f"the image is too large: the limit is {_MOST_PIXELS:,} pixels")


def _array(path: Path, data: bytes) -> Array:
    try:
        stored = np.load(io.BytesIO(data), allow_pickle=False)
        if not isinstance(stored, np.ndarray):
            if sum(each.file_size for each in stored.zip.infolist()) > limits.MESH_BYTES:
                raise ValueError(f"the limit is {limits.MESH_BYTES >> 20} MB unpacked")
            if len(stored.files) != 1 and "depth" not in stored.files:
                raise ValueError(f"expected one array, or one named depth; found {', '.join(stored.files)}")
            stored = stored["depth" if "depth" in stored.files else stored.files[0]]
    except Exception as error:  # a damaged file can trip a parser anywhere
        raise bad_file(path, f"not a NumPy file of depths ({error})") from None
    if (image := np.squeeze(stored)).ndim != 2 or image.dtype.kind not in "uif":
        raise bad_file(path, f"expected one number a pixel, found {stored.dtype} of the shape {stored.shape}")
    _check_pixels(path, image.size)
    return image


def read_depth(path: Path) -> Array:
    """The file's own counts or floats, with 0 where the depth is unknown."""
    data = read_bytes(path, limits.MESH_BYTES)
    image = _array(path, data) if data.startswith((b"\x93NUMPY", b"PK\x03\x04")) else _decoded(path, data, _RAW_DEPTH)
    if image.ndim == 3 or image.dtype.itemsize == 1:
        kind = "a colour image" if image.ndim == 3 else "an 8-bit image"
        cause = "likely a picture made for viewing, in which the depth is lost"
        raise bad_file(path, f"this is {kind}, {cause}; save {_RAW_DEPTH}")
    if (pgm := re.match(rb"P[25](?:(?:\s|#[^\n]*\n)+(\d+)){3}", data[:1024])) and int(pgm[1]) < 65535:
        image = np.rint(image * (int(pgm[1]) / 65535)).astype(np.uint16)  # Pillow stretches it to the full range
    if not (valid := (image > 0) & (image.astype(float) < 1e9) & (image.astype(float) != 65535)).any():
        cause = "the camera may be covered or nearer than its least range, or metres were rounded to whole numbers"
        raise bad_file(path, f"every pixel is zero, which means no depth: {cause}")
    return np.where(valid, image, 0).astype(np.float32 if image.dtype.kind == "f" else np.uint32)


def scale_of_floats(path: Path, depth: Array, count: float) -> float:
    """Metres per unit, told by the scene's range. `count` is the length of the camera's count, or 0."""
    typical = float(np.median(depth[depth > 0]))
    if typical < FURTHEST:
        return 1.0
    fitting = [each for each in (count, 1e-3) if NEAREST < typical * each < FURTHEST]
    if len(fitting) == 2 and not np.isclose(count, 1e-3) and (depth % 1).any():
        both = f"millimetres or counts of {count * 1000:g} mm"
        raise bad_file(path, f"its floats could be {both}; save metres, or give --depth-scale")
    scale = next(iter(fitting), count or 1e-3)
    log.info("%s has no unit; by its range, 1 is taken as %g mm", path.name, scale * 1000)
    return scale


def read_depth_counts(path: Path, lens: Intrinsics) -> Array:
    """As a camera of these intrinsics gives them."""
    require_size(path, depth := read_depth(path), lens)
    if depth.dtype.kind == "f":
        depth = np.rint(depth * (scale_of_floats(path, depth, lens.depth_scale) / lens.depth_scale))
    if np.median(depth[depth > 0] if depth.any() else 65535) >= 65535:
        raise bad_file(path, f"the scene is beyond 16 bits at a depth_scale of {lens.depth_scale:g} m; correct that")
    return np.where(depth < 65535, depth, 0).astype(np.uint16)


def size_of(image: Array) -> tuple[int, int]:
    return image.shape[1], image.shape[0]


def require_size(path: Path, image: Array, lens: Intrinsics) -> None:
    if image.shape[:2] != (lens.height, lens.width):
        sizes = (
            f"the image is {image.shape[1]} x {image.shape[0]}, and the intrinsics are for {lens.width} x {lens.height}"
        )
        raise bad_file(path, f"{sizes}; they are likely of another resolution or stream, such as colour for depth")


def by_number(path: Path) -> str:
    """A key that sorts frame 9 before frame 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name)
