"""One subscription to a cell, shared by all open pages. It remembers the last state of a cell that has gone."""

import asyncio
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import msgspec

from cell.monitoring import Message
from cell_monitor.remote import Mirror, Remote
from cell_monitor.summary import summarize

_BATCH_SECONDS = 0.04
_BACKLOG = 100  # batches for each page; one that falls further behind starts again from a snapshot
_ON_A_TILE = ("state", "title", "detail", "tone", "up", "needs_you")


@dataclass
class Batch:
    """It has a `summary` where that has changed."""

    messages: list[Message]
    summary: dict[str, Any] | None

    @cached_property
    def text(self) -> str:
        return msgspec.json.encode({"messages": self.messages, "summary": self.summary}).decode()


class Feed:
    def __init__(self, remote: Remote) -> None:
        self.remote, self._mirror, self._arrived = remote, Mirror(), deque[Message]()
        self._summary, self._heard = summarize(self._mirror.state, linked=False), False
        self._readers: set[asyncio.Queue[Batch]] = set()

    @property
    def linked(self) -> bool:
        return self._mirror.linked

    def tile(self) -> dict[str, Any]:
        name = self._mirror.state.one("cell").get("name", "")
        return {key: self._summary[key] for key in _ON_A_TILE} | {"address": self.remote.address, "name": name}

    @contextmanager
    def reading(self) -> Iterator[asyncio.Queue[Batch]]:
        self._readers.add(batches := asyncio.Queue[Batch](_BACKLOG))
        if self._heard:
            batches.put_nowait(self._whole())
        try:
            yield batches
        finally:
            self._readers.remove(batches)

    async def run(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        while True:
            await asyncio.sleep(_BATCH_SECONDS)
            if messages := [self._arrived.popleft() for _ in range(len(self._arrived))]:
                self._hand_out(self._applied(messages))

    def _listen(self) -> None:
        for message in self.remote.follow(meshes=True):
            self._arrived.append(message)

    def _applied(self, messages: list[Message]) -> Batch:
        for message in messages:
            self._mirror.apply(message)
        before, self._summary = self._summary, summarize(self._mirror.state, self.linked)
        first, self._heard = not self._heard, True
        return Batch(messages, self._summary if first or self._summary != before else None)

    def _hand_out(self, batch: Batch) -> None:
        for batches in self._readers:
            if batches.full():
                while not batches.empty():
                    batches.get_nowait()
                batches.put_nowait(self._whole())
            else:
                batches.put_nowait(batch)

    def _whole(self) -> Batch:
        messages = [*filter(None, [self._mirror.snapshot()]), *([] if self.linked else [{"topic": "lost"}])]
        return Batch(messages, self._summary)
