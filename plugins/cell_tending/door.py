"""Moving a machine's door, and working inside while it stays open."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, TypeVar

from cell import Fault, TaskFailure
from cell.model import Machine
from cell_tending.interface import MachinePlanner
from cell_tending.settings import MachineSettings

if TYPE_CHECKING:
    from cell import Cell

T = TypeVar("T")
_POLL_SECONDS = 0.02
_SLOWEST = 1.5  # times the stated time for the door's travel


async def becomes(cell: Cell, signal: str, value: bool, seconds: float = float("inf")) -> bool:
    """On the cell's clock, for a machine goes on through a pause."""
    end = cell.seconds() + seconds
    while await cell.signal(signal) != value:
        if cell.seconds() > end:
            return await cell.signal(signal) == value
        await cell.sleep(_POLL_SECONDS)
    return True


async def move_door(cell: Cell, machine: Machine, opening: bool) -> None:
    """Until its end switch says so, the door may be anywhere, and planners keep out of the machine."""
    name, signals = machine.name, machine.signals
    there, other = (signals.opened, signals.closed) if opening else (signals.closed, signals.opened)
    cell.require_running()
    await cell.set_signal(signals.start, False)  # one that a halt left on must not start a cycle as the door shuts
    await becomes(cell, signals.running, False)
    await cell.settle()
    before = cell.world.doors.get(name)
    cell.world.note_door(name, None)
    if not await cell.signal(there) and (
        arms := await cell.call(MachinePlanner.in_the_way, cell.scene(), name, opening)
    ):
        cell.world.note_door(name, before if before != opening else None)
        raise TaskFailure(f"arm '{arms[0]}' is in the way of the door of '{name}'; move it clear first")
    await cell.set_signal(signals.open, opening)
    trouble = f"the door of '{name}' does not {'open' if opening else 'close'}"
    if not await becomes(
        cell, there, True, _SLOWEST * machine.door.seconds + cell.settings(MachineSettings).response_time
    ):
        raise Fault(f"{trouble}: '{there}' stays off; check its drive, and what is in its way")
    if await cell.signal(other):
        raise Fault(f"{trouble}: both '{there}' and '{other}' are on; check its switches")
    cell.world.note_door(name, opening)


async def while_open(cell: Cell, machine: Machine, work: Callable[[Cell], Awaitable[T]]) -> T:
    """The arms stop as soon as the door leaves its open position, or the machine starts."""
    name, signals, done = machine.name, machine.signals, False

    async def require_open(cell: Cell) -> None:
        if not await cell.signal(signals.opened) or await cell.signal(signals.running):
            cell.world.note_door(name, None)
            raise TaskFailure(f"the door of '{name}' is not open, or the machine runs; `open-door` must come first")

    async def watch(cell: Cell) -> None:
        while not done:
            await require_open(cell)
            await cell.sleep(_POLL_SECONDS)

    async def job(cell: Cell) -> T:
        nonlocal done
        result, done = await work(cell), True
        return result

    if not cell.world.doors.get(name):
        raise TaskFailure(f"the door of '{name}' is not known to be open; `open-door` must come first")
    await require_open(cell)
    return (await cell.together(job, watch))[0]
