"""The reader for each kind of mesh file. 3MF goes through trimesh, STEP through OpenCASCADE. Errors are ValueError."""

import io
import logging
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from cell.files.collada import read_collada
from cell.files.gltf import read_gltf, read_gltf_bodies
from cell.files.obj import read_obj
from cell.files.ply import read_ply
from cell.files.polygons import PlacedBody, placed
from cell.files.stl import check_triangle_count, read_stl
from cell.files.text import decode, encoding_of
from cell.files.three_mf import models_of, read_3mf_bodies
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


def read_triangles(data: bytes, suffix: str, folder: Path) -> tuple[Array, float]:
    """The triangles, (n, 3, 3), and the metres per unit that the file declares, or 0."""
    with _parsing(suffix):
        return (read_gltf(data, folder), 0) if suffix in GLTF_SUFFIXES else _READERS[suffix](data)


def read_bodies(data: bytes, suffix: str, folder: Path) -> tuple[list[PlacedBody], float]:
    """As `read_triangles`, but each component by itself. A format that has none gives one body."""
    with _parsing(suffix):
        if suffix in GLTF_SUFFIXES:
            return read_gltf_bodies(data, folder), 0
        if suffix in STEP_SUFFIXES:
            return read_gltf_bodies(_step_as_glb(data), folder, by_mesh=True), 1
        if suffix == ".3mf":
            return read_3mf_bodies(data), _3mf_unit(data)
        triangles, scale = (read_stl(data), 0) if suffix == ".stl" else _READERS[suffix](data)
        return [PlacedBody("", [triangles], np.eye(4))], scale


@contextmanager
def _parsing(suffix: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):  # numbers that are not finite are refused later
            yield
    except ValueError:
        raise
    except Exception as error:  # a damaged file can trip a parser anywhere
        raise _damaged(suffix[1:], error) from None


def _damaged(kind: str, error: Exception) -> ValueError:
    return ValueError(f"not a valid {kind.upper()} mesh; it is truncated, damaged or another format ({error})")


def _load(data: bytes, kind: str) -> Array:
    import trimesh

    logging.getLogger("trimesh").setLevel(logging.CRITICAL)
    try:
        scene = trimesh.load_scene(io.BytesIO(data), file_type=kind, process=False, skip_materials=True)
    except Exception as error:
        raise _damaged(kind, error) from None
    bodies = [(pose, scene.geometry[name]) for pose, name in map(scene.graph.get, scene.graph.nodes_geometry)]
    meshes = [(pose, mesh) for pose, mesh in bodies if isinstance(mesh, trimesh.Trimesh) and len(mesh.faces)]
    check_triangle_count(sum(len(mesh.faces) for _, mesh in meshes))
    if not meshes:
        raise ValueError(f"the {kind.upper()} file holds no triangles; it is truncated or not a mesh")
    return np.vstack([placed(mesh.triangles, pose) for pose, mesh in meshes])


def _dae(data: bytes) -> tuple[Array, float]:
    triangles, scale = read_collada(data if encoding_of(data) == "utf-8" else decode(data).encode())
    # Exporters write one metre when they know no better.
    return triangles, 0 if scale == 1 else scale


def _3mf(data: bytes) -> tuple[Array, float]:
    scale = _3mf_unit(data)
    return _load(data, "3mf"), scale


def _3mf_unit(data: bytes) -> float:
    declared = re.search(rb"<model[^>]*\sunit=[\"'](\w+)", next(iter(models_of(data).values())))
    return _3MF_UNITS[declared[1].decode() if declared else "millimeter"]


def _step(data: bytes) -> tuple[Array, float]:
    return _load(_step_as_glb(data), "glb"), 1


def _step_as_glb(data: bytes) -> bytes:
    import cascadio

    data = decode(data).encode()
    if b"ISO-10303-21" not in data[:1024]:
        raise ValueError("not a mesh: a STEP file begins with 'ISO-10303-21'")
    if b"END-ISO-10303-21" not in data[-1024:]:
        raise ValueError("the file is truncated: STEP ends with 'END-ISO-10303-21'")
    with _complaints_as_warnings():
        glb = cascadio.to_glb_bytes(data, tol_linear=_STEP_TOLERANCE_MM, tol_angular=0.3)
    if not glb:
        raise ValueError("the STEP file is damaged, or holds no solid")
    return glb


@contextmanager
def _complaints_as_warnings() -> Iterator[None]:
    """OpenCASCADE prints to standard output, where a command's JSON goes, and skips what it cannot parse."""
    with tempfile.TemporaryFile() as printed:
        original = os.dup(1)
        try:
            os.dup2(printed.fileno(), 1)
            yield
        finally:
            os.dup2(original, 1)
            os.close(original)
        printed.seek(0)
        if found := re.search(rb"ERR +([ -)+-~]+)", printed.read(4096)):
            message = "a STEP file has errors, so faces may be missing (%s); export it again"
            logging.getLogger("cell").warning(message, found[1].decode().strip())


_READERS: dict[str, Callable[[bytes], tuple[Array, float]]] = {
    ".obj": lambda data: (read_obj(data), 0),
    ".ply": lambda data: (read_ply(data), 0),
    ".dae": _dae,
    ".3mf": _3mf,
    ".step": _step,
    ".stp": _step,
}
STEP_SUFFIXES = (".step", ".stp")
GLTF_SUFFIXES = (".glb", ".gltf")
SUFFIXES = (".stl", *_READERS, *GLTF_SUFFIXES)
