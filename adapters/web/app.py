"""Every route, behind the gate."""

from __future__ import annotations

from dataclasses import asdict

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from adapters.logs import Log
from adapters.web import dashboard, decisions, files, orders, peer, reports, sessions
from adapters.web.board import Board
from adapters.web.gate import Exposure, Gate, refusal
from adapters.web.logins import Logins
from controller.errors import InputError, JournalError, SolveError

_STATUSES = {InputError: 400, SolveError: 422, JournalError: 503}


def make_app(board: Board, registry: CollectorRegistry, exposure: Exposure, logins: Logins, log: Log) -> ASGIApp:
    def metrics(request: Request) -> Response:
        return Response(generate_latest(registry), headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def health(request: Request) -> Response:
        report = board.health()
        shown = report if request.state.may_view else {"healthy": report["healthy"]}
        return JSONResponse(shown, 200 if report["healthy"] else 503)

    async def status(request: Request) -> Response:
        return JSONResponse(asdict(board.status()))

    async def failed(request: Request, error: Exception) -> Response:
        if isinstance(error, HTTPException):
            return refusal(error)
        if code := next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), None):
            return refusal(HTTPException(code, str(error)))
        log.error("web", path=request.url.path, exc_info=error)
        return refusal(HTTPException(500, "Standpipe failed to answer. Its log has the cause, and control goes on."))

    routes = [
        Route("/metrics", metrics),
        Route("/healthz", health),
        Route("/api/status", status),
        *sessions.routes(exposure, logins),
        *orders.routes(board),
        *peer.routes(board),
        *decisions.routes(board),
        *reports.routes(board),
        *dashboard.routes(board),
        *files.routes(),
    ]
    handlers = dict.fromkeys((HTTPException, Exception, *_STATUSES), failed)
    return Gate(Starlette(routes=routes, exception_handlers=handlers), exposure, logins)
