"""Camera files and depth images, as real cameras' tools write them."""

import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cell.errors import Problem
from cell.files import document, limits
from cell.files import readers as r
from cell.files.document import Value
from cell.files.readers import Field
from cell.files.storage import bad_file, read_bytes
from cell.files.text import decode
from cell.model import Array, Intrinsics

_MATRICES = ("camera_matrix", "cameraMatrix", "K", "k")
_DISTORTIONS = ("distortion", "distortion_coefficients", "dist_coeffs", "distCoeffs", "D", "d")
_NUMBERS = r.vector(r.quantity("number", -1e6, 1e6), None)
_PIXELS = r.quantity("number", 1, 1e5)
_SIDE = r.whole(16, 8192)
_MOST_PIXELS = 8192 * 4096
_INTRINSICS = {name: Field(r.whole(16, 4096), "In pixels.") for name in ("width", "height")}
_INTRINSICS |= {name: Field(_PIXELS, "In pixels.") for name in ("fx", "fy", "cx", "cy")}
_INTRINSICS["depth_scale"] = Field(r.quantity("length", 1e-5, 0.01), "The length of one depth count.")


def _distortion(numbers: Array, value: Value) -> list[float]:
    if len(numbers) not in (0, 4, 5):
        raise value.expected("k1, k2, p1, p2 and perhaps k3")
    return numbers.tolist()


CAMERA_FIELDS = {
    "pose": Field(r.POSE, "Of the optical frame: x right, y down, z forward."),
    "intrinsics": Field(r.record(_INTRINSICS), "Of the depth image, and the colour image aligned with it."),
    "distortion": Field(_NUMBERS.then(_distortion), "OpenCV's k1, k2, p1, p2 and k3.", []),
}


class Lens(NamedTuple):
    """`distortion` is in OpenCV's order. A `depth_scale` of 0 means that the file states none."""

    intrinsics: Intrinsics
    distortion: Array


def read_lens(path: Path) -> Lens:
    """The project's own JSON, OpenCV's YAML, or a ROS camera_info as its calibrator or `topic echo` writes it."""
    problems: list[Problem] = []
    text = decode(read_bytes(path, limits.TEXT_BYTES))
    text = re.sub(r"(?m)^%YAML.*|^---\s*$|!!opencv-matrix", lambda found: "\n" * found[0].count("\n"), text)
    root = document.parse(text.expandtabs(1), str(path), problems)
    if not isinstance(root.data, dict):
        raise root.expected("a camera file: width, height, fx, fy, cx, cy and depth_scale, or OpenCV's or ROS's YAML")

    def entry(*names: str) -> Value | None:
        return next((root.data[name] for name in names if name in root.data), None)

    def required(reader: r.Reader, *names: str) -> float:
        with r.collecting(problems, f"{names[0]}: "):
            if (value := entry(*names)) is None:
                raise root.error("missing; a camera file holds width, height, fx, fy, cx, cy and depth_scale")
            return reader.read(value)
        return 1

    size = int(required(_SIDE, "width", "image_width")), int(required(_SIDE, "height", "image_height"))
    if matrix := entry(*_MATRICES):
        numbers = _matrix(matrix)
        if len(numbers) != 9 or numbers[0] <= 0 or numbers[4] <= 0 or numbers[[3, 6, 7]].any():
            raise matrix.error("expected a camera matrix, row by row: fx, 0, cx, 0, fy, cy, 0, 0, 1")
        fx, fy, cx, cy = numbers[[0, 4, 2, 5]].tolist()
    else:
        fx, fy, cx, cy = (required(_PIXELS, name) for name in ("fx", "fy", "cx", "cy"))
    scale = required(r.quantity("length", 1e-6, 1), "depth_scale") if entry("depth_scale") else 0.0
    distortion = _matrix(found) if (found := entry(*_DISTORTIONS)) else np.zeros(0)
    if found and len(distortion) not in (0, 4, 5, 8, 12, 14):
        problems.append(found.problem(f"expected 4, 5, 8, 12 or 14 distortion coefficients, found {len(distortion)}"))
    if (model := entry("distortion_model")) and model.data in ("equidistant", "fisheye") and distortion.any():
        problems.append(
            model.problem("a fisheye model is not supported; rectify the images, and give their intrinsics")
        )
    r.raise_any(problems)
    return Lens(Intrinsics(*size, fx, fy, cx, cy, scale), distortion)


def _matrix(value: Value) -> Array:
    value = value.data.get("data", value) if isinstance(value.data, dict) else value
    if isinstance(value.data, list) and value.data and isinstance(value.data[0].data, list):
        return np.concatenate([_NUMBERS.read(row) for row in value.data])
    return _NUMBERS.read(value)


def read_image(path: Path) -> Array:
    from PIL import Image, UnidentifiedImageError

    try:
        with Image.open(io.BytesIO(read_bytes(path, limits.MESH_BYTES))) as image:
            if image.width * image.height > _MOST_PIXELS:
                raise bad_file(path, f"the image is too large: the limit is {_MOST_PIXELS:,} pixels")
            return np.array(image if image.mode[0] in "IFL" and image.mode != "LA" else image.convert("RGB"))
    except UnidentifiedImageError:
        raise bad_file(path, "not an image; expected a PNG or JPEG file") from None
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise bad_file(path, f"the image is truncated or damaged ({error})") from None


def read_depth(path: Path, lens: Intrinsics) -> Array:
    """Counts, as uint16."""
    image = read_image(path)
    if image.ndim == 3 or image.dtype == np.uint8:
        kind = "a colour image" if image.ndim == 3 else "an 8-bit image"
        cause = "likely a picture made for viewing, in which the depth is lost"
        raise bad_file(path, f"this is {kind}, {cause}; save the camera's raw depth as a 16-bit PNG of one channel")
    if image.dtype.kind == "f":
        raise bad_file(path, "this image holds fractions; save the camera's raw depth as a 16-bit PNG")
    require_size(path, image, lens)
    if not (valid := (image > 0) & (image < 65535)).any():
        cause = "the camera may be covered or nearer than its least range, or metres were rounded to whole numbers"
        raise bad_file(path, f"every pixel is zero, which means no depth: {cause}")
    return np.where(valid, image, 0).astype(np.uint16)


def require_size(path: Path, image: Array, lens: Intrinsics) -> None:
    if image.shape[:2] != (lens.height, lens.width):
        sizes = (
            f"the image is {image.shape[1]} x {image.shape[0]}, and the intrinsics are for {lens.width} x {lens.height}"
        )
        raise bad_file(path, f"{sizes}; they are likely of another resolution or stream, such as colour for depth")


def by_number(path: Path) -> str:
    """A key that sorts frame 9 before frame 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name)
