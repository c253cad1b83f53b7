"""The components of a 3MF file, with their names. Errors are ValueError."""

import io
import zipfile
from typing import Any

import numpy as np

from cell.files import instancing, limits
from cell.files.polygons import PlacedBody, checked_indices
from cell.files.stl import check_triangle_count
from cell.model import Array


def models_of(data: bytes) -> dict[str, bytes]:
    """The XML of each model in the archive, by its path, checked against the limits."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limits.MESH_BYTES:
            raise ValueError(f"too large once unpacked; the limit is {limits.MESH_BYTES >> 20} MB")
        models = {name: archive.read(name) for name in archive.namelist() if name.lower().endswith(".model")}
    if not models:
        raise ValueError("not a 3MF mesh: the archive holds no model")
    check_triangle_count(sum(model.count(b"<triangle ") for model in models.values()))
    for model in models.values():
        instancing.check_3mf(model)
    return models


def read_3mf_bodies(data: bytes) -> list[PlacedBody]:
    """Each mesh that the build uses. One with no name takes that of the nearest object above it."""
    from lxml import etree

    parser = etree.XMLParser(resolve_entities=False, huge_tree=True)
    roots = {f"/{path}": etree.fromstring(text, parser) for path, text in models_of(data).items()}
    objects = {(path, each.get("id")): each for path, root in roots.items() for each in root.iterfind(".//{*}object")}
    pending = [(path, e, np.eye(4), "") for path, root in roots.items() for e in root.iterfind("{*}build/{*}item")]
    pending.reverse()
    shapes: dict[tuple[str, str], Array] = {}
    found, uses, triangles = [], 0, 0
    while pending:
        path, use, above, name = pending.pop()
        instancing.check_body_count(uses := uses + 1)
        # The production extension keeps objects in models of their own.
        path = next((value for key, value in use.items() if key.endswith("}path")), path)
        if (key := (path, use.get("objectid"))) not in objects:
            raise ValueError(f"the file is damaged: it uses the object {key[1]}, which it does not hold")
        used, transform = objects[key], above @ _transform(use)
        name = used.get("name") or used.get("partnumber") or use.get("partnumber") or name
        if (mesh := used.find("{*}mesh")) is not None and used.get("type", "model") in ("model", "other"):
            if key not in shapes:
                shapes[key] = _triangles(mesh)
            check_triangle_count(triangles := triangles + len(shapes[key]))
            found.append(PlacedBody(name, [shapes[key]], transform))
        pending += [(path, each, transform, name) for each in reversed(used.findall("{*}components/{*}component"))]
    return found


def _transform(element: Any) -> Array:
    transform = np.eye(4)
    if text := element.get("transform"):
        transform[:3] = np.array(text.split(), float).reshape(4, 3).T
    return transform


def _triangles(mesh: Any) -> Array:
    vertices = np.array([[e.attrib[key] for key in "xyz"] for e in mesh.iterfind("{*}vertices/{*}vertex")], float)
    faces = [[e.attrib[key] for key in ("v1", "v2", "v3")] for e in mesh.iterfind("{*}triangles/{*}triangle")]
    return vertices.reshape(-1, 3)[checked_indices(np.array(faces, int).reshape(-1, 3), len(vertices))]
