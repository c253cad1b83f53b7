"""Numbering messages and handing them on, in a thread of its own. Posting one never waits."""

import logging
import math
import threading
import time
import uuid
from collections.abc import Callable
from typing import Any

import msgspec

from cell.files.legacy_names import map_text
from cell.files.text import legible
from cell.monitoring.topics import FORMAT, HEARTBEAT_SECONDS, Message, State

Fields = dict[str, Any] | Callable[[], dict[str, Any]] | None
Outlet = Callable[[Message, bytes], None]
_Post = tuple[str, str, Fields, float, float]
_BATCH_SECONDS = 0.01
_BACKLOG = 5000

log = logging.getLogger("cell")


def encoded(message: Message) -> tuple[Message, bytes]:
    """The message as monitors get it, and its JSON. A name in it may come from a file name that is not UTF-8."""
    try:
        return message, msgspec.json.encode(message)
    except UnicodeEncodeError:
        message = map_text(message, legible)
        return message, msgspec.json.encode(message)


class Hub:
    def __init__(self) -> None:
        self.session, self.outlets = uuid.uuid4().hex[:12], list[Outlet]()
        self.now: Callable[[], float] = lambda: 0.0
        self.before_batch: Callable[[], None] = lambda: None
        self._state, self._seq, self._reading = State(), 0, threading.Lock()
        self._posts: list[_Post] = []
        self._overflow: dict[tuple[str, str], _Post] = {}
        self._posting, self._closing = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._serve, name="monitor", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def post(self, topic: str, key: str, fields: Fields) -> None:
        """None says that the key is gone. A function is called later, outside the tick."""
        with self._posting:
            post = topic, key, fields, self.now(), time.time()
            if len(self._posts) < _BACKLOG:
                self._posts.append(post)
            else:  # the history thins out, and the state stays true
                self._overflow[topic, key] = post

    def snapshot(self) -> tuple[int, list[Message]]:
        with self._reading:
            return self._seq, list(self._state)

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(5.0)

    def _serve(self) -> None:
        closing, beaten = False, 0.0
        while not closing:
            closing = self._closing.wait(_BATCH_SECONDS)
            self.before_batch()
            if time.monotonic() - beaten > HEARTBEAT_SECONDS:
                beaten = time.monotonic()
                self.post("heartbeat", "", {})
            with self._posting:
                posts, self._posts, self._overflow = [*self._posts, *self._overflow.values()], [], {}
            for post in posts:
                try:
                    self._publish(*post)
                except Exception:
                    log.debug("a message to monitors was lost", exc_info=True)

    def _publish(self, topic: str, key: str, fields: Fields, when: float, wall: float) -> None:
        body = fields() if callable(fields) else {"gone": True} if fields is None else fields
        message = {"protocol": FORMAT, "session": self.session, "seq": self._seq + 1, "topic": topic, "key": key}
        message |= {"time": math.floor(when * 1e4) / 1e4, "wall": round(wall, 4)} | body
        message, data = encoded(message)
        with self._reading:
            self._seq += 1
            self._state.apply(message)
        for outlet in self.outlets:
            outlet(message, data)
