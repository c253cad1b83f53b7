"""A URDF's links as rigid bodies: their shapes and their inertia."""

from pathlib import Path

import numpy as np

from cell.errors import InputError, Problem
from cell.files.mesh import read_mesh
from cell.files.storage import cached_arrays
from cell.files.urdf.elements import Element
from cell.files.urdf.packages import find_file, not_found
from cell.model.pose import Array, Pose, make_pose
from cell.model.robot import Link, Shape

_THINNEST = 1e-4  # a flat shape gets this, for hulls need a volume
_SPECK = 2e-3
_STL_HEADER = 84
_UNITS = {1e-3: "millimetres", 1e-2: "centimetres", 0.0254: "inches"}


def merge_links(group: list[tuple[Element, Pose]], largest: float, warnings: list[Problem]) -> Link:
    """Links that are fixed to each other, as one body. No mesh on it may be over `largest` across."""
    shapes, sources, extents, shrunk = [], [], [], []
    for link, pose in group:
        for element in link.all("collision") or link.all("visual"):
            name, solid = link.text("name"), next(iter((element.first("geometry") or element).children), None)
            if solid is None or not element.first("geometry"):
                warnings.append(element.problem(f"link '{name}' has a <{element.tag}> with no geometry; skipped"))
                continue
            if solid.tag == "mesh":
                found, extent = _mesh(solid, name, pose @ element.origin(), largest, warnings)
                if found and extent < _SPECK and 0.02 < extent / np.abs(found[0].size).max() < largest:
                    shrunk.append(solid.error(_too_small(name, extent)))
            else:
                found = _primitive(solid, name, pose @ element.origin())
                extent = max((float(shape.size.max()) for shape in found), default=0.0)
            shapes += found
            sources += [element.source(name)] * len(found)
            extents.append(extent)
    if shrunk and max(extents) < _SPECK:
        raise shrunk[0]
    return Link(group[0][0].text("name"), shapes, *_inertia(group), sources)


def _primitive(solid: Element, link: str, pose: Pose) -> list[Shape]:
    if solid.tag == "box":
        shapes = [Shape("box", solid.numbers("size", 3), pose)]
    elif solid.tag == "sphere":
        shapes = [Shape("sphere", np.full(3, 2 * solid.number("radius")), pose)]
    elif solid.tag in ("cylinder", "capsule", "drake:capsule"):
        width, length = 2 * solid.number("radius"), solid.number("length")
        ends = () if solid.tag == "cylinder" else (-length / 2, length / 2)
        shapes = [Shape("cylinder", np.array([width, width, length]), pose)]
        shapes += [Shape("sphere", np.full(3, width), pose @ make_pose((0, 0, end))) for end in ends]
    elif solid.tag == "drake:ellipsoid":
        shapes = [Shape("box", np.array([2 * solid.number(axis) for axis in "abc"]), pose)]
    else:
        raise solid.error(f"link '{link}': expected a box, cylinder, sphere, capsule or mesh, found <{solid.tag}>")
    if (least := shapes[0].size.min()) < 0:
        raise solid.error(f"link '{link}': the sizes of a <{solid.tag}> cannot be negative, found {least:g}")
    # A shape of no size marks a frame.
    return [Shape(s.kind, np.maximum(s.size, _THINNEST), s.pose) for s in shapes if np.count_nonzero(s.size) > 1]


def _mesh(solid: Element, link: str, pose: Pose, largest: float, warnings: list[Problem]) -> tuple[list[Shape], float]:
    """No shape or one, and its extent."""
    name = solid.text("filename", "")
    scale = np.ones(3) * solid.numbers("scale", 1 if len(solid.text("scale", "1").split()) == 1 else 3, "1")
    if name and not (path := find_file(name, solid.path)):
        raise solid.error(f"link '{link}': {not_found('the mesh', name)}")
    try:
        size = _size_of(path) * np.abs(scale) if name and path else np.zeros(3)
    except InputError as error:
        raise solid.error(f"link '{link}': {error}") from None
    if not size.any():
        warnings.append(solid.problem(f"link '{link}': the mesh '{name}' is empty; skipped"))
        return [], 0.0
    if size.max() > largest:
        raise solid.error(_too_large(link, float(size.max()), largest, scale))
    return [Shape("mesh", scale, pose, str(path))], float(size.max())


def _size_of(path: Path) -> Array:
    """In metres, if the file's numbers are. Zeros for a file with no triangles."""

    def measure() -> dict[str, Array]:
        # SolidWorks writes a bare header for a link that has no body.
        if status.st_size <= _STL_HEADER and path.suffix.lower() == ".stl" and not any(path.read_bytes()[80:]):
            return {"size": np.zeros(3)}
        try:
            mesh, declared = read_mesh(path)
        except InputError as error:
            if "holds no triangle" in str(error) or "the file is empty" in str(error):
                return {"size": np.zeros(3)}
            raise
        return {"size": np.ptp(mesh.vertices, axis=0) * (declared or 1)}

    status = path.stat()
    return cached_arrays("mesh-sizes-1", [str(path.resolve()), status.st_size, status.st_ctime_ns], measure)["size"]


def _too_large(link: str, extent: float, largest: float, scale: Array) -> str:
    factor = 1e-3 if extent > 20 else min(_UNITS, key=lambda each: abs(np.log(extent * each / (largest / 12))))
    mended = " ".join(f"{each * factor:g}" for each in scale)
    return (
        f"link '{link}': its mesh would be {extent:.3g} m across; "
        f'if the file is in {_UNITS[factor]}, it needs scale="{mended}"'
    )


def _too_small(link: str, extent: float) -> str:
    return f"link '{link}': its mesh would be {extent * 1000:.2g} mm across; if the file is in metres, drop its scale"


def _inertia(group: list[tuple[Element, Pose]]) -> tuple[float, Array, Array]:
    """The mass, its centre, and the inertia about that."""
    mass, moment, inertia = 0.0, np.zeros(3), np.zeros((3, 3))
    for link, pose in group:
        for inertial in link.all("inertial"):
            frame, weight, entries = pose @ inertial.origin(), inertial.first("mass"), inertial.first("inertia")
            own = max(weight.number("value", "0"), 0.0) if weight else 0.0
            names = ["i" + min(a + b, b + a) for a in "xyz" for b in "xyz"]
            tensor = np.reshape([entries.number(name, "0") if entries else 0.0 for name in names], (3, 3))
            mass, moment = mass + own, moment + own * frame[:3, 3]
            inertia = inertia + frame[:3, :3] @ tensor @ frame[:3, :3].T + own * _lever(frame[:3, 3])
    center = moment / mass if mass else moment
    return mass, center, inertia - mass * _lever(center)


def _lever(point: Array) -> Array:
    return point @ point * np.eye(3) - np.outer(point, point)
