"""Which of a description's joints make up its arms, as opposed to its grippers, head, legs and wheels."""

import re

import numpy as np

from cell.files import Description, JointSettings, is_driven, slides, stated_range

_FINGER_JOINT = re.compile(r"finger|thumb|knuckle|jaw|claw|gripper(?!.*(roll|rot|wrist))", re.IGNORECASE)
_FINGER_LINK = re.compile(r"finger|thumb|knuckle|jaw|claw", re.IGNORECASE)
_NO_ARM = re.compile(r"head|neck|(?<![a-z])[lr]?leg|hip|knee|ankle|foot|wheel|caster|camera|laser", re.IGNORECASE)
_LONGEST_FINGER = 0.18
_FEWEST_JOINTS = 3
_ROAMING = 50.0  # a joint with this much travel stands for a mobile base


def is_finger(link: str) -> bool:
    return bool(_FINGER_LINK.search(link))


def finger_links(robot: Description) -> set[str]:
    """The links whose own joint belongs to a gripper: by its name, or as one of several short branches."""
    moving = [link for link in robot.links if robot.moves(link)]
    roots = {link for link in moving if _FINGER_JOINT.search(joint_of(robot, link)) or is_finger(link)}
    for body in {body_of(robot, robot.parent(link)) for link in moving}:
        branches = [link for link in moving if body_of(robot, robot.parent(link)) == body]
        if len(short := [link for link in branches if _length(robot, link) < _LONGEST_FINGER]) > 1:
            roots.update(short)
    return {link for root in roots for link in robot.carried_by(root) if robot.moves(link)}


def arm_ends(robot: Description) -> list[str]:
    """The link of the last joint of the one arm, or of each of two."""
    fingers = finger_links(robot)
    driven = {link for link in robot.above if is_driven(robot.above[link], JointSettings())} - fingers
    limbs = {
        link: [each for each in robot.way_to(link) if each in driven]
        for link in robot.links
        if link in driven and not driven.intersection(robot.carried_by(link)[1:])
    }
    own = {
        end: [link for link in limb if not any(link in other for each, other in limbs.items() if each != end)]
        for end, limb in limbs.items()
    }
    arms = [end for end in limbs if len(limbs[end]) >= _FEWEST_JOINTS]
    named = [end for end in arms if not any(_NO_ARM.search(joint_of(robot, link)) for link in own[end])]
    if not (arms := named or (arms if len(arms) == 1 else [])):
        raise robot.robot.error(
            f"found no arm: a chain of at least {_FEWEST_JOINTS} moving joints that is no gripper, head or leg; "
            "if there is one, name its last link with --flange"
        )
    arms.sort(key=lambda end: (-len(own[end]), -pose_in_root(robot, end)[2, 3].round(3)))
    return [end for end in arms[:2] if len(own[end]) == len(own[arms[0]])]


def roaming_joints(robot: Description, end: str) -> list[str]:
    """A mobile base's, which a cell holds still: all up to the last that slides without end."""
    way = [robot.above[link] for link in robot.way_to(end) if robot.moves(link)]
    endless = [index for index, joint in enumerate(way) if slides(joint) and np.ptp(stated_range(joint)) > _ROAMING]
    return [joint.text("name") for joint in way[: max(endless, default=-1) + 1]]


def joint_of(robot: Description, link: str) -> str:
    return robot.above[link].text("name")


def body_of(robot: Description, link: str) -> str:
    """The first of the links that this one is fixed to."""
    way = robot.way_to(link)
    return next((each for each in reversed(way) if robot.moves(each)), way[0])


def pose_in_root(robot: Description, link: str) -> np.ndarray:
    """With every joint at zero."""
    pose = np.eye(4)
    for each in robot.way_to(link)[1:]:
        pose = pose @ robot.above[each].origin()
    return pose


def _length(robot: Description, link: str) -> float:
    onward = (np.linalg.norm(robot.above[c].origin()[:3, 3]) + _length(robot, c) for c in robot.below.get(link, []))
    return float(max(onward, default=0.0))
