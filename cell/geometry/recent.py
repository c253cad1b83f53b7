"""Keeping what was derived from a mesh by its content, because meshes arrive anew with every call."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class Recent(Generic[T]):
    """The few values used last. Threads that want one at once wait for a single build."""

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.RLock()
        self._values: dict[Hashable, T] = {}

    def get(self, key: Hashable, build: Callable[[], T]) -> T:
        with self._lock:
            self._values[key] = value = self._values.pop(key) if key in self._values else build()
            if len(self._values) > self._size:
                del self._values[next(iter(self._values))]
            return value

    def clear(self) -> None:
        with self._lock:
            self._values.clear()
