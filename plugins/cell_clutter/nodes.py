"""Nodes that move objects whose shape is unknown."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from cell import Blocked, TaskFailure, skills
from cell.interfaces import Port, action
from cell.model import Part, Pose, Scene, heap_name
from cell.skills import MOTION_SERVICES, area_views, go_home, park_arm, recall
from cell_clutter.bin_capture import capture, look_at, study
from cell_clutter.interface import ClutterPlanner, Descent, top_of
from cell_clutter.settings import ClutterSettings
from cell_clutter.transfer import Transfer

if TYPE_CHECKING:
    from cell import Cell

_USES = (ClutterPlanner, *MOTION_SERVICES)
_FROM = Port("from", "surface", "The bin or area to take from.")


@action(
    _FROM,
    Port("to", "surface", "Where to lay it down; by default it stays in the gripper.", default=None),
    skills.ARM_PORT,
    Port("aside", "surface", "Where objects last seen on `to` go first, by another arm if one can.", default=None),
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
    errand = Transfer(arm, None, await capture(cell, to))
    await errand.study(cell)
    await errand.lay(cell)
    await errand.check(cell)
    if not errand.holds:
        raise TaskFailure(f"what arm '{arm}' held slipped out of its gripper")


@action(
    _FROM,
    Port("to", "surface", "Where it all goes."),
    skills.ARM_PORT,
    Port("moved", "integer", direction="out"),
    uses=_USES,
    feels=True,
)
async def clear(cell: Cell, to: str, arm: str | None, **source: str) -> dict[str, Any]:
    """Move everything from one bin or area to another, but for the parts that have been detected."""
    if to == source["from"]:
        raise TaskFailure(f"'{to}' cannot be cleared onto itself")
    return {"moved": await _clear(cell, source["from"], to, arm)}


@action(
    Port("area", "area", "Where the parts lie."),
    Port("moved", "bool", "If so, that part and those beside it must be detected again.", direction="out"),
    uses=_USES,
    feels=True,
)
async def unstack(cell: Cell, area: str) -> dict[str, Any]:
    """Lay the highest detected part that leans or lies on another object on a free spot, if it can be grasped."""
    await cell.settle()
    world, place = cell.world, cell.config.places[area]
    leaning = [name for name, each in world.detections.items() if each.leaning and not world.instances[name].finished]
    tops = {name: top_of(world.beliefs[name], place) for name in leaning}
    if not any(tops.values()):
        return {"moved": False}
    top = world.beliefs[max(tops, key=tops.__getitem__)]
    detection = world.detections[top.part.name]
    world.withdraw(top.part.name)
    try:
        look, _ = await look_at(cell, area)
        dive = await cell.call(ClutterPlanner.plan_lift_off, cell.scene(), look, _free_arms(cell), top)
    except TaskFailure as failure:
        cell.say(f"'{top.part.name}' lies on something, and stays there: {failure}")
        world.see(top.part, detection)
        return {"moved": False}
    cell.say(f"'{top.part.name}' lies on something; lifting it off")
    world.instances.note(top.part.name, "lost")
    errand = Transfer(dive.arm, area, look)
    await errand.take(cell, dive, alone=True)
    await errand.lay(cell)
    await errand.check(cell)
    return {"moved": True}


@action(
    Port("part", "part", "The part whose copies are to lie apart."),
    Port("area", "area", "Where they lie."),
    Port("moved", "bool", "If so, they must be detected again.", direction="out"),
    uses=_USES,
    feels=True,
)
async def singulate(cell: Cell, part: Part, area: str) -> dict[str, Any]:
    """Drag one of several copies that lie too close to be detected or grasped away from the others."""
    await cell.settle()
    world, place = cell.world, cell.config.places[area]
    names = [each.name for each in world.instances_of(part) if world.is_available(each.name)]
    copies = {name: world.beliefs[name] for name in names if top_of(world.beliefs[name], place)}
    if len(copies) == 1 and heap_name(area) not in world.heaps:
        return {"moved": False}

    def without_copies(scene: Scene) -> Scene:
        return replace(scene, parts={name: each for name, each in scene.parts.items() if name not in copies})

    look = await capture(cell, area)
    look, scene = replace(look, scene=without_copies(look.scene)), without_copies(cell.scene())
    try:
        dive = await cell.call(ClutterPlanner.plan_singulation, scene, look, _free_arms(cell), part, [*copies.values()])
    except TaskFailure as failure:
        cell.say(f"copies of '{part.name}' may lie together, and stay so: {failure}")
        dive = None
    if dive is None:
        return {"moved": False}
    cell.say(f"copies of '{part.name}' seem to lie together; dragging one away")
    for name in copies:
        world.forget(name)
    await study(cell, look)
    await Transfer(dive.arm, area, None).take(cell, dive)
    await look_at(cell, area)
    return {"moved": True}


async def _clear(cell: Cell, source: str, to: str, only: str | None) -> int:
    moved = 0
    while await _move_one(cell, source, to, only):
        moved += 1
    return moved


async def _move_one(cell: Cell, source: str, to: str | None, only: str | None, aside: str | None = None) -> str | None:
    """Returns the arm that did it, or None if nothing is there."""
    await (cell.take(only) if only else cell.settle())
    failed: list[Pose] = []
    while len(failed) < cell.settings(ClutterSettings).max_tries:
        look, heap = await look_at(cell, source, to)
        if not heap.things:
            return None
        if not (arms := [each for each in _free_arms(cell) if only in (None, each)]):
            raise skills.no_free_arm(only)
        target = await capture(cell, to) if to else None
        try:
            dive = await cell.call(ClutterPlanner.plan_take, cell.scene(), look, arms, to, failed)
        except Blocked:  # an arm that lingers goes home once another moves
            dive = await cell.call(ClutterPlanner.plan_take, skills.parked_scene(cell), look, arms, to, failed)
        errand = Transfer(dive.arm, source, target)
        if dive.bounds is None:
            cell.say(f"nothing in '{source}' can be grasped as it lies; pushing")
        if not (target and aside and heap_name(target.place) in cell.world.heaps):
            await errand.take(cell, dive, alone=True)
            await errand.lay(cell)
        elif not await _with_help(cell, errand, dive, [each for each in arms if each != dive.arm], aside):
            await _clear(cell, target.place, aside, only)
            aside = None
            continue
        await errand.check(cell)
        if errand.holds:
            return dive.arm
        failed.append(dive.tcp_in_world)
    raise TaskFailure(f"something lies in '{source}', and {len(failed)} grasps and pushes did not bring it out")


async def _with_help(cell: Cell, errand: Transfer, dive: Descent, others: list[str], aside: str) -> bool:
    """Run a transfer while another arm takes an object off its target. False, and no motion, if none can."""
    if not (others and dive.bounds and (look := errand.target)):  # a push may end where the other arm is
        return False
    scene = cell.scene()
    diving = replace(scene.arms[dive.arm], joints=dive.before, width=dive.opening, sweep=None)
    beside = replace(scene, arms=scene.arms | {dive.arm: diving})
    try:
        its_dive = await cell.call(ClutterPlanner.plan_take, beside, look, others, aside, [])
    except TaskFailure:
        return False
    if its_dive.bounds is None:  # a push would leave objects where the capture does not show them
        return False
    helper = Transfer(its_dive.arm, look.place, await capture(cell, aside))
    for each in (errand, helper):
        recall(cell, each.arm)

    async def help_out(cell: Cell) -> None:
        try:
            await helper.take(cell, its_dive)
        except Blocked:
            if cell.holding(helper.arm):
                raise
            helper.holds = False  # the object stays where it is, for a later try
            await park_arm(cell, helper.arm, views=area_views(cell))
        await helper.bring(cell)

    await cell.together(partial(errand.take, dive=dive), help_out)
    if not helper.holds:
        errand.target = await capture(cell, look.place)
        await errand.study(cell)
    await cell.together(errand.lay, helper.lay)
    await helper.check(cell)
    return True


def _free_arms(cell: Cell) -> list[str]:
    """Those with a parallel gripper. If there is none, the planner says why the others will not do."""
    return [arm for arm in cell.free_arms() if cell.config.arms[arm].tool.jaws] or cell.free_arms()
