"""Jobs that wait for their turn."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from cell.errors import InputError
from cell.files.text import without_secrets
from cell.tree.program import Program

_MOST_WAITING = 100


@dataclass(eq=False)
class Order:
    """`queued` is its number, if it came by the queue. One that has to wait is loaded when its turn comes."""

    name: str
    path: Path
    settings: dict[str, str]
    by: str
    confined: bool = False
    queued: int = 0
    program: Program | None = None

    def described(self) -> dict[str, Any]:
        settings = {name: without_secrets(text) for name, text in self.settings.items()}
        return {"name": self.name, "set": settings, "by": self.by}


class JobQueue:
    """While it is `held`, no job starts by itself. Its owner keeps threads apart."""

    def __init__(self, show: Callable[[dict[str, Any]], None]) -> None:
        self._show, self._numbers = show, count(1)
        self._waiting: list[Order] = []
        self._held = False
        self._changed()

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, order: Order) -> None:
        if len(self._waiting) >= _MOST_WAITING:
            raise InputError(f"the queue is full, with {_MOST_WAITING} jobs")
        order.queued = next(self._numbers)
        self._waiting.append(order)
        self._changed()

    def move(self, job: int, before: int | None) -> None:
        """With no `before`, to the end."""
        order, follower = self._find(job), None if before is None else self._find(before)
        if order is not follower:
            self._waiting.remove(order)
            self._waiting.insert(self._waiting.index(follower) if follower else len(self._waiting), order)
            self._changed()

    def cancel(self, job: int) -> None:
        self._waiting.remove(self._find(job))
        self._changed()

    def hold(self) -> None:
        if self._waiting and not self._held:
            self._held = True
            self._changed()

    def release(self, first: int) -> None:
        if self._find(first) is not self._waiting[0]:
            raise InputError(f"job {first} is no longer the next; look at the queue again")
        self._held = False
        self._changed()

    def take(self) -> Order | None:
        if self._held or not self._waiting:
            return None
        order = self._waiting.pop(0)
        self._changed()
        return order

    def _find(self, job: int) -> Order:
        if not (order := next((each for each in self._waiting if each.queued == job), None)):
            raise InputError(f"job {job} is not in the queue; it may have started, or been cancelled")
        return order

    def _changed(self) -> None:
        self._held &= bool(self._waiting)
        self._show({"held": self._held, "jobs": [each.described() | {"job": each.queued} for each in self._waiting]})
