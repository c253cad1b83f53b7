"""Beginning a product from a bin."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from msgspec.structs import replace

from cell import TaskFailure, skills
from cell.interfaces import Port, action
from cell.model import Assembly, type_name
from cell_assembly.interface import AssemblyPlanner
from cell_bin_picking import BIN_PICKING_SERVICES, take_from_bin
from cell_clutter import view_of
from cell_regrasp import put_down_anyhow, regrasp
from cell_regrasp.interface import Goal
from cell_vision import area_named, look_for

if TYPE_CHECKING:
    from cell import Cell

_GLANCE = 0.02  # seconds


@action(
    Port("assembly", "assembly", "Its base must not be located yet."),
    Port("from", "bin", "The bin to take it from."),
    uses=(AssemblyPlanner, *BIN_PICKING_SERVICES),
    feels=True,
)
async def fetch_base(cell: Cell, assembly: Assembly, **source: str) -> None:
    """Take an assembly's base from a bin to the first area, the right way up if it can be built on there."""
    await _fetch(cell, assembly, source["from"], None, lambda: True)


async def fetch_next_base(cell: Cell, assembly: Assembly, source: str, arm: str, alone: Callable[[], bool]) -> None:
    """A further instance, while other arms deliver this one. It waits until it is `alone` to regrasp or to look.

    A failure is left for the next product to meet.
    """
    try:
        await _fetch(cell, replace(assembly, base=cell.world.add_instance(assembly.base)), source, arm, alone)
    except TaskFailure as failure:
        cell.say(f"the next '{type_name(assembly.base.name)}' is not ready: {failure}")


async def _fetch(cell: Cell, assembly: Assembly, source: str, only: str | None, alone: Callable[[], bool]) -> None:
    base, area = assembly.base, area_named(cell, None)
    destination = await cell.call(AssemblyPlanner.base_destination, cell.scene(), assembly, area)

    async def lay() -> None:
        direct, arm = await skills.grasp_serves(cell, base, destination), skills.holder_of(cell, base)
        if direct:
            plan = await skills.bring_near(cell, arm, destination)
            await skills.set_down(cell, arm, base, plan.tcp_in_world, destination, plan.opening)
            # The next part comes from the same bin.
            await skills.park_arm(
                cell, arm, skills.retreat(cell, arm), [*skills.area_views(cell), view_of(cell, source)]
            )
        while not alone():
            await cell.sleep(_GLANCE)
        if not direct:
            await _turn_in_hand(cell, assembly, area)
        elif not only:
            await skills.clear_views(cell, skills.area_views(cell))
            with suppress(TaskFailure):  # the tree's own look says what is wrong
                await look_for(cell, base, None, area, ambiguous=True)

    await take_from_bin(cell, base, source, only, destination, lay, seen_again=True)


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
