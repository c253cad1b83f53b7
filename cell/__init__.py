"""Cellwright, a robot cell controller."""

from typing import TYPE_CHECKING, Any

from cell.errors import CellError, Fault, InputError, TaskFailure

if TYPE_CHECKING:
    from cell.runtime.cell import Cell

__all__ = ["Cell", "CellError", "Fault", "InputError", "TaskFailure"]


def __getattr__(name: str) -> Any:
    # Loaded on demand, so that `cell --help` does not pay for the runtime.
    if name == "Cell":
        from cell.runtime.cell import Cell

        return Cell
    raise AttributeError(name)
