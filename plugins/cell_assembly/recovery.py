"""Nodes with which a tree takes an assembly up again after a failure."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

import cell_regrasp
from cell import TaskFailure, skills
from cell.interfaces import GAPS, Port, action
from cell.model import Part
from cell.skills import go_home, lingering, parking_of
from cell_clutter import look_at
from cell_clutter.interface import ClutterPlanner
from cell_vision import area_named, require_loose

if TYPE_CHECKING:
    from cell import Cell

_SLID = 3e-3  # in the tool, which is often why the step before has failed


@action(uses=(ClutterPlanner, *cell_regrasp.REGRASP_SERVICES), feels=True)
async def free_hands(cell: Cell) -> None:
    """Put down on the first area whatever part an arm holds, open the grippers, and send the arms home."""
    await cell.settle()
    for arm in sorted(cell.config.arms, key=lambda arm: cell.holding(arm) is not None):
        if (held := cell.holding(arm)) and cell.world.other_holder(held.part.name) == arm:
            await skills.release(cell, arm, skills.release_width(cell, arm, GAPS[1]))
        if not cell.holding(arm) and arm not in lingering(cell):
            await go_home(cell, arm)
            if cell.is_gripping(arm) or not parking_of(cell):
                await cell.open_hand(arm, cell.config.arms[arm].tool.stroke)
    for arm in cell.config.arms:
        if held := cell.holding(arm):
            await _look_if_obstructed(cell, arm, held.part)
            await cell_regrasp.put_down_anyhow(cell, held.part, area_named(cell, None), _SLID)
            await go_home(cell, arm)


async def _look_if_obstructed(cell: Cell, arm: str, part: Part) -> None:
    """So that it is not lowered onto the same unknown object again."""
    if (record := cell.world.instances[part.name]).obstructed:
        record.obstructed = False
        with suppress(TaskFailure):  # with no view, the force guard still holds
            await go_home(cell, arm)
            await look_at(cell, area_named(cell, None))


@action(Port("part", "part"), short="part", condition=True)
async def is_located(cell: Cell, part: Part) -> None:
    """Succeed if the cell knows where a part is."""
    skills.located(cell, part)


@action(Port("part", "part"), short="part", condition=True)
async def is_refined(cell: Cell, part: Part) -> None:
    """Succeed if a close view, a fixture or a measuring grasp has refined a part's pose since it was last let go."""
    if part.name not in cell.world.spreads:
        raise TaskFailure(f"the pose of '{part.name}' has not been refined")


@action(Port("part", "part"), short="part", condition=True)
async def is_certain(cell: Cell, part: Part) -> None:
    """Succeed if a part is located, and no other orientation fits what the cameras have seen of it."""
    skills.located(cell, part)
    if part.name in cell.world.doubts:
        raise TaskFailure(f"the orientation of '{part.name}' is ambiguous")


@action(Port("part", "part"), short="part")
async def forget(cell: Cell, part: Part) -> None:
    """Drop what the cell believes of a part that has gone. The planners no longer keep clear of it."""
    require_loose(cell, part)
    cell.world.forget(part.name)
    cell.world.wholes.discard(part.name)


@action(Port("part", "part"), short="part", condition=True)
async def is_assembled(cell: Cell, part: Part) -> None:
    """Succeed if a part is seated in a base, or has another seated in it."""
    seated = {name: each.seated_in for name, each in cell.world.beliefs.items() if each.seated_in}
    if part.name not in {*seated, *seated.values()}:
        raise TaskFailure(f"'{part.name}' is in no assembly yet")
