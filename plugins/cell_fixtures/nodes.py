"""Nodes that put a part into a fixture, and let it go."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cell import TaskFailure, skills
from cell.interfaces import Port, action
from cell.model import Part
from cell_fixtures import clamping
from cell_fixtures.interface import FixturePlanner

if TYPE_CHECKING:
    from cell import Cell


@action(
    Port("part", "part", "A part that has been detected, or that an arm holds."),
    Port("in", "fixture", "By default any that can hold it.", default=None),
    Port("for", "assembly", "One whose base it is: its parts then go in from above.", default=None),
    Port("arm", "arm", "The only arm to use; by default all free ones, with handovers.", default=None),
    Port("found", "pose", "The part's pose in the end.", direction="out"),
    uses=clamping.CLAMP_SERVICES,
    feels=True,
)
async def clamp(cell: Cell, part: Part, arm: str | None, **ports: Any) -> dict[str, Any]:
    """Put a part into a vise or a nest, regrasping it where needed. Fails if the jaws close on nothing."""
    if (assembly := ports["for"]) and assembly.base.mesh.digest != part.mesh.digest:
        raise TaskFailure(f"'{part.name}' is not the base of '{assembly.name}', which is '{assembly.base.name}'")
    seat = await clamping.clamp(cell, part, ports["in"], assembly, arm)
    cell.say(f"'{part.name}' is in '{seat.fixture}'" + f", {seat.width * 1000:.1f} mm wide" * bool(seat.width))
    return {"found": skills.located(cell, part).part_in_world}


@action(
    Port("part", "part", "A part that a vise holds.", default=None),
    Port("in", "fixture", "Instead, the vise to open. What the cell does not know of may then fall.", default=None),
    uses=[FixturePlanner],
    short="part",
)
async def unclamp(cell: Cell, part: Part | None, **ports: Any) -> None:
    """Open a vise, unless its part would fall over. `pick` takes such a part out: it grips it first."""
    await cell.settle()
    name = cell.world.fixture_of(part.name) if part else ports["in"]
    if not name or ports["in"] not in (None, name):
        where = f"'{ports['in']}'" if ports["in"] else "a fixture"
        raise TaskFailure(f"'{part.name}' is not in {where}" if part else "name the `part`, or the vise with `in`")
    if name not in cell.config.vises:
        return  # a nest has nothing to open
    held = cell.world.beliefs.get(state.part) if (state := cell.world.fixtures.get(name)) else None
    if held and not held.holder and not await cell.call(FixturePlanner.stands, cell.scene(), held.part.name):
        raise TaskFailure(f"'{held.part.name}' would fall over if '{name}' opened; `pick` grips it first")
    await cell.open_vise(name)


@action(Port("part", "part"), short="part", condition=True)
async def is_clamped(cell: Cell, part: Part) -> None:
    """Succeed if a fixture holds a part, and no gripper does."""
    name = cell.world.fixture_of(part.name)
    if not name or cell.world.fixtures[name].moving or skills.located(cell, part).holder:
        raise TaskFailure(f"'{part.name}' is in no fixture")
    if (vise := cell.config.vises.get(name)) and not await cell.signal(vise.clamped):
        raise TaskFailure(f"the vise '{name}' has lost its hold on '{part.name}': '{vise.clamped}' is off")
