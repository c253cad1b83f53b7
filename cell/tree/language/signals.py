"""Leaves that talk to the line through the cell's named signals."""

from typing import TYPE_CHECKING

from cell.errors import TaskFailure
from cell.interfaces.nodes import Port, action

if TYPE_CHECKING:
    from cell.runtime.cell import Cell

_POLL_SECONDS = 0.02
_INPUT = Port("signal", "input", "An input under `signals` in the cell file.")
_REGISTER = Port("register", "input", "An input under `signals` in the cell file. A bit gives 0 or 1.")


@action(
    Port("signal", "output", "An output under `signals` in the cell file."),
    Port("to", "bool", "Its new value.", default=True),
    short="signal",
)
async def set_signal(cell: "Cell", signal: str, to: bool) -> None:
    """Set an output, and read it back. It also works in a cleanup after a fault."""
    await cell.set_signal(signal, to)


@action(_INPUT, Port("value", "bool", "What to wait for.", default=True), short="signal")
async def await_signal(cell: "Cell", signal: str, value: bool) -> None:
    """Wait until an input has a value. Put it under `timeout` to bound the wait."""
    while await cell.signal(signal) != value:
        await cell.sleep(_POLL_SECONDS)


@action(_INPUT, short="signal", condition=True)
async def is_signal(cell: "Cell", signal: str) -> None:
    """Succeed if an input is on."""
    if not await cell.signal(signal):
        raise TaskFailure(f"the signal '{signal}' is off")


@action(
    Port("register", "output", "An output under `signals` in the cell file. A bit takes 0 or 1."),
    Port("value", "number", "Its new value, in SI units."),
)
async def write_register(cell: "Cell", register: str, value: float) -> None:
    """Set an output to a number, and read it back. Fail if the number does not fit."""
    await cell.set_register(register, value)


@action(_REGISTER, Port("value", "number", "In SI units, if the register has a scale.", direction="out"))
async def read_register(cell: "Cell", register: str) -> dict[str, float]:
    """Read a number from an input."""
    return {"value": await cell.register(register)}
