"""Naming the work in progress, so that a command can show it when it takes long.

This only keeps the list, which costs microseconds. The `cell` command shows it, and a service's server sends it to
the runtime, so the same call serves in any thread, in a child process and on another machine.
"""

import time
from collections.abc import Callable, Collection, Iterator
from typing import Self, TypeVar

T = TypeVar("T")

_in_hand: dict["Work", None] = {}  # in the order begun; one dict operation needs no lock


class Work:
    """`with Work("reading gear.step"):` around what may take seconds. With a `total`, count with `advance`.

    `text` may be a function, which another thread calls. Each line that it gives is one piece of work.
    """

    def __init__(self, text: str | Callable[[], str], total: int | None = None) -> None:
        self._text, self.total, self.done = text, total, 0
        self.began = time.monotonic()

    def __enter__(self) -> Self:
        self.began = time.monotonic()
        _in_hand[self] = None
        return self

    def __exit__(self, *_: object) -> None:
        _in_hand.pop(self, None)

    def __str__(self) -> str:
        text = self._text if isinstance(self._text, str) else self._text()
        return text if self.total is None else f"{text}, {self.done} of {self.total} done"

    def advance(self, steps: int = 1) -> None:
        self.done += steps


def counted(text: str, items: Collection[T]) -> Iterator[T]:
    """The items, for a loop whose rounds are counted as work."""
    with Work(text, len(items)) as work:
        for item in items:
            yield item
            work.advance()


def work_in_progress() -> list[tuple[str, float]]:
    """What this process is doing and since when, in the order begun."""
    found: dict[str, float] = {}
    for work in _in_hand.copy():
        lines = str(work).splitlines()
        for line in lines:
            found[line] = min(work.began, found.get(line, work.began))
        if not lines:
            work.began = time.monotonic()
    return list(found.items())
