"""Nodes that get a product under way: from a bin, or from what was left on the table."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cell import TaskFailure, skills
from cell.interfaces import Port, action
from cell.model import Assembly
from cell_assembly.interface import AssemblyPlanner
from cell_bin_picking import BIN_PICKING_SERVICES, take_from_bin
from cell_regrasp import put_down_anyhow
from cell_vision import area_named, look_for
from cell_vision.interface import DETECTORS

if TYPE_CHECKING:
    from cell import Cell


@action(
    Port("assembly", "assembly", "Its base must not be located yet."),
    Port("from", "bin", "The bin to take it from."),
    uses=(AssemblyPlanner, *BIN_PICKING_SERVICES),
    feels=True,
)
async def fetch_base(cell: Cell, assembly: Assembly, **source: str) -> None:
    """Take an assembly's base from a bin to the first area, the right way up if one grasp can do that."""
    base, area = assembly.base, area_named(cell, None)
    destination = await cell.call(AssemblyPlanner.base_destination, cell.scene(), assembly, area)
    arm = await take_from_bin(cell, base, source["from"], None, destination)
    if not await skills.grasp_serves(cell, base, destination):
        await put_down_anyhow(cell, base, area)
    else:
        plan = await skills.bring_near(cell, arm, destination)
        await skills.set_down(cell, arm, base, plan.tcp_in_world, destination, plan.opening)
        await skills.park_arm(cell, arm, skills.retreat(cell, arm), skills.area_views(cell))


@action(Port("assembly", "assembly"), short="assembly", uses=(AssemblyPlanner, *DETECTORS, *skills.MOTION_SERVICES))
async def detect_product(cell: Cell, assembly: Assembly) -> None:
    """Find an assembly on the first area with some or all of its steps done, as after a restart."""
    area = area_named(cell, None)
    if held := [
        each.name for each in assembly.parts if (belief := cell.world.beliefs.get(each.name)) and belief.holder
    ]:
        raise TaskFailure(f"an arm holds '{held[0]}'; put it down first")
    if cell.world.fixture_of(assembly.base.name):
        raise TaskFailure(f"'{assembly.base.name}' is in a fixture, into which no camera looks")
    for part in assembly.parts:
        cell.world.withdraw(part.name)  # else it would be masked
    for steps in range(len(assembly.steps), 0, -1):
        whole = await cell.call(AssemblyPlanner.product, assembly, steps)
        try:
            base_in_world = await look_for(cell, whole, None, area)
        except TaskFailure:
            continue
        cell.world.forget(whole.name)
        cell.world.put(assembly.base, base_in_world)
        for step in assembly.steps[:steps]:
            cell.world.put(step.part, base_in_world @ step.part_in_base, assembly.base.name)
        return
    raise TaskFailure(f"no begun '{assembly.name}' was found on '{area}'")
