"""Another arm keeps the base still during an insertion."""

from __future__ import annotations

from typing import TYPE_CHECKING

from msgspec.structs import replace

from cell import TaskFailure, skills
from cell.interfaces import OVERSHOOT, Destination, Line, MotionSettings
from cell.model import HAND, Part, Step, shifted
from cell.skills import guarded_move, parked_scene, travel
from cell_assembly.interface import AssemblyPlanner, Hold
from cell_assembly.settings import InsertionSettings

if TYPE_CHECKING:
    from cell import Cell


async def hold_base(cell: Cell, step: Step, danger: str, destination: Destination) -> Hold:
    why = f"the push could make '{step.base.name}' {danger}"

    async def request() -> Hold:
        try:
            return await cell.call(AssemblyPlanner.plan_hold, parked_scene(cell), step, cell.free_arms(), destination)
        except TaskFailure as failure:
            raise TaskFailure(f"{why}, and {failure}") from None

    hold = await cell.plan(request, lambda hold: skills.standing(cell, hold.arm))
    cell.say(f"{why}, so arm '{hold.arm}' {'presses it down' if hold.presses else 'holds it'}")
    if not hold.presses:
        await skills.grip(cell, hold.arm, step.base, hold.grasp, hold.before)
        return hold
    await hover(cell, step.base, hold)
    settings = InsertionSettings.for_step(cell.config, step)
    way = cell.settings(MotionSettings, step.base).approach_gap + OVERSHOOT
    goal = shifted(cell.tcp_in_world(hold.arm), (0, 0, -way))
    touching = [HAND, *cell.world.product_of(step.base.name)]
    if not await guarded_move(cell, hold.arm, goal, settings.probe_speed, settings.hold_force, touching):
        await release_base(cell, step, hold)
        raise TaskFailure(f"arm '{hold.arm}' met nothing where '{step.base.name}' should be")
    return hold


async def release_base(cell: Cell, step: Step, hold: Hold) -> None:
    if hold.presses:
        await lift_fingertips(cell, hold.arm, cell.world.product_of(step.base.name))
    else:
        await skills.release(cell, hold.arm, hold.grasp.opening)


async def hover(cell: Cell, part: Part, press: Hold) -> None:
    """To where the guarded move of a press begins."""
    settings, goal = (
        cell.settings(MotionSettings, part),
        skills.located(cell, part).part_in_world @ press.grasp.tcp_in_part,
    )
    into = Line(goal, settings.linear_speed, settings.approach_force, [], settings.pose_error, settings.slow_speed)
    await travel(cell, press.arm, press.before, into=into, opening=press.grasp.opening)


async def lift_fingertips(cell: Cell, arm: str, touched: list[str]) -> None:
    # The pressure falls away as they leave, which is no collision.
    out = replace(
        skills.retreat(cell, arm), touching=[HAND, *touched], force=cell.settings(MotionSettings).collision_force
    )
    await travel(cell, arm, out=out)
