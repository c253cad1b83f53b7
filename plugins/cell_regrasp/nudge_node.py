"""The node that pushes a part until a grasp fits it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from msgspec.structs import replace

from cell import TaskFailure, skills
from cell.interfaces import LEAST_GAP, Line, MotionSettings, Port, action
from cell.model import HAND, Part, Sweep
from cell_regrasp.interface import Nudge, RegraspPlanner
from cell_regrasp.nodes import REGRASP_SERVICES
from cell_vision import area_named, look_for

if TYPE_CHECKING:
    from cell import Cell


@action(
    Port("part", "part", "A part that has been detected."),
    Port("on", "area", "Where it must stay; by default the first area in the cell file.", default=None),
    short="part",
    uses=REGRASP_SERVICES,
    feels=True,
)
async def nudge(cell: Cell, part: Part, on: str | None) -> None:
    """If no grasp fits a part as it lies, slide it clear or topple it with the fingertips, and detect it again.

    It moves nothing, and succeeds, where a grasp fits or no push would help.
    """
    await cell.settle()
    area, lying = area_named(cell, on), skills.located(cell, part)
    if lying.holder or cell.world.product_of(part.name) != [part.name] or cell.world.fixture_of(part.name):
        return
    arms = [arm for arm in cell.free_arms() if cell.feels(arm)]

    async def request() -> Nudge | None:
        return await cell.call(RegraspPlanner.plan_nudge, skills.parked_scene(cell), part.name, arms, area)

    if not arms or (plan := await request()) is None:
        return
    await cell.plan(request, lambda _: (plan.arm, Sweep(cell.scene().arms[plan.arm].joints[None])))
    cell.say(
        f"no grasp fits '{part.name}' as it lies, so arm '{plan.arm}' {'topples' if plan.topples else 'slides'} it"
    )
    settings, touching = cell.settings(MotionSettings, part), [HAND, part.name]
    into = Line(
        plan.start, settings.linear_speed, settings.approach_force, [], settings.linear_speed, settings.slow_speed
    )
    await skills.travel(cell, plan.arm, plan.before, into=into, opening=LEAST_GAP)
    stuck = await skills.guarded_move(
        cell, plan.arm, plan.stop, settings.slow_speed / 2, settings.approach_force, touching
    )
    await skills.travel(cell, plan.arm, out=replace(skills.retreat(cell, plan.arm), touching=touching))
    cell.world.put(part, plan.part_in_world)
    await skills.park_arm(cell, plan.arm, views=skills.area_views(cell))
    await skills.clear_views(cell, skills.area_views(cell))
    await look_for(cell, part, None, area, ambiguous=True)
    if stuck:
        raise TaskFailure(f"'{part.name}' did not give way to a push of {settings.approach_force:.0f} N")
