"""Nodes for a step in which one arm holds the base in the air."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cell import TaskFailure, skills
from cell.interfaces import Destination, Port, action
from cell.model import Assembly, shifted, transform_points, unit
from cell.skills import area_views, park_arm, parked_scene, travel
from cell_assembly.interface import AirHold, AssemblyPlanner
from cell_vision import area_named

if TYPE_CHECKING:
    from cell import Cell

_USES = (AssemblyPlanner, *skills.GRASP_SERVICES)


@action(
    Port("assembly", "assembly", "Its base and its first part have been detected."),
    Port("step", "step", "The first step, for `insert`.", direction="out"),
    uses=_USES,
    feels=True,
)
async def hold_up(cell: Cell, assembly: Assembly) -> dict[str, Any]:
    """Pick an assembly's first part with one arm, and hold its base ready in the air with another."""
    await cell.settle()
    step, area = assembly.steps[0], area_named(cell, None)
    for part in (step.base, step.part):
        skills.require_certain(cell, part)
        skills.require_bare(cell, part)
        if holder := skills.located(cell, part).holder:
            raise TaskFailure(f"arm '{holder}' already holds '{part.name}'")

    async def request() -> AirHold:
        if len(arms := cell.free_arms()) < 2:
            raise TaskFailure(f"holding '{step.base.name}' up takes two free arms")
        return await cell.call(AssemblyPlanner.plan_air_hold, parked_scene(cell), step, arms, area)

    plan = await cell.plan(request, lambda plan: skills.standing(cell, plan.part.arm))
    cell.say(f"arm '{plan.base.arm}' holds '{step.base.name}' in the air")
    for part, pick in ((step.part, plan.part), (step.base, plan.base)):
        cell.world.rename(part.name, pick.part_in_world)
        await skills.grip(cell, pick.arm, part, pick.grasp, pick.before)
        joints = plan.meeting if part is step.base else cell.config.arms[pick.arm].home
        await travel(cell, pick.arm, joints, out=skills.lifting(cell, pick.arm, pick.touching))
    return {"step": step}


@action(Port("assembly", "assembly", "An arm holds its base above the first area."), uses=_USES, feels=True)
async def lower(cell: Cell, assembly: Assembly) -> None:
    """Set a base that `hold-up` has raised straight down, with what is seated in it, and let it go."""
    arm, base = skills.holder_of(cell, assembly.base), assembly.base
    for other in cell.free_arms():
        await park_arm(cell, other)
    await cell.take(arm)
    members = [cell.world.beliefs[name] for name in cell.world.product_of(base.name)]
    area, start = cell.config.places[area_named(cell, None)], members[0].part_in_world
    up = unit(area.place_in_world[:3, 2])
    lowest = min((transform_points(each.part_in_world, each.part.mesh.vertices) @ up).min() for each in members)
    drop = -float(lowest - area.place_in_world[:3, 3] @ up) * up
    touching = [*cell.config.obstacles, *(each.part.name for each in members[1:])]
    down = Destination([shifted(start, drop)], -up, 0.0, touching, f"on '{area.name}'")
    # The planners take a seated part to stand still, so it is out of their scene while it travels.
    for each in members[1:]:
        cell.world.withdraw(each.part.name)
    try:
        goal, settings = shifted(cell.tcp_in_world(arm), drop), skills.motion_settings(cell, arm)
        near = shifted(goal, settings.approach_gap * up)
        await skills.straight_move(cell, arm, near, settings.slow_speed, touching)
        await skills.set_down(cell, arm, base, goal, down, skills.release_width(cell, arm, settings.approach_gap))
    finally:
        moved = (cell.world.beliefs.get(base.name, members[0]).part_in_world - start)[:3, 3]
        for each in members[1:]:
            cell.world.put(each.part, shifted(each.part_in_world, moved), base.name)
    await park_arm(cell, arm, skills.retreat(cell, arm), area_views(cell))
