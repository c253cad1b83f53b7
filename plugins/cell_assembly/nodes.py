"""Nodes that get a base and a part ready for a step of an assembly."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec.structs import replace

import cell_regrasp
from cell import TaskFailure, skills
from cell.interfaces import Destination, MotionSettings, Port, action
from cell.model import Assembly, Part, Step
from cell_assembly.interface import AssemblyPlanner
from cell_regrasp.interface import Goal
from cell_vision import area_named

if TYPE_CHECKING:
    from cell import Cell

STEP_PORT = Port("step", "step", "One of an assembly's steps; its base has been detected.")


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
    area = area_named(cell, None)
    for _ in range(2):  # a base whose hidden side is unknown may prove to lie right, or wrong
        faces = await cell.call(AssemblyPlanner.faces_to_turn_onto, cell.scene(), assembly, steady)
        if not await cell_regrasp.reveal(cell, assembly.base, faces, arm, area):
            break
    if faces:
        await cell_regrasp.regrasp(cell, assembly.base, Goal(faces), arm, area)


@action(
    STEP_PORT,
    skills.ARM_PORT,
    skills.GRASP_PORT,
    skills.USED_PORT,
    uses=(AssemblyPlanner, *cell_regrasp.REGRASP_SERVICES),
    feels=True,
)
async def pick_for(cell: Cell, step: Step, arm: str | None, grasp: str | None) -> dict[str, Any]:
    """Pick a step's part with a grasp that also serves for inserting it, regrasping it where no single one does.

    A grasp with which this part has failed to go in is the last choice.
    """
    skills.require_taught(step.part, grasp)
    seat, first = await seat_of(cell, step), None
    for destination, lesser in await _destinations(cell, step, seat):
        if first:
            cell.say(f"{first}; trying {lesser}")
        before = skills.located(cell, step.part)
        try:
            return {"used": await _pick_for(cell, step.part, destination, arm, grasp)}
        except TaskFailure as failure:
            # Only a plan that was not found leaves another to try. What went wrong on the way is for the tree.
            if cell.world.beliefs.get(step.part.name) is not before:
                raise
            first = first or failure
    assert first
    raise first


async def _destinations(cell: Cell, step: Step, seat: Destination) -> list[tuple[Destination, str]]:
    """Best first, each with what it gives up."""
    tools = [each.tool for config in cell.config.arms.values() for each in config.tools.values()]
    weak = any(np.isfinite(tool.greatest_push(step.part, np.eye(4)[None])[0]) for tool in tools)
    firm = replace(seat, push=cell.settings(MotionSettings).force_resolution * weak)
    failed = list(cell.world.instances[step.part.name].failed_grasps)
    found = [(replace(firm, avoid=failed), "")] * bool(failed) + [(firm, "a grasp that failed before")]
    found += [(seat, "grasps that bear less")] * weak  # a tool that could be prised off
    early = await cell.call(AssemblyPlanner.earliest_release, cell.scene(), step, firm)
    return [*found, (early, "grasps that must let go before the seat")] if early else found


async def _pick_for(cell: Cell, part: Part, destination: Destination, arm: str | None, grasp: str | None) -> str:
    if not skills.located(cell, part).holder:
        try:
            plan = await skills.plan_pick_up(cell, part, arm, destination, grasp)
        except TaskFailure as failure:
            cell.say(str(failure))
        else:
            return await skills.pick_up(cell, part, plan)
    await cell_regrasp.regrasp(
        cell, part, Goal(destination=destination, grasp=grasp or ""), arm, area_named(cell, None)
    )
    return skills.holder_of(cell, part)


async def seat_of(cell: Cell, step: Step) -> Destination:
    if holder := skills.located(cell, step.base).holder:
        raise TaskFailure(f"arm '{holder}' holds the base '{step.base.name}'; place it first")
    skills.require_certain(cell, step.base)
    base_in_world, destination = await cell.call(AssemblyPlanner.seat, cell.scene(), step)
    cell.world.rename(step.base.name, base_in_world)
    return destination
