"""The node that takes a finished assembly out of the way."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cell import TaskFailure
from cell.interfaces import Port, action
from cell.interfaces.routing import Line
from cell.model import Assembly, Pose
from cell.model.pose import shifted, unit
from cell.model.scene import Promise, Sweep
from cell.skills import manipulation as grasping
from cell.skills.moves import area_views, stand_down, travel
from cell.skills.standby import parked_scene
from cell_assembly.interface import AssemblyPlanner, Removal
from cell_clutter.interface import ClutterPlanner
from cell_clutter.looking import look_at

if TYPE_CHECKING:
    from cell import Cell


@action(
    Port("assembly", "assembly", "One that is complete."),
    Port("to", "area", "Where it goes. The cell looks for a free spot there."),
    uses=(AssemblyPlanner, ClutterPlanner, *grasping.USES),
    feels=True,
)
async def put_aside(cell: Cell, assembly: Assembly, to: str) -> None:
    """Carry a finished assembly upright to an area, or slide it there if the hand cannot take its base.

    The product stays an obstacle, in later cycles too, until a camera sees that it is gone.
    """
    await cell.settle()
    if loose := [step.part.name for step in assembly.steps if not grasping.located(cell, step.part).seated_in]:
        raise TaskFailure(f"'{loose[0]}' is not in '{assembly.base.name}' yet")
    await look_at(cell, to)

    async def request() -> Removal:
        if not (arms := cell.free_arms()):
            raise grasping.no_free_arm(None)
        return await cell.call(AssemblyPlanner.plan_removal, parked_scene(cell), assembly, arms, to)

    plan = await cell.plan(request, lambda plan: (plan.hold.arm, Sweep(cell.scene().arms[plan.hold.arm].joints[None])))
    arm, grasp, start = plan.hold.arm, plan.hold.grasp, grasping.located(cell, assembly.base).part_in_world
    # It travels as one part, so that the planners keep all of it clear.
    names = [part.name for part in assembly.parts]
    cell.world.finish(names, product=True)
    cell.world.merge(names, plan.product, start)
    await grasping.grip(cell, arm, plan.product, grasp, plan.hold.before)
    for name in names:
        cell.world.instances.note(name, "grasped", arm)
    raised, over, goal = plan.path
    settings = grasping.motion_settings(cell, arm)
    speed = settings.slow_speed if plan.slid else settings.linear_speed
    up, across = (Line(tcp, speed, settings.collision_force, plan.destination.touching) for tcp in (raised, over))
    await travel(cell, arm, out=up, into=across)
    if not plan.slid:
        await travel(cell, arm, into=grasping.closing_in(goal, plan.destination, settings))
    await grasping.set_down(cell, arm, plan.product, goal, plan.destination, grasp.opening)
    _note_members(cell, assembly, plan, start)
    for name in names:
        cell.world.instances.note(name, "released", arm)
    cell.world.promises[assembly.base.name] = Promise(area=to)
    await stand_down(cell, arm, grasping.retreat(cell, arm), area_views(cell))


def _note_members(cell: Cell, assembly: Assembly, plan: Removal, start: Pose) -> None:
    end = grasping.located(cell, plan.product).part_in_world
    play = sum(step.play for step in assembly.steps if step.part.name == plan.slid)
    trailing = shifted(end, play / 2 * unit((start - end)[:3, 3]))
    cell.world.forget(plan.product.name)
    cell.world.put(assembly.base, trailing)
    for step in assembly.steps:
        base_in_world = end if step.part.name == plan.slid else trailing
        cell.world.put(step.part, base_in_world @ step.part_in_base, assembly.base.name)
