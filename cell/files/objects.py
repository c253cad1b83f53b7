"""Object files: objects with no CAD file, which are known by colour marks or by a photo."""

from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from cell.errors import Problem
from cell.files import readers as r
from cell.files.document import Value
from cell.files.image import read_image
from cell.files.readers import Field
from cell.files.settings import read_settings, settings_field
from cell.files.storage import bad_file
from cell.files.text import name_of
from cell.model import Array, Mesh, Part
from cell.model.settings import Declared
from cell.model.taught import Marks, Picture

FRICTION = Field(
    r.quantity("number", 0.02, 2), "Its coefficient on the table and on other parts; it caps a pad's.", None
)
_SIDES = 24
_LARGEST_PHOTO = 800  # pixels; it travels with the part
_LEAST_CHROMA, _LEAST_HUE_GAP = 0.25, np.radians(30)
_SIZE = r.quantity("length", 1e-3, 1)
_MARK = {
    "color": Field(r.vector(r.whole(0, 255)), "Red, green and blue, from 0 to 255."),
    "at": Field(r.quantity("length", 0, 1), "From the tool's first end to the mark's middle."),
}
_TOOL = {
    "length": Field(_SIZE, "From end to end."),
    "diameter": Field(_SIZE, "Where the marks are."),
    "marks": Field(r.list_of(r.record(_MARK), 2), "The one nearer the first end comes first."),
    "mark_width": Field(_SIZE, "Along the tool.", 0.02),
}
_FLAT = {
    "photo": Field(r.RAW.then(lambda value, _: r.resolve(value)), "Taken squarely, and cut to the object's edges."),
    "width": Field(_SIZE, "Of the object, from the photo's left to its right."),
    "thickness": Field(_SIZE, "Behind the photo."),
}
FIELDS = {
    "format": r.FORMAT,
    "description": r.DESCRIPTION,
    "tool": Field(r.record(_TOOL), "A long object with two colour marks.", None),
    "flat": Field(r.record(_FLAT), "A flat object with a texture.", None),
    "mass": Field(r.quantity("mass", 1e-4, 1000), "By default that of plastic.", None),
    "friction": FRICTION,
    "settings": settings_field("part"),
}


def load_object(path: Path, declared: Declared | None = None) -> Part:
    problems: list[Problem] = []
    found, root = r.read_file(path, FIELDS, problems)
    with r.collecting(problems):
        settings = read_settings(found.get("settings"), "part", declared)
    r.raise_any(problems)
    if bool(found["tool"]) == bool(found["flat"]):
        raise root.error("an object has either `tool:` or `flat:`")
    if found["tool"]:
        marks = _marks(found["tool"], root.data["tool"])
        part = Part(name_of(path), _rod(found["tool"]["length"], marks.diameter), marks=marks)
    else:
        photo = _photo(found["flat"]["photo"], found["flat"]["width"])
        part = Part(name_of(path), _slab(photo.size, found["flat"]["thickness"]), photo=photo)
    return replace(part, mass=found["mass"], friction=found["friction"], settings=settings)


def chroma(colors: Array) -> Array:
    """Hue as an angle and saturation as a length, in a complex number. Shade changes neither."""
    red, green, blue = (colors[..., channel].astype(np.float32) for channel in range(3))
    brightest = np.maximum(np.maximum(red, green), np.maximum(blue, 30))
    return (red - (green + blue) / 2 + np.complex64(0.866j) * (green - blue)) / brightest


def colors_flaw(colors: Array) -> str:
    first, second = both = chroma(colors)
    if np.abs(both).min() < _LEAST_CHROMA:
        return f"the colour {colors[np.abs(both).argmin()].astype(int).tolist()} is too near grey; use a vivid one"
    if abs(np.angle(first / second)) < _LEAST_HUE_GAP:
        return "the two colours are too alike in hue; use two such as yellow and green"
    return ""


def _marks(tool: dict[str, Any], value: Value) -> Marks:
    colors, at = (np.array([mark[key] for mark in tool["marks"]]) for key in ("color", "at"))
    if not at[0] + tool["mark_width"] < at[1] <= tool["length"]:
        raise value.data["marks"].error("the second mark must lie beyond the first, and within the tool's length")
    if flaw := colors_flaw(colors):
        raise value.data["marks"].error(flaw)
    return Marks(colors, at, tool["mark_width"], tool["diameter"])


def _photo(path: Path, width: float) -> Picture:
    from PIL import Image

    if (pixels := read_image(path, upright=True)).dtype != np.uint8 or min(pixels.shape[:2]) < 32:
        raise bad_file(path, "expected an ordinary 8-bit photo, at least 32 pixels each way")
    (image := Image.fromarray(pixels).convert("RGB")).thumbnail((_LARGEST_PHOTO, _LARGEST_PHOTO))
    return Picture(np.array(image), width * np.array([1, pixels.shape[0] / pixels.shape[1]]), np.eye(4))


# The shapes that stand in for the objects are a little lopsided, so that no planner takes a half turn for the same.


def _rod(length: float, diameter: float) -> Mesh:
    angles, tip = (np.arange(_SIDES) + 0.5) * 2 * np.pi / _SIDES, min(diameter / 4, length / 10)
    ring = np.column_stack([0 * angles, np.cos(angles), np.sin(angles)]) * diameter / 2
    return _skin([share * ring + (x, 0, 0) for x, share in ((0, 1), (length - tip, 1), (length, 0.6))])


def _slab(size: Array, thickness: float) -> Mesh:
    x, y = size / 2
    outline = np.array([(-x, -y), (x, -y), (x, 0.84 * y), (0.92 * x, y), (-x, y)])
    return _skin([np.column_stack([outline, np.full(len(outline), z)]) for z in (-thickness, 0)])


def _skin(rings: list[Array]) -> Mesh:
    """Convex outlines that each wind anticlockwise about the way to the next."""
    count, last = len(rings[0]), len(rings[0]) * (len(rings) - 1)
    faces = [face for k in range(1, count - 1) for face in ((0, k + 1, k), (last, last + k, last + k + 1))]
    for a in range(last):
        b = a - a % count + (a + 1) % count
        faces += [(a, b, b + count), (a, b + count, a + count)]
    return Mesh(np.vstack(rings), np.array(faces, np.int32))
