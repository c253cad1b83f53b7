"""What a run tells its listeners, and how it ended."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from cell.errors import Aborted, CellError, TaskFailure
from cell.interfaces.alarms import Alarm, without_numbers
from cell.tree.behaviour import Node

Status = Literal["success", "failure", "fault", "aborted"]
Kind = Literal["node", "say", "ask", "prompt", "tick", "rest", "image", "begin", "end", "measure", "counts", "reject"]
EXIT_CODES: dict[Status, int] = {"success": 0, "failure": 1, "fault": 3, "aborted": 130}


@dataclass(frozen=True, slots=True)
class Event:
    """For `node`, `text` is the new status; for `say`, `ask` and `prompt`, the words. A `tick` has none,
    nor has a `rest`, which is a tick while the cell stops.

    An `image` has the camera as its text and the frame as its `value`, and a cycle's `end` has its result.
    A `measure` has a step and its values by name, and `counts` the last serial number and the `Counts`.
    A `reject` has the node that failed, the cause, and the serial number as its `value`.
    """

    kind: Kind
    time: float
    node: Node | None
    text: str
    value: Any = None


Listener = Callable[[Event], None]


@dataclass
class Result:
    """`error` is the whole message; `node` and `cause` are its two halves."""

    status: Status
    error: str | None = None
    node: str | None = None
    cause: str | None = None
    cell_seconds: float = 0.0
    planning_seconds: float = 0.0
    wall_seconds: float = 0.0
    parts: dict[str, Any] = field(default_factory=dict)
    holders: dict[str, str] = field(default_factory=dict)
    covariances: dict[str, Any] = field(default_factory=dict)
    outputs: dict[str, Any] = field(default_factory=dict)
    waiting_seconds: float = 0.0
    alarm: int = Alarm.NONE

    @classmethod
    def of(cls, error: CellError) -> "Result":
        """Of a cycle that could not begin."""
        status: Status = "aborted" if isinstance(error, Aborted) else "fault"
        alarm = Alarm.FAULT if isinstance(error, TaskFailure) else Alarm.of(type(error))
        return cls(status, str(error), None, str(error), alarm=alarm)

    def kind_of_cause(self) -> str:
        """The cause without its measurements, so that failures of one kind count together."""
        cause = without_numbers(self.cause or "")
        return f"{self.node}: {cause}" if self.node else cause
