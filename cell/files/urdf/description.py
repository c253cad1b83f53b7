"""A URDF as a checked tree of links and joints."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from cell.errors import unknown
from cell.files.urdf.elements import Element, parse
from cell.files.urdf.macros import expand, has_macros

MOVING = ("revolute", "continuous", "prismatic")
_KINDS = (*MOVING, "fixed", "floating", "planar")


@dataclass
class Description:
    robot: Element
    links: dict[str, Element] = field(default_factory=dict)
    joints: dict[str, Element] = field(default_factory=dict)
    above: dict[str, Element] = field(default_factory=dict)  # the joint that carries each link
    below: dict[str, list[str]] = field(default_factory=dict)

    def parent(self, link: str) -> str:
        return self.above[link].one("parent").text("link")

    def moves(self, link: str) -> bool:
        """Whether its own joint does."""
        return link in self.above and self.above[link].text("type") in MOVING

    def way_to(self, link: str) -> list[str]:
        """The links from the root to this one."""
        found = [link]
        while found[-1] in self.above:
            found.append(self.parent(found[-1]))
            if len(found) > len(self.links):
                joint = self.above[found[-1]]
                raise joint.error(f"the joints form a loop, through '{joint.text('name')}'")
        return found[::-1]

    def carried_by(self, link: str) -> list[str]:
        """That link and all beyond it, the nearest first."""
        found = [link]
        for each in found:
            found += self.below.get(each, [])
        return found


def load_description(path: Path, xacro_args: Mapping[str, str] | None = None) -> Description:
    robot = parse(path)
    if xacro_args or has_macros(robot):
        robot = expand(robot, xacro_args or {})
    if robot.tag != "robot":
        other = {"sdf": "SDFormat", "mujoco": "MJCF", "COLLADA": "a mesh"}.get(robot.tag, f"<{robot.tag}>")
        raise robot.error(f"not a URDF: its top element must be <robot>, and this is {other}")
    for old in (*robot.all("macro"), *robot.all("include")):
        raise old.error(f"<{old.tag}> is xacro as it was before 2015; write <xacro:{old.tag}>, and so for each macro")
    found = Description(robot)
    for link in robot.all("link"):
        _add_link(found, link)
    if not found.links:
        raise robot.error("it has no <link>; if it only defines macros, name the file that calls them")
    for joint in robot.all("joint"):
        _add_joint(found, joint)
    for name in found.links:
        found.way_to(name)
    return found


def _add_link(found: Description, link: Element) -> None:
    earlier = found.links.get(name := link.text("name"))
    if earlier and earlier.children and link.children:
        raise link.error(f"the link '{name}' is already defined, at {earlier.path.name}:{earlier.line}")
    found.links[name] = earlier if earlier and earlier.children else link


def _add_joint(found: Description, joint: Element) -> None:
    name, parent, child = joint.text("name"), joint.one("parent").text("link"), joint.one("child").text("link")
    if joint.text("type") not in _KINDS:
        raise joint.error(f"joint '{name}': {unknown('type', joint.text('type'), _KINDS)}")
    if parent == "world" and parent not in found.links:  # Gazebo declares it by itself
        found.links[parent] = Element("link", {"name": parent}, joint.path, joint.line)
    for link in (parent, child):
        if link not in found.links:
            raise joint.error(f"joint '{name}' must join two known links: {unknown('link', link, found.links)}")
    if earlier := found.above.get(child):
        raise joint.error(f"a link has one parent, and '{child}' already hangs on the joint '{earlier.text('name')}'")
    if (earlier := found.joints.get(name)) and earlier.text("type") in MOVING and joint.text("type") in MOVING:
        raise joint.error(f"the joint '{name}' is already defined, at {earlier.path.name}:{earlier.line}")
    if not earlier or joint.text("type") in MOVING:
        found.joints[name] = joint
    found.above[child] = joint
    found.below.setdefault(parent, []).append(child)
