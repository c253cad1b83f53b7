"""Where on an arm's last link the gripper goes, and which of the robot's own links it replaces."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from cell.files import Description, JointSettings, axis_of, chain_of
from cell.geometry import outward_surface, shape_mesh
from cell.model import Array, Chain, Mesh, Pose, frame_with_z, invert, make_pose, unit
from cell_commissioning.anatomy import body_of, finger_links, is_finger, pose_in_root

# Best first. ROS-Industrial's tool0 has z pointing out; the others' axes vary.
_FLANGES = [r"tool_?0$", r"flange$", r"link_?(8|ee|eef)$|(^|_)ee(_link)?$", r"end_?effector(_link)?$"]
_SHELL = re.compile(r"_sc$|self_?collision", re.IGNORECASE)
_FLUSH = 8e-3  # a flange frame may lie this far inside the link's mesh, behind a centring boss
_PLATE = 0.04  # the radius around the tool's axis in which a gripper rests on the link
_LONG_LINK, _FINGER_GAP = 0.15, 0.02


@dataclass(frozen=True)
class Mounting:
    flange: str
    mount: Pose | None
    hand: list[str]  # the robot's own, to omit
    shells: list[str]


def choose_mounting(
    robot: Description, end: str, others: Collection[str], settings: JointSettings, flange: str | None = None
) -> Mounting:
    """`end` is the link of the arm's last joint, and `others` those of other arms."""
    body = [link for link in robot.carried_by(end) if body_of(robot, link) == end]
    fingers = [link for link in robot.carried_by(end)[1:] if robot.moves(link) and robot.parent(link) in body]
    hand = _own_gripper(robot, end, [each for each in fingers if each in finger_links(robot) or flange], flange)
    welded = [link for link in body[1:] if is_finger(link) and link not in robot.way_to(flange or end)]
    hand = hand or [link for link in welded if robot.parent(link) not in welded]
    gone = {link for each in hand for link in robot.carried_by(each)}
    named = flange or _named_flange([link for link in body if link not in gone])
    shells = _shells(robot, robot.way_to(end))
    chain = chain_of(robot, end, [*hand, *shells], others, settings)

    def in_end(link: str) -> Pose:
        return invert(pose_in_root(robot, end)) @ pose_in_root(robot, link)

    mesh = _last_mesh(chain)
    hints = [in_end(link)[:3, 3] for link in (fingers or ([named] if named else []))]
    approach = _approach(robot, end, chain, mesh, hints, in_end(named)[:3, 2] if named else None)
    start = in_end(named)[:3, 3] if named else np.zeros(3)
    if not named and not fingers and mesh and _ends_in_fingers(mesh, approach):
        return Mounting(end, _rounded(make_pose(rotation=frame_with_z(approach))), [end], shells)
    beyond = _protrusion(mesh, start, approach) if mesh else 0.0
    # A frame named for the end effector may be the TCP of a gripper that is gone, far out in the air.
    stated = named and (flange or any(re.search(each, named) for each in _FLANGES[:2]) or beyond > -_FINGER_GAP)
    at = start + approach * (0.0 if stated and beyond < _FLUSH else beyond)
    flange_in_end = in_end(named or end)
    turn = frame_with_z(flange_in_end[:3, :3].T @ approach) if flange_in_end[:3, 2] @ approach < 0.9999 else np.eye(3)
    mount = _rounded(make_pose((invert(flange_in_end) @ [*at, 1])[:3], turn))
    return Mounting(named or end, None if np.allclose(mount, np.eye(4)) else mount, hand, shells)


def _own_gripper(robot: Description, end: str, fingers: list[str], flange: str | None) -> list[str]:
    """For each finger, the first link toward it that has a shape and is not the arm's."""
    kept = robot.way_to(flange or end)
    found = []
    for finger in fingers:
        way = [link for link in robot.way_to(finger) if link not in kept]
        found.append(next((link for link in way if _has_shape(robot, link)), finger))
    return list(dict.fromkeys(found))


def _has_shape(robot: Description, link: str) -> bool:
    return bool(robot.links[link].all("collision") or robot.links[link].all("visual"))


def _named_flange(links: list[str]) -> str | None:
    return next((link for pattern in _FLANGES for link in links if re.search(pattern, link, re.IGNORECASE)), None)


def _shells(robot: Description, way: list[str]) -> list[str]:
    """Coarse second shapes, which a maker's own controller uses against self-collision."""
    return [
        link
        for link in robot.above
        if _SHELL.search(link)
        and link not in way
        and not robot.moves(link)
        and not robot.below.get(link)
        and _has_shape(robot, robot.parent(link))
    ]


def _last_mesh(chain: Chain) -> Mesh | None:
    """In the frame of the URDF's link."""
    shapes = chain.links[-1].shapes
    return Mesh.joined([shape_mesh(shape) for shape in shapes]).moved(invert(chain.flange_in_last)) if shapes else None


def _approach(
    robot: Description, end: str, chain: Chain, mesh: Mesh | None, hints: list[Array], flange_z: Array | None
) -> Array:
    """Along the last joint's axis, away from the arm; or across it, where that joint swings the tool."""
    axis = axis_of(robot.above[end])
    own = mesh.vertices if mesh else np.zeros((1, 3))
    middle = (own.min(axis=0) + own.max(axis=0)) / 2
    toward = np.mean(hints, axis=0) if hints and np.linalg.norm(np.mean(hints, axis=0)) > 1e-3 else middle
    across = toward - axis * (toward @ axis)
    if not chain.joints[-1].slides and np.linalg.norm(across) > max(2 * abs(toward @ axis), 0.02):
        return np.eye(3)[np.abs(across).argmax()] * np.sign(across[np.abs(across).argmax()])
    if toward is not middle and abs(toward @ axis) > 0.01:
        return axis * np.sign(toward @ axis)
    if flange_z is not None and abs(flange_z @ axis) > 0.99:
        return axis * np.sign(flange_z @ axis)
    # The last link stands out from the one before it on the tool's side.
    poses = np.array(chain.link_poses(np.zeros(len(chain.joints))))
    poses = invert(poses[-1] @ chain.flange_in_last) @ poses
    for link, pose in zip(chain.links[-2::-1], poses[-2::-1], strict=True):
        meshes = [shape_mesh(shape).moved(pose) for shape in link.shapes]
        before = (Mesh.joined(meshes).vertices if meshes else pose[None, :3, 3]) @ axis
        if abs(lead := ((own @ axis).max() - before.max()) - (before.min() - (own @ axis).min())) > 0.01:
            return axis * np.sign(lead)
    return axis


def _protrusion(mesh: Mesh, start: Array, approach: Array) -> float:
    offsets = mesh.vertices - start
    along = offsets @ approach
    near = np.linalg.norm(offsets - np.outer(along, approach), axis=1) < _PLATE
    return float(along[near].max() if near.any() else along.max())


def _ends_in_fingers(mesh: Mesh, approach: Array) -> bool:
    """A long last link with a gap in its tip is a gripper that the maker drew as one with the wrist."""
    if (length := float((mesh.vertices @ approach).max())) < _LONG_LINK:
        return False
    depth = outward_surface(mesh).cast(approach[None] * (length + 1e-3), -unit(approach)[None])[0][0]
    return bool(depth > _FINGER_GAP)


def _rounded(pose: Pose) -> Pose:
    return make_pose(pose[:3, 3].round(4), pose[:3, :3])
