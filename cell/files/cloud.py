"""Point clouds in PLY and PCD files."""

import re
from pathlib import Path

import numpy as np

from cell.files import limits
from cell.files.ply import read_elements, vertices_of
from cell.files.storage import bad_file, read_bytes
from cell.files.text import decode, encoding_of
from cell.model import Array, Pose, make_pose
from cell.model.pose import rotation_from_quaternion

SUFFIXES = (".ply", ".pcd")
_FEWEST = 500


def read_cloud(path: Path) -> tuple[Array, Pose]:
    """The points that have a depth, and the pose of the camera among them, in the file's own unit."""
    if path.suffix.lower() not in SUFFIXES:
        raise bad_file(path, f"not a point cloud: '{path.suffix}' is neither .ply nor .pcd")
    data = read_bytes(path, limits.MESH_BYTES)
    if encoding_of(data) != "utf-8" or data.startswith(b"\xef\xbb\xbf"):
        data = decode(data).encode()
    try:
        points, viewpoint = _pcd(data) if path.suffix.lower() == ".pcd" else _ply(data)
    except Exception as error:  # a damaged file can trip a parser anywhere
        raise bad_file(path, f"not a valid point cloud; it is truncated, damaged or another format ({error})") from None
    points = points[np.isfinite(points).all(axis=1) & points.any(axis=1)]
    if len(points) < _FEWEST:
        raise bad_file(path, f"only {len(points)} points have a depth, and at least {_FEWEST} are needed")
    return points, viewpoint


def _announced(count: int) -> int:
    if count > limits.POINTS:
        raise ValueError(f"{count:,} points, and the limit is {limits.POINTS:,}")
    return count


def _ply(data: bytes) -> tuple[Array, Pose]:
    """PCL keeps its viewpoint in a `camera` element."""
    elements = read_elements(data, ("vertex", "camera"))
    camera = {name: float(each.values[0]) for name, each in elements.get("camera", {}).items() if len(each.values)}
    rotation = np.array([[camera.get(f"{row}_axis{column}", 0) for column in "xyz"] for row in "xyz"])
    position = [camera.get(f"view_p{axis}", 0) for axis in "xyz"]
    if rotation.any() and not (
        np.allclose(rotation @ rotation.T, np.eye(3), atol=1e-3) and np.linalg.det(rotation) > 0
    ):
        raise ValueError("the axes of its `camera` element are no rotation")
    return vertices_of(elements), make_pose(position, rotation if rotation.any() else None)


def _pcd(data: bytes) -> tuple[Array, Pose]:
    if not (end := re.search(rb"[\r\n]DATA\s+(\w+)(?:[ \t\r]*\n| *\r)", data[:8192])):
        raise ValueError("it has no DATA line")
    head = {row.split()[0]: row.split()[1:] for row in decode(data[: end.start()]).splitlines() if row.strip()}
    names, body, count = head["FIELDS"], data[end.end() :], _announced(int(head["WIDTH"][0]) * int(head["HEIGHT"][0]))
    widths = [int(each) for each in head.get("COUNT", ["1"] * len(names))]
    kinds = [f"<{kind.lower()}{size}" for kind, size in zip(head["TYPE"], head["SIZE"], strict=True)]
    record = np.dtype(
        [(str(index), kind, (width,)) for index, (kind, width) in enumerate(zip(kinds, widths, strict=True))]
    )
    wanted = [names.index(axis) for axis in "xyz"]
    if end[1] == b"ascii":
        columns = np.array(body.split(), float).reshape(count, sum(widths))[:, np.cumsum([0, *widths])[wanted]].T
    elif end[1] == b"binary":
        columns = np.array([np.frombuffer(body, record, count)[str(index)][:, 0] for index in wanted])
    elif end[1] != b"binary_compressed":
        raise ValueError(f"its DATA is {end[1].decode()}, and not ascii, binary or binary_compressed")
    else:  # one whole field after another
        plain = _unpacked(body[8 : 8 + int.from_bytes(body[:4], "little")], count * record.itemsize)
        starts = np.cumsum([0, *(record[index].itemsize * count for index in range(len(names)))])
        columns = np.array([np.frombuffer(plain, kinds[index], count, starts[index]) for index in wanted])
    x, y, z, w, *vector = map(float, head.get("VIEWPOINT", "0001000"))
    return columns.T.astype(float), make_pose(
        (x, y, z), rotation_from_quaternion([*vector, w]) if any(vector) else None
    )


def _unpacked(packed: bytes, size: int) -> bytes:
    """LZF: runs of literal bytes, and references back into what has been unpacked."""
    plain, at = bytearray(), 0
    while at < len(packed) and len(plain) < min(size, limits.MESH_BYTES):
        control, at = packed[at], at + 1
        if control < 32:
            plain += packed[at : at + control + 1]
            at += control + 1
            continue
        length = control >> 5
        if length == 7:
            length, at = length + packed[at], at + 1
        back, at = ((control & 31) << 8) + packed[at] + 1, at + 1
        plain += (plain[-back:][: length + 2] * ((length + 2) // back + 1))[: length + 2]
    if len(plain) != size:
        raise ValueError("its packed data is cut short")
    return bytes(plain)
