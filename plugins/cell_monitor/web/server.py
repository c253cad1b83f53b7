"""The viewer: its page, and the routes behind that."""

import asyncio
import logging
import time
from functools import partial
from typing import Any

import msgspec
from aiohttp import web

from cell import CellError
from cell.files import legible
from cell_monitor.recording import Recording
from cell_monitor.remote import Remote
from cell_monitor.web.access import PAGE, Gate, Handler
from cell_monitor.web.feed import Feed
from cell_monitor.web.listener import Listener
from cell_monitor.web.live import REQUEST_BYTES, LiveRoutes
from cell_monitor.web.replay import Replay
from cell_monitor.web.threads import in_own_thread

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_FETCHED = 4  # recordings that stay open


class Viewer:
    def __init__(self, listener: Listener, remotes: list[Remote], recording: Recording | None = None) -> None:
        self.url, self._listener = listener.url, listener
        self._gate = Gate(listener.tokens, listener.hosts, listener.socket.getsockname()[1])
        self._live = LiveRoutes([Feed(each) for each in remotes], self._gate)
        self._replay = Replay.of(recording) if recording else None
        self._fetched: dict[tuple[Remote, str, str], Replay] = {}
        self._fetching = asyncio.Lock()

    @property
    def unwatched_seconds(self) -> float:
        """Since a live page was last open."""
        return time.monotonic() - self._live.last_watched

    def serve_forever(self) -> None:
        logging.getLogger("aiohttp.server").disabled = not logging.getLogger("cell").isEnabledFor(logging.DEBUG)
        asyncio.run(self._serve())

    async def _serve(self) -> None:
        app = web.Application(client_max_size=REQUEST_BYTES, middlewares=[_explaining])
        self._gate.install(app)
        self._live.install(app)
        app.add_routes([web.get("/overview", self._overview), web.get("/at", self._at)])
        app.add_routes([web.get(f"/{each.name}", partial(_page_file, each.name)) for each in PAGE.iterdir()])
        app.router.add_get("/", partial(_page_file, "index.html"))
        runner = web.AppRunner(app, access_log=None, handle_signals=False)
        await runner.setup()
        await web.SockSite(runner, self._listener.socket, ssl_context=self._listener.tls).start()
        await asyncio.gather(asyncio.Event().wait(), *(feed.run() for feed in self._live.feeds))

    async def _overview(self, request: web.Request) -> web.Response:
        if replay := await self._replay_for(request, afresh=True):
            return _json({"recording": replay.overview()})
        return _json({"cells": self._live.tiles()})

    async def _at(self, request: web.Request) -> web.Response:
        if not (replay := await self._replay_for(request)):
            raise web.HTTPNotFound
        return _json(await asyncio.to_thread(replay.at, request.query))

    async def _replay_for(self, request: web.Request, afresh: bool = False) -> Replay | None:
        """`afresh`, as a cell's latest recording grows."""
        alarm, serial = request.query.get("alarm", ""), request.query.get("serial", "")
        if self._replay or not (alarm or serial):
            return self._replay
        key = self._live.feed_of(request).remote, alarm, serial
        if not afresh and key in self._fetched:
            return self._fetched[key]
        async with self._fetching:
            self._fetched.pop(key, None)
            self._fetched[key] = replay = await in_own_thread(Replay.fetched, *key)
            if len(self._fetched) > _FETCHED:
                del self._fetched[next(iter(self._fetched))]
            return replay


@web.middleware
async def _explaining(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except (LookupError, ValueError, RecursionError, msgspec.MsgspecError):
        return _json({"error": "the request is malformed"}, 400)
    except CellError as error:
        return _json({"error": legible(str(error))}, 409)


async def _page_file(name: str, request: web.Request) -> web.Response:
    path = PAGE / name
    return web.Response(body=path.read_bytes(), content_type=_TYPES[path.suffix], charset="utf-8")


def _json(value: Any, status: int = 200) -> web.Response:
    return web.Response(status=status, body=msgspec.json.encode(value), content_type="application/json")
