"""The routes that log in and out."""

from __future__ import annotations

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.routing import BaseRoute, Route

from adapters.web.board import Body, body_of
from adapters.web.gate import Exposure
from adapters.web.logins import LASTS, Logins, Visitor


class _Login(Body):
    name: str
    password: str


def routes(exposure: Exposure, logins: Logins) -> list[BaseRoute]:
    def described(request: Request, visitor: Visitor | None) -> Response:
        who = visitor._asdict() if visitor else dict.fromkeys(Visitor._fields)
        return JSONResponse({**who, "may_view": bool(visitor) or exposure.open_to(request)})

    def with_cookie(request: Request, response: Response, token: str) -> Response:
        visitor = logins.visitor(token)
        lasts = int(LASTS[visitor.role]) if visitor else 0
        name, secure = exposure.cookie(request), exposure.encrypted
        response.set_cookie(name, token, lasts, secure=secure, httponly=True, samesite="strict")
        return response

    async def session(request: Request) -> Response:
        if request.method == "DELETE":
            await run_in_threadpool(logins.close, request.cookies.get(exposure.cookie(request), ""))
            return with_cookie(request, described(request, None), "")
        if request.method == "POST":
            given = await body_of(request, _Login)
            token = await run_in_threadpool(logins.open, given.name, given.password, exposure.address(request))
            return with_cookie(request, described(request, logins.visitor(token)), token)
        return described(request, request.state.visitor)

    async def by_link(request: Request) -> Response:
        token, home = request.query_params.get("token", ""), RedirectResponse("./", 303)
        return with_cookie(request, home, token) if logins.is_demo(token) else home

    return [Route("/api/session", session, methods=["GET", "POST", "DELETE"]), Route("/login", by_link)]
