"""The parts that CAD files hold: one for each file, for each component, or for each separate body."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from cell import InputError, Problem, counted
from cell.files import (
    MESH_UNITS,
    Occurrence,
    bad_file,
    infer_unit,
    name_of,
    raise_any,
    read_mesh,
    read_mesh_and_unit,
    read_occurrences,
)
from cell.geometry import shared_edges
from cell.model import Mesh, Pose, transform_points

MOST_PARTS = 500
_SMALLEST, _LARGEST = 1e-3, 2.0  # of a part


@dataclass
class CadPart:
    """`label` is what the CAD calls it, and `name` is unique. Its `mesh` is, or will be, in `file`.

    `original` is the first part of its shape. One with a `defect` cannot be handled, and is omitted.
    """

    label: str
    mesh: Mesh
    pose: Pose
    file: Path = Path()
    unit: str = ""
    name: str = ""
    original: str = ""
    defect: str = ""

    @property
    def center(self) -> tuple[float, float, float]:
        return tuple(transform_points(self.pose, self.mesh.centroid).round(6).tolist())


def parts_of_files(files: list[Path], unit: str | None) -> list[CadPart]:
    """Each file is a part. Those that state no unit share one, which follows from the size of all together."""
    _require_few(files[0], len(files))
    problems, unitless, seen = list[Problem](), [], set[Path]()
    for path in counted("reading the meshes", files):
        try:
            if path.resolve() in seen:
                raise bad_file(path, "this file is given twice")
            seen.add(path.resolve())
            mesh, declared = read_mesh(path)
            unitless += [] if declared else [(path, mesh.vertices)]
        except InputError as error:
            problems += error.problems
    raise_any(problems)
    shared = unit or ""
    if unitless and not unit:
        shared = infer_unit(unitless[0][0], float(np.ptp(np.vstack([each for _, each in unitless]), axis=0).max()))
    read = [read_mesh_and_unit(path, unit, shared) for path in files]
    return [CadPart(name_of(path), mesh, np.eye(4), path, own) for path, (mesh, own) in zip(files, read, strict=True)]


def parts_of_assembly(path: Path, unit: str | None) -> list[CadPart]:
    found = read_occurrences(path, unit)
    if len(found) == 1:
        found = [found[0]._replace(mesh=body) for body in _bodies(found[0])]
    if len(found) == 1:
        raise bad_file(path, "it holds one part; give an assembly, or the files of all the parts")
    _require_few(path, len(found))
    parts = [CadPart(each.name, each.mesh, each.pose, unit="mm", defect=_defect(each.mesh)) for each in found]
    if sum(not each.defect for each in parts) < 2:
        units = ", ".join(MESH_UNITS)
        defect = next(each.defect for each in parts if each.defect)
        raise bad_file(path, f"fewer than two of its components are usable, for one {defect}; check --unit ({units})")
    return parts


def _require_few(path: Path, count: int) -> None:
    if count > MOST_PARTS:
        raise bad_file(path, f"too many parts: {count:,}, and the limit is {MOST_PARTS}; export a subassembly")


def _defect(mesh: Mesh) -> str:
    if not _SMALLEST <= (size := np.ptp(mesh.vertices, axis=0).max()) <= _LARGEST:
        return f"is {size * 1000:.4g} mm across, and parts measure 1 mm to 2 m"
    spread = np.linalg.svd(mesh.vertices - mesh.vertices.mean(axis=0), compute_uv=False)
    return "is a flat surface" if len(mesh.faces) < 4 or spread[-1] < 1e-6 * spread[0] else ""


def _bodies(whole: Occurrence) -> list[Mesh]:
    """The solids of a file with one component. A shell that is wound inward, inside another, is a cavity of it."""
    solids = all(2 * len(shared_edges(each.faces)[0]) > 0.98 * each.faces.size for each in whole.pieces)
    bodies: list[Mesh] = []
    for piece in whole.pieces if solids else [whole.mesh]:
        own: list[list[Mesh]] = []
        for shell in sorted(_shells(piece), key=lambda each: -round(abs(_volume(each)), 12)):
            around = (e for e in own if _volume(shell) * _volume(e[0]) < 0 and _is_within(shell, e[0]))
            if body := next(around, None):
                body.append(shell)
            else:
                own.append([shell])
        bodies += map(Mesh.joined, own)
    return bodies


def _shells(mesh: Mesh) -> list[Mesh]:
    edges = mesh.faces.ravel(), np.roll(mesh.faces, 1, axis=1).ravel()
    graph = coo_matrix((np.ones(len(edges[0])), edges), (len(mesh.vertices),) * 2)
    count, labels = connected_components(graph, directed=False)
    if count > MOST_PARTS:
        raise InputError(f"too many separate bodies: {count:,}, and the limit is {MOST_PARTS}; export a subassembly")
    parts = (np.unique(mesh.faces[labels[mesh.faces[:, 0]] == label], return_inverse=True) for label in range(count))
    return [Mesh(mesh.vertices[used], faces.reshape(-1, 3).astype(np.int32)) for used, faces in parts]


def _volume(mesh: Mesh) -> float:
    return float(np.linalg.det(mesh.triangles - mesh.centroid).sum() / 6)


def _is_within(mesh: Mesh, other: Mesh) -> bool:
    return bool(((mesh.vertices > other.vertices.min(axis=0)) & (mesh.vertices < other.vertices.max(axis=0))).all())
