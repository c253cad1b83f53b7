"""The moves in a bin: into a grasp and up with the part, back down with it, and a drag."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from cell import Blocked, LostGrip, TaskFailure, skills
from cell.interfaces import SEEKING, Line, MotionSettings, Router
from cell.model import HAND, Array, Part, Pose, Trajectory, heap_name, invert, make_pose, shifted, transform_points
from cell_bin_picking.interface import HOVER, BinPick, Drag
from cell_clutter import ClutterSettings
from cell_vision import glance

if TYPE_CHECKING:
    from cell import Cell

Planning = Callable[["Cell"], Awaitable[None]]
_OFF = 5e-3  # over which leaving a contact may change the force
_ABOVE = 0.012  # from here a drag slows down


def choose(cell: Cell, part: Part, pick: BinPick, camera: str) -> None:
    """The picked copy becomes the part's instance."""
    centroid = pick.detection.part_in_world @ make_pose(part.mesh.centroid)
    heaps = cell.world.heaps
    cell.world.see(part, pick.detection, skills.camera_errors(cell.config, cell.scene(), camera, centroid))
    cell.world.heaps = heaps  # the box stays, even around a lone part, for the lift is planned with it
    cell.world.instances[part.name].from_pile = True


async def look_on_the_way(cell: Cell, part: Part, pick: BinPick) -> bool:
    """Says whether a wrist camera has refined the chosen copy's pose."""
    if pick.view is None:
        return False
    await skills.travel(cell, pick.arm, pick.view.joints, opening=pick.grasp.opening)
    return await glance(cell, part, pick.view)


async def has_way_in(cell: Cell, part: Part, pick: BinPick, source: str) -> bool:
    """A close view may show the part nearer to a wall than the plan had it, or rolled."""
    into = _way_in(cell, part, pick, source, 0.0)
    try:
        await cell.call(Router.route, cell.scene(), pick.arm, None, pick.before, into, pick.grasp.opening)
    except TaskFailure as failure:
        return isinstance(failure, Blocked)  # the other arm will make way
    return True


async def extract(cell: Cell, part: Part, pick: BinPick, source: str, planning: Planning) -> bool:
    """Says whether the arm now holds the chosen copy above the bin. If not, the tool is open and out of the pile.

    The `planning` runs while the arm goes in.
    """
    arm = pick.arm
    try:
        await _grip(cell, part, pick, source, planning)
        if not await _rise(cell, part, pick, source):
            return True
        cell.say(f"'{part.name}' is caught under something")
    except _Missed as miss:
        cell.say(str(miss))
    except LostGrip:
        cell.say(f"'{part.name}' slipped out of the gripper of arm '{arm}'")
        cell.accept_loss(arm)
    await _let_go(cell, part, pick, source)
    return False


async def put_back(cell: Cell, part: Part, pick: BinPick, source: str, lifted: Array, why: str) -> None:
    """From the joints `lifted`, down to where it lay or until it touches."""
    cell.say(f"{why}; putting it back")
    settings, goal = cell.settings(ClutterSettings), pick.detection.part_in_world @ pick.grasp.tcp_in_part
    down = Line(goal, settings.descent_speed, settings.contact_force, _grazed(cell, source))
    try:
        await skills.travel(cell, pick.arm, lifted, into=down, feeling=True)
    except LostGrip:
        cell.accept_loss(pick.arm)
    await _let_go(cell, part, pick, source)


async def drag(cell: Cell, plan: Drag, source: str) -> None:
    arm, settings, pile = plan.arm, cell.settings(ClutterSettings), [heap_name(source)]
    quick, force = cell.settings(MotionSettings).linear_speed, settings.contact_force
    into = Line(plan.hover, quick, 2 * force, pile, _depth_in(cell, source, plan.hover), settings.descent_speed)
    if not await skills.travel(cell, arm, plan.before, into=into, opening=plan.opening, feeling=True):
        down, speed = shifted(plan.hover, (0, 0, -2 * HOVER)), settings.contact_speed / 2
        if await _line_to(cell, arm, down, speed, pile) and await skills.guarded_move(
            cell, arm, down, speed, force, pile
        ):
            end = shifted(cell.tcp_in_world(arm), plan.pull)
            if path := await _line_to(cell, arm, end, settings.push_speed, pile):
                await cell.follow_until_contact(arm, path, settings.resistance_force)
    await _withdraw(cell, arm, source, plan.before)


async def _line_to(cell: Cell, arm: str, goal: Pose, speed: float, touching: list[str]) -> Trajectory | None:
    """None if it is not clear. By a wall that can be so although it was planned, for the tool is never just there."""
    try:
        return await skills.plan_line(cell, arm, goal, speed, touching)
    except TaskFailure as failure:
        cell.say(str(failure))
        return None


class _Missed(TaskFailure):
    """The tool did not get hold of the part, and nothing is harmed."""


async def _grip(cell: Cell, part: Part, pick: BinPick, source: str, planning: Planning) -> None:
    arm, grasp = pick.arm, pick.grasp
    tool, motion, pile = cell.config.arms[arm].tool, cell.settings(MotionSettings, part), [heap_name(source)]
    short = motion.approach_gap * bool(tool.contact_force)
    goal = skills.located(cell, part).part_in_world @ grasp.tcp_in_part
    into = _way_in(cell, part, pick, source, short)
    going_in = partial(skills.travel, arm=arm, joints=pick.before, into=into, opening=grasp.opening, feeling=True)
    if await skills.while_moving(cell, going_in, planning):
        raise _Missed("the tool touched something on its way in")
    seeking = shifted(goal, SEEKING * goal[:3, 2])
    if short and not await _line_to(cell, arm, seeking, motion.contact_speed, pile):
        raise _Missed("the tool has no room to go on")
    if short and not await skills.guarded_move(cell, arm, seeking, motion.contact_speed, tool.contact_force, pile):
        raise _Missed(f"the tool met nothing where '{part.name}' should be")
    try:
        await cell.close_gripper(arm, part, invert(grasp.tcp_in_part), grasp.width)
    except TaskFailure as failure:
        raise _Missed(str(failure)) from None


def _way_in(cell: Cell, part: Part, pick: BinPick, source: str, short: float) -> Line:
    into = skills.approach(cell, pick.arm, part, pick.grasp, short)
    return replace(into, force=2 * cell.settings(ClutterSettings).contact_force, touching=[heap_name(source)])


async def _let_go(cell: Cell, part: Part, pick: BinPick, source: str) -> None:
    await cell.take(pick.arm)
    try:
        await cell.open_gripper(pick.arm, pick.grasp.opening)
    except TaskFailure:  # among other objects the fingers may not get all the way, and need not
        if cell.holding(pick.arm):
            raise
    cell.world.forget(part.name)
    cell.world.instances[part.name].gaugings.clear()  # the next under this name is another copy
    await _withdraw(cell, pick.arm, source, pick.before)


async def _withdraw(cell: Cell, arm: str, source: str, before: Array) -> None:
    """Straight up, to the height at which the approach began."""
    await cell.take(arm)
    rise = (cell.config.arms[arm].tcp_in_world(before) - cell.tcp_in_world(arm))[2, 3]
    settings, motion = cell.settings(ClutterSettings), cell.settings(MotionSettings)
    goal = shifted(cell.tcp_in_world(arm), (0, 0, max(rise, _OFF)))
    slowly = _OFF, settings.descent_speed, 5 * settings.resistance_force
    out = Line(goal, motion.linear_speed, motion.collision_force, _grazed(cell, source), *slowly)
    await skills.travel(cell, arm, out=out)


async def _rise(cell: Cell, part: Part, pick: BinPick, source: str) -> bool:
    """Slowly until the part is out of the pile. Says whether it met resistance."""
    settings, start = cell.settings(ClutterSettings), cell.tcp_in_world(pick.arm)
    bottom = transform_points(skills.located(cell, part).part_in_world, part.mesh.vertices)[:, 2].min()
    stages = [(pick.lift, settings.lift_speed)]
    # The stop between two speeds pays only where most of the way is free.
    if (in_pile := _depth_in(cell, source, make_pose((0, 0, bottom)))) < pick.lift / 2:
        stages = [(in_pile, settings.lift_speed), (pick.lift, cell.settings(MotionSettings, part).linear_speed)]
    for height, speed in stages:
        up = Line(shifted(start, (0, 0, height)), speed, settings.resistance_force, _grazed(cell, source))
        if await skills.travel(cell, pick.arm, into=up, feeling=True):
            return True
    return False


def _depth_in(cell: Cell, source: str, tcp_in_world: Pose) -> float:
    box = cell.world.heaps.get(heap_name(source))
    return float(np.maximum(box.pose[2, 3] + box.size[2] / 2 - tcp_in_world[2, 3] if box else 0, 0)) + _ABOVE


def _grazed(cell: Cell, source: str) -> list[str]:
    """Straight up or down, the tool and its part can only graze what they are between."""
    return [HAND, heap_name(source), *cell.config.places[source].walls()]
