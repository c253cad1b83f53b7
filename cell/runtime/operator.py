"""What a person can do to a running cell. Safe to call from any thread or a signal handler."""

import threading
from dataclasses import dataclass
from typing import Any

from cell.bus.handle import Handle
from cell.errors import TaskFailure
from cell.interfaces.alarms import Alarm


@dataclass
class Question:
    """`place` is the one that a person is to attend to."""

    text: str
    handle: Handle[Any]
    number: int
    alarm: Alarm = Alarm.QUESTION
    place: str = ""
    answered_by: str = ""
    reply: str = ""

    def answer(self, reply: bool | str, by: str) -> None:
        if not self.handle.done:
            self.answered_by, self.reply = by, reply if isinstance(reply, str) else ("no", "yes")[reply]
            self.handle.finish(reply)


class Operator:
    def __init__(self, speed: float = 1.0, always_yes: bool = False, asks_first: bool = False) -> None:
        """With `asks_first`, a real cell does not move before this person has said that it may."""
        self.speed, self.always_yes, self.asks_first = speed, always_yes, asks_first
        self.paused = self.stepping = False
        self.hold: tuple[Alarm, str] | None = None  # why it is paused, if no person asked for that
        self.hindrance = ""  # why it cannot be resumed for now
        self.dismissed = False  # by a signal, which ends the process and not only its run
        self.remote = False  # whether a monitor may come to answer
        self.confirms_restart = False  # whether a closed guard is not enough to go on after a safeguard stop
        self._asked = 0
        self.present = False  # whether anyone could answer a question
        self.dictating = False  # whether answers are whole lines, and not yes or no
        self.aborts: list[str] = []  # of this run
        self._forgotten = 0  # aborts of earlier runs
        self.planned_stop = False  # whether the abort is a line's orderly stop, which is no alarm
        self.run, self.in_run = 0, False  # the number of the last job, and whether it is still on
        self.between_runs = threading.RLock()  # while it is held, none begins or ends
        self._questions: list[Question] = []

    @property
    def abort_count(self) -> int:
        """Of all runs."""
        with self.between_runs:
            return self._forgotten + len(self.aborts)

    def begin_run(self, abort_count: int = 0) -> None:
        """What was said before is not meant for this run, except for aborts beyond that count."""
        with self.between_runs:
            self.hindrance = ""
            self.resume()
            del self.aborts[: abort_count - self._forgotten]
            self._forgotten = abort_count
            self.run, self.in_run, self.planned_stop = self.run + 1, True, False

    def end_run(self) -> None:
        with self.between_runs:
            self.hindrance, self.in_run = "", False
            self.resume()

    def pause(self, hold: tuple[Alarm, str] | None = None) -> None:
        self.paused, self.stepping, self.hold = True, False, hold or self.hold

    def resume(self) -> None:
        if not self.hindrance:
            self.stepping, self.paused, self.hold = False, False, None

    def step(self) -> None:
        """Run until a node that takes time has ended, then pause."""
        if not self.hindrance:
            self.stepping, self.paused, self.hold = True, False, None

    def abort(self, cause: str = "aborted by the operator") -> None:
        """A second abort also skips the cleanups."""
        self.aborts.append(cause)

    def set_speed(self, share: float) -> None:
        if not 0.01 <= share <= 1:
            raise ValueError("the speed is 1 to 100%")
        self.speed = share

    @property
    def question(self) -> Question | None:
        """The oldest that is still open."""
        return next((each for each in self._questions if not each.handle.done), None)

    def ask(self, text: str, alarm: Alarm = Alarm.QUESTION, place: str = "") -> Handle[Any]:
        self._asked += 1
        question = Question(text, Handle(), self._asked, alarm, place)
        self._questions = [*(each for each in self._questions if not each.handle.done), question]
        if not self.present:
            self.leave()
        return question.handle

    def answer(self, reply: bool | str) -> None:
        if question := self.question:
            question.answer(reply, "terminal")

    def leave(self) -> None:
        self.present = False
        while not self.remote and (question := self.question):
            question.handle.fail(TaskFailure(f"nobody can answer, because stdin is closed: {question.text}"))
