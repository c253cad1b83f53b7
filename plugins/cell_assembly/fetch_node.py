"""The node that begins a product from a bin."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from msgspec.structs import replace

from cell import TaskFailure, skills
from cell.interfaces import Destination, Port, action
from cell.model import Assembly
from cell_assembly.interface import AssemblyPlanner
from cell_bin_picking import BIN_PICKING_SERVICES, take_from_bin
from cell_regrasp import put_down_anyhow, regrasp
from cell_regrasp.interface import Goal
from cell_vision import area_named

if TYPE_CHECKING:
    from cell import Cell


@action(
    Port("assembly", "assembly", "Its base must not be located yet."),
    Port("from", "bin", "The bin to take it from."),
    uses=(AssemblyPlanner, *BIN_PICKING_SERVICES),
    feels=True,
)
async def fetch_base(cell: Cell, assembly: Assembly, **source: str) -> None:
    """Take an assembly's base from a bin to the first area, the right way up if it can be built on there."""
    base, area = assembly.base, area_named(cell, None)
    destination = await cell.call(AssemblyPlanner.base_destination, cell.scene(), assembly, area)
    await take_from_bin(
        cell, base, source["from"], None, destination, partial(_lay, cell, assembly, destination, area), seen_again=True
    )


async def _lay(cell: Cell, assembly: Assembly, destination: Destination, area: str) -> None:
    if not await skills.grasp_serves(cell, base := assembly.base, destination):
        await _turn_in_hand(cell, assembly, area)
        return
    arm = skills.holder_of(cell, base)
    plan = await skills.bring_near(cell, arm, destination)
    await skills.set_down(cell, arm, base, plan.tcp_in_world, destination, plan.opening)
    await skills.park_arm(cell, arm, skills.retreat(cell, arm), skills.area_views(cell))


async def _turn_in_hand(cell: Cell, assembly: Assembly, area: str) -> None:
    """Which saves putting it down and picking it up again. One that needs a fixture is put down anyhow."""
    held, unlocated = skills.located(cell, assembly.base), replace(cell.scene(), parts={})
    try:
        faces = await cell.call(AssemblyPlanner.faces_to_turn_onto, unlocated, assembly, True)
        await regrasp(cell, assembly.base, Goal(faces or [0]), None, area)
    except TaskFailure:
        if not cell.world.is_as_before(held):
            raise
        await put_down_anyhow(cell, assembly.base, area)
