"""Everything that can go wrong, by what the person at the cell should do about it."""

import difflib
from collections.abc import Iterable
from typing import NamedTuple


class CellError(Exception):
    """Base of every error that has a message for the user instead of a traceback."""

    exit_code = 3


class TaskFailure(CellError):
    """A node could not do its job. The cell is sound, and the tree may recover."""

    exit_code = 1


class Blocked(TaskFailure):
    """A motion is impossible only because of another arm, so waiting may help."""


class Absent(TaskFailure):
    """Nothing in an image comes near the part, so an image with less noise would not show it either."""


class LostGrip(TaskFailure):
    """What a gripper held is no longer in it."""


class NoSupport(TaskFailure):
    """A part that was being put down touched nothing. The arm still holds it."""


class ServiceFailure(TaskFailure):
    """A planner or detector crashed or fell silent. The tree may recover, but it has had no answer."""


class Fault(CellError):
    """A device or service cannot be trusted. Every arm stops and the run ends."""


class SafeguardStop(Fault):
    """A guard is open. The robot's own safety system says when it may move again."""


class ProtectiveStop(Fault):
    """A robot has stopped itself, as after a collision, and a person must release it."""


class LinkLost(Fault):
    """A PLC cannot be reached. The cell is held until it can, if anyone is there to resume it."""


class Aborted(CellError):
    """A person or a signal ended the run."""

    exit_code = 130


class Problem(NamedTuple):
    """One mistake in the input. `line` counts from 1, and is 0 where there are no lines."""

    file: str
    line: int
    message: str

    def __str__(self) -> str:
        where = f"{self.file}:{self.line}" if self.line else self.file
        return f"{where}: {self.message}" if where else self.message


class StepProblem(Problem):
    """The file is well formed, and the step of this `part` cannot be done."""

    part: str

    @classmethod
    def of(cls, part: str, problem: Problem) -> "StepProblem":
        found = cls(*problem)
        found.part = part
        return found


class InputError(CellError):
    """Files or options are wrong. Nothing has moved."""

    exit_code = 2

    def __init__(self, *problems: Problem | str) -> None:
        found = (Problem("", 0, each) if isinstance(each, str) else each for each in problems)
        self.problems = list(dict.fromkeys(found))
        super().__init__("\n".join(map(str, self.problems)))


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """The message for a name that is not one of `known`, with the likeliest repair."""
    names = sorted(known)
    text = f"unknown {kind} '{shorten(name)}'"
    if close := difflib.get_close_matches(name[:80].lower(), names[:500], n=1):
        return f"{text}; did you mean '{close[0]}'?"
    if not names:
        return f"{text}; there are none"
    return f"{text}; choose from {', '.join(names[:40])}{', ...' if len(names) > 40 else ''}"


def shorten(text: str, most: int = 60) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."
