"""STL, binary and text. Read here because a cut-off file must be an error, not a smaller part."""

import re

import numpy as np

from cell.files import limits
from cell.files.text import decode, encoding_of
from cell.model import Array, unit

DECIMAL_COMMAS = "its numbers have decimal commas; export with decimal points"
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def check_triangle_count(count: int) -> None:
    if count > limits.TRIANGLES:
        raise ValueError(f"too many triangles: {count:,}, and the limit is {limits.TRIANGLES:,}; export coarser")


def read_stl(data: bytes) -> Array:
    """The triangles, (n, 3, 3). Raises ValueError."""
    count = int.from_bytes(data[80:84], "little")
    needed = 84 + count * _RECORD.itemsize
    # Binary files may begin with "solid" too, so the length decides first.
    if len(data) != needed:
        head = decode(data[:2048]).lstrip().lower()
        if head.startswith("solid") and "\0" not in head:
            return _read_text(data)
        if len(data) < 84 or b"\0" not in data[:4096] or (len(data) < needed and count > 50 * limits.TRIANGLES):
            raise ValueError("not a mesh: this is neither binary nor text STL")
    check_triangle_count(count)
    if len(data) < needed:
        found = (len(data) - 84) // _RECORD.itemsize
        raise ValueError(f"the file is truncated: it announces {count:,} triangles and holds {found:,}")
    return np.frombuffer(data, _RECORD, count, offset=84)["corners"].astype(float)


def stl_bytes(triangles: Array) -> bytes:
    """Binary STL of triangles (n, 3, 3)."""
    records = np.zeros(len(triangles), _RECORD)
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    records["normal"], records["corners"] = unit(normals), triangles
    return b"Cellwright".ljust(80, b"\0") + len(records).to_bytes(4, "little") + records.tobytes()


def _read_text(data: bytes) -> Array:
    if encoding_of(data) != "utf-8":
        data = decode(data).encode()
    check_triangle_count(data.count(b"endfacet") + data.count(b"ENDFACET"))
    data = data.lower()
    if data.rfind(b"endsolid") <= data.rfind(b"facet"):
        raise ValueError("the file is truncated: text STL ends with 'endsolid'")
    corners = re.findall(rb"\svertex\s+([-+.\dni]\S*)\s+(\S+)\s+(\S+)", data)
    try:
        return np.array(corners, dtype=float).reshape(data.count(b"endfacet"), 3, 3)
    except ValueError:
        if any(b"," in number for corner in corners[:1000] for number in corner):
            raise ValueError(DECIMAL_COMMAS) from None
        raise ValueError("damaged STL: every facet needs three vertices of three numbers") from None
