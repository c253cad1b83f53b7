"""Sharing short pieces of compiled work with one more thread."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_thread = ThreadPoolExecutor(1, "vision")


def parallel_map(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """In order. The other thread works from the end, and whatever it has not begun is done here."""
    offers = [_thread.submit(work, item) for item in items[:0:-1]]
    for item, offer in zip(items, [None, *reversed(offers)], strict=False):
        yield work(item) if offer is None or offer.cancel() else offer.result()
