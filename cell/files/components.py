"""A CAD assembly's components, each with its name and its pose."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from cell.files import limits
from cell.files.mesh import MESH_UNITS, infer_unit, require_mesh_suffix, weld
from cell.files.mesh_formats import STEP_SUFFIXES, read_bodies
from cell.files.polygons import PlacedBody, placed
from cell.files.storage import bad_file, read_bytes
from cell.model import Mesh, Pose, make_pose

_RIGID = 1e-5  # files hold matrices in single precision


class Occurrence(NamedTuple):
    """One use of a component, in metres. Its `pieces` are what the file keeps apart: solids, or faces of one colour.

    Any scale, and the reflection of one that is `mirrored`, are in the meshes, so its pose is rigid.
    """

    name: str
    mesh: Mesh
    pieces: list[Mesh]
    pose: Pose
    mirrored: bool


def read_occurrences(path: Path, unit: str | None = None) -> list[Occurrence]:
    """Nested components are flattened. The unit is found as for a part, from the size of the whole."""
    suffix = require_mesh_suffix(path)
    try:
        bodies, scale = read_bodies(read_bytes(path, limits.MESH_BYTES), suffix, path.parent)
        if not (bodies := [body for body in bodies if any(map(len, body.pieces))]):
            raise ValueError("the file holds no triangles")
        points = np.vstack([placed(each, body.transform).reshape(-1, 3) for body in bodies for each in body.pieces])
        if not np.isfinite(points).all():
            raise ValueError("the mesh is damaged: some coordinates are not usable numbers")
        if not scale or (unit and suffix not in STEP_SUFFIXES):
            scale = MESH_UNITS[unit or infer_unit(path, float(np.ptp(points, axis=0).max()))]
        return [_occurrence(body, scale) for body in bodies]
    except ValueError as error:
        raise bad_file(path, str(error)) from None


def _occurrence(body: PlacedBody, scale: float) -> Occurrence:
    linear = body.transform[:3, :3]
    mirrored = bool(np.linalg.det(linear) < 0)
    flip = np.diag([-1.0 if mirrored else 1.0, 1.0, 1.0])
    left, _, right = np.linalg.svd(linear @ flip)
    rotation = left @ right
    stretch = rotation.T @ linear
    stretch = flip if np.allclose(stretch, flip, rtol=0, atol=_RIGID) else stretch.round(7)
    pieces = [placed(each, make_pose(rotation=scale * stretch)) for each in body.pieces]
    try:
        mesh = weld(np.vstack(pieces))
    except ValueError as error:
        raise ValueError(f"component '{body.name}': {error}" if body.name else str(error)) from None
    apart = [weld(each) for each in pieces if np.cross(*np.diff(each, axis=1).transpose(1, 0, 2)).any()]
    return Occurrence(body.name, mesh, apart, make_pose(scale * body.transform[:3, 3], rotation), mirrored)
