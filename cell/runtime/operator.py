"""What a person can do to a running cell. Safe to call from any thread or a signal handler."""

from dataclasses import dataclass
from typing import Any

from cell.bus.handle import Handle
from cell.errors import TaskFailure


@dataclass
class Question:
    text: str
    handle: Handle[Any]
    number: int


class Operator:
    def __init__(self, speed: float = 1.0, always_yes: bool = False, asks_first: bool = False) -> None:
        """With `asks_first`, a real cell does not move before this person has said that it may."""
        self.speed, self.always_yes, self.asks_first = speed, always_yes, asks_first
        self.paused = self.stepping = False
        self.dismissed = False  # by a signal, which ends the process and not only its run
        self.remote = False  # whether a monitor may come to answer
        self._asked = 0
        self.present = False  # whether anyone could answer a question
        self.dictating = False  # whether answers are whole lines, and not yes or no
        self.aborts: list[str] = []
        self._questions: list[Question] = []

    def pause(self) -> None:
        self.paused, self.stepping = True, False

    def resume(self) -> None:
        self.stepping, self.paused = False, False

    def step(self) -> None:
        """Run until a node that takes time has ended, then pause."""
        self.stepping, self.paused = True, False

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

    def ask(self, text: str) -> Handle[Any]:
        self._asked += 1
        question = Question(text, Handle(), self._asked)
        self._questions = [*(each for each in self._questions if not each.handle.done), question]
        if not self.present:
            self.leave()
        return question.handle

    def answer(self, reply: bool | str) -> None:
        if question := self.question:
            question.handle.finish(reply)

    def leave(self) -> None:
        self.present = False
        while not self.remote and (question := self.question):
            question.handle.fail(TaskFailure(f"nobody can answer, because stdin is closed: {question.text}"))
