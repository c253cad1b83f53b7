"""Nodes that move things whose shape is unknown."""

from __future__ import annotations

from collections.abc import Awaitable
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure
from cell.errors import LostGrip
from cell.interfaces import MotionPlanner, Port, action
from cell.model import Array, Pose, Trajectory, invert
from cell.model.pose import shifted, unit
from cell.model.scene import HAND, heap_name
from cell_clutter.interface import UNKNOWN, ClutterPlanner, Dive, Heap, Look
from cell_grasping import nodes as grasping
from cell_motion.nodes import go_home, move_to_joints, plan_line
from cell_vision.nodes import capture_mean

if TYPE_CHECKING:
    from cell import Cell

_USES = (ClutterPlanner, MotionPlanner)
_FROM = Port("from", "surface", "The bin or area to take from.")
_FRAMES = 4
_MOST_TRIES = 10  # grasps and pushes in a row that bring nothing out
_DIVING, _FEELING, _PUSHING = 0.04, 0.018, 0.03  # m/s
_TOUCH, _RESISTANCE = 7.0, 30.0  # newtons
_LIFTING = 0.08
_STIFFNESS = 60e3  # N/m, about that of an arm
_MOST_YIELDS = 8
_LOOSE = 6e-3
_CLOSE = 0.012  # above where a dive may first touch, it slows down


@action(
    _FROM,
    Port("to", "surface", "Where to lay it down; by default it stays in the hand.", default=None),
    grasping.ARM,
    Port("used", "arm", "The arm that took it.", direction="out"),
    uses=_USES,
    feels=True,
)
async def pick_any(cell: Cell, to: str | None, arm: str | None, **source: str) -> dict[str, Any]:
    """Take something out of a pile without knowing what it is, pushing the pile if need be. Fails if it is empty."""
    if not (used := await _move_one(cell, source["from"], to, arm)):
        raise TaskFailure(f"'{source['from']}' is empty")
    return {"used": used}


@action(
    Port("arm", "arm", "An arm that holds something."),
    Port("to", "surface", "A bin or an area."),
    uses=_USES,
    feels=True,
)
async def lay_down(cell: Cell, arm: str, to: str) -> None:
    """Lower what an arm holds onto a free spot until it touches, let go, and go home."""
    await go_home(cell, arm)
    await _lay(cell, arm, *await look_at(cell, to))


@action(
    _FROM,
    Port("to", "surface", "Where it all goes."),
    grasping.ARM,
    Port("moved", "integer", direction="out"),
    uses=_USES,
    feels=True,
)
async def clear(cell: Cell, to: str, arm: str | None, **source: str) -> dict[str, Any]:
    """Move everything from one bin or area to another, but for the parts that have been detected."""
    if to == source["from"]:
        raise TaskFailure(f"'{to}' cannot be cleared onto itself")
    moved = 0
    while await _move_one(cell, source["from"], to, arm):
        moved += 1
    return {"moved": moved}


async def _move_one(cell: Cell, source: str, to: str | None, only: str | None) -> str | None:
    """Returns the arm that did it, or None if nothing is there."""
    await (cell.take(only) if only else cell.settle())
    failed: list[Pose] = []
    while len(failed) < _MOST_TRIES:
        look, heap = await look_at(cell, source)
        if not heap.things:
            return None
        if not (arms := [each for each in cell.free_arms() if only in (None, each)]):
            raise grasping.no_free_arm(only)
        there = await look_at(cell, to) if to else None
        dive = await cell.call(ClutterPlanner.plan_take, cell.scene(), look, arms, to, failed)
        await move_to_joints(cell, dive.arm, dive.before)
        taken = await (_push if dive.bounds is None else _grasp)(cell, dive, source)
        if taken and (there is None or await _unless_dropped(cell, dive.arm, _lay(cell, dive.arm, *there))):
            return dive.arm
        failed.append(dive.tcp_in_world)
        await go_home(cell, dive.arm)
    raise TaskFailure(f"something lies in '{source}', and {_MOST_TRIES} grasps and pushes did not bring it out")


async def look_at(cell: Cell, place: str) -> tuple[Look, Heap]:
    """With the camera that looks down on it most squarely. The planners then keep clear of what it sees."""
    if not cell.config.cameras:
        raise TaskFailure("the cell file has no camera")
    target, scene = cell.config.places[place].place_in_world, cell.scene()

    def squareness(name: str) -> float:
        camera_in_world = cell.config.cameras[name].pose_in(cell.config, scene)
        return float(unit((invert(camera_in_world) @ target)[:3, 3])[2] * unit((camera_in_world - target)[:3, 3])[2])

    camera = max(cell.config.cameras, key=squareness)
    look = Look(place, camera, await capture_mean(cell, camera, await cell.capture(camera), _FRAMES - 1), scene)
    heap = await cell.call(ClutterPlanner.heap, look)
    cell.world.note_heap(place, heap.box, heap.things)
    return look, heap


async def _grasp(cell: Cell, dive: Dive, source: str) -> bool:
    assert dive.bounds is not None
    arm, above = dive.arm, cell.tcp_in_world(dive.arm)
    await cell.open_hand(arm, dive.opening)
    if await _descend(cell, dive, source, _DIVING):
        cell.say("the fingers touched something on the way down")
        await _rise(cell, arm, above, source)
        return False
    before = cell.force(arm)
    try:
        await cell.close_hand(arm, replace(dive.bounds, name=f"{UNKNOWN} in {arm}"), np.eye(4), None)
    except TaskFailure:
        cell.say("the fingers closed on nothing")
        await _release(cell, arm, min(cell.scene().arms[arm].width + _LOOSE, dive.opening))
    if (
        cell.holding(arm)
        and await _unless_dropped(cell, arm, _lift(cell, dive, above, before, source))
        and cell.holding(arm)
    ):
        return True
    await _rise(cell, arm, above, source)
    return False


async def _lift(cell: Cell, dive: Dive, above: Pose, unloaded: Array, source: str) -> None:
    arm, touching = dive.arm, _on_the_way_out(cell, source)
    # The fingers centre what they close on, and may wedge it against a wall. The hand gives way to that.
    for _ in range(_MOST_YIELDS):
        if abs(sideways := float((cell.force(arm) - unloaded)[0])) < _TOUCH:
            break
        here = cell.tcp_in_world(arm)
        aside = shifted(here, np.clip(sideways / _STIFFNESS, -1e-3, 1e-3) * here[:3, 0])
        await cell.follow(arm, await plan_line(cell, arm, aside, _FEELING, touching), 5 * _RESISTANCE)
    if await cell.follow_until_contact(arm, await _line_up(cell, arm, above, _LIFTING, touching), _RESISTANCE):
        cell.say("it is caught under something")
        await _release(cell, arm, min(cell.scene().arms[arm].width + _LOOSE, dive.opening))


async def _push(cell: Cell, dive: Dive, source: str) -> bool:
    assert dive.shove is not None
    cell.say(f"nothing in '{source}' can be grasped as it lies; pushing")
    arm, above, pile = dive.arm, cell.tcp_in_world(dive.arm), [heap_name(source)]
    await cell.open_hand(arm, 0.0)
    if await _descend(cell, dive, source, _FEELING / 2 if dive.presses else _DIVING) == dive.presses:
        path = await plan_line(cell, arm, shifted(cell.tcp_in_world(arm), dive.shove), _PUSHING, pile)
        if await cell.follow_until_contact(arm, path, _RESISTANCE):
            back = shifted(cell.tcp_in_world(arm), -2e-3 * unit(dive.shove))
            await cell.follow_until_contact(arm, await plan_line(cell, arm, back, _PUSHING, pile), 10 * _RESISTANCE)
    await _rise(cell, arm, above, source)
    return False


async def _descend(cell: Cell, dive: Dive, source: str, speed: float) -> bool:
    """Says whether the hand touched anything."""
    arm, pile, box = dive.arm, [heap_name(source)], cell.world.heaps.get(heap_name(source))
    reach = cell.config.arms[arm].gripper.pad_length / 2
    top = box.pose[2, 3] + box.size[2] / 2 + reach if box and not dive.presses else dive.tcp_in_world[2, 3] + _CLOSE
    near = shifted(dive.tcp_in_world, (0, 0, max(top - dive.tcp_in_world[2, 3], 1e-3)))
    for goal, pace in ((near, grasping.QUICK), (dive.tcp_in_world, speed)):
        if await cell.follow_until_contact(arm, await plan_line(cell, arm, goal, pace, pile), 2 * _TOUCH):
            return True
    return False


async def _lay(cell: Cell, arm: str, look: Look, before: Heap) -> None:
    dive = await cell.call(ClutterPlanner.plan_lay, cell.scene(), look, arm)
    await move_to_joints(cell, arm, dive.before)
    above, touching = cell.tcp_in_world(arm), [heap_name(look.place), *cell.config.fixed_shapes()]
    # A thing that swung in the fingers hangs lower than it lay, so even the first stretch may touch.
    for goal, pace in ((shifted(above, (0, 0, -0.02)), _DIVING), (dive.tcp_in_world, _FEELING)):
        if await cell.follow_until_contact(arm, await plan_line(cell, arm, goal, pace, touching), _TOUCH):
            break
    await _release(cell, arm, dive.opening)
    await _rise(cell, arm, above, look.place)
    await go_home(cell, arm)
    after = (await look_at(cell, look.place))[1]
    if cell.config.places[look.place].kind == "area" and (more := after.things - before.things) > 1:
        cell.say(f"that was a double pick: {more} more things lie on '{look.place}'")


async def _release(cell: Cell, arm: str, opening: float) -> None:
    held = cell.holding(arm)
    try:
        await cell.open_hand(arm, opening)
    except TaskFailure as failure:  # among other things the fingers may not get all the way, and need not
        if cell.holding(arm) or held is None:
            raise
        cell.say(str(failure))
    if held:
        cell.world.forget(held.part.name)


async def _rise(cell: Cell, arm: str, above: Pose, place: str) -> None:
    """Leaving a contact changes the force as much as making one does, so the first millimetres allow for that."""
    off, touching = shifted(cell.tcp_in_world(arm), (0, 0, 4e-3)), _on_the_way_out(cell, place)
    await cell.follow(arm, await plan_line(cell, arm, off, _DIVING, touching), 5 * _RESISTANCE)
    await cell.follow(arm, await _line_up(cell, arm, above, grasping.QUICK, touching))


async def _line_up(cell: Cell, arm: str, above: Pose, speed: float, touching: list[str]) -> Trajectory:
    here = cell.tcp_in_world(arm)
    return await plan_line(cell, arm, shifted(here, (0, 0, max(above[2, 3] - here[2, 3], 1e-3))), speed, touching)


def _on_the_way_out(cell: Cell, place: str) -> list[str]:
    """Straight up, a hand can only graze the walls and parts that it came down between."""
    walls = cell.config.places[place].walls()
    floor = [
        name
        for name, box in cell.config.obstacles.items()
        if box.pose[2, 3] < cell.config.places[place].place_in_world[2, 3]
    ]
    return [
        HAND,
        heap_name(place),
        *walls,
        *floor,
        *(name for name, each in cell.world.beliefs.items() if not each.holder),
    ]


async def _unless_dropped(cell: Cell, arm: str, work: Awaitable[None]) -> bool:
    try:
        await work
    except LostGrip:
        cell.say(f"it slipped out of the hand of arm '{arm}'")
        cell.accept_loss(arm)
        return False
    return True
