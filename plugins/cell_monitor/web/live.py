"""The routes to running cells.

The page uses one WebSocket for everything. Those do not count toward a browser's six connections to a host, so no
number of tabs can keep a command waiting.
"""

import asyncio
import logging
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from typing import Any

import msgspec
from aiohttp import WSMsgType, web

from cell import Fault
from cell.files import printable
from cell.monitoring import QUERIES
from cell_monitor.web.access import Gate, Visitor
from cell_monitor.web.feed import Batch, Feed
from cell_monitor.web.threads import in_own_thread

REQUEST_BYTES = 2**15
_CHECK_SECONDS = 0.25  # at the longest, between two looks at an open stream's token
_ANSWER_SECONDS, _LOADING_SECONDS = 15.0, 120.0
_MOST_OPEN = 64  # requests that wait for cells, besides those that stop one

log = logging.getLogger("cell")


class _Asked(msgspec.Struct):
    id: int
    request: dict[str, Any]


class LiveRoutes:
    def __init__(self, feeds: list[Feed], gate: Gate) -> None:
        self.feeds, self._gate, self._open = feeds, gate, 0
        self.last_watched = float("-inf")  # by a page, on the monotonic clock

    def install(self, app: web.Application) -> None:
        app.router.add_get("/live", self._socket)
        app.router.add_get("/stream", self._stream, allow_head=False)
        app.router.add_post("/command", self._command)

    def tiles(self) -> list[dict[str, Any]]:
        return [feed.tile() for feed in self.feeds]

    def feed_of(self, request: web.Request) -> Feed:
        return self.feeds[int(request.query["cell"])]

    async def _command(self, request: web.Request) -> web.Response:
        feed, order = self.feed_of(request), msgspec.json.decode(await request.read(), type=dict[str, Any])
        status, reply = await self._forward(self._gate.visitor(request), feed, order)
        return web.Response(status=status, body=msgspec.json.encode(reply), content_type="application/json")

    async def _forward(self, visitor: Visitor | None, feed: Feed, order: dict[str, Any]) -> tuple[int, dict[str, Any]]:
        """An HTTP status, and the reply."""
        command = order.get("command")
        if not visitor:
            return 401, {"error": "this needs a valid token"}
        if command not in QUERIES and visitor.name:
            refusal = "" if visitor.may_command else f"the token of '{visitor.name}' may only watch"
            said = printable(str(command)[:60])
            log.info(
                "'%s' sent %s to %s%s", visitor.name, said, feed.remote.address, refusal and f", refused: {refusal}"
            )
            if refusal:
                return 403, {"error": refusal}
        if self._open >= _MOST_OPEN and command not in ("abort", "pause"):
            return 503, {"error": "too many requests are waiting for the cell; try again"}
        order = {key: value for key, value in order.items() if key != "user"}
        order |= {"user": visitor.name} if visitor.name else {}
        self._open += 1
        try:
            seconds = _LOADING_SECONDS if command in ("start", "queue") and feed.linked else _ANSWER_SECONDS
            return 200, _as_seen_by(visitor, await in_own_thread(feed.remote.ask, order, seconds))
        except Fault as fault:
            return 200, {"error": str(fault)}
        finally:
            self._open -= 1

    async def _batches(self, request: web.Request, feed: Feed) -> AsyncGenerator[Batch | None, None]:
        """None in a silence. It ends with the visitor's token."""
        with feed.reading() as batches:
            while True:
                batch = None
                with suppress(TimeoutError):
                    async with asyncio.timeout(_CHECK_SECONDS):
                        batch = await batches.get()
                if not self._gate.visitor(request):
                    return
                yield batch

    async def _stream(self, request: web.Request) -> web.StreamResponse:
        feed, visitor = self.feed_of(request), self._gate.visitor(request) or Visitor(may_command=False)
        response = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
        with suppress(ConnectionError):
            await response.prepare(request)
            await response.write(b"retry: 500\n\n")
            async with aclosing(self._batches(request, feed)) as batches:
                async for batch in batches:
                    for message in batch.messages if batch else ():
                        await response.write(b"data: %b\n\n" % msgspec.json.encode(_as_seen_by(visitor, message)))
        return response

    async def _socket(self, request: web.Request) -> web.WebSocketResponse:
        feed, socket = self.feed_of(request), web.WebSocketResponse(max_msg_size=REQUEST_BYTES, compress=False)
        await socket.prepare(request)
        tasks = {asyncio.create_task(self._send_news(request, feed, socket))}
        try:
            async for frame in socket:
                if frame.type is WSMsgType.TEXT:
                    tasks.add(task := asyncio.create_task(self._answer(request, feed, socket, frame.data)))
                    task.add_done_callback(tasks.discard)
        finally:
            for task in tasks:
                task.cancel()
        return socket

    async def _send_news(self, request: web.Request, feed: Feed, socket: web.WebSocketResponse) -> None:
        told, sent = None, 0.0
        with suppress(ConnectionError):
            async with aclosing(self._batches(request, feed)) as batches:
                async for batch in batches:
                    self.last_watched, visitor = time.monotonic(), self._gate.visitor(request)
                    news = {"cells": self.tiles() if len(self.feeds) > 1 else [], "visitor": visitor}
                    if news != told or self.last_watched - sent > 1:  # also a sign of the viewer's life
                        told, sent = news, self.last_watched
                        await socket.send_str(msgspec.json.encode(news).decode())
                    if batch:
                        await socket.send_str(batch.text)
            await socket.close()

    async def _answer(self, request: web.Request, feed: Feed, socket: web.WebSocketResponse, text: str) -> None:
        with suppress(ConnectionError, msgspec.MsgspecError, RecursionError):
            asked = msgspec.json.decode(text, type=_Asked)
            _, reply = await self._forward(self._gate.visitor(request), feed, asked.request)
            await socket.send_str(msgspec.json.encode({"id": asked.id, "reply": reply}).decode())


def _as_seen_by(visitor: Visitor, message: dict[str, Any]) -> dict[str, Any]:
    return message | {"may_command": False} if "may_command" in message and not visitor.may_command else message
