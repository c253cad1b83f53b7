"""Blocking work, kept off the server's event loop."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")


async def in_own_thread(work: Callable[..., T], *arguments: Any) -> T:
    """Not in a pool, where an abort could wait behind requests that a cell is slow to answer."""

    def run() -> None:
        if result.set_running_or_notify_cancel():
            try:
                result.set_result(work(*arguments))
            except Exception as error:
                result.set_exception(error)

    result = Future[T]()
    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(result)
