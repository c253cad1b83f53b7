"""The viewer's web server. It listens on loopback, and only its own page can use it."""

import math
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlsplit

import msgspec

from cell import Fault, InputError
from cell.files import legible
from cell_monitor.recording import Recording
from cell_monitor.remote import Mirror, Remote
from cell_monitor.summary import headline

_PAGE = Path(__file__).with_name("page")
_TYPES = {".html": "text/html; charset=utf-8", ".css": "text/css", ".js": "text/javascript"}
_POLICY = "default-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
_DEFAULT_PORT = 8570
_FORCE_SECONDS = 20.0


class Viewer(ThreadingHTTPServer):
    def __init__(self, port: int | None, remotes: list[Remote], recording: Recording | None = None) -> None:
        """Without a `port`, the default one, or any that is free."""
        for wanted in (_DEFAULT_PORT, 0) if port is None else (port,):
            with suppress(OSError):
                super().__init__(("127.0.0.1", wanted), _Handler)
                break
        else:
            raise Fault(f"--port: cannot listen on {port}; choose another")
        self.remotes, self.recording, self.mirrors = remotes, recording, [Mirror() for _ in remotes]
        self.url = f"http://127.0.0.1:{self.server_port}/"
        for remote, mirror in zip(remotes, self.mirrors, strict=True) if len(remotes) > 1 else ():
            threading.Thread(target=_mirror, args=(remote, mirror), daemon=True).start()

    def overview(self) -> dict[str, Any]:
        if recording := self.recording:
            stops = [{"time": each["time"], "cause": each["cause"]} for each in recording.stops()]
            return {
                "recording": {
                    "name": legible(recording.path.name),
                    "start": recording.start,
                    "end": recording.end,
                    "stops": stops,
                }
            }
        cells = []
        for remote, mirror in zip(self.remotes, self.mirrors, strict=True):
            with mirror.lock:
                words = dict(zip(("state", "title", "detail"), headline(mirror.state, mirror.linked), strict=True))
                cells.append(words | {"address": remote.address, "name": mirror.state.one("cell").get("name", "")})
        return {"cells": cells}


def _mirror(remote: Remote, mirror: Mirror) -> None:
    for _ in mirror.following(remote):
        pass


class _Handler(BaseHTTPRequestHandler):
    server: Viewer
    timeout = 30

    def do_GET(self) -> None:
        self._serve(self._get)

    def do_POST(self) -> None:
        self._serve(self._post)

    def log_message(self, format: str, *args: Any) -> None:
        pass

    def _serve(self, answer: Any) -> None:
        # Another site's page can send requests here, and can point its own name at this address.
        host = self.headers.get("Host", "")
        own = host.rpartition(":")[0] in ("127.0.0.1", "localhost") and self.headers.get("Origin") in (
            None,
            f"http://{host}",
        )
        with suppress(OSError):
            try:
                url = urlsplit(self.path)
                answer(url.path, dict(parse_qsl(url.query))) if own else self.send_error(403)
            except (LookupError, ValueError, msgspec.MsgspecError):
                self.send_error(400)
            except InputError as error:
                self.send_error(409, explain=legible(str(error)))

    def _get(self, path: str, query: dict[str, str]) -> None:
        files = {f"/{each.name}": each for each in _PAGE.iterdir()} | {"/": _PAGE / "index.html"}
        if path in files:
            self._send(_TYPES[files[path].suffix], files[path].read_bytes())
        elif path == "/overview":
            self._send_json(self.server.overview())
        elif path == "/stream":
            remote = self.server.remotes[int(query["cell"])]
            self._send("text/event-stream", b"retry: 500\n\n")
            for message in remote.follow(meshes=True):
                self.wfile.write(b"data: %b\n\n" % msgspec.json.encode(message))
        elif path == "/at" and (recording := self.server.recording):
            time, since = float(query["time"]), float(query["since"]) if "since" in query else None
            arms = recording.history("arm", time - _FORCE_SECONDS, time)
            forces = {arm: [[e["time"], math.hypot(*e["wrench"][:3])] for e in found] for arm, found in arms.items()}
            self._send_json({"messages": recording.changes(time, since), "forces": forces})
        else:
            self.send_error(404)

    def _post(self, path: str, query: dict[str, str]) -> None:
        # A form cannot set this header, and a script of another site only after asking, which gets no yes.
        if path != "/command" or self.headers.get("X-Cellwright") != "command":
            self.send_error(403)
            return
        body = self.rfile.read(min(max(int(self.headers.get("Content-Length", 0)), 0), 2**16))
        try:
            self._send_json(self.server.remotes[int(query["cell"])].ask(msgspec.json.decode(body, type=dict), 15.0))
        except Fault as fault:
            self._send_json({"error": str(fault)})

    def _send_json(self, value: Any) -> None:
        self._send("application/json", msgspec.json.encode(value))

    def _send(self, kind: str, body: bytes) -> None:
        self.send_response(200)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cross-Origin-Resource-Policy", "same-origin")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(body)
