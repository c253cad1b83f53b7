"""Guarded descent into a pile or onto a spot, to grasp, push or lay down."""

from __future__ import annotations

from collections.abc import Awaitable
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from cell import LostGrip, TaskFailure
from cell.interfaces import Line, MotionSettings
from cell.model import HAND, Array, heap_name, shifted, unit
from cell.skills import plan_line, travel
from cell_clutter.interface import UNKNOWN, Descent
from cell_clutter.settings import ClutterSettings

if TYPE_CHECKING:
    from cell import Cell

_MOST_YIELDS = 8
_LOOSE = 6e-3
_CLOSE = 0.012  # above where a dive may first touch, it slows down
_SWING = 5e-3
_OFF = 4e-3


async def grasp(cell: Cell, dive: Descent, source: str) -> bool:
    """Says whether the gripper holds something. If not, it is still down in the pile."""
    assert dive.bounds is not None
    arm = dive.arm
    if await _descend(cell, dive, source, cell.settings(ClutterSettings).descent_speed):
        cell.say("the fingers touched something on the way down")
        return False
    before = cell.force(arm)
    try:
        await cell.close_gripper(arm, replace(dive.bounds, name=f"{UNKNOWN} in {arm}"), np.eye(4), None)
    except TaskFailure:
        cell.say("the fingers closed on nothing")
        await release(cell, arm, min(cell.scene().arms[arm].width + _LOOSE, dive.opening))
        return False
    return await unless_dropped(cell, arm, _lift(cell, dive, before, source)) and cell.holding(arm) is not None


async def push(cell: Cell, dive: Descent, source: str) -> bool:
    assert dive.shove is not None
    settings = cell.settings(ClutterSettings)
    arm, pile = dive.arm, [heap_name(source)]
    speed = settings.contact_speed / 2 if dive.presses else settings.descent_speed
    if await _descend(cell, dive, source, speed) == dive.presses:
        path = await plan_line(cell, arm, shifted(cell.tcp_in_world(arm), dive.shove), settings.push_speed, pile)
        if await cell.follow_until_contact(arm, path, settings.resistance_force):
            back = shifted(cell.tcp_in_world(arm), -2e-3 * unit(dive.shove))
            await cell.follow_until_contact(
                arm, await plan_line(cell, arm, back, settings.push_speed, pile), 10 * settings.resistance_force
            )
    return False


async def lower(cell: Cell, dive: Descent, place: str) -> None:
    """An object that swung in the fingers hangs lower than it lay, so even the first stretch may touch."""
    settings = cell.settings(ClutterSettings)
    touching = [heap_name(place), *cell.config.fixed_shapes()]
    slow = (cell.tcp_in_world(dive.arm) - dive.tcp_in_world)[2, 3] - dive.clear + _SWING
    line = Line(
        dive.tcp_in_world, settings.descent_speed, settings.contact_force, touching, slow, settings.contact_speed
    )
    await travel(cell, dive.arm, into=line, feeling=True)
    await release(cell, dive.arm, dive.opening)


def rising(cell: Cell, dive: Descent, place: str) -> Line:
    """Leaving a contact changes the force as much as making one does, so the first millimetres allow for that."""
    settings = cell.settings(ClutterSettings)
    up = _up(cell, dive, place, cell.settings(MotionSettings).linear_speed, _OFF)
    return replace(up, slow=_OFF, slow_speed=settings.descent_speed, slow_force=5 * settings.resistance_force)


async def release(cell: Cell, arm: str, opening: float) -> None:
    held = cell.holding(arm)
    try:
        await cell.open_gripper(arm, opening)
    except TaskFailure as failure:  # among other objects the fingers may not get all the way, and need not
        if cell.holding(arm) or held is None:
            raise
        cell.say(str(failure))
    if held:
        cell.world.forget(held.part.name)


async def unless_dropped(cell: Cell, arm: str, work: Awaitable[object]) -> bool:
    try:
        await work
    except LostGrip:
        cell.say(f"it slipped out of the gripper of arm '{arm}'")
        cell.accept_loss(arm)
        return False
    return True


async def _descend(cell: Cell, dive: Descent, source: str, speed: float) -> bool:
    """Says whether the gripper touched anything."""
    arm, box, bottom = dive.arm, cell.world.heaps.get(heap_name(source)), dive.tcp_in_world[2, 3]
    reach = cell.config.arms[arm].tool.overhang
    top = box.pose[2, 3] + box.size[2] / 2 + reach if box and not dive.presses else bottom + _CLOSE
    quick, force = cell.settings(MotionSettings).linear_speed, 2 * cell.settings(ClutterSettings).contact_force
    line = Line(dive.tcp_in_world, quick, force, [heap_name(source)], max(top - bottom, 1e-3), speed)
    return await travel(cell, arm, dive.before, into=line, opening=dive.opening, feeling=True)


async def _lift(cell: Cell, dive: Descent, unloaded: Array, source: str) -> None:
    settings = cell.settings(ClutterSettings)
    arm, touching = dive.arm, _on_the_way_out(cell, source)
    # The fingers centre what they close on, and may wedge it against a wall. Compliance relieves that.
    for _ in range(_MOST_YIELDS):
        if abs(sideways := float((cell.force(arm) - unloaded)[0])) < settings.contact_force:
            break
        here = cell.tcp_in_world(arm)
        aside = shifted(here, np.clip(sideways / settings.arm_stiffness, -1e-3, 1e-3) * here[:3, 0])
        await cell.follow(
            arm, await plan_line(cell, arm, aside, settings.contact_speed, touching), 5 * settings.resistance_force
        )
    up = replace(_up(cell, dive, source, settings.lift_speed, 1e-3), force=settings.resistance_force)
    if await travel(cell, arm, into=up, feeling=True):
        cell.say("it is caught under something")
        await release(cell, arm, min(cell.scene().arms[arm].width + _LOOSE, dive.opening))


def _up(cell: Cell, dive: Descent, place: str, speed: float, least: float) -> Line:
    """Straight up to the height at which the dive began."""
    here, above = cell.tcp_in_world(dive.arm), cell.config.arms[dive.arm].tcp_in_world(dive.before)
    goal = shifted(here, (0, 0, max(above[2, 3] - here[2, 3], least)))
    return Line(goal, speed, cell.settings(MotionSettings).collision_force, _on_the_way_out(cell, place))


def _on_the_way_out(cell: Cell, place: str) -> list[str]:
    """Straight up, a gripper can only graze the walls and parts that it came down between."""
    walls = cell.config.places[place].walls()
    floor = [
        name
        for name, box in cell.config.obstacles.items()
        if box.pose[2, 3] < cell.config.places[place].place_in_world[2, 3]
    ]
    return [
        HAND,
        *cell.world.heaps,
        *walls,
        *floor,
        *(name for name, each in cell.world.beliefs.items() if not each.holder),
    ]
