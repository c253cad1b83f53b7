"""Putting a part into a machine's chuck, and taking it out."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cell import Blocked, TaskFailure, skills
from cell.interfaces import GraspPlanner
from cell.model import Machine, Part, Pose
from cell_fixtures.interface import Seat
from cell_tending.interface import MachinePlanner

if TYPE_CHECKING:
    from cell import Cell


async def load(cell: Cell, machine: Machine, part: Part, arm: str | None) -> str:
    """The part is set on the bed and let go, and the jaws close once the tool is clear. Returns the arm."""
    from cell.geometry import solid_of

    chuck = machine.chuck.name
    await cell.settle()
    skills.located(cell, part)
    if (state := cell.world.fixtures.get(chuck)) and state.part:
        raise TaskFailure(f"the chuck of '{machine.name}' holds '{state.part}'; unload it first")
    if await cell.signal(machine.chuck.clamped):
        raise TaskFailure(f"the chuck of '{machine.name}' holds something that the cell does not know; take that out")
    if state or await cell.signal(machine.chuck.close):
        await cell.open_vise(chuck)
    seat = await _take(cell, part, await cell.call(MachinePlanner.seats, cell.scene(), machine.name, part), arm)
    await cell.take(arm := skills.holder_of(cell, part))
    plan = await skills.bring_near(cell, arm, seat.destination)
    await skills.set_down(cell, arm, part, plan.tcp_in_world, seat.destination, plan.opening)
    await skills.travel(cell, arm, out=skills.retreat(cell, arm))
    try:
        await cell.close_vise(chuck, part, seat.width)
    except TaskFailure:
        cell.world.forget(part.name)
        raise
    symmetry, believed = solid_of(part.mesh).symmetry, skills.located(cell, part).part_in_world
    seated = min(seat.destination.poses, key=lambda pose: symmetry.difference(pose, believed)[::-1])
    cell.world.correct(part.name, symmetry.nearest(seated, believed), None)
    return arm


async def _take(cell: Cell, part: Part, seats: list[Seat], arm: str | None) -> Seat:
    """Get hold of the part by a grasp that serves at one of the seats, unless an arm has it already."""
    failures, holder = [], skills.located(cell, part).holder
    if holder and arm not in (None, holder):
        raise TaskFailure(f"arm '{holder}' holds '{part.name}', not arm '{arm}'")
    for seat in seats:
        try:
            if holder:
                await cell.call(GraspPlanner.plan_put, skills.parked_scene(cell), holder, seat.destination)
                return seat
            plan = await skills.plan_pick_up(cell, part, arm, seat.destination)
        except Blocked:
            raise
        except TaskFailure as failure:
            failures.append(failure)
            continue
        await skills.pick_up(cell, part, plan)
        return seat
    raise failures[0]


async def unload(cell: Cell, machine: Machine, arm: str | None, goal: str | Pose | None) -> str:
    """The part becomes the instance in work. Returns the arm that holds it."""
    state = cell.world.fixtures.get(machine.chuck.name)
    if not state or state.part not in cell.world.beliefs:
        raise TaskFailure(f"the cell knows of no part in the chuck of '{machine.name}'")
    part = cell.world.beliefs[state.part].part
    cell.world.instances.work_on(part.name)
    if holder := skills.located(cell, part).holder:  # an attempt that was cut short
        await cell.take(holder)
        await cell.release_fixture(part)
        await cell.tighten(holder)
        return holder
    destination = None if goal is None else await skills.resting_place(cell, part, goal)
    return await skills.pick_up(cell, part, await skills.plan_pick_up(cell, part, arm, destination))
