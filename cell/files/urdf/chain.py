"""The serial chain from a description's root to one of its links."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from cell.errors import Problem, unknown
from cell.files.urdf.description import Description
from cell.files.urdf.elements import Element
from cell.files.urdf.joints import JointSettings, axis_of, held_pose, is_driven, read_joint
from cell.files.urdf.links import merge_links
from cell.model.pose import Pose, frame_with_z, invert, make_pose
from cell.model.robot import Chain, Joint, Link

# Anything larger than these, and than three times the arm's length, has its unit wrong. A base may bring its floor.
_LARGEST_BASE, _LARGEST_LINK = 20.0, 3.0
_BARE = 0.05  # a link this long needs a shape


def chain_of(
    robot: Description,
    flange: str,
    omit: Collection[str] = (),
    others: Collection[str] = (),
    settings: JointSettings | None = None,
) -> Chain:
    """Joints off the way to `flange` stand still, as near zero as they can.

    The links in `omit` are left out with all that they carry, and so are the limbs that end in `others`.
    The flange itself only loses its shapes and its mass.
    """
    settings, warnings = settings or JointSettings(), list[Problem]()
    way = _way(robot, flange)
    left_out = _left_out(robot, way, omit, others)
    joints: list[Joint] = []
    groups: list[list[tuple[Element, Pose]]] = [[]]
    flange_in_last = np.eye(4)
    pending = [(way[0], 0, np.eye(4))]
    while pending:
        name, group, pose = pending.pop()
        joint = robot.above.get(name)
        if joint and name in way and is_driven(joint, settings):
            # Rotate the frame so that every joint moves on its z axis.
            turn = make_pose(rotation=frame_with_z(axis_of(joint)))
            joints.append(read_joint(joint, pose @ joint.origin() @ turn, settings, warnings))
            groups.append([])
            group, pose = len(joints), invert(turn)
        elif joint:
            pose = pose @ held_pose(robot, joint, settings)
            warnings += _held_warnings(robot, joint, name in way, way)
        link = robot.links[name]
        groups[group].append((replace(link, children=[]) if name in omit else link, pose))
        if name == flange:
            flange_in_last = pose
        pending += [(child, group, pose) for child in robot.below.get(name, []) if child not in left_out]
    if not joints:
        raise robot.links[flange].error(f"no joint moves the link '{flange}'")
    length = sum(np.linalg.norm(j.joint_in_parent[:3, 3]) + j.slides * (j.upper - j.lower) for j in joints)
    links = [
        merge_links(group, max(_LARGEST_LINK if index else _LARGEST_BASE, 3 * float(length)), warnings)
        for index, group in enumerate(groups)
    ]
    warnings += _bare_links(robot, links, joints)
    return Chain(joints, links, flange_in_last, warnings=[str(each) for each in warnings])


def _way(robot: Description, flange: str) -> list[str]:
    if flange not in robot.links:
        raise robot.robot.error(f"{unknown('link', flange, robot.links)} (`flange:` in the cell file names it)")
    return robot.way_to(flange)


def _left_out(robot: Description, way: list[str], omit: Collection[str], others: Collection[str]) -> set[str]:
    for name in omit:
        if name not in robot.links or name in way[:-1]:
            wrong = f"'{name}' carries the flange" if name in way else unknown("link", name, robot.links)
            raise robot.robot.error(f"{wrong} (`omit:` in the cell file names it)")
    beyond = robot.below.get(way[-1], []) if way[-1] in omit else []
    return {*omit, *beyond, *(link for other in others for link in _way(robot, other))} - set(way)


def _held_warnings(robot: Description, joint: Element, on_way: bool, way: list[str]) -> list[Problem]:
    name, kind, mimic = joint.text("name"), joint.text("type"), joint.first("mimic")
    if on_way and kind in ("floating", "planar"):
        return [joint.problem(f"the {kind} joint '{name}' is taken to stand still, at its origin")]
    leader = robot.joints.get(mimic.text("joint")) if mimic else None
    if leader and not on_way and leader.one("child").text("link") in way:
        return [joint.problem(f"joint '{name}' follows '{leader.text('name')}', but its links are planned as fixed")]
    return []


def _bare_links(robot: Description, links: list[Link], joints: list[Joint]) -> list[Problem]:
    return [
        robot.links[link.name].problem(f"link '{link.name}' has no shape, so nothing keeps it from collisions")
        for link, beyond in zip(links[1:], joints[1:], strict=False)
        if not link.shapes and np.linalg.norm(beyond.joint_in_parent[:3, 3]) > _BARE
    ]
