"""A URDF's joints: the limits of those that the arm moves, and where the others stand."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from cell.errors import Problem
from cell.files.urdf.description import MOVING, Description
from cell.files.urdf.elements import Element
from cell.model.pose import Array, Pose, make_pose, rotation_about, unit
from cell.model.robot import Joint

ENDLESS = 2 * np.pi  # a continuous joint still has a cable
CAUTIOUS_SPEED = {False: 1.0, True: 0.1}  # of a revolute joint, and of a prismatic one
_MOST_TURN, _MOST_TRAVEL = 8 * np.pi, 100.0


@dataclass(frozen=True)
class JointSettings:
    """What the cell file says in place of the URDF, by joint."""

    locked: Mapping[str, float] = field(default_factory=dict)
    speeds: Mapping[str, float] = field(default_factory=dict)
    ranges: Mapping[str, Array] = field(default_factory=dict)  # only read where the URDF has none


def slides(joint: Element) -> bool:
    return joint.text("type") == "prismatic"


def axis_of(joint: Element) -> Array:
    axis = found.numbers("xyz", 3, "1 0 0") if (found := joint.first("axis")) else np.array([1.0, 0, 0])
    if not axis.any():
        raise joint.error(f"the axis of joint '{joint.text('name')}' is all zeros")
    return unit(axis)


def stated_range(joint: Element) -> tuple[float, float]:
    """Both are zero where the URDF says nothing."""
    if joint.text("type") == "continuous":
        return -ENDLESS, ENDLESS
    if not (limit := joint.first("limit")):
        return 0.0, 0.0
    lower, upper = (limit.number(side, "0", endless=True) for side in ("lower", "upper"))
    # Exporters write a huge number for a joint that has no stop.
    most, instead = (_MOST_TRAVEL, _MOST_TRAVEL) if slides(joint) else (_MOST_TURN, ENDLESS)
    if not slides(joint) and 4 * most > max(-lower, upper):
        return lower, upper
    return -instead if lower < -most else lower, instead if upper > most else upper


def stated_speed(joint: Element) -> float | None:
    limit = joint.first("limit")
    return limit.number("velocity", endless=True) if limit and limit.text("velocity", "") else None


def soft_range(joint: Element) -> tuple[float, float]:
    """The range that the URDF's own safety controller keeps to."""
    lower, upper = stated_range(joint)
    if safety := joint.first("safety_controller"):
        soft = [safety.number(f"soft_{side}_limit", "0", endless=True) for side in ("lower", "upper")]
        if max(soft[0], lower) < min(soft[1], upper):
            return max(soft[0], lower), min(soft[1], upper)
    return lower, upper


def is_driven(joint: Element, settings: JointSettings) -> bool:
    """Whether it is one of the arm's joints, if it lies on the way to the flange."""
    if joint.text("type") not in MOVING or joint.text("name") in settings.locked:
        return False
    if mimic := joint.first("mimic"):
        return mimic.number("multiplier", "1") != 0 and mimic.text("joint") not in settings.locked
    lower, upper = stated_range(joint)
    return lower != upper or lower == 0


def read_joint(element: Element, joint_in_parent: Pose, settings: JointSettings, warnings: list[Problem]) -> Joint:
    name, limit = element.text("name"), element.first("limit") or element
    if mimic := element.first("mimic"):
        raise mimic.error(
            f"joint '{name}' mimics '{mimic.text('joint')}', and an arm's joints must each move by themselves; "
            "choose a `flange:` before it, or hold it under `locked:` in the cell file"
        )
    lower, upper = stated_range(element)
    if lower == upper and name in settings.ranges:
        lower, upper = map(float, settings.ranges[name])
    if lower >= upper:
        raise limit.error(
            f"joint '{name}' needs lower below upper, found {lower:g} and {upper:g}; "
            "mend it here, or in the cell file give it `limits:` or hold it under `locked:`"
        )
    speed = settings.speeds.get(name, stated_speed(element))
    if speed is None or speed == np.inf:
        speed = CAUTIOUS_SPEED[slides(element)]
        said = f"{speed:g} {'m/s' if slides(element) else 'rad/s'}"
        warnings.append(limit.problem(f"joint '{name}' has no speed limit, so it gets {said}; `speeds:` sets another"))
    if speed <= 0:
        raise limit.error(
            f"joint '{name}' needs a velocity above zero, found {speed:g}; mend it, or give `speeds:` in the cell file"
        )
    effort = limit.number("effort", "0", endless=True)  # zero is how makers say that it is not known
    effort = effort if 0 < effort < np.inf else 0.0
    return Joint(name, joint_in_parent, slides(element), lower, upper, speed, effort, element.source(name))


def held_pose(robot: Description, joint: Element, settings: JointSettings) -> Pose:
    """Its child's pose in its parent, for a joint that the arm does not move."""
    if joint.text("type") not in MOVING or not (position := _held_position(robot, joint, settings)):
        return joint.origin()
    axis = axis_of(joint)
    motion = make_pose(position * axis) if slides(joint) else make_pose(rotation=rotation_about(axis, position))
    return joint.origin() @ motion


def _held_position(robot: Description, joint: Element, settings: JointSettings, depth: int = 0) -> float:
    if joint.text("name") in settings.locked:
        return settings.locked[joint.text("name")]
    if (mimic := joint.first("mimic")) and depth < len(robot.joints):
        leader = robot.joints.get(mimic.text("joint"))
        led = _held_position(robot, leader, settings, depth + 1) if leader else 0.0
        return mimic.number("multiplier", "1") * led + mimic.number("offset", "0")
    lower, upper = sorted(stated_range(joint))
    return min(max(0.0, lower), upper)
