"""The data of the dashboard's views."""

from __future__ import annotations

import asyncio
import json
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import BaseRoute, Route

from adapters.web.board import Board
from adapters.web.views import drought, pumping, salinity
from adapters.web.views.live import live_view
from adapters.web.views.outline import outline
from adapters.web.views.planned import latest_plans
from adapters.web.views.tradeoff import Tradeoffs

FRESH = 0.5
"""Real seconds for which a view is served again as it is."""
THRIFT = 20
"""A view that is slow to make is kept for so many times as long, so that the loop keeps the processor."""

Views = dict[tuple[str, str | None], Callable[[], Any]]


class _Kept:
    """One view. However many ask for it, one thread makes it."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self._make, self._lock = make, asyncio.Lock()
        self._body, self._until = b"", 0.0

    async def body(self) -> bytes:
        async with self._lock:
            if time.monotonic() >= self._until:
                await run_in_threadpool(self._renew)
            return self._body

    def _renew(self) -> None:
        began = time.thread_time()
        self._body = json.dumps(self._make(), separators=(",", ":"), allow_nan=False).encode()
        self._until = time.monotonic() + max(FRESH, THRIFT * (time.thread_time() - began))


def views_on(board: Board) -> Views:
    """By page, and by the name of its part if it has several."""
    pages: Views = {("tanks", it): partial(pumping.tank_view, board, it) for it in pumping.tanks(board)}
    pages |= {("stations", it): partial(pumping.station_view, board, it) for it in pumping.stations(board)}
    if drought.models(board):
        pages["drought", None] = partial(drought.drought_view, board, Tradeoffs())
    if salinity.models(board):
        pages["salinity", None] = partial(salinity.salinity_view, board)
    started = time.time()
    return pages | {
        ("site", None): lambda: outline(board, pages) | {"started": started},
        ("live", None): lambda: live_view(board) | {"started": started},
        ("plans", None): partial(latest_plans, board),
    }


def routes(board: Board) -> list[BaseRoute]:
    kept = {key: _Kept(make) for key, make in views_on(board).items()}

    async def view(request: Request) -> Response:
        if (found := kept.get((request.path_params["page"], request.query_params.get("name")))) is None:
            raise HTTPException(404, "The site has no such view. /api/view/site lists its pages.")
        return Response(await found.body(), media_type="application/json")

    return [Route("/api/view/{page}", view)]
