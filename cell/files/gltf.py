"""glTF 2.0, as .gltf and .glb: the triangles of its scene, at rest. Errors are ValueError."""

import base64
import json
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from cell.errors import InputError, shorten
from cell.files import limits
from cell.files.instancing import check_body_count
from cell.files.polygons import PlacedBody, checked_indices, fan, placed, strip
from cell.files.stl import check_triangle_count
from cell.files.storage import read_bytes
from cell.files.text import decode, unfenced
from cell.model import Array, make_pose
from cell.model.pose import rotation_from_quaternion

Entry = dict[str, Any]

_DRACO, _INSTANCING, _VISIBILITY = "KHR_draco_mesh_compression", "EXT_mesh_gpu_instancing", "KHR_node_visibility"
_READABLE = (_DRACO, _INSTANCING, _VISIBILITY, "KHR_mesh_quantization")
_SHAPELESS = re.compile(r"[A-Z]+_(materials|textures?|lights|techniques|animation|xmp|audio)(_\w+)?")
_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_TRIANGLES, _STRIP, _FAN = 4, 5, 6


def read_gltf(data: bytes, folder: Path) -> Array:
    """The triangles, (n, 3, 3). Buffers in other files are looked for from `folder`."""
    found = [placed(each, body.transform) for body in read_gltf_bodies(data, folder) for each in body.pieces]
    return np.vstack([np.zeros((0, 3, 3)), *found])


def read_gltf_bodies(data: bytes, folder: Path, by_mesh: bool = False) -> list[PlacedBody]:
    """Each is named after its node, or with `by_mesh` after its mesh. Failing both, the nearest node above names it."""
    root, binary = _unpack(data) if data[:4] == b"glTF" else (_json(data), b"")
    if not str(version := root["asset"]["version"]).startswith("2"):
        raise ValueError(f"this is glTF {version}, and only 2.0 is read; export it again")
    for name in root.get("extensionsRequired", []):
        if name not in _READABLE and not _SHAPELESS.fullmatch(name):
            raise ValueError(f"it requires the glTF extension {name}, which is not supported; export without it")
    return _Asset(root, binary, folder).bodies(by_mesh)


def _json(data: bytes) -> Entry:
    try:
        return json.loads(unfenced(decode(data).rstrip("\0")), parse_float=_number)
    except json.JSONDecodeError as error:
        raise ValueError(f"not valid glTF; it is truncated, damaged or another format ({error})") from None


def _number(text: str) -> float:
    """The specification lets an index be written as 2.0."""
    return int(number) if (number := float(text)).is_integer() and abs(number) < 2**53 else number


def _unpack(data: bytes) -> tuple[Entry, bytes]:
    version, length = struct.unpack_from("<II", data, 4)
    if len(data) < length:
        raise ValueError("the file is truncated: it is shorter than its header says")
    if version != 2:
        raise ValueError(f"this is glTF {version}, and only 2.0 is read; export it again")
    chunks, at = dict[bytes, bytes](), 12
    while at + 8 <= length:
        size, kind = struct.unpack_from("<I4s", data, at)
        chunks.setdefault(kind, data[at + 8 : at + 8 + size])
        at += 8 + size
    return _json(chunks[b"JSON"]), chunks.get(b"BIN\0", b"")


def _transform(node: Entry) -> Array:
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    rotation = rotation_from_quaternion(node.get("rotation", (0, 0, 0, 1)))
    return make_pose(node.get("translation", (0, 0, 0)), rotation * np.array(node.get("scale", (1, 1, 1))))


def _normalized(values: Array, accessor: Entry) -> Array:
    if not accessor.get("normalized"):
        return values.astype(float)
    return np.maximum(values / np.iinfo(_COMPONENTS[accessor["componentType"]]).max, -1)


class _Asset:
    def __init__(self, root: Entry, binary: bytes, folder: Path) -> None:
        self._root, self._binary, self._folder = root, binary, folder
        self._buffers: dict[int, bytes] = {}
        self._nodes: list[Entry] = root.get("nodes", [])
        self._parents = {child: index for index, node in enumerate(self._nodes) for child in node.get("children", [])}

    def bodies(self, by_mesh: bool) -> list[PlacedBody]:
        uses = []
        for node, transform, inherited in self._scene():
            if "mesh" in node:
                mesh, copies = self._root["meshes"][node["mesh"]], transform @ self._instances(node)
                solid = [each for each in mesh["primitives"] if each.get("mode", _TRIANGLES) >= _TRIANGLES]
                names = [node.get("name"), mesh.get("name")][:: -1 if by_mesh else 1]
                name = str(next(filter(None, names), inherited))
                uses.append((name, mesh | node, [each for each in solid if "POSITION" in each["attributes"]], copies))
        check_triangle_count(sum(self._count(each) * len(copies) for _, _, solid, copies in uses for each in solid))
        found = []
        for name, node, solid, copies in uses:
            if pieces := [self._primitive(each, node) for each in solid]:
                # Joints place a skinned mesh, and its own node does not.
                found += [PlacedBody(name, pieces, each) for each in ([np.eye(4)] if "skin" in node else copies)]
        return found

    def _scene(self) -> Iterator[tuple[Entry, Array, str]]:
        """Each visible node, its transform, and the nearest name above it."""
        if not self._nodes:  # a library of meshes
            yield from (({"mesh": index}, np.eye(4), "") for index in range(len(self._root.get("meshes", []))))
        tops = [index for index in range(len(self._nodes)) if index not in self._parents]
        if scenes := self._root.get("scenes"):
            tops = scenes[self._root.get("scene", 0)].get("nodes", [])
        pending, count = [(index, np.eye(4), "") for index in reversed(tops)], 0
        while pending:
            index, above, name = pending.pop()
            check_body_count(count := count + 1)
            node = self._nodes[index]
            if node.get("extensions", {}).get(_VISIBILITY, {}).get("visible", True):
                yield node, (transform := above @ _transform(node)), name
                pending += [
                    (child, transform, node.get("name") or name) for child in reversed(node.get("children", []))
                ]

    def _instances(self, node: Entry) -> Array:
        attributes = node.get("extensions", {}).get(_INSTANCING, {}).get("attributes", {})
        columns = {name.lower(): self._accessor(index) for name, index in attributes.items() if name[0] != "_"}
        check_body_count(max(map(len, columns.values()), default=0))
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        return np.array([_transform(row) for row in rows or [{}]])

    def _count(self, primitive: Entry) -> int:
        corners = self._root["accessors"][primitive.get("indices", primitive["attributes"]["POSITION"])]["count"]
        return corners // 3 if primitive.get("mode", _TRIANGLES) == _TRIANGLES else max(corners - 2, 0)

    def _primitive(self, primitive: Entry, node: Entry) -> Array:
        attributes, faces = self._draco(primitive) if _DRACO in primitive.get("extensions", {}) else ({}, None)
        for name, index in primitive["attributes"].items():
            if name not in attributes and (name == "POSITION" or name.startswith(("JOINTS", "WEIGHTS"))):
                attributes[name] = self._accessor(index)
        vertices = attributes["POSITION"]
        for weight, target in zip(node.get("weights", []), primitive.get("targets", []), strict=False):
            if weight and "POSITION" in target:
                vertices = vertices + weight * self._accessor(target["POSITION"])
        if "skin" in node:
            vertices = self._skinned(vertices, attributes, self._root["skins"][node["skin"]])
        if faces is None:
            indices = self._accessor(primitive["indices"])[:, 0] if "indices" in primitive else np.arange(len(vertices))
            cut = {_TRIANGLES: lambda each: each[: len(each) // 3 * 3].reshape(-1, 3), _STRIP: strip, _FAN: fan}
            faces = cut[primitive.get("mode", _TRIANGLES)](indices)
        return vertices[checked_indices(faces, len(vertices))]

    def _draco(self, primitive: Entry) -> tuple[dict[str, Array], Array]:
        import DracoPy

        packed, attributes = primitive["extensions"][_DRACO], {}
        mesh = DracoPy.decode(bytes(self._view(packed["bufferView"])))
        for name, number in packed["attributes"].items():
            if name in primitive["attributes"]:
                values = np.asarray(mesh.get_attribute_by_unique_id(number)["data"])
                attributes[name] = _normalized(values, self._root["accessors"][primitive["attributes"][name]])
        return attributes, np.asarray(mesh.faces).reshape(-1, 3)

    def _skinned(self, vertices: Array, attributes: dict[str, Array], skin: Entry) -> Array:
        joints = np.array([self._in_scene(index) for index in skin["joints"]])
        if "inverseBindMatrices" in skin:
            joints = joints @ self._accessor(skin["inverseBindMatrices"]).reshape(-1, 4, 4)[: len(joints)].mT
        points, moved = np.column_stack([vertices, np.ones(len(vertices))]), np.zeros_like(vertices)
        for name in (name for name in attributes if name.startswith("JOINTS")):
            weights = attributes[name.replace("JOINTS", "WEIGHTS")]
            for numbers, shares in zip(attributes[name].astype(int).T, weights.T, strict=True):
                moved += shares[:, None] * np.einsum("nij,nj->ni", joints[numbers, :3], points)
        return moved

    def _in_scene(self, index: int) -> Array:
        above = self._in_scene(self._parents[index]) if index in self._parents else np.eye(4)
        return above @ _transform(self._nodes[index])

    def _accessor(self, index: int) -> Array:
        accessor = self._root["accessors"][index]
        shape, kind = (accessor["count"], _WIDTHS[accessor["type"]]), accessor["componentType"]
        if shape[0] > limits.POINTS:
            raise ValueError(f"too many points: {shape[0]:,}, and the limit is {limits.POINTS:,}")
        values = self._values(accessor, kind, shape) if "bufferView" in accessor else np.zeros(shape)
        if sparse := accessor.get("sparse"):
            rows = self._values(sparse["indices"], sparse["indices"]["componentType"], (sparse["count"], 1))
            values[rows[:, 0]] = self._values(sparse["values"], kind, (sparse["count"], shape[1]))
        return _normalized(values, accessor)

    def _values(self, entry: Entry, kind: int, shape: tuple[int, int]) -> Array:
        dtype, view = np.dtype(_COMPONENTS[kind]), self._view(entry["bufferView"])
        stride = self._root["bufferViews"][entry["bufferView"]].get("byteStride") or dtype.itemsize * shape[1]
        start = entry.get("byteOffset", 0)
        if min(start, stride) < 0 or start + stride * (shape[0] - 1) + dtype.itemsize * shape[1] > len(view):
            raise ValueError(f"the file is damaged: an accessor reaches beyond bufferView {entry['bufferView']}")
        return np.ndarray(shape, dtype, view, start, (stride, dtype.itemsize)).copy()

    def _view(self, index: int) -> memoryview:
        view = self._root["bufferViews"][index]
        if (number := view["buffer"]) not in self._buffers:
            self._buffers[number] = self._buffer(self._root["buffers"][number].get("uri"))
        found = memoryview(self._buffers[number])[view.get("byteOffset", 0) :][: view["byteLength"]]
        if len(found) < view["byteLength"]:
            raise ValueError(f"buffer {number} is truncated: bufferView {index} reaches beyond its end")
        return found

    def _buffer(self, uri: str | None) -> bytes:
        if uri is None:
            return self._binary
        if uri.startswith("data:"):
            return base64.b64decode(uri.partition(",")[2] + "==")
        if re.match(r"[A-Za-z][\w+.-]*:|[/\\]", uri):
            raise ValueError(f"its buffer is at '{shorten(uri)}'; only a path relative to the file is followed")
        spellings = [self._folder / each.replace("\\", "/") for each in (unquote(uri), uri)]
        room = limits.MESH_BYTES - sum(map(len, self._buffers.values()))
        try:
            return read_bytes(next((path for path in spellings if path.exists()), spellings[0]), room)
        except InputError as error:
            raise ValueError(f"its buffer, which must be copied along with it, cannot be read: {error}") from None
