"""The node that begins a product from a bin."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from cell import skills
from cell.interfaces import Destination, Port, action
from cell.model import Assembly, Part
from cell_assembly.interface import AssemblyPlanner
from cell_bin_picking import BIN_PICKING_SERVICES, take_from_bin
from cell_regrasp import put_down_anyhow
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
    """Take an assembly's base from a bin to the first area, the right way up if one grasp can do that."""
    base, area = assembly.base, area_named(cell, None)
    destination = await cell.call(AssemblyPlanner.base_destination, cell.scene(), assembly, area)
    await take_from_bin(cell, base, source["from"], None, destination, partial(_lay, cell, base, destination, area))


async def _lay(cell: Cell, base: Part, destination: Destination, area: str) -> None:
    if not await skills.grasp_serves(cell, base, destination):
        await put_down_anyhow(cell, base, area)
        return
    arm = skills.holder_of(cell, base)
    plan = await skills.bring_near(cell, arm, destination)
    await skills.set_down(cell, arm, base, plan.tcp_in_world, destination, plan.opening)
    await skills.park_arm(cell, arm, skills.retreat(cell, arm), skills.area_views(cell))
