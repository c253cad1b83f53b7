"""What a run tells its listeners, and how it ended."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from cell.errors import Aborted, CellError
from cell.tree.behaviour import Node

Status = Literal["success", "failure", "fault", "aborted"]
EXIT_CODES: dict[Status, int] = {"success": 0, "failure": 1, "fault": 3, "aborted": 130}


@dataclass(frozen=True, slots=True)
class Event:
    """For `node`, `text` is the new status; for `say`, `ask` and `prompt`, the words. A `tick` has none,
    nor has a `rest`, which is a tick while the cell stops.

    An `image` has the camera as its text and the frame as its `value`, and a cycle's `end` has its result.
    A `measure` has a step and its values by name, and `counts` the last serial number and the `Counts`.
    """

    kind: Literal["node", "say", "ask", "prompt", "tick", "rest", "image", "begin", "end", "measure", "counts"]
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

    @classmethod
    def of(cls, error: CellError) -> "Result":
        """Of a cycle that could not begin."""
        return cls("aborted" if isinstance(error, Aborted) else "fault", str(error), None, str(error))

    def kind_of_cause(self) -> str:
        """The cause without its measurements, so that failures of one kind count together."""
        cause = re.sub(r"(?<![\w'])-?\d+(\.\d+)?", "#", self.cause or "")
        return f"{self.node}: {cause}" if self.node else cause
