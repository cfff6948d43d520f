"""The orders of the HTTP API. Each goes into the journal, from which the loop takes it or refuses it."""

from __future__ import annotations

import asyncio
import time
from typing import Annotated, Any

from pydantic import Field
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import BaseRoute, Route

from adapters.web.board import Board, Body, body_of
from controller.site.live import Mode

PATIENCE = 15.0
"""Real seconds, beside three heartbeats. An order that the loop has not taken by then expires."""


class _Mode(Body):
    mode: Mode


class _Plan(Body):
    plan: int


class _Approval(_Plan):
    alternative: Annotated[int, Field(ge=0)] = 0


class _Setpoint(Body):
    setpoint: str


class _Override(_Setpoint):
    value: float
    until: str


class Outage(Body):
    part: str
    start: str = Field(alias="from")
    to: str


class _Booked(Body):
    outage: int


class _Alarm(Body):
    alarm: str


class _Shelf(_Alarm):
    until: str


VERBS: dict[str, type[Body]] = {
    "mode": _Mode,
    "approve": _Approval,
    "reject": _Plan,
    "override": _Override,
    "release": _Setpoint,
    "outage": Outage,
    "cancel_outage": _Booked,
    "acknowledge": _Alarm,
    "shelve": _Shelf,
    "unshelve": _Alarm,
}
"""The first field of each is what the order is about, and the others are its terms."""
_TIMES = ("from", "to", "until")


def routes(board: Board) -> list[BaseRoute]:
    async def give(request: Request) -> Response:
        if (verb := request.path_params["verb"]) not in VERBS:
            raise HTTPException(404, f"The orders are {', '.join(VERBS)}.")
        (_, subject), *rest = (await body_of(request, VERBS[verb])).model_dump(by_alias=True).items()
        terms: dict[str, Any] = {key: board.instant(it, key) if key in _TIMES else it for key, it in rest}
        now, seconds = board.clock.now(), PATIENCE + 3 * board.site.heartbeat_seconds / board.clock.speed
        terms["expires"], who = now + seconds * board.clock.speed, request.state.visitor.name
        number = await run_in_threadpool(board.journal.place_order, now, verb, str(subject), who, terms)
        give_up = time.monotonic() + seconds + 1
        while (refusal := await run_in_threadpool(board.journal.answer_to, number)) is None:
            if time.monotonic() > give_up:
                message = "The loop has not answered. Look at the state of the plant before you give it again."
                return JSONResponse({"order": number, "error": message}, 504)
            await asyncio.sleep(0.05)
        if refusal:
            return JSONResponse({"order": number, "error": f"Refused: {refusal}."}, 409)
        return JSONResponse({"order": number})

    def given(request: Request) -> Response:
        iso = board.site.calendar.iso

        def shown(terms: dict[str, Any]) -> dict[str, Any]:
            return {key: iso(it) if key in _TIMES else it for key, it in terms.items() if key != "expires"}

        return JSONResponse(
            [
                {"time": iso(it.time), "who": "", **it.data, "terms": shown(it.data.get("terms", {}))}
                for it in board.journal.latest("order", 100)
            ]
        )

    return [Route("/api/orders", given), Route("/api/orders/{verb}", give, methods=["POST"])]
