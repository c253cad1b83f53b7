"""PLY, as text and binary of either byte order: any elements, of any of its types. Errors are ValueError."""

import re
import struct
from typing import NamedTuple

import numpy as np

from cell.errors import shorten
from cell.files import limits
from cell.files.polygons import checked_indices, strip, triangulate
from cell.files.stl import DECIMAL_COMMAS, check_triangle_count
from cell.files.text import decode, encoding_of
from cell.model import Array

_TYPES = {"char": "b", "uchar": "B", "short": "h", "ushort": "H", "int": "i", "uint": "I", "float": "f", "double": "d"}
_TYPES |= {np.dtype(code).name: code for code in "bBhHiIqQefd"}
_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}


class Column(NamedTuple):
    """One property of an element. Each row has `sizes` of the `values`: one, unless it is a list."""

    values: Array
    sizes: Array


class _Property(NamedTuple):
    """`code` and, for a list, `size_code` are `struct`'s."""

    name: str
    code: str
    size_code: str


class _Element(NamedTuple):
    name: str
    rows: int
    properties: list[_Property]


Elements = dict[str, dict[str, Column]]


def read_ply(data: bytes) -> Array:
    """The triangles, (n, 3, 3)."""
    elements = read_elements(data, ("vertex", "face", "tristrips"))
    vertices, faces = vertices_of(elements), [np.zeros((0, 3), np.int64)]
    if polygons := _corners(elements, "face"):
        faces.append(triangulate(vertices, polygons.sizes, polygons.values))
    if strips := _corners(elements, "tristrips"):
        check_triangle_count(len(strips.values) - 2 * len(strips.sizes) - 3 * int((strips.values == -1).sum()))
        indices = np.insert(strips.values.astype(float), np.cumsum(strips.sizes), -1)
        for run in np.split(indices, np.flatnonzero(indices == -1) + 1):
            faces.append(strip(checked_indices(run[:-1], len(vertices))))
    if not sum(map(len, faces)):
        raise ValueError("the PLY file holds points and no faces: it is a point cloud, not a mesh")
    return vertices[np.vstack(faces)] + 0.0  # -0 and 0 give one digest


def vertices_of(elements: Elements) -> Array:
    vertex = elements.get("vertex", {})
    if not vertex.keys() >= set("xyz"):
        raise ValueError(f"expected the vertex properties x, y and z, found {', '.join(vertex) or 'none'}")
    return np.column_stack([vertex[axis].values for axis in "xyz"]).astype(float)


def _corners(elements: Elements, name: str) -> Column | None:
    columns = elements.get(name, {})
    found = columns.get("vertex_indices") or columns.get("vertex_index")
    if columns and not found:
        raise ValueError(f"expected the {name} property vertex_indices, found {', '.join(columns)}")
    return found


def read_elements(data: bytes, wanted: tuple[str, ...]) -> Elements:
    """The columns of the elements, as far as the last one that is `wanted`."""
    if encoding_of(data) != "utf-8":
        data = decode(data).encode()
    begin = re.match(rb"(?i)(?:\xef\xbb\xbf)?\s*ply[ \t]*(\r?)(\n?)", data)
    if not begin:
        raise ValueError("not a PLY file, which begins with 'ply'")
    # Binary data may begin with a line feed, so the header ends as its first line does.
    if not (end := re.search(rb"(?i)[\r\n][ \t]*end_header[ \t]*" + (rb"\r?\n" if begin[2] else rb"\r"), data)):
        raise ValueError("the file is truncated: its header has no 'end_header'")
    encoding, elements = _header(decode(data[: end.start()]))
    while elements and elements[-1].name not in wanted:
        elements.pop()
    check_triangle_count(sum(each.rows for each in elements if each.name == "face"))
    text, found, at = encoding == "ascii", {}, 0
    body = _numbers(data[end.end() :]).tobytes() if text else data[end.end() :]
    for element in elements:
        stored = [_Property(name, "d", size and "d") for name, _, size in element.properties]
        columns, at = _rows(body, at, element._replace(properties=stored) if text else element, _ORDERS[encoding])
        found[element.name] = {
            each.name: column._replace(values=column.values.astype("f")) if each.code == "f" else column
            for each, column in zip(element.properties, columns, strict=True)
        }
    return found


def _header(text: str) -> tuple[str, list[_Element]]:
    encoding, elements = "", list[_Element]()
    for number, line in enumerate(text.split("\n"), 1):
        match line.lower().split():
            case ["format", kind, *_] if kind in _ORDERS:
                encoding = kind
            case ["element", name, count] if count.isdecimal():
                elements.append(_Element(name, int(count), []))
                if name == "vertex" and int(count) > limits.POINTS:
                    raise ValueError(f"too many points: {int(count):,}, and the limit is {limits.POINTS:,}")
            case ["property", "list", size, kind, name] if elements and {size, kind} <= _TYPES.keys():
                elements[-1].properties.append(_Property(name, _TYPES[kind], _TYPES[size]))
            case ["property", kind, name] if elements and kind in _TYPES:
                elements[-1].properties.append(_Property(name, _TYPES[kind], ""))
            case ["format" | "element" | "property", *_]:
                raise ValueError(f"line {number}: the header is damaged: '{shorten(line.strip())}' is not valid PLY")
    if not encoding:
        raise ValueError(f"the header is damaged: expected a `format` line with one of {', '.join(_ORDERS)}")
    return encoding, elements


def _numbers(body: bytes) -> Array:
    words = re.sub(rb"(?m)^[ \t]*comment.*|\x1a", b"", body).split()
    try:
        return np.array(words, float)
    except ValueError as error:
        commas = re.search(rb"\d,\d", body)
        raise ValueError(DECIMAL_COMMAS if commas else f"the file is truncated or damaged ({error})") from None


def _rows(body: bytes, start: int, element: _Element, order: str) -> tuple[list[Column], int]:
    """The columns, and where they end. Rows as long as the first are read at once, and others one by one."""
    if not element.rows or not element.properties:
        return [Column(np.zeros(0), np.zeros(0, np.int64)) for _ in element.properties], start
    first, end = _one_by_one(body, start, element, order, 1)
    if start + (end - start) * element.rows <= len(body):
        fields = []
        for index, (each, column) in enumerate(zip(element.properties, first, strict=True)):
            fields.append((f"size{index}", order + (each.size_code or "B"), (int(bool(each.size_code)),)))
            fields.append((f"values{index}", order + each.code, (len(column.values),)))
        rows = np.frombuffer(body, np.dtype(fields), element.rows, start)
        if all((rows[f"size{index}"] == len(column.values)).all() for index, column in enumerate(first)):
            return [
                Column(rows[f"values{index}"].reshape(-1), np.broadcast_to(column.sizes, element.rows))
                for index, column in enumerate(first)
            ], start + rows.nbytes
    return _one_by_one(body, start, element, order, element.rows)


def _one_by_one(body: bytes, at: int, element: _Element, order: str, count: int) -> tuple[list[Column], int]:
    columns: list[tuple[list[float], list[int]]] = [([], []) for _ in element.properties]
    for row in range(count):
        try:
            for (_, code, size_code), (values, sizes) in zip(element.properties, columns, strict=True):
                size = int(struct.unpack_from(order + size_code, body, at)[0]) if size_code else 1
                at += struct.calcsize(order + size_code)
                values += struct.unpack_from(layout := f"{order}{size}{code}", body, at)
                at += struct.calcsize(layout)
                sizes.append(size)
        except (struct.error, ValueError, OverflowError):
            found = f"it announces {element.rows:,} of '{element.name}' and holds {row:,}"
            raise ValueError(f"the file is truncated or damaged: {found}") from None
    return [Column(np.array(values), np.array(sizes)) for values, sizes in columns], at
