"""Mesh files to meshes in metres, in the file's own frame."""

import logging
from pathlib import Path

import numpy as np

from cell.files import limits
from cell.files.mesh_formats import GLTF_SUFFIXES, SUFFIXES, read_triangles
from cell.files.stl import read_stl
from cell.files.storage import bad_file, cached_arrays, read_bytes
from cell.model import Array, Mesh

MESH_UNITS = {"mm": 1e-3, "cm": 0.01, "m": 1.0, "in": 0.0254}
_ASK = "state it with `unit:` or --unit (mm, cm, m or in)"
_SMALLEST, _LARGEST = 1e-3, 2.0
_CACHE = "meshes-2"  # a new number whenever a reader gives another result for the same bytes

log = logging.getLogger("cell")


def read_mesh(path: Path) -> tuple[Mesh, float]:
    """The mesh in the file's numbers, and the metres per unit that the file declares, or 0."""
    suffix = require_mesh_suffix(path)
    data = read_bytes(path, limits.MESH_BYTES)

    def convert() -> dict[str, Array]:
        triangles, scale = read_triangles(data, suffix, path.parent)
        return {"triangles": triangles, "scale": np.array(scale)}

    try:
        if suffix == ".stl":
            return weld(read_stl(data)), 0.0
        # glTF is quick to read, and its buffers may be other files, which the key would miss.
        found = convert() if suffix in GLTF_SUFFIXES else cached_arrays(_CACHE, [suffix, data], convert)
        return weld(found["triangles"]), float(found["scale"])
    except ValueError as error:
        raise bad_file(path, str(error)) from None


def require_mesh_suffix(path: Path) -> str:
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise bad_file(path, f"not a mesh file: '{suffix}' is none of {', '.join(SUFFIXES)}")
    return suffix


def read_part_mesh(path: Path, unit: str | None = None) -> Mesh:
    return read_mesh_and_unit(path, unit)[0]


def read_mesh_and_unit(path: Path, unit: str | None = None, fallback: str = "") -> tuple[Mesh, str]:
    """A `fallback` counts only where neither `unit` nor the file states one. The unit is empty if it was the file's."""
    mesh, declared = read_mesh(path)
    extent = float(np.ptp(mesh.vertices, axis=0).max())
    # OpenCASCADE has already converted STEP from its own unit, which is never missing.
    if declared and (not unit or path.suffix.lower() in (".step", ".stp")):
        scale, unit = declared, ""
    else:
        scale = MESH_UNITS[unit := unit or fallback or infer_unit(path, extent)]
    if not _SMALLEST <= extent * scale <= _LARGEST:
        message = f"the part would be {extent * scale:.3g} m across, and parts measure 1 mm to 2 m"
        raise bad_file(path, f"{message}; the unit is likely wrong: {_ASK}")
    spread = np.linalg.svd(mesh.vertices - mesh.vertices.mean(axis=0), compute_uv=False)
    if len(mesh.faces) < 4 or spread[-1] < 1e-6 * spread[0]:
        raise bad_file(path, "the mesh is a flat surface; a part needs a thickness")
    return Mesh(mesh.vertices * scale, mesh.faces), unit


def infer_unit(path: Path, extent: float) -> str:
    if 1 <= extent < 15:
        raise bad_file(path, f"the file has no unit, and a size of {extent:.3g} could be several: {_ASK}")
    unit, name = ("m", "metres") if extent < 1 else ("mm", "millimetres")
    log.info("%s has no unit; its size of %.4g is taken as %s", path.name, extent, name)
    return unit


def weld(triangles: Array) -> Mesh:
    """Join equal corners, and drop triangles that are repeated or have no area."""
    if not len(triangles):
        raise ValueError("the file holds no triangles")
    if not np.isfinite(triangles).all() or np.abs(triangles).max() > 1e12:
        raise ValueError("the mesh is damaged: some coordinates are not usable numbers")
    corners = triangles.reshape(-1, 3)
    grid = max(float(np.ptp(corners, axis=0).max()), 1e-12) * 1e-6
    cells = np.round((corners - corners.min(axis=0)) / grid).astype(np.int64)
    _, first, index = np.unique(cells @ [1 << 42, 1 << 21, 1], return_index=True, return_inverse=True)
    vertices, faces = corners[first], index.reshape(-1, 3)
    a, b, c = vertices[faces].transpose(1, 0, 2)
    faces = faces[np.linalg.norm(np.cross(b - a, c - a), axis=1) > grid * grid]
    if not len(faces):
        raise ValueError("the file holds no triangle with an area")
    faces = faces[np.sort(np.unique(np.sort(faces, axis=1), axis=0, return_index=True)[1])]
    used, faces = np.unique(faces, return_inverse=True)
    return Mesh(vertices[used], faces.reshape(-1, 3).astype(np.int32))
