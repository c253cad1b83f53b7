"""The node that takes a finished assembly out of the way."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from msgspec.structs import replace

from cell import TaskFailure, skills
from cell.interfaces import Line, Port, action
from cell.model import Assembly, Pose, Postcondition, shifted, unit
from cell.skills import area_views, park_arm, parked_scene, travel
from cell_assembly.insert_node import require_right_widths
from cell_assembly.interface import AssemblyPlanner, Removal
from cell_clutter import look_at
from cell_clutter.interface import ClutterPlanner

if TYPE_CHECKING:
    from cell import Cell


@action(
    Port("assembly", "assembly", "One that is complete."),
    Port("to", "area", "Where it goes. The cell looks for a free spot there."),
    Port("home", "bool", "End with the arm at home, also within `stay-near`.", default=False),
    uses=(AssemblyPlanner, ClutterPlanner, *skills.GRASP_SERVICES),
    feels=True,
)
async def put_aside(cell: Cell, assembly: Assembly, to: str, home: bool) -> None:
    """Carry a finished assembly upright to an area, or slide it there if the gripper cannot take its base.

    The product stays an obstacle, in later cycles too, until a camera sees that it is gone.
    """
    await require_complete(cell, assembly)
    await look_at(cell, to)
    await carry_product(cell, assembly, await plan_carry(cell, assembly, to), home=home)
    cell.world.promises[assembly.base.name] = Postcondition(area=to)


async def require_complete(cell: Cell, assembly: Assembly) -> None:
    await cell.settle()
    if loose := [step.part.name for step in assembly.steps if not skills.located(cell, step.part).seated_in]:
        raise TaskFailure(f"'{loose[0]}' is not in '{assembly.base.name}' yet")


async def plan_carry(cell: Cell, assembly: Assembly, to: str, centred_on: Pose | None = None, but: str = "") -> Removal:
    """By the nearest free arm that can, `but` for that one."""

    async def request() -> Removal:
        if not (arms := [each for each in cell.free_arms() if each != but]):
            raise skills.no_free_arm(None)
        middle, scene = skills.located(cell, assembly.base).part_in_world[:3, 3], parked_scene(cell)
        arms.sort(key=lambda arm: math.dist(cell.tcp_in_world(arm)[:3, 3], middle))
        if arms[0] in skills.lingering(cell):  # it goes on from where it stands
            with suppress(TaskFailure):
                near = replace(scene, arms=scene.arms | {arms[0]: cell.scene().arms[arms[0]]})
                return await cell.call(AssemblyPlanner.plan_removal, near, assembly, arms[:1], to, centred_on)
        return await cell.call(AssemblyPlanner.plan_removal, scene, assembly, arms, to, centred_on)

    return await cell.plan(request, lambda plan: skills.standing(cell, plan.hold.arm))


async def carry_product(
    cell: Cell, assembly: Assembly, plan: Removal, arriving: Callable[[], None] = lambda: None, home: bool = False
) -> None:
    """`arriving` is called when it is about to be set down."""
    arm, grasp, start = plan.hold.arm, plan.hold.grasp, skills.located(cell, assembly.base).part_in_world
    # It travels as one part, so that the planners keep all of it clear.
    names = [part.name for part in assembly.parts]
    cell.world.finish(names, product=True)
    cell.world.merge(names, plan.product, start)
    await skills.grip(cell, arm, plan.product, grasp, plan.hold.before)
    cell.note_width(arm)
    try:
        await require_right_widths(cell, plan.product)
    except TaskFailure:
        await skills.release(cell, arm, grasp.opening)
        _note_members(cell, assembly, plan, start)
        raise
    for name in names:
        cell.world.instances.note(name, "grasped", arm)
    raised, over, goal = plan.path
    settings = skills.motion_settings(cell, arm)
    speed = settings.slow_speed if plan.slid else settings.linear_speed
    up, across = (Line(tcp, speed, settings.collision_force, plan.destination.touching) for tcp in (raised, over))
    await travel(cell, arm, out=up, into=across)
    if not plan.slid:
        await travel(cell, arm, into=skills.closing_in(goal, plan.destination, settings))
    arriving()
    await skills.set_down(cell, arm, plan.product, goal, plan.destination, grasp.opening)
    _note_members(cell, assembly, plan, start)
    for name in names:
        cell.world.instances.note(name, "released", arm)
    out = skills.retreat(cell, arm)
    await (
        travel(cell, arm, cell.config.arms[arm].home, out=out) if home else park_arm(cell, arm, out, area_views(cell))
    )


def _note_members(cell: Cell, assembly: Assembly, plan: Removal, start: Pose) -> None:
    end = skills.located(cell, plan.product).part_in_world
    clearance = sum(step.play for step in assembly.steps if step.part.name == plan.slid)
    trailing = shifted(end, clearance / 2 * unit((start - end)[:3, 3]))
    cell.world.forget(plan.product.name)
    cell.world.put(assembly.base, trailing)
    for step in assembly.steps:
        base_in_world = end if step.part.name == plan.slid else trailing
        cell.world.put(step.part, base_in_world @ step.part_in_base, assembly.base.name)
