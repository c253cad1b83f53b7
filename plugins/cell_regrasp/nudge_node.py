"""The node that pushes a part until a grasp fits it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from cell import TaskFailure, skills
from cell.interfaces import LEAST_GAP, Line, MotionSettings, Port, action
from cell.model import HAND, Part, transform_points
from cell_regrasp.interface import Nudge, RegraspPlanner
from cell_regrasp.nodes import REGRASP_SERVICES
from cell_vision import area_named, look_for

if TYPE_CHECKING:
    from cell import Cell

_UNMOVED = 2e-3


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
    await push_into(cell, part, [], area_named(cell, on))


async def push_into(cell: Cell, part: Part, faces: list[int], area: str) -> bool:
    """Topple a part into one of these placements, or with none to where a grasp fits. Says whether it pushed."""
    await cell.settle()
    alone = not skills.located(cell, part).holder and cell.world.product_of(part.name) == [part.name]
    arms = [arm for arm in cell.free_arms() if cell.feels(arm)]

    async def request() -> Nudge | None:
        return await cell.call(RegraspPlanner.plan_nudge, skills.parked_scene(cell), part.name, arms, area, faces)

    if not (alone and arms) or cell.world.fixture_of(part.name) or (plan := await request()) is None:
        return False
    await cell.plan(request, lambda _: skills.standing(cell, plan.arm))
    cell.say(f"no grasp serves as '{part.name}' lies, so arm '{plan.arm}' {'topples' if plan.topples else 'slides'} it")
    settings, touching = cell.settings(MotionSettings, part), [HAND, part.name]
    speed, force = settings.slow_speed, settings.approach_force
    await skills.travel(cell, plan.arm, plan.before, into=Line(plan.start, speed, force), opening=LEAST_GAP)
    before = skills.located(cell, part).part_in_world
    await skills.guarded_move(cell, plan.arm, plan.stop, speed / 2, force, touching)
    # What pressure there is falls away as the fingers leave, which is no collision.
    out = replace(skills.retreat(cell, plan.arm), touching=touching, force=settings.collision_force)
    await skills.travel(cell, plan.arm, out=out)
    cell.world.put(part, plan.part_in_world)
    await skills.park_arm(cell, plan.arm, views=skills.area_views(cell))
    await skills.clear_views(cell, skills.area_views(cell))
    moved = await look_for(cell, part, None, area, ambiguous=True) - before
    if np.linalg.norm(transform_points(moved, part.mesh.centroid)) < _UNMOVED:
        raise TaskFailure(f"'{part.name}' did not give way to a push of {force:.0f} N")
    return True
