"""Wavefront OBJ: its polygons. Errors are ValueError."""

import io
import re
from array import array
from collections.abc import Iterator

import numpy as np

from cell.errors import shorten
from cell.files.polygons import triangulate
from cell.files.stl import DECIMAL_COMMAS, check_triangle_count
from cell.files.text import decode
from cell.model import Array

_UNREADABLE = {
    "surf": "a free-form surface (`surf`) cannot be read; export polygons instead of NURBS, or STEP",
    "call": "`call` includes another file, which is not supported; export everything into one",
}


def read_obj(data: bytes) -> Array:
    """The triangles, (n, 3, 3)."""
    check_triangle_count(data.count(b"\nf "))
    text = decode(data)
    coordinates, corners, sizes, loose = array("d"), array("q"), array("q"), array("q")
    highest, last = (0, 0), ""
    for line, (last, *words) in _statements(text):
        try:
            if last == "v":
                x, y, z = map(float, words[:3])  # a weight or a colour may follow
                coordinates.extend((x, y, z))
            elif last in ("f", "fo", "l", "p", "curv"):
                numbers = [int(word.partition("/")[0]) for word in words[2 if last == "curv" else 0 :]]
                count = len(coordinates) // 3
                if 0 in numbers or min(numbers) < -count:
                    raise IndexError
                highest = max(highest, (max(numbers), line))
                (corners if last[0] == "f" else loose).extend(n - 1 if n > 0 else count + n for n in numbers)
                sizes.append(len(numbers) if last[0] == "f" else 0)
        except (ValueError, IndexError, OverflowError):
            raise ValueError(f"line {line}: {_fault(last, words)}") from None
        if last in _UNREADABLE:
            raise ValueError(f"line {line}: {_UNREADABLE[last]}")
    vertices = np.array(coordinates).reshape(-1, 3) + 0.0  # -0 and 0 give one digest
    if highest[0] > len(vertices):
        found = f"it names vertex {highest[0]:,}, and there are {len(vertices):,}"
        raise ValueError(f"line {highest[1]}: the file is truncated or damaged: {found}")
    faces = triangulate(vertices, np.array(sizes), np.array(corners))
    if not len(faces):
        raise ValueError("the OBJ file holds no faces; it is truncated, or not a mesh")
    if not re.search(r"\n\s*#.*\s*\Z", text[-400:]) or last != "f":  # a closing comment shows that it is whole
        _check_whole(vertices, faces, np.r_[corners, loose].astype(np.int64))
    return vertices[faces]


def _statements(text: str) -> Iterator[tuple[int, list[str]]]:
    """The words of each, and the line on which it ends. A backslash continues a line."""
    begun = ""
    for number, line in enumerate(io.StringIO(text + "\n\n"), 1):
        line = begun + line.partition("#")[0].rstrip()
        # The name of a group or a material may be a Windows folder.
        if line.endswith("\\") and (line[-2:-1].isspace() or not line.startswith(("g ", "o ", "usemtl", "mtllib"))):
            begun = line[:-1] + " "
        elif words := line.split():
            begun = ""
            yield number, words


def _fault(keyword: str, words: list[str]) -> str:
    if keyword == "v" and any(re.search(r"\d,\d", word) for word in words):
        return DECIMAL_COMMAS
    wanted = "x, y and z" if keyword == "v" else "numbers of vertices, counted from 1 or back from -1"
    return f"the file is truncated or damaged: expected {wanted}, found '{shorten(' '.join([keyword, *words]))}'"


def _check_whole(vertices: Array, faces: Array, used: Array) -> None:
    """OBJ has no end mark, but vertices come before their faces: a cut leaves some unused."""
    if np.bincount(used, minlength=len(vertices)).all():
        return
    distinct, same = np.unique(np.round(vertices / (1e-6 * np.ptp(vertices))), axis=0, return_inverse=True)
    if len(np.unique(same[used])) < len(distinct):
        edges = np.sort(same[faces][:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
        if (np.unique(edges, axis=0, return_counts=True)[1] == 1).any():
            raise ValueError(
                "the file looks truncated: it has vertices that no face uses, and a hole; "
                "if it is whole, add a last line `# end`"
            )
