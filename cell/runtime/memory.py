"""Giving freed memory back to the system."""

import ctypes
from contextlib import suppress


def release_free_memory() -> None:
    """glibc keeps each thread's heap at its greatest size so far, so over a shift each grows to its worst case."""
    with suppress(AttributeError, OSError):  # other C libraries have no such call
        ctypes.CDLL(None).malloc_trim(0)
