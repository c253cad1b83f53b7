"""COLLADA (.dae): the triangles of its scene. Errors are ValueError."""

import re
from collections.abc import Iterator
from urllib.parse import unquote
from xml.etree.ElementTree import Element

import numpy as np

from cell.errors import shorten
from cell.files import instancing
from cell.files.polygons import checked_indices, fan, placed, strip, triangulate, triangulate_outline
from cell.files.stl import DECIMAL_COMMAS, check_triangle_count
from cell.files.xml_tree import parse_xml
from cell.model import Array, make_pose
from cell.model.pose import rotation_about, unit

_SURFACES = ("triangles", "polylist", "polygons", "tristrips", "trifans")


def read_collada(data: bytes) -> tuple[Array, float]:
    """The triangles, (n, 3, 3), and the metres per unit that the file declares."""
    check_triangle_count(sum(map(int, re.findall(rb'<(?:triangles|polylist)[^>]*\scount="(\d+)"', data))))
    instancing.check_dae(data)
    root = parse_xml(data)
    if root.tag != "COLLADA":
        raise ValueError(f"not a mesh: expected <COLLADA>, found <{shorten(root.tag)}>")
    declared = root.find("asset/unit")
    scale = 1.0 if declared is None else float(_numbers(declared.get("meter", "1"))[0])
    return _Document(root).triangles(), scale


def _numbers(text: str | None) -> Array:
    try:
        return np.array((text or "").split(), float)
    except ValueError as error:
        raise ValueError(DECIMAL_COMMAS if "," in (text or "") else f"the file is damaged ({error})") from None


def _transform(step: Element) -> Array:
    if step.tag not in ("matrix", "translate", "rotate", "scale", "lookat", "skew"):
        return np.eye(4)
    numbers = _numbers(step.text)
    if step.tag == "matrix":
        return numbers.reshape(4, 4)
    if step.tag == "translate":
        return make_pose(numbers)
    if step.tag == "scale":
        return np.diag([*numbers, 1])
    if step.tag == "rotate":
        turns = numbers[:3].any()
        return make_pose(rotation=rotation_about(unit(numbers[:3]), np.radians(numbers[3]))) if turns else np.eye(4)
    if step.tag == "lookat":
        eye, target, up = numbers.reshape(3, 3)
        right = unit(np.cross(up, back := unit(eye - target)))
        return make_pose(eye, np.column_stack([right, np.cross(back, right), back]))
    if numbers[0]:
        raise ValueError("a node has a <skew>, which is not supported; export with transforms as matrices")
    return np.eye(4)


class _Document:
    def __init__(self, root: Element) -> None:
        self._root = root
        # Exporters give a node and its geometry the same id, so the kind is part of the key.
        self._named = {(each.tag, each.get("id")): each for each in root.iter() if "id" in each.attrib}
        self._shapes: dict[Element, Array] = {}

    def triangles(self) -> Array:
        shown = self._root.find("scene/instance_visual_scene")
        scene = self._root.find("*/visual_scene") if shown is None else self._find(shown.get("url"), "visual_scene")
        library = ((each, np.eye(4)) for each in self._root.iter("geometry"))
        found, count = [np.zeros((0, 3, 3))], 0
        for geometry, transform in library if scene is None else self._bodies(scene, np.eye(4)):
            if geometry not in self._shapes:
                self._shapes[geometry] = self._geometry(geometry)
            check_triangle_count(count := count + len(self._shapes[geometry]))
            instancing.check_body_count(len(found))
            found.append(placed(self._shapes[geometry], transform))
        return np.vstack(found)

    def _find(self, url: str | None, *tags: str) -> Element:
        names = [(tag, name.removeprefix("#")) for name in (url or "", unquote(url or "")) for tag in tags]
        if (found := next((self._named[key] for key in names if key in self._named), None)) is None:
            raise ValueError(f"it refers to the {tags[0]} '{shorten(url or '')}', which is not in this file")
        return found

    def _local(self, mesh: Element, reference: Element, tag: str) -> Element:
        """Exporters repeat ids from one geometry to the next, so its own come first."""
        url = reference.get("source", "")
        own = [each for each in mesh.findall(tag) if each.get("id") == url.removeprefix("#")]
        return own[0] if own else self._find(url, tag)

    def _bodies(self, node: Element, transform: Array) -> Iterator[tuple[Element, Array]]:
        if any(each.tag.startswith("instance_") and each.tag[9:] not in ("camera", "light") for each in node.iter()):
            for step in node:
                transform = transform @ _transform(step)
        for child in node:
            if child.tag == "node":
                yield from self._bodies(child, transform)
            elif child.tag == "instance_node":
                yield from self._bodies(self._find(child.get("url"), "node"), transform)
            elif child.tag in ("instance_geometry", "instance_controller"):
                yield self._bound(self._find(child.get("url"), "geometry", "controller"), transform)

    def _bound(self, entry: Element, transform: Array) -> tuple[Element, Array]:
        """A skin in its bind pose, or the base of a morph."""
        for control in entry.findall("skin") + entry.findall("morph"):
            bind = _numbers(control.findtext("bind_shape_matrix"))
            transform = transform @ bind.reshape(4, 4) if len(bind) else transform
            return self._bound(self._find(control.get("source"), "geometry", "controller"), transform)
        return entry, transform

    def _geometry(self, geometry: Element) -> Array:
        for kind in (each.tag for each in geometry if each.tag in ("brep", "convex_mesh")):
            raise ValueError(f"a geometry is a <{kind}>, which is not supported; export it as a mesh")
        found, positions = [np.zeros((0, 3, 3))], dict[Element, Array]()
        for mesh in geometry.findall("mesh"):
            for surface in (each for each in mesh if each.tag in _SURFACES and each.get("count") != "0"):
                corner = surface.findall("input[@semantic='VERTEX']")[0]
                if (vertices := self._local(mesh, corner, "vertices")) not in positions:
                    position = vertices.findall("input[@semantic='POSITION']")[0]
                    positions[vertices] = _points(self._local(mesh, position, "source"))
                found.append(positions[vertices][_faces(surface, int(corner.get("offset", 0)), positions[vertices])])
        return np.vstack(found)


def _points(source: Element) -> Array:
    numbers = _numbers(source.findtext("float_array") or source.findtext("int_array"))
    layout = next(source.iter("accessor"), Element("accessor"))
    stride, numbers = max(int(layout.get("stride", 3)), 3), numbers[int(layout.get("offset", 0)) :]
    named = [index for index, each in enumerate(layout.findall("param")) if each.get("name")]
    rows = numbers[: len(numbers) // stride * stride].reshape(-1, stride)
    return rows[:, named[:3] if len(named) >= 3 else [0, 1, 2]].astype(np.float32).astype(float)


def _faces(surface: Element, offset: int, vertices: Array) -> Array:
    stride = 1 + max(int(each.get("offset", 0)) for each in surface.findall("input"))

    def corners(entry: Element) -> Array:
        return checked_indices(_numbers(entry.text)[offset::stride], len(vertices))

    runs, none = [corners(each) for each in surface.findall("p")], np.zeros((0, 3), np.int64)
    if surface.tag in ("tristrips", "trifans"):
        return np.vstack([none, *map(strip if surface.tag == "tristrips" else fan, runs)])
    indices, sizes = np.concatenate([none[:, 0], *runs]), np.array([len(run) for run in runs], np.int64)
    if surface.tag == "polylist":
        sizes = _numbers(surface.findtext("vcount")).astype(np.int64)
    elif surface.tag == "triangles":
        sizes = np.full(len(indices) // 3, 3)
    if sizes.sum() != len(indices):
        raise ValueError(f"the file is damaged: a <{surface.tag}> lists {len(indices):,} of {sizes.sum():,} corners")
    holed = (triangulate_outline(vertices, [corners(ring) for ring in each]) for each in surface.findall("ph"))
    return np.vstack([triangulate(vertices, sizes, indices), *holed])
