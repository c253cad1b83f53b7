"""Nodes that get a base and a part ready for a step of an assembly."""

from __future__ import annotations

from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import cell_regrasp
from cell import TaskFailure, skills
from cell.interfaces import Destination, Port, action
from cell.model import Assembly, Part, Step
from cell_assembly.interface import AssemblyPlanner, require_sliding_fit
from cell_bin_picking import BIN_PICKING_SERVICES, take_from_bin
from cell_regrasp import RouteAhead
from cell_regrasp.interface import Goal
from cell_vision import area_named

if TYPE_CHECKING:
    from cell import Cell

Try = tuple[str | None, tuple[Destination, str]]  # the only arm, what its grasp must serve, and what that gives up
STEP_PORT = Port("step", "step", "One of an assembly's steps; its base has been detected.")


@action(Port("step", "step", "One of an assembly's steps."), short="step", condition=True)
async def slides_in(cell: Cell, step: Step) -> None:
    """Succeed unless a step is an interference fit, which the cell cannot make. It moves nothing."""
    require_sliding_fit(step)


@action(Port("assembly", "assembly"), short="assembly", uses=[AssemblyPlanner], condition=True)
async def fits_table(cell: Cell, assembly: Assembly) -> None:
    """Succeed if an assembly's base has a stable placement in which the product can be built on the table."""
    if assembly.stages:
        raise TaskFailure(f"'{assembly.name}' is built in stages, each on a base of its own")
    await cell.call(AssemblyPlanner.faces_to_turn_onto, cell.scene(), assembly, False)


@action(
    Port("assembly", "assembly", "Its base has been detected."),
    skills.ARM_PORT,
    Port("steady", "bool", "Fail unless the base can take every push with nothing to hold it.", default=False),
    uses=(AssemblyPlanner, *cell_regrasp.REGRASP_SERVICES),
    feels=True,
)
async def turn_base(cell: Cell, assembly: Assembly, arm: str | None, steady: bool) -> None:
    """Reorient an assembly's base, if needed, to a stable placement in which the product can be built on the table."""
    skills.located(cell, assembly.base)
    await _turn_base(cell, assembly, arm, steady)
    # A first step from the side would leave open which way up a symmetric base is taken to be.
    if len(cell.world.product_of(assembly.base.name)) == 1:
        cell.world.rename(assembly.base.name, await cell.call(AssemblyPlanner.opened_up, cell.scene(), assembly))
        await _face_the_arms(cell, assembly, arm)


async def _face_the_arms(cell: Cell, assembly: Assembly, arm: str | None) -> None:
    """Once a part is in it, a base whose side opening is against a wall could no longer be moved."""
    area, base = area_named(cell, None), assembly.base
    before = skills.located(cell, base)
    try:
        poses = await cell.call(AssemblyPlanner.roomier_poses, cell.scene(), assembly, area)
    except TaskFailure:  # the step itself will say what is wrong with it
        return
    for pose in poses:
        cell.say(f"as '{base.name}' lies, no arm has room for a step from the side; moving it")
        try:
            await cell_regrasp.regrasp(cell, base, Goal(part_in_world=pose, resting=True), arm, area)
            return
        except TaskFailure:
            if not cell.world.is_as_before(before):
                raise


async def _turn_base(cell: Cell, assembly: Assembly, arm: str | None, steady: bool) -> None:
    area = area_named(cell, None)
    for _ in range(2):  # a base whose hidden side is unknown may prove to lie right, or wrong
        faces = await cell.call(AssemblyPlanner.faces_to_turn_onto, cell.scene(), assembly, steady)
        if not await cell_regrasp.reveal(cell, assembly.base, faces, arm, area):
            break
    before = skills.located(cell, assembly.base)
    try:
        if faces:
            await cell_regrasp.regrasp(cell, assembly.base, Goal(faces), arm, area)
    except TaskFailure as failure:
        moved = not cell.world.is_as_before(before) or before.holder
        if steady or moved:
            raise
        # Fingers are too wide to turn a small ring from its rim onto its face.
        if await cell_regrasp.push_into(cell, assembly.base, faces, area):
            await cell_regrasp.regrasp(cell, assembly.base, Goal(faces), arm, area)
            return
        if await cell.call(AssemblyPlanner.obstacle, cell.scene(), assembly):
            raise
        cell.say(f"{failure}; building on '{assembly.base.name}' as it lies")


@action(STEP_PORT, short="step", uses=(AssemblyPlanner, *cell_regrasp.REGRASP_SERVICES), feels=True)
async def make_room(cell: Cell, step: Step) -> None:
    """Move the loose parts that lie where a step's part would come in from the side."""
    skills.located(cell, step.base)
    if (zone := await cell.call(AssemblyPlanner.lane, cell.scene(), step)) is not None:
        keep = [step.part.name, *cell.world.product_of(step.base.name)]
        await cell_regrasp.clear_zone(cell, zone, keep, area_named(cell, None))


@action(
    STEP_PORT,
    skills.ARM_PORT,
    skills.GRASP_PORT,
    Port("from", "bin", "Where to take the part from if it is not located.", default=None),
    skills.USED_PORT,
    uses=(AssemblyPlanner, *BIN_PICKING_SERVICES),
    feels=True,
)
async def pick_for(cell: Cell, step: Step, arm: str | None, grasp: str | None, **source: str | None) -> dict[str, Any]:
    """Pick a step's part with a grasp that also serves for inserting it, regrasping it where no single one does.

    A grasp with which this part has failed to go in is the last choice. So is an arm that failed beside another.
    """
    skills.require_taught(step.part, grasp)
    seat = await seat_of(cell, step)
    record = cell.world.instances[step.part.name]
    choices = await cell.call(AssemblyPlanner.grasp_choices, cell.scene(), step, seat, list(record.failed_grasps))
    others = [each for each in cell.free_arms() if record.failed_arm not in ("", each) and not arm]
    tries = [*product(others, choices[:1]), *product([arm], choices)]
    if not source["from"] or step.part.name in cell.world.beliefs:
        return {"used": await _pick_by_any_choice(cell, step.part, tries, grasp, None)}
    ahead = RouteAhead(Goal(destination=choices[0][0], grasp=grasp or ""), tries[0][0])
    pick = partial(_pick_by_any_choice, cell, step.part, tries, grasp, ahead)
    return {"used": await take_from_bin(cell, step.part, source["from"], arm, seat, pick, ahead=ahead)}


async def _pick_by_any_choice(
    cell: Cell, part: Part, tries: list[Try], grasp: str | None, ahead: RouteAhead | None
) -> str:
    """The route `ahead` is for the first try."""
    first, (_, (best, _)) = None, tries[0]
    for only, (destination, lesser) in tries:
        if first:
            cell.say(f"{first}; trying {'another arm' if destination is best else lesser}")
        before = skills.located(cell, part)
        try:
            return await _pick_for(cell, part, destination, only, grasp, None if first else ahead)
        except TaskFailure as failure:
            # Only a plan that was not found leaves another to try. What went wrong on the way is for the tree.
            if not cell.world.is_as_before(before):
                raise
            first = first or failure
    assert first
    raise first


async def _pick_for(
    cell: Cell, part: Part, destination: Destination, arm: str | None, grasp: str | None, ahead: RouteAhead | None
) -> str:
    if (holder := skills.located(cell, part).holder) and arm in (None, holder) and not grasp:
        if await skills.grasp_serves(cell, part, destination):
            return holder
    elif not holder:
        try:
            plan = await skills.plan_pick_up(cell, part, arm, destination, grasp)
        except TaskFailure as failure:
            cell.say(str(failure))
        else:
            try:
                return await skills.pick_up(cell, part, plan)
            except TaskFailure:
                cell.world.instances[part.name].failed_grasps.append(plan.grasp.tcp_in_part)
                raise
    goal = Goal(destination=destination, grasp=grasp or "")
    await cell_regrasp.regrasp(cell, part, goal, arm, area_named(cell, None), ahead=ahead)
    return skills.holder_of(cell, part)


async def seat_of(cell: Cell, step: Step) -> Destination:
    if (holder := skills.located(cell, step.base).holder) and not skills.located(cell, step.part).holder:
        raise TaskFailure(f"arm '{holder}' holds the base '{step.base.name}'; place it first")
    skills.require_certain(cell, step.base)
    base_in_world, destination = await cell.call(AssemblyPlanner.seat, cell.scene(), step)
    cell.world.rename(step.base.name, base_in_world)
    return destination
