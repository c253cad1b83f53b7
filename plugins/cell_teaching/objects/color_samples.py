"""An object file for a tool, with its colours taken from a photo."""

from pathlib import Path

import numpy as np

from cell import InputError
from cell.files import bad_file, colors_flaw, millimetres, read_image
from cell.model import Array

_PATCH = 3  # pixels to each side


def tool_text(sample: Path, pixels: list[tuple[int, int]], at: list[float], sizes: dict[str, float]) -> str:
    if (image := read_image(sample)).ndim < 3:
        raise bad_file(sample, "this image has no colour; take a colour photo with the cell's camera")
    colors = np.array([_color_at(image, *pixel) for pixel in pixels])
    if flaw := colors_flaw(colors):
        raise bad_file(sample, f"at these pixels, {flaw}")
    if not at[0] + sizes["mark_width"] < at[1] <= sizes["length"]:
        raise InputError("--second-at: the second mark must lie beyond the first, and within the tool's length")
    lines = ["format: 1", "tool:", *(f"  {key}: {millimetres(size)}" for key, size in sizes.items()), "  marks:"]
    lines += [
        f"    - {{color: {color.tolist()}, at: {millimetres(each)}}}" for color, each in zip(colors, at, strict=True)
    ]
    return "\n".join(lines) + "\n"


def _color_at(image: Array, x: int, y: int) -> Array:
    if x >= image.shape[1] or y >= image.shape[0]:
        raise InputError(f"the pixel {x},{y} is outside the image, which is {image.shape[1]} x {image.shape[0]}")
    patch = image[max(y - _PATCH, 0) : y + _PATCH + 1, max(x - _PATCH, 0) : x + _PATCH + 1]
    return np.median(patch, axis=(0, 1)).astype(int)
