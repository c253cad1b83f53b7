"""Which alarm stands now, and who has acknowledged it. The PLC and every monitor are told from here."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from cell.errors import Fault, SafeguardStop, shorten
from cell.files.text import legible, printable, without_secrets
from cell.interfaces.alarms import ADVICE, Alarm
from cell.monitoring.hub import Hub
from cell.runtime.controller import Controller
from cell.runtime.operator import Operator, Question

_KEPT = 20
_LONGEST_TEXT = 500


@dataclass(frozen=True)
class Condition:
    """With `held`, the job goes on once it has passed. `question` tells a question from the same one asked again."""

    code: Alarm
    cause: str
    held: bool = False
    node: str = ""
    place: str = ""
    question: int = 0


@dataclass(eq=False)
class _Entry:
    id: str
    condition: Condition
    context: Callable[[], dict[str, Any]]
    fields: dict[str, Any] = field(default_factory=dict)


class Alarms:
    """One stands at a time, as a PLC reads one code. Any thread may call."""

    def __init__(self, hub: Hub, operator: Operator) -> None:
        self._hub, self._operator, self._lock = hub, operator, threading.RLock()
        self.controller: Controller | None = None
        # Takes note of the job, the place and the image at once, and leaves their encoding to its result.
        self.context: Callable[[Condition], Callable[[], dict[str, Any]]] = lambda condition: dict
        self._stopped: Condition | None = None
        self._standing: _Entry | None = None
        self._asked: Question | None = None
        self._recent, self._count = deque[_Entry](), 0

    def safety_stop(self) -> Fault | None:
        return self.controller.run.safety_stop if self.controller else None

    def present(self) -> Condition | None:
        """Also brings monitors up to date."""
        with self._lock:
            if (asked := self._asked) and asked.handle.done:
                self._asked = None
                if self._standing and asked.answered_by:
                    self._acknowledge(self._standing, asked.answered_by, asked.reply)
            question = self._operator.question
            now = self._stopped or self._waiting_for(question)
            if now != (self._standing and self._standing.condition):
                self._replace(now)
            self._asked = question
            return now

    def stop(self, code: Alarm, cause: str, node: str = "") -> None:
        """For what has ended a cycle. It stands until it is acknowledged, or the cell works again."""
        with self._lock:
            self.clear()
            self._stopped = Condition(code, safe_text(cause), node=node)
            self.present()

    def clear(self, by: str = "") -> None:
        """What `stop` raised. With `by`, that also acknowledges it."""
        with self._lock:
            if by and self._standing and self._standing.condition == self._stopped:
                self._acknowledge(self._standing, by)
            self._stopped = None
            self.present()

    def acknowledge(self, id: str, by: str) -> bool:
        """False if it is none of the recent ones. What holds a job goes on holding it."""
        with self._lock:
            if entry := next((each for each in self._recent if each.id == id), None):
                self._acknowledge(entry, by)
                if entry is self._standing and not entry.condition.held:
                    self.clear()
            return entry is not None

    def _waiting_for(self, question: Question | None) -> Condition | None:
        if stop := self.safety_stop():
            code = Alarm.SAFEGUARD_STOP if isinstance(stop, SafeguardStop) else Alarm.PROTECTIVE_STOP
            # It is worded anew as the wait goes on, and is still the same stop.
            same = self._standing and self._standing.condition.code is code and self._standing.condition
            return same or Condition(code, safe_text(str(stop)), held=True)
        if question:
            return Condition(question.alarm, safe_text(question.text), True, "", question.place, question.number)
        if hold := self._operator.hold:
            return Condition(hold[0], safe_text(hold[1]), held=True)
        return None

    def _replace(self, condition: Condition | None) -> None:
        old, self._standing = self._standing, None
        if old:
            self._change(old, active=False, seconds=round(time.time() - old.fields["raised"], 3))
        if condition is None:
            return
        self._count += 1
        self._standing = entry = _Entry(f"{self._hub.session}-{self._count}", condition, self.context(condition))
        title, remedy = (text.format(place=condition.place) for text in ADVICE[condition.code])
        words = {"code": int(condition.code), "title": title, "cause": condition.cause, "remedy": remedy}
        self._change(entry, **words, held=condition.held, active=True, raised=round(time.time(), 4))
        self._recent.append(entry)
        if len(self._recent) > _KEPT:
            self._hub.post("alarm", self._recent.popleft().id, None)

    def _acknowledge(self, entry: _Entry, by: str, answer: str = "") -> None:
        if answer or "acknowledged_by" not in entry.fields:
            self._change(entry, acknowledged=round(time.time(), 4), acknowledged_by=by, answer=safe_text(answer))

    def _change(self, entry: _Entry, **changes: Any) -> None:
        entry.fields = fields = entry.fields | changes
        self._hub.post("alarm", entry.id, lambda: fields | entry.context())


def safe_text(text: str) -> str:
    return shorten(printable(legible(without_secrets(text))), _LONGEST_TEXT)
