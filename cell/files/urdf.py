"""The serial chain from a URDF's root to one of its links.

Read with expat, which gives line numbers, takes undeclared prefixes such as `drake:`, and keeps
`cell check` fast. Meshes are only located here, not loaded.
"""

import importlib.util
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from xml.parsers import expat

import numpy as np

from cell.errors import InputError, unknown
from cell.files import limits
from cell.files.storage import bad_file, read_bytes
from cell.files.text import decode
from cell.model.pose import Array, Pose, frame_with_z, invert, make_pose, rotation_from_rpy
from cell.model.robot import Chain, Joint, Link, Shape

_ENDLESS = 2 * np.pi  # a continuous joint still has a cable


@dataclass
class _Element:
    tag: str
    attributes: dict[str, str]
    path: Path
    line: int
    children: list["_Element"] = field(default_factory=list)

    def error(self, message: str) -> InputError:
        return bad_file(self.path, message, self.line)

    def all(self, tag: str) -> list["_Element"]:
        return [child for child in self.children if child.tag == tag]

    def one(self, tag: str) -> "_Element":
        if not (found := self.all(tag)):
            raise self.error(f"<{self.tag}> needs a <{tag}>")
        return found[0]

    def text(self, name: str, default: str | None = None) -> str:
        if (text := self.attributes.get(name, default)) is None:
            raise self.error(f"<{self.tag}> needs the attribute '{name}'")
        return text

    def numbers(self, name: str, count: int, default: str | None = None) -> Array:
        text = self.text(name, default)
        try:
            numbers = np.array(text.split(), dtype=float).reshape(count)
            if np.isfinite(numbers).all():
                return numbers
        except ValueError:
            pass
        raise self.error(f"<{self.tag} {name}> needs {count} number(s), found '{text}'")

    def number(self, name: str, default: str | None = None) -> float:
        return float(self.numbers(name, 1, default)[0])

    def origin(self) -> Pose:
        for origin in self.all("origin"):
            rotation = rotation_from_rpy(origin.numbers("rpy", 3, "0 0 0"))
            return make_pose(origin.numbers("xyz", 3, "0 0 0"), rotation)
        return np.eye(4)


def load_chain(path: Path, flange: str, omit: Collection[str] = (), others: Collection[str] = ()) -> Chain:
    """Joints off the way to `flange` count as fixed at zero.

    The links in `omit` are left out with all that they carry, and so are the limbs that end in `others`.
    """
    robot = _parse(path)
    links = {link.text("name"): link for link in robot.all("link")}
    if flange not in links:
        raise robot.error(f"{unknown('link', flange, links)} (`flange:` in the cell file names it)")
    above: dict[str, _Element] = {}
    below: dict[str, list[str]] = {}
    for joint in robot.all("joint"):
        parent, child = joint.one("parent").text("link"), joint.one("child").text("link")
        if parent not in links or child not in links or child in above:
            raise joint.error("a joint must join two known links, and a link has one parent")
        above[child] = joint
        below.setdefault(parent, []).append(child)

    def way_from(link: str) -> list[str]:
        found = [link]
        while found[-1] in above:
            found.append(above[found[-1]].one("parent").text("link"))
            if len(found) > len(links):
                raise robot.error("the joints form a loop")
        return found

    way = way_from(flange)
    for name in omit:
        if name not in links or name in way:
            wrong = f"'{name}' carries the flange" if name in way else unknown("link", name, links)
            raise robot.error(f"{wrong} (`omit:` in the cell file names it)")
    left_out = {*omit, *(link for other in others for link in way_from(other))} - set(way)

    joints: list[Joint] = []
    groups: list[list[tuple[_Element, Pose]]] = [[]]
    flange_in_last = np.eye(4)
    pending = [(way[-1], 0, np.eye(4))]
    while pending:
        name, group, pose = pending.pop()
        if name in way[:-1] and above[name].text("type") != "fixed":
            # Turn the frame so that every joint moves on its z axis.
            turn = make_pose(rotation=frame_with_z(_axis(above[name])))
            joints.append(_joint(above[name], pose @ turn))
            groups.append([])
            group, pose = len(joints), invert(turn)
        groups[group].append((links[name], pose))
        if name == flange:
            flange_in_last = pose
        pending += [
            (child, group, pose @ above[child].origin()) for child in below.get(name, []) if child not in left_out
        ]
    if not joints:
        raise robot.error(f"no joint moves the link '{flange}'")
    return Chain(joints, [_merge(group) for group in groups], flange_in_last)


def _parse(path: Path) -> _Element:
    parser = expat.ParserCreate()
    stack = [_Element("", {}, path, 1)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = _Element(tag, attributes, path, parser.CurrentLineNumber)
        stack[-1].children.append(element)
        stack.append(element)

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: stack.pop()
    try:
        parser.Parse(decode(read_bytes(path, limits.TEXT_BYTES)), True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise bad_file(path, f"not valid XML: {error}", getattr(error, "lineno", 1)) from None
    if not (robots := stack[0].all("robot")):
        raise bad_file(path, "not a URDF: its top element must be <robot>", 1)
    return robots[0]


def _axis(joint: _Element) -> Array:
    axis = joint.one("axis").numbers("xyz", 3) if joint.all("axis") else np.array([1.0, 0, 0])
    if not axis.any():
        raise joint.error("the joint's axis is all zeros")
    return axis


def _joint(element: _Element, joint_in_parent: Pose) -> Joint:
    kind = element.text("type")
    if kind not in ("revolute", "continuous", "prismatic") or element.all("mimic"):
        raise element.error("an arm's joints are revolute, continuous, prismatic or fixed, and mimic none")
    limit = element.one("limit")
    lower, upper = limit.number("lower", "0"), limit.number("upper", "0")
    if kind == "continuous":
        lower, upper = -_ENDLESS, _ENDLESS
    speed, effort = limit.number("velocity"), limit.number("effort")
    if lower >= upper or speed <= 0 or effort <= 0:
        raise limit.error("a joint needs lower below upper, and a velocity and effort above zero")
    return Joint(element.text("name"), joint_in_parent, kind == "prismatic", lower, upper, speed, effort)


def _merge(group: list[tuple[_Element, Pose]]) -> Link:
    """Links that are fixed to each other, as one body."""
    shapes = []
    mass, moment, inertia = 0.0, np.zeros(3), np.zeros((3, 3))
    for link, pose in group:
        shapes += [_shape(each, pose) for each in link.all("collision") or link.all("visual")]
        for inertial in link.all("inertial"):
            frame, own = pose @ inertial.origin(), inertial.one("mass").number("value")
            entry = inertial.one("inertia").number
            tensor = np.array([[entry("i" + min(a + b, b + a), "0") for b in "xyz"] for a in "xyz"])
            mass, moment = mass + own, moment + own * frame[:3, 3]
            inertia = inertia + frame[:3, :3] @ tensor @ frame[:3, :3].T + own * _lever(frame[:3, 3])
    center = moment / mass if mass else moment
    return Link(group[0][0].text("name"), shapes, mass, center, inertia - mass * _lever(center))


def _lever(point: Array) -> Array:
    return point @ point * np.eye(3) - np.outer(point, point)


def _shape(element: _Element, link_pose: Pose) -> Shape:
    pose = link_pose @ element.origin()
    for solid in element.one("geometry").children:
        if solid.tag == "mesh":
            return Shape("mesh", solid.numbers("scale", 3, "1 1 1"), pose, str(_locate(solid)))
        if solid.tag == "box":
            return Shape("box", solid.numbers("size", 3), pose)
        if solid.tag in ("cylinder", "sphere"):
            width = 2 * solid.number("radius")
            kind: Literal["cylinder", "sphere"] = "sphere" if solid.tag == "sphere" else "cylinder"
            return Shape(kind, np.array([width, width, width if kind == "sphere" else solid.number("length")]), pose)
    raise element.error("expected a box, cylinder, sphere or mesh as the geometry")


def _locate(mesh: _Element) -> Path:
    """`package://name/...` is a folder of that name above the URDF, or an installed Python package."""
    name, folder = mesh.text("filename").removeprefix("file://"), mesh.path.resolve().parent
    candidates = [folder / name]
    if name.startswith("package://"):
        package, _, rest = name.removeprefix("package://").partition("/")
        candidates = [parent / package / rest for parent in (folder, *folder.parents)]
        if package.isidentifier() and (spec := importlib.util.find_spec(package)):
            candidates += [Path(root) / rest for root in spec.submodule_search_locations or []]
    for path in candidates:
        if path.is_file():
            return path
    raise mesh.error(f"cannot find the mesh '{name}'")
