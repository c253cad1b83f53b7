"""Nodes that move things whose shape is unknown."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from cell import TaskFailure
from cell.interfaces import Port, action
from cell.model import Pose
from cell.model.scene import heap_name
from cell_clutter import diving
from cell_clutter.interface import ClutterPlanner, Dive, Heap, Look
from cell_clutter.looking import capture, look_ahead, look_at, study, view_of
from cell_grasping import nodes as grasping
from cell_motion.moves import USES, area_views, go_home, stand_down, travel

if TYPE_CHECKING:
    from cell import Cell

_USES = (ClutterPlanner, *USES)
_FROM = Port("from", "surface", "The bin or area to take from.")
_MOST_TRIES = 10  # grasps and pushes in a row that bring nothing out


@action(
    _FROM,
    Port("to", "surface", "Where to lay it down; by default it stays in the hand.", default=None),
    grasping.ARM,
    Port("aside", "surface", "Where things last seen on `to` go first, by another arm if one can.", default=None),
    Port("used", "arm", "The arm that took it.", direction="out"),
    uses=_USES,
    feels=True,
)
async def pick_any(cell: Cell, to: str | None, arm: str | None, aside: str | None, **source: str) -> dict[str, Any]:
    """Take something out of a pile without knowing what it is, pushing the pile if need be. Fails if it is empty."""
    if aside and aside == to:
        raise TaskFailure(f"'{to}' cannot be cleared onto itself")
    if not (used := await _move_one(cell, source["from"], to, arm, aside)):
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
    await _lay(cell, arm, *await look_at(cell, to), None)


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
    return {"moved": await _clear(cell, source["from"], to, arm)}


async def _clear(cell: Cell, source: str, to: str, only: str | None) -> int:
    moved = 0
    while await _move_one(cell, source, to, only):
        moved += 1
    return moved


async def _move_one(cell: Cell, source: str, to: str | None, only: str | None, aside: str | None = None) -> str | None:
    """Returns the arm that did it, or None if nothing is there."""
    await (cell.take(only) if only else cell.settle())
    failed: list[Pose] = []
    while len(failed) < _MOST_TRIES:
        look, heap = await look_at(cell, source)
        if not heap.things:
            return None
        if not (arms := [each for each in cell.free_arms() if only in (None, each)]):
            raise grasping.no_free_arm(only)
        there = await capture(cell, to) if to else None
        dive = await cell.call(ClutterPlanner.plan_take, cell.scene(), look, arms, to, failed)
        jobs = [partial(_take, dive=dive, source=source)]
        if there and aside and heap_name(there.place) in cell.world.heaps:
            if not (helper := await _helper(cell, there, aside, [each for each in arms if each != dive.arm])):
                await _clear(cell, there.place, aside, only)
                aside = None
                continue
            taken, target = await cell.together(*jobs, partial(_make_room, place=there.place, aside=aside, arm=helper))
        else:
            taken, *targets = await cell.together(*jobs, *([partial(study, look=there)] if there else []))
            target = targets[0] if targets else None
        if taken and (not target or await diving.unless_dropped(cell, dive.arm, _lay(cell, dive.arm, *target, source))):
            return dive.arm
        failed.append(dive.tcp_in_world)
        if taken:
            await stand_down(cell, dive.arm, views=[view_of(cell, source)])
    raise TaskFailure(f"something lies in '{source}', and {_MOST_TRIES} grasps and pushes did not bring it out")


async def _take(cell: Cell, dive: Dive, source: str) -> bool:
    if not (taken := await (diving.push if dive.bounds is None else diving.grasp)(cell, dive, source)):
        await stand_down(cell, dive.arm, diving.rising(cell, dive, source), [view_of(cell, source), *area_views(cell)])
    return taken


async def _helper(cell: Cell, look: Look, aside: str, arms: list[str]) -> str | None:
    """One of the arms that can take what the look shows aside."""
    try:
        return (await cell.call(ClutterPlanner.plan_take, cell.scene(), look, arms, aside, [])).arm if arms else None
    except TaskFailure:
        return None


async def _make_room(cell: Cell, place: str, aside: str, arm: str) -> tuple[Look, Heap]:
    await _clear(cell, place, aside, arm)
    return await look_at(cell, place)


async def _lay(cell: Cell, arm: str, look: Look, before: Heap, source: str | None) -> None:
    place, is_area = look.place, cell.config.places[look.place].kind == "area"
    dive = await cell.call(ClutterPlanner.plan_lay, cell.scene(), look, arm)
    await travel(cell, arm, dive.before)
    # Only a bin is left alone by the nodes that may run before the next look.
    ahead = [partial(look_ahead, place=source, arm=arm)] if source and cell.config.places[source].kind == "bin" else []
    await cell.together(partial(diving.lower, dive=dive, place=place), *ahead)
    await stand_down(cell, arm, diving.rising(cell, dive, place), [view_of(cell, place), *area_views(cell)])
    after = (await look_at(cell, place))[1]
    if is_area and (more := after.things - before.things) > 1:
        cell.say(f"that was a double pick: {more} more things lie on '{place}'")
