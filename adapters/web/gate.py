"""The one check that every request passes. Whatever is not a GET needs an operator, unless it is listed here."""

from __future__ import annotations

import base64
import hmac
import socket
from dataclasses import dataclass
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from adapters.credentials import is_loopback
from adapters.web.logins import Logins, Visitor
from controller.errors import InputError
from controller.site.control_room import Web

LARGEST_BODY = 16_384
_MONITORING = ("/metrics", "/healthz")
_PUBLIC = ("/", "/healthz", "/login", "/api/session")
"""With `/static/`. None shows anything of the site to somebody who may not view it."""
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
UNPROTECTED = "beyond loopback the dashboard needs TLS. Give [web] a certificate and private_key, or proxy = true"


@dataclass(frozen=True)
class Exposure:
    listen: str
    web: Web

    @property
    def loopback(self) -> bool:
        return is_loopback(f"//{self.listen}")

    @property
    def encrypted(self) -> bool:
        return self.web.proxy or bool(self.web.certificate)

    @property
    def only_monitoring(self) -> bool:
        """No password may cross a network in clear."""
        return not (self.loopback or self.encrypted)

    def cookie(self, request: Request) -> str:
        """Cookies do not tell ports apart, and one machine may run several sites."""
        return f"standpipe_{request.scope['server'][1]}"

    def address(self, request: Request) -> str:
        """Only the last entry is the proxy's own word."""
        passed_on = ",".join(request.headers.getlist("x-forwarded-for")).rpartition(",")[2].strip() * self.web.proxy
        return passed_on[:64] or (request.client.host if request.client else "")

    def open_to(self, request: Request) -> bool:
        """Whether it may view with no login. A proxy that nobody has declared must not open the site to the world."""
        passed_on = any(it in request.headers for it in ("forwarded", "x-forwarded-for", "x-real-ip"))
        return self.loopback and not self.web.proxy and (not passed_on or request.scope["path"] in _MONITORING)

    def answers_to(self, host: str) -> bool:
        """A name that somebody else controls could be pointed at this machine. An address cannot."""
        names = ("localhost", socket.gethostname(), self.listen.rpartition(":")[0], *self.web.hosts)
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in map(str.lower, names) or bool(ip_address(name))
        except ValueError:
            return False


class Gate:
    """Leaves `visitor` and `may_view` in the request's state."""

    def __init__(self, app: ASGIApp, exposure: Exposure, logins: Logins) -> None:
        self._app, self._exposure, self._logins = app, exposure, logins

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        app = self._app
        try:
            await self._admit(Request(scope))
        except HTTPException as error:
            app = refusal(error)
        except InputError as error:
            app = refusal(HTTPException(503, str(error)))
        await app(scope, receive, send_with_headers)

    async def _admit(self, request: Request) -> None:
        exposure, path, reads = self._exposure, request.scope["path"], request.method in ("GET", "HEAD")
        request.state.visitor, request.state.may_view = None, True
        if exposure.only_monitoring:
            if path not in _MONITORING:
                raise HTTPException(403, f"Only /metrics and /healthz are served: {UNPROTECTED}.")
            return
        if not exposure.answers_to(request.headers.get("host", "")):
            raise HTTPException(421, "Standpipe does not answer to this name. Add it to hosts in [web].")
        if not reads:
            _require_own_origin(request)
        is_open = exposure.open_to(request)
        visitor = None if is_open and path in _MONITORING else await self._visitor(request)
        request.state.visitor, request.state.may_view = visitor, is_open or bool(visitor)
        if path == "/api/session" or (reads and (is_open or path in _PUBLIC or path.startswith("/static/"))):
            return
        if visitor is None:
            raise HTTPException(401, "Log in first.")
        if not reads and visitor.role != "operator":
            raise HTTPException(403, f"Orders need the operator role, and {visitor.name} is a {visitor.role}.")
        proof = request.headers.get("x-standpipe-proof", "")
        if not reads and visitor.proof and not hmac.compare_digest(proof.encode(), visitor.proof.encode()):
            raise HTTPException(403, "The request does not come from the dashboard. Reload the page.")

    async def _visitor(self, request: Request) -> Visitor | None:
        scheme, _, encoded = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "basic":
            return self._logins.visitor(request.cookies.get(self._exposure.cookie(request), ""))
        try:
            name, _, password = base64.b64decode(encoded).decode().partition(":")
        except ValueError:
            raise HTTPException(401, "The Authorization header cannot be read.") from None
        return await run_in_threadpool(self._logins.check, name, password, self._exposure.address(request))


def _require_own_origin(request: Request) -> None:
    """A page of another origin cannot send JSON unless the server agrees to it first, and this one never does."""
    headers = request.headers
    origin = headers.get("origin")
    if headers.get("sec-fetch-site", "same-origin") != "same-origin" or (
        origin is not None and origin.partition("://")[2].lower() != headers["host"].lower()
    ):
        raise HTTPException(403, "The request comes from another site's page. Behind a proxy, pass on the Host header.")
    if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, "Send Content-Type: application/json.")
    if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > LARGEST_BODY:
        raise HTTPException(413, f"Send at most {LARGEST_BODY} bytes, with a Content-Length.")


def refusal(error: HTTPException) -> Response:
    return JSONResponse({"error": error.detail}, error.status_code, error.headers)
