"""What the other daemon of a pair asks for."""

from __future__ import annotations

import math

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import BaseRoute, Route

from adapters.journal import SqliteJournal
from adapters.web.board import Board


def routes(board: Board) -> list[BaseRoute]:
    def tell(request: Request) -> Response:
        if not board.site.standby:
            raise HTTPException(404, "This daemon's site file has no [standby].")
        if (letter := board.letter()) is None:
            raise HTTPException(503, "This daemon is starting.")
        if (since := request.query_params.get("since")) is not None:
            with SqliteJournal(board.deployment.state) as journal:  # its own, so that the pages do not wait
                letter = letter.enclosing(journal.entries(_seconds(since)))
        return Response(letter.model_dump_json(), media_type="application/json")

    return [Route("/api/peer", tell)]


def _seconds(text: str) -> float:
    try:
        if math.isfinite(seconds := float(text)):
            return seconds
    except ValueError:
        pass
    raise HTTPException(400, "since: give the seconds since 1970.")
