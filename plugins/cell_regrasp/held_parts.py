"""What to do with a held part whose grasp does not serve."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cell import Blocked, NoSupport, TaskFailure, skills
from cell.interfaces import Destination, GraspPlanner
from cell.model import Part
from cell_regrasp.interface import Goal
from cell_regrasp.nodes import regrasp
from cell_regrasp.route_request import RouteAhead
from cell_vision import look_for, resolve_pose

if TYPE_CHECKING:
    from cell import Cell

_ANOTHER_SIDE = 0.7  # the cosine between two placements' upward directions


async def put_down_anyhow(cell: Cell, part: Part, area: str, slid: float = 0.0) -> None:
    """A grasp that was chosen for something else may not serve on the table, and a part may have slid in it."""
    from cell.geometry import solid_of  # slow to import

    placements = solid_of(part.mesh).placements
    try:
        spots = await skills.resting_place(cell, part, area)
        await cell.call(GraspPlanner.plan_put, skills.parked_scene(cell), skills.holder_of(cell, part), spots)
    except TaskFailure as failure:
        cell.say(str(failure))
        await regrasp(cell, part, Goal(list(range(len(placements)))), None, area)
        return
    try:
        await _put_down_or_look(cell, part, area, slid)
    except NoSupport as failure:
        up = skills.located(cell, part).part_in_world[2, :3]
        others = [index for index, each in enumerate(placements) if each.part_in_table[2, :3] @ up < _ANOTHER_SIDE]
        if not others:
            raise
        cell.say(f"{failure}; trying another side")
        await regrasp(cell, part, Goal(others), None, area)


async def _put_down_or_look(cell: Cell, part: Part, area: str, slid: float) -> None:
    """A part that meets nothing is not in the tool as believed, which a camera can put right."""
    try:
        await skills.put_down(cell, part, area, slid)
    except NoSupport:
        if not await resolve_pose(cell, part, within=0.0, turn=0.0):
            raise
        await skills.put_down(cell, part, area, slid)


async def regrasp_for(
    cell: Cell, part: Part, destination: Destination, arm: str | None, area: str, ahead: RouteAhead | None = None
) -> None:
    """An arm keeps its tool throughout a route. Where no route has that tool, the part is put down first."""
    before = skills.located(cell, part)
    assert before.holder
    try:
        await regrasp(cell, part, Goal(destination=destination), arm, area, ahead=ahead)
    except TaskFailure as failure:
        one_tool = len(cell.config.arms[before.holder].tools) < 2
        if one_tool or isinstance(failure, Blocked) or not cell.world.is_as_before(before):
            raise
        cell.say(f"{failure}; putting it down to change tools")
        await put_down_anyhow(cell, part, area)
        await skills.park_arm(cell, before.holder, views=skills.area_views(cell))
        await look_for(cell, part, None, area, ambiguous=True, closer=True)
        await regrasp(cell, part, Goal(destination=destination), arm, area)
