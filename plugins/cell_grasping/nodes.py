"""Nodes that pick and place."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cell.interfaces import Port, action
from cell.model import Part, Pose, Postcondition
from cell.skills import (
    ARM_PORT,
    GRASP_PORT,
    GRASP_SERVICES,
    TOOL_PORT,
    USED_PORT,
    located,
    pick_up,
    plan_pick_up,
    put_down,
    require_taught,
    resting_place,
)

if TYPE_CHECKING:
    from cell import Cell


@action(
    Port("part", "part", "A part that has been detected."),
    ARM_PORT,
    Port("for", "area or pose", "Where it is to be placed, so that the grasp serves there too.", default=None),
    GRASP_PORT,
    TOOL_PORT,
    USED_PORT,
    uses=GRASP_SERVICES,
)
async def pick(
    cell: Cell, part: Part, arm: str | None, grasp: str | None, tool: str | None, **goal: str | Pose | None
) -> dict[str, Any]:
    """Grasp a part and lift it. Fails unless the fingers stop at the part's width, or the cup seals."""
    located(cell, part)
    destination = None if goal["for"] is None else await resting_place(cell, part, goal["for"])
    return {"used": await pick_up(cell, part, await plan_pick_up(cell, part, arm, destination, grasp, tool))}


@action(
    Port("part", "part", "A part that an arm holds."),
    Port("to", "area or pose", "An area in the cell file, or the part's pose."),
    uses=GRASP_SERVICES,
    feels=True,
)
async def place(cell: Cell, part: Part, to: str | Pose) -> None:
    """Lower a part until it touches, let go and back off. Fails if it touches at the wrong height, or not at all."""
    await put_down(cell, part, to)
    if not isinstance(to, str):
        cell.world.promises[part.name] = Postcondition(part_in_world=to)


@action(Port("part", "part"), GRASP_PORT, condition=True)
async def knows_grasp(cell: Cell, part: Part, grasp: str | None) -> None:
    """Succeed if a part has a taught grasp of this name or purpose, or if none is asked for."""
    require_taught(part, grasp)
