"""Nodes that take a known part out of a bin."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import cell_regrasp
from cell import Absent, TaskFailure, skills
from cell.interfaces import Destination, Port, action
from cell.model import Array, Belief, Detection, Part, Pose, Sweep, invert, shifted
from cell_bin_picking.extraction import choose, drag, extract, has_way_in, look_on_the_way, put_back
from cell_bin_picking.interface import BinPick, BinPicker
from cell_clutter import ClutterSettings, look_at, view_of
from cell_clutter.interface import BinCapture, ClutterPlanner
from cell_regrasp import RouteAhead
from cell_regrasp.interface import Goal
from cell_vision import area_named, examine_held, resolve_pose, view_to_show

if TYPE_CHECKING:
    from cell import Cell

BIN_PICKING_SERVICES = (BinPicker, ClutterPlanner, *cell_regrasp.REGRASP_SERVICES)
T = TypeVar("T")
PickAmong = Callable[[list[Detection]], Awaitable[BinPick | None]]

_EARLY_TRIES = 2
_DEAD_ENDS = 2  # grasps that led nowhere, after which the fault is taken to lie with the goal
_BLIND_DRAGS = 3  # after which a pile in which the part never shows is taken to have none


@action(
    Port("part", "part", "The part to take. Its instance in work must not be located yet."),
    Port("from", "bin", "The bin to take it from."),
    Port("for", "pose", "Where it is to be placed. It ends in a grasp that serves there.", default=None),
    Port("within", "length", "Look closer at it, to know its place in the tool this well.", default=None, least=0),
    skills.ARM_PORT,
    skills.USED_PORT,
    Port("direct", "bool", "Whether the grasp in the bin served, with no regrasp.", direction="out"),
    uses=BIN_PICKING_SERVICES,
    feels=True,
)
async def pick_from_bin(cell: Cell, part: Part, within: float | None, arm: str | None, **ports: Any) -> dict[str, Any]:
    """Find a part's copies in a bin's pile and take one, dragging it from a wall if need be.

    Two that come out as one go back. It fails if the bin is empty, or if no copy shows in it.
    """
    goal: Pose | None = ports["for"]
    destination = None if goal is None else await cell.call(BinPicker.resting_place, cell.scene(), part, goal)

    ahead = RouteAhead(Goal(destination=destination), arm) if destination else None

    async def onward() -> bool:
        direct = not await _regrasp_if_needed(cell, part, destination, arm, ahead)
        if not direct and await resolve_pose(cell, part, within=within):
            await _regrasp_if_needed(cell, part, destination, arm)  # a grasp that only just served may no longer
        return direct

    direct = await take_from_bin(cell, part, ports["from"], arm, destination, onward, within, ahead=ahead)
    return {"used": skills.holder_of(cell, part), "direct": direct}


@action(
    Port("bin", "bin"),
    Port("part", "part", "The part that must show in it; by default anything.", default=None),
    short="bin",
    uses=(BinPicker, ClutterPlanner, *skills.MOTION_SERVICES),
)
async def is_stocked(cell: Cell, bin: str, part: Part | None) -> None:
    """Succeed if a camera sees something in a bin, or a copy of that part."""
    await cell.settle()
    look, heap = await look_at(cell, bin)
    if not heap.things:
        raise Absent(f"'{bin}' is empty")
    if part and not await cell.call(BinPicker.find, look, part):
        raise Absent(f"no '{part.name}' shows among what lies in '{bin}'")


async def take_from_bin(
    cell: Cell,
    part: Part,
    source: str,
    only: str | None,
    destination: Destination | None,
    onward: Callable[[], Awaitable[T]],
    within: float | None = None,
    seen_again: bool = False,
    ahead: RouteAhead | None = None,
) -> T:
    """By a grasp that serves at the destination, if any copy has one. It returns what `onward` does with the part.

    If that fails with the part still in the same grasp, the part goes back and another grasp is tried.
    One that is `seen_again`, once it has been put down, is spared a look in the hand unless there is a doubt.
    Where the grasp will not serve, the route `ahead` is planned while the arm goes in, for `onward` to follow.
    The node must list `BIN_PICKING_SERVICES` in its `uses`.
    """
    if part.name in cell.world.beliefs:
        raise TaskFailure(f"'{part.name}' is located already; `next-instance` brings another copy into work")
    await (cell.take(only) if only else cell.settle())
    failed, blind, dead_ends = list[Pose](), 0, 0
    while len(failed) < cell.settings(ClutterSettings).max_tries:
        look, heap = await look_at(cell, source)
        if not heap.things:
            raise Absent(f"'{source}' is empty")
        if not (arms := [each for each in cell.free_arms() if only in (None, each)]):
            raise skills.no_free_arm(only)
        copies = await cell.call(BinPicker.find, look, part)
        if (blind := 0 if copies else blind + 1) > _BLIND_DRAGS:
            raise Absent(f"no '{part.name}' shows among what lies in '{source}'")
        plan = partial(_plan, cell, look, part, arms, destination, failed)
        if pick := await plan(copies):
            pick, lifted = await _take_one(cell, part, pick, look, within, plan, seen_again, ahead)
            if lifted is not None:
                held = skills.located(cell, part)
                try:
                    return await onward()
                except TaskFailure as failure:
                    # Another grasp would only run into the same thing.
                    if cell.world.instances[part.name].obstructed or not cell.world.is_as_before(held):
                        raise
                    if (dead_ends := dead_ends + 1) > _DEAD_ENDS:
                        raise
                    await put_back(cell, part, pick, source, lifted, str(failure))
            arm, tcp_in_world = pick.arm, pick.detection.part_in_world @ pick.grasp.tcp_in_part
        else:
            arm, tcp_in_world = await _drag_one(cell, look, part, arms, failed, copies)
        failed.append(tcp_in_world)
        await skills.park_arm(cell, arm, views=[view_of(cell, source)])
    raise TaskFailure(f"{len(failed)} grasps and drags in '{source}' did not bring out a '{part.name}'")


async def _regrasp_if_needed(
    cell: Cell, part: Part, destination: Destination | None, arm: str | None, ahead: RouteAhead | None = None
) -> bool:
    if destination is None or await skills.grasp_serves(cell, part, destination):
        return False
    await cell_regrasp.regrasp_for(cell, part, destination, arm, area_named(cell, None), ahead)
    return True


async def _plan(
    cell: Cell,
    look: BinCapture,
    part: Part,
    arms: list[str],
    destination: Destination | None,
    failed: list[Pose],
    copies: list[Detection],
) -> BinPick | None:
    """It leaves the chosen tool in use. Any tool that can go straight to the destination beats one that cannot.

    A later tool that cannot would cost a change of tools on the table, so drags are tried before it.
    """

    async def with_tools(goal: Destination | None, tools: skills.Tools) -> BinPick:
        scene = skills.scene_with(cell, tools)
        return await cell.call(BinPicker.plan_pick, scene, look, part, copies, list(tools), goal, failed)

    def standing(found: tuple[BinPick, skills.Tools]) -> tuple[str, Sweep]:
        return skills.standing(cell, found[0].arm)

    choices = skills.tool_choices(cell, arms, mixed=False)
    tries = [(destination, choices)] + [(None, choices[: 1 if len(failed) < _EARLY_TRIES else None])] * bool(
        destination
    )
    for goal, some in tries if copies else []:
        try:
            pick, tools = await cell.plan(partial(skills.with_any_tools, some, partial(with_tools, goal)), standing)
        except TaskFailure:  # also where an arm that cannot make way blocks one grasp: another may do, or a drag
            continue
        await cell.use_tool(pick.arm, tools[pick.arm])
        return pick
    return None


async def _take_one(
    cell: Cell,
    part: Part,
    pick: BinPick,
    look: BinCapture,
    within: float | None,
    plan: PickAmong,
    seen_again: bool,
    ahead: RouteAhead | None,
) -> tuple[BinPick, Array | None]:
    """Returns the pick that was tried. If the arm now holds the part, also the joints at which it cleared the bin."""
    choose(cell, part, pick, look.camera)
    coarse = _is_coarse(cell, part, within)
    refined = coarse and await look_on_the_way(cell, part, pick)
    if refined and not await has_way_in(cell, part, pick, look.place):
        seen = cell.world.detections[part.name]
        cell.world.forget(part.name)
        if (other := await plan([seen])) is None:
            cell.say(f"seen closer, that '{part.name}' leaves no room for a grasp")
            return pick, None
        choose(cell, part, pick := other, look.camera)
    # Fingers square a part up as they close, and a cup takes it as it comes. A regrasp would add to any error.
    doubted, first_view = part.name in cell.world.doubts, None
    sure = (
        (pick.direct or (seen_again and not pick.detection.leaning))
        and not (pick.entangled or doubted)
        and cell.config.arms[pick.arm].tool.mechanism.fingers
    )

    async def foresee(cell: Cell) -> None:
        nonlocal first_view
        if not (posture := pick.lifted):
            return
        lying = skills.located(cell, part).part_in_world
        held = Belief(part, shifted(lying, (0, 0, pick.lift)), pick.arm, invert(pick.grasp.tcp_in_part))
        if not sure:
            first_view = await view_to_show(cell, held, posture)
        if ahead and not (pick.direct or doubted):
            await ahead.plan(cell, held, posture)

    if not await extract(cell, part, pick, look.place, foresee):
        return pick, None
    lifted = cell.scene().arms[pick.arm].joints
    if not sure and (fault := await examine_held(cell, part, first_view, roughly=seen_again)):
        await put_back(cell, part, pick, look.place, lifted, fault)
        return pick, None
    if pick.direct and coarse and not refined:
        await resolve_pose(cell, part, within=within)
    return pick, lifted


def _is_coarse(cell: Cell, part: Part, within: float | None) -> bool:
    spread = cell.world.covariance(part.name)
    return within is not None and (spread is None or bool(spread.shifts()[1][-1] > within))


async def _drag_one(
    cell: Cell, look: BinCapture, part: Part, arms: list[str], failed: list[Pose], copies: list[Detection]
) -> tuple[str, Pose]:
    why = f"no '{part.name}' in '{look.place}' {'can be grasped' if copies else 'shows'} as it lies"
    scene = skills.scene_with(cell, skills.tool_choices(cell, arms, mixed=False)[0])
    wanted = [Belief(part, each.part_in_world) for each in copies]
    try:
        plan = await cell.call(BinPicker.plan_drag, scene, look, wanted, arms, failed)
    except TaskFailure as failure:
        raise TaskFailure(f"{why}, and {failure}") from None
    cell.say(f"{why}; dragging")
    await cell.use_tool(plan.arm, "")
    await drag(cell, plan, look.place)
    return plan.arm, plan.hover
