"""Moves that keep a part on its area: pivoting it over an edge, and putting it elsewhere as it lies."""

from __future__ import annotations

from typing import TYPE_CHECKING

from msgspec.structs import replace

from cell import Blocked, TaskFailure, skills
from cell.interfaces import GAPS, MotionSettings
from cell.model import Array, Part, shifted
from cell_regrasp.interface import Pivot, PivotStep, RegraspPlanner, Relocation, Take
from cell_vision import look_for, resolve_pose

if TYPE_CHECKING:
    from cell import Cell

_MOST_MOVES = 12
_PRESSED = 2e-3


async def pivot_onto(cell: Cell, part: Part, faces: list[int], arm: str | None, area: str) -> bool:
    """Tip a loose part into one of these placements, making room as needed. False if no cup can begin that."""

    async def request() -> PivotStep | None:
        return await cell.call(RegraspPlanner.plan_pivot, skills.parked_scene(cell), part.name, arms, area, faces)

    await cell.settle()
    arms = [each for each in cell.free_arms() if arm in (None, each) and cell.feels(each)]
    has_cup = any(each.tool.mechanism.cups for name in arms for each in cell.config.arms[name].tools.values())
    if not has_cup or skills.located(cell, part).holder or cell.world.fixture_of(part.name):
        return False
    skills.require_bare(cell, part)
    for moves in range(_MOST_MOVES):
        try:
            step = await request()
        except TaskFailure as failure:
            if moves:
                raise
            cell.say(str(failure))
            return False
        if step is None:
            return moves > 0
        if step.relocation:
            await _relocate(cell, step.relocation, area)
        elif step.pivot:
            await _pivot(cell, part, step.pivot, area)
    raise TaskFailure(f"{_MOST_MOVES} pivots and moves did not bring '{part.name}' onto another face")


async def clear_zone(cell: Cell, zone: Array, keep: list[str], area: str) -> None:
    """Move the loose parts that reach up into the hull of these points, but for those to `keep`."""
    for _ in range(_MOST_MOVES):
        scene, arms = skills.parked_scene(cell), cell.free_arms()
        if not (relocation := await cell.call(RegraspPlanner.plan_clearing, scene, zone, keep, arms, area)):
            return
        await _relocate(cell, relocation, area)


async def _pivot(cell: Cell, part: Part, pivot: Pivot, area: str) -> None:
    arm = pivot.take.arm
    cell.say(f"arm '{arm}' tips '{part.name}' over an edge with its {pivot.tool}")
    await cell.use_tool(arm, pivot.tool)
    await _seal_on(cell, part, pivot.take)
    try:
        path = await cell.plan_path(arm, lambda: cell.call(RegraspPlanner.pivot_path, cell.scene(), pivot))
    except TaskFailure:
        await skills.release(cell, arm, pivot.take.grasp.opening)
        raise
    await cell.follow(arm, path)
    await cell.open_hand(arm, skills.release_width(cell, arm, GAPS[0]))
    await _leave(cell, arm)
    await _find(cell, part, area)


async def _relocate(cell: Cell, plan: Relocation, area: str) -> None:
    arm, part = plan.take.arm, skills.located(cell, plan.part).part
    cell.say(f"arm '{arm}' moves '{part.name}' to make room")
    await cell.use_tool(arm, plan.tool)
    await skills.grip(cell, arm, plan.part, plan.take.grasp, plan.take.before)
    await skills.travel(cell, arm, out=skills.lifting(cell, arm, plan.take.touching))
    put = await skills.bring_near(cell, arm, plan.destination)
    await skills.set_down(cell, arm, plan.part, put.tcp_in_world, plan.destination, put.opening)
    cell.world.restate(part)
    await _leave(cell, arm)
    await _find(cell, part, area)


async def _seal_on(cell: Cell, part: Part, take: Take) -> None:
    """A part that stands on an edge rocks before the cup feels it. So the cup goes a little way, felt or not."""
    arm, grasp, settings = take.arm, take.grasp, cell.settings(MotionSettings, part)
    goal = skills.located(cell, part).part_in_world @ grasp.tcp_in_part
    await skills.travel(cell, arm, take.before, into=skills.approach(cell, arm, part, grasp, settings.approach_gap))
    pressed, force = shifted(goal, _PRESSED * goal[:3, 2]), cell.config.arms[arm].tool.contact_force
    await skills.guarded_move(cell, arm, pressed, settings.contact_speed, force)
    await skills.close_on(cell, arm, part, grasp, conforming=False)


async def _leave(cell: Cell, arm: str) -> None:
    out, here = skills.retreat(cell, arm), cell.tcp_in_world(arm)
    try:
        await skills.park_arm(cell, arm, out, skills.area_views(cell))
    except Blocked:
        raise
    except TaskFailure:
        # It ends a little off its plan, which at the edge of its reach leaves less of a way back.
        short = shifted(here, (out.tcp_in_world - here)[:3, 3] / 4)
        await skills.park_arm(cell, arm, replace(out, tcp_in_world=short), skills.area_views(cell))
    await cell.use_tool(arm, "")
    await skills.clear_views(cell, skills.area_views(cell))


async def _find(cell: Cell, part: Part, area: str) -> None:
    try:
        await look_for(cell, part, None, area, ambiguous=True, closer=True)
    except TaskFailure:
        # The top of a tall part may be out of view. Unless it is seen to be gone, it is where the tool left it.
        skills.located(cell, part)
    await resolve_pose(cell, part)
