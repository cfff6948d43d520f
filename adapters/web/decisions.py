"""Past decisions, and what-ifs. Neither writes anything."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, TypeVar

from pydantic import Field
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import BaseRoute, Route

from adapters.children import aside
from adapters.decisions.again import case_of, solved_supposing
from adapters.decisions.past import decision_at
from adapters.solver_process import START_SECONDS
from adapters.web.board import Board, Body, body_of
from adapters.web.orders import Outage
from adapters.web.views.planned import latest_plan
from controller.errors import InputError, suggest
from controller.loop.interventions import Booking
from controller.studies.what_if import Supposition

T = TypeVar("T")


class _Question(Body):
    model: str | None = None
    demand: Annotated[float, Field(ge=0, le=10)] = 1.0
    price: Annotated[float, Field(ge=0, le=100)] = 1.0
    volumes: dict[str, float] = Field(default_factory=dict)
    outages: tuple[Outage, ...] = ()


class OneAtATime:
    """However many ask, the machine runs one child for them."""

    def __init__(self, what: str) -> None:
        self._what, self._lock = what, threading.Lock()

    def __call__(self, work: Callable[[], T], seconds: float) -> T:
        if not self._lock.acquire(blocking=False):
            raise HTTPException(429, f"Another {self._what} is being worked out. Try again when it is done.")
        try:
            return aside(work, seconds)
        finally:
            self._lock.release()


def routes(board: Board) -> list[BaseRoute]:
    work_out = OneAtATime("what-if")

    def running(model: str | None) -> str | None:
        if model is not None and model not in board.views:
            raise HTTPException(400, f'model: none that runs is named "{model:.40}". {suggest(model, board.views)}')
        return model

    def decision(request: Request) -> Response:
        asked, now = request.query_params, board.clock.now()
        time = min(board.instant(asked["at"], "at"), now) if "at" in asked else now
        return JSONResponse(decision_at(board.site, board.journal, time, running(asked.get("model"))))

    def answer(question: _Question) -> dict[str, Any]:
        model, size = running(question.model) or [*board.views][-1], board.site.units.size("volume")
        outages = [
            Booking(it.part, board.instant(it.start, "from"), board.instant(it.to, "to")) for it in question.outages
        ]
        volumes = {name: volume * size for name, volume in question.volumes.items()}
        supposition = Supposition(question.demand, question.price, volumes, outages)
        if problems := list(supposition.problems(board.views[model])):
            raise InputError("the what-if", problems)
        if (base := latest_plan(board, model)) is None:
            raise HTTPException(409, f"{model} has no plan to start from yet. Try again when it has.")
        work = partial(solved_supposing, case_of(board.journal, base.data, base.time), supposition)
        seconds = START_SECONDS + 2 * board.site.models[model].deadline_seconds
        return {"base": base.data, "what_if": work_out(work, seconds)}

    async def what_if(request: Request) -> Response:
        return JSONResponse(await run_in_threadpool(answer, await body_of(request, _Question)))

    return [Route("/api/decisions", decision), Route("/api/what-if", what_if, methods=["POST"])]
