"""The result of something that takes time. A tick polls it; an action awaits it."""

from collections.abc import Generator
from typing import Any, Generic, TypeVar

from cell.errors import CellError, TaskFailure

T = TypeVar("T")


class Handle(Generic[T]):
    def __init__(self) -> None:
        self.done = False
        self.error: CellError | None = None
        self._value: Any = None

    def finish(self, value: T) -> None:
        if not self.done:
            self.done, self._value = True, value

    def fail(self, error: CellError) -> None:
        if not self.done:
            self.done, self.error = True, error

    def cancel(self) -> None:
        """Harmless when repeated, or after the end."""
        self.fail(TaskFailure("cancelled"))

    def result(self) -> T:
        assert self.done
        if self.error:
            raise self.error
        return self._value

    def __await__(self) -> Generator[None, None, T]:
        while not self.done:
            yield
        return self.result()
