"""Nodes that open, load, run and unload a machine."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from cell import TaskFailure, skills
from cell.interfaces import Port, action
from cell.model import Part, Pose
from cell_tending import chuck
from cell_tending.door import becomes, move_door, while_open
from cell_tending.interface import MachinePlanner
from cell_tending.settings import MachineSettings

if TYPE_CHECKING:
    from cell import Cell

_MACHINE = Port("machine", "machine", "One of the cell file's `machines`.")


@action(_MACHINE, uses=[MachinePlanner], short="machine")
async def open_door(cell: Cell, machine: str) -> None:
    """Open a machine's door, once its cycle has ended. Only from then on do paths lead inside."""
    await move_door(cell, cell.config.machines[machine], opening=True)


@action(_MACHINE, uses=[MachinePlanner], short="machine")
async def close_door(cell: Cell, machine: str) -> None:
    """Close a machine's door. Fails, and leaves it open, if an arm is inside or in its way."""
    await move_door(cell, cell.config.machines[machine], opening=False)


@action(_MACHINE, short="machine")
async def run_machine(cell: Cell, machine: str) -> None:
    """Start a cycle, and wait for its end. Fails unless the door is closed. A halt does not stop the machine."""
    signals = cell.config.machines[machine].signals
    cell.require_running()
    if cell.world.doors.get(machine) is not False or not await cell.signal(signals.closed):
        raise TaskFailure(f"the door of '{machine}' is not known to be closed; `close-door` must come first")
    await cell.set_signal(signals.start, False)
    await cell.set_signal(signals.start, True)
    started = await becomes(cell, signals.running, True, cell.settings(MachineSettings).response_time)
    await cell.set_signal(signals.start, False)
    if not started:
        raise TaskFailure(f"'{machine}' did not start: '{signals.running}' stays off; is a part clamped?")
    await becomes(cell, signals.running, False)


@action(_MACHINE, short="machine", condition=True)
async def is_loaded(cell: Cell, machine: str) -> None:
    """Succeed if a machine's chuck holds a part that the cell knows, as after a restart. It is put in work."""
    chuck = cell.config.machines[machine].chuck
    state = cell.world.fixtures.get(chuck.name)
    if not (state and state.part in cell.world.beliefs and await cell.signal(chuck.clamped)):
        raise TaskFailure(f"the cell knows of no part in the chuck of '{machine}'")
    cell.world.instances.work_on(state.part)


@action(
    _MACHINE,
    Port("part", "part", "A part that is located, or that an arm holds."),
    skills.ARM_PORT,
    Port("used", "arm", "The arm that loaded it, which is still inside.", direction="out"),
    uses=[MachinePlanner, *skills.GRASP_SERVICES],
    feels=True,
)
async def load_machine(cell: Cell, machine: str, part: Part, arm: str | None) -> dict[str, Any]:
    """Take a part into a machine's chuck, and close that. Stops if the door does not stay open."""
    found = cell.config.machines[machine]
    return {"used": await while_open(cell, found, partial(chuck.load, machine=found, part=part, arm=arm))}


@action(
    _MACHINE,
    Port("for", "area or pose", "Where the part is to be placed, so that the grasp serves there too.", default=None),
    skills.ARM_PORT,
    skills.USED_PORT,
    uses=skills.GRASP_SERVICES,
    short="machine",
)
async def unload_machine(cell: Cell, machine: str, arm: str | None, **goal: str | Pose | None) -> dict[str, Any]:
    """Grasp the part in a machine's chuck, open that, and lift the part. Stops if the door does not stay open."""
    found = cell.config.machines[machine]
    return {"used": await while_open(cell, found, partial(chuck.unload, machine=found, arm=arm, goal=goal["for"]))}
