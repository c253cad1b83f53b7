"""A description's arms, each with all that a cell file must say about it but its place and its home."""

from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from cell import unknown
from cell.files import (
    CAUTIOUS_SPEED,
    Description,
    JointSettings,
    chain_of,
    slides,
    soft_range,
    stated_range,
    stated_speed,
    with_srdf,
)
from cell.model import Array, Chain
from cell_commissioning.anatomy import arm_ends, body_of, pose_in_root, roaming_joints
from cell_commissioning.flange import Mounting, choose_mounting

_ASSUMED_RANGE = {False: np.pi / 2, True: 0.05}  # each way, of a revolute and of a prismatic joint


@dataclass(frozen=True)
class Limb:
    mounting: Mounting
    chain: Chain
    settings: JointSettings  # what had to be assumed
    soft_limits: dict[str, Array]


def find_limbs(robot: Description, flanges: list[str]) -> list[Limb]:
    """Of those `flanges`, or of the arms that the description seems to have."""
    for flange in flanges:
        if flange not in robot.links:
            raise robot.robot.error(f"--flange: {unknown('link', flange, robot.links)}")
    ends = {body_of(robot, flange): flange for flange in flanges} or dict.fromkeys(arm_ends(robot), "")
    if unmoved := [flange for end, flange in ends.items() if not robot.moves(end)]:
        raise robot.links[unmoved[0]].error(f"--flange: no joint moves the link '{unmoved[0]}'")
    order = sorted(ends, key=lambda end: -pose_in_root(robot, end)[1, 3])
    settings = {end: _assumptions(robot, end) for end in order}
    mountings = {
        end: choose_mounting(robot, end, set(order) - {end}, settings[end], ends[end] or None) for end in order
    }
    omit = [link for each in mountings.values() for link in (*each.hand, *each.shells)]
    limbs = []
    for end, mounting in mountings.items():
        others = [each.flange for each in mountings.values() if each is not mounting]
        chain = with_srdf(chain_of(robot, mounting.flange, omit, others, settings[end]), robot)
        if mounting.mount is not None:
            chain = replace(chain, flange_in_last=chain.flange_in_last @ mounting.mount)
        soft = {
            joint.name: _inward(soft_range(element))
            for joint in chain.joints
            if soft_range(element := robot.joints[joint.name]) != stated_range(element)
        }
        joints = [
            replace(j, lower=soft[j.name][0], upper=soft[j.name][1]) if j.name in soft else j for j in chain.joints
        ]
        limbs.append(Limb(mounting, replace(chain, joints=joints), settings[end], soft))
    return limbs


def _assumptions(robot: Description, end: str) -> JointSettings:
    """Exporters leave zeros where nobody typed a limit."""
    locked = dict.fromkeys(roaming_joints(robot, end), 0.0)
    joints = {robot.above[link].text("name"): robot.above[link] for link in robot.way_to(end) if robot.moves(link)}
    joints = {name: joint for name, joint in joints.items() if name not in locked and not joint.first("mimic")}
    speeds = {name: CAUTIOUS_SPEED[slides(joint)] for name, joint in joints.items() if not stated_speed(joint)}
    ranges = {
        name: np.array([-1, 1]) * _ASSUMED_RANGE[slides(joint)]
        for name, joint in joints.items()
        if stated_range(joint) == (0, 0)
    }
    return JointSettings(locked, speeds, {name: _inward(each) for name, each in ranges.items()})


def _inward(limits: Array | tuple[float, float]) -> Array:
    """To the four places that are written."""
    return np.array([np.ceil(limits[0] * 1e4), np.floor(limits[1] * 1e4)]) / 1e4
