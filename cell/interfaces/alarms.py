"""The one table of alarms. A PLC, the operator's page and the history all take their codes from it."""

import re
from enum import IntEnum
from typing import NamedTuple

from cell.errors import Aborted, Absent, Blocked, InputError, LostGrip, ServiceFailure, TaskFailure


class Alarm(IntEnum):
    """PLC programs hold these numbers, so none ever changes."""

    NONE = 0
    TASK_FAILED = 100
    BAD_INPUT = 110
    PART_ABSENT = 120
    PART_DROPPED = 130
    ARM_BLOCKED = 140
    PLANNER_FAILED = 150
    FAULT = 200
    SAFEGUARD_STOP = 210
    PROTECTIVE_STOP = 220
    LINK_LOST = 300
    QUESTION = 400
    REFILL = 410
    EMPTYING = 420
    CLEAR_TO_MOVE = 430
    ABORTED = 500

    @classmethod
    def of(cls, kind: type[BaseException]) -> "Alarm":
        """For a run that such an error has ended."""
        return next((alarm for error, alarm in _OF_ERRORS.items() if issubclass(kind, error)), cls.FAULT)


class Advice(NamedTuple):
    """In an operator's words. `{place}` stands for the place that is concerned."""

    title: str
    remedy: str


_OF_ERRORS: dict[type[BaseException], Alarm] = {
    Absent: Alarm.PART_ABSENT,
    LostGrip: Alarm.PART_DROPPED,
    Blocked: Alarm.ARM_BLOCKED,
    ServiceFailure: Alarm.PLANNER_FAILED,
    TaskFailure: Alarm.TASK_FAILED,
    InputError: Alarm.BAD_INPUT,
    Aborted: Alarm.ABORTED,
}
ADVICE = {
    Alarm.TASK_FAILED: Advice(
        "A step could not be done", "Check the parts and the grippers, clear what is wrong, and start the job again."
    ),
    Alarm.BAD_INPUT: Advice("The job cannot be loaded", "Correct its files or its values, and start it again."),
    Alarm.PART_ABSENT: Advice(
        "A part was not found", "See that the right part is there, and that nothing hides it from the camera."
    ),
    Alarm.PART_DROPPED: Advice(
        "A part was dropped", "Find the part and take it out. Check the fingers or the cup, and start the job again."
    ),
    Alarm.ARM_BLOCKED: Advice(
        "One arm is in the other's way", "Start the job again. If this comes back, tell whoever wrote the job."
    ),
    Alarm.PLANNER_FAILED: Advice(
        "A planner gave no answer", "Start the job again. If this comes back, call maintenance."
    ),
    Alarm.FAULT: Advice(
        "A device or a service has a fault",
        "Keep clear of the arms. Check the device that is named, and its cable, or call maintenance.",
    ),
    Alarm.SAFEGUARD_STOP: Advice("Safeguard stop", "Leave the cell, close the guard, and reset it."),
    Alarm.PROTECTIVE_STOP: Advice("Protective stop", "Find what the arm touched and clear it. Then leave the cell."),
    Alarm.LINK_LOST: Advice("The link to the PLC is lost", "Check the PLC and its cable. When it is back, resume."),
    Alarm.QUESTION: Advice("The job has a question", "Answer it, and the job goes on."),
    Alarm.REFILL: Advice("Refill '{place}'", "Put parts in, leave the cell, and answer Yes. No ends the job."),
    Alarm.EMPTYING: Advice("Empty '{place}'", "Take everything out, leave the cell, and answer Yes. No ends the job."),
    Alarm.CLEAR_TO_MOVE: Advice(
        "The arms are about to move", "See that nobody and nothing is in their way, and answer Yes. No ends the job."
    ),
    Alarm.ABORTED: Advice("The job was aborted", "Check what the grippers hold before you start a job."),
}


def without_numbers(cause: str) -> str:
    """A cause without its measurements, so that those of one kind count together."""
    return re.sub(r"(?<![\w'])-?\d+(\.\d+)?", "#", cause)
