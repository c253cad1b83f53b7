"""Who gets in: no other website, and with tokens only their holders."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from pathlib import Path

from aiohttp import web

from cell_monitor.tokens import TokenFile

PAGE = Path(__file__).parent.with_name("page")
_POLICY = "default-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_OPEN_TO_ALL = ("/sign-in", "/sign-out", "/sign-in.js", "/style.css")
_COOKIE_SECONDS = 400 * 86400  # the most that browsers keep one

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


@dataclass(frozen=True)
class Visitor:
    """Without tokens, everyone is the same nameless one."""

    name: str = ""
    may_command: bool = True


class Gate:
    def __init__(self, tokens: TokenFile | None, hosts: tuple[str, ...], port: int) -> None:
        """With no `hosts` it goes by any name, as TLS proves that to the browser."""
        self._tokens, self._hosts, self._cookie = tokens, hosts, f"cellwright-{port}"

    def install(self, app: web.Application) -> None:
        @web.middleware
        async def admit(request: web.Request, handler: Handler) -> web.StreamResponse:
            refusal = self._refusal(request)
            return await handler(request) if refusal is None else refusal

        async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
            response.headers.update(_HEADERS)

        app.middlewares.append(admit)
        app.on_response_prepare.append(add_headers)
        app.add_routes([web.post("/sign-in", self._sign_in), web.post("/sign-out", self._sign_out)])

    def visitor(self, request: web.Request) -> Visitor | None:
        """As of now. A stream must ask again and again."""
        if not self._tokens:
            return Visitor()
        scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
        token = self._tokens.find(secret if scheme.lower() == "bearer" else request.cookies.get(self._cookie, ""))
        return Visitor(token.name, token.may_command) if token else None

    def _refusal(self, request: web.Request) -> web.Response | None:
        # Another site's page can send requests and open WebSockets here, and can point its own name at this address.
        host = request.headers.get("Host", "")
        own_name = not self._hosts or host.rpartition(":")[0] in self._hosts or host in self._hosts
        own_page = request.headers.get("Origin") in (None, f"{request.scheme}://{host}")
        embedded = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and request.path != "/"
        # A form cannot set this header, and a script of another site only after asking, which gets no yes.
        unmarked = request.method not in ("GET", "HEAD") and request.headers.get("X-Cellwright") != "command"
        if not (own_name and own_page) or embedded or unmarked:
            return web.Response(status=403, text="only the viewer's own page may ask this")
        if request.path in _OPEN_TO_ALL or self.visitor(request):
            return None
        challenge = {"WWW-Authenticate": "Bearer"}
        if request.path == "/":
            page = (PAGE / "sign-in.html").read_text(encoding="utf-8")
            return web.Response(status=401, headers=challenge, text=page, content_type="text/html")
        return web.json_response({"error": "this needs a valid token"}, status=401, headers=challenge)

    async def _sign_in(self, request: web.Request) -> web.Response:
        if not self.visitor(request):
            return web.json_response({"error": "That token is not valid."}, status=401)
        response, secret = web.json_response({"error": ""}), request.headers.get("Authorization", "").partition(" ")[2]
        if self._tokens and secret:
            options = {"max_age": _COOKIE_SECONDS, "httponly": True, "secure": request.secure, "samesite": "Strict"}
            response.set_cookie(self._cookie, secret, **options)  # type: ignore[arg-type]
        return response

    async def _sign_out(self, request: web.Request) -> web.Response:
        (response := web.json_response({"error": ""})).del_cookie(self._cookie)
        return response
