"""OBJ, PLY, DAE, GLB, 3MF and STEP, through trimesh and OpenCASCADE. Errors are ValueError."""

import io
import json
import logging
import re
import zipfile
from typing import Any

import numpy as np

from cell.files import instancing, limits
from cell.files.stl import check_triangle_count
from cell.files.text import decode, encoding_of
from cell.model import Array

_3MF_UNITS = {
    "micron": 1e-6,
    "millimeter": 1e-3,
    "centimeter": 0.01,
    "inch": 0.0254,
    "foot": 0.3048,
    "meter": 1,
}
_STEP_TOLERANCE_MM = 0.02


def read_triangles(data: bytes, suffix: str) -> tuple[Array, float]:
    """The triangles, (n, 3, 3), and the metres per unit that the file declares, or 0."""
    try:
        return _READERS[suffix](data)
    except ValueError:
        raise
    except Exception as error:  # a damaged file can trip a parser anywhere
        raise _damaged(suffix[1:], error) from None


def _damaged(kind: str, error: Exception) -> ValueError:
    return ValueError(f"not a valid {kind.upper()} mesh; it is truncated, damaged or another format ({error})")


def _load(data: bytes, kind: str) -> Array:
    import trimesh

    logging.getLogger("trimesh").setLevel(logging.CRITICAL)
    options: dict[str, Any] = {"skip_materials": True} if kind in ("obj", "ply", "glb") else {}
    try:
        scene = trimesh.load_scene(io.BytesIO(data), file_type=kind, process=False, **options)
    except Exception as error:
        raise _damaged(kind, error) from None
    placed = [(pose, scene.geometry[name]) for pose, name in map(scene.graph.get, scene.graph.nodes_geometry)]
    meshes = [(pose, mesh) for pose, mesh in placed if isinstance(mesh, trimesh.Trimesh) and len(mesh.faces)]
    check_triangle_count(sum(len(mesh.faces) for _, mesh in meshes))
    if not meshes:
        raise ValueError(f"the {kind.upper()} file holds no triangles; it is truncated or not a mesh")
    return np.vstack([mesh.triangles @ pose[:3, :3].T + pose[:3, 3] for pose, mesh in meshes])


def _as_utf8(data: bytes) -> bytes:
    return decode(data).encode()


def _obj(data: bytes) -> tuple[Array, float]:
    check_triangle_count(data.count(b"\nf "))
    data = re.sub(rb"(?m)^ +|[ \t]*#.*| +$", b"", _as_utf8(data).replace(b"\t", b" "))
    if re.search(rb"(?m)^v .*\d,\d", data):
        raise ValueError("its numbers have decimal commas; export with decimal points")
    triangles = _load(data, "obj")
    # OBJ has no end mark, but vertices come before their faces: a cut leaves some unused.
    listed = np.array(re.findall(rb"(?m)^v +(\S+) +(\S+) +(\S+)", data), dtype=float)
    used, index = np.unique(triangles.reshape(-1, 3), axis=0, return_inverse=True)
    if len(used) < len(np.unique(listed, axis=0)):
        edges = np.sort(index.reshape(-1, 3)[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
        if (np.unique(edges, axis=0, return_counts=True)[1] == 1).any():
            raise ValueError("the file looks truncated: it has vertices that no face uses, and a hole")
    return triangles, 0


def _ply(data: bytes) -> tuple[Array, float]:
    head = decode(data[:4096])
    faces = re.search(r"element\s+face\s+(\d+)", head)
    announced = int(faces[1]) if faces else 0
    check_triangle_count(announced)
    triangles = _load(_as_utf8(data) if re.search(r"format\s+ascii", head) else data, "ply")
    if len(triangles) < announced:
        raise ValueError(f"the file is truncated: it announces {announced:,} faces and holds {len(triangles):,}")
    return triangles, 0


def _dae(data: bytes) -> tuple[Array, float]:
    counts = re.findall(rb'<(?:triangles|polylist)[^>]*\scount="(\d+)"', data)
    check_triangle_count(sum(map(int, counts)))
    text = data if encoding_of(data) == "utf-8" else _as_utf8(data)
    instancing.check_dae(text)
    declared = re.search(rb"<unit[^>]*\smeter=[\"']([^\"']+)", text)
    scale = float(declared[1]) if declared else 0
    # Exporters write one metre when they know no better.
    return _load(data, "dae"), 0 if scale == 1 else scale


def _glb(data: bytes) -> tuple[Array, float]:
    if data[:4] != b"glTF":
        raise ValueError("not a mesh: a GLB file begins with 'glTF'")
    if len(data) < int.from_bytes(data[8:12], "little"):
        raise ValueError("the file is truncated: it is shorter than its header says")
    header = json.loads(data[20 : 20 + int.from_bytes(data[12:16], "little")])
    primitives = [each for mesh in header.get("meshes", []) for each in mesh["primitives"]]
    corners = [each.get("indices", each["attributes"].get("POSITION")) for each in primitives]
    check_triangle_count(sum(header["accessors"][index]["count"] for index in corners) // 3)
    return _load(data, "glb"), 0


def _3mf(data: bytes) -> tuple[Array, float]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limits.MESH_BYTES:
            raise ValueError(f"too large once unpacked; the limit is {limits.MESH_BYTES >> 20} MB")
        models = [archive.read(name) for name in archive.namelist() if name.lower().endswith(".model")]
    check_triangle_count(sum(model.count(b"<triangle ") for model in models))
    for model in models:
        instancing.check_3mf(model)
    declared = re.search(rb"<model[^>]*\sunit=[\"'](\w+)", models[0])
    return _load(data, "3mf"), _3MF_UNITS[declared[1].decode() if declared else "millimeter"]


def _step(data: bytes) -> tuple[Array, float]:
    import cascadio

    data = _as_utf8(data)
    if b"ISO-10303-21" not in data[:1024]:
        raise ValueError("not a mesh: a STEP file begins with 'ISO-10303-21'")
    if b"END-ISO-10303-21" not in data[-1024:]:
        raise ValueError("the file is truncated: STEP ends with 'END-ISO-10303-21'")
    glb = cascadio.to_glb_bytes(data, tol_linear=_STEP_TOLERANCE_MM, tol_angular=0.3)
    if not glb:
        raise ValueError("the STEP file is damaged, or holds no solid")
    return _load(glb, "glb"), 1


_READERS = {
    ".obj": _obj,
    ".ply": _ply,
    ".dae": _dae,
    ".glb": _glb,
    ".3mf": _3mf,
    ".step": _step,
    ".stp": _step,
}
SUFFIXES = (".stl", *_READERS)
