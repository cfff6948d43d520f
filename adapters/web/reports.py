"""The savings report, from the journal."""

from __future__ import annotations

from functools import partial

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import BaseRoute, Route

from adapters.report.live import review_in
from adapters.report.page import page_of, refusal_page
from adapters.web.board import Board
from adapters.web.decisions import OneAtATime
from controller.errors import InputError, JournalError, SolveError
from controller.site.calendar import DAY

PATIENCE = 600.0
"""Real seconds."""
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'self'; frame-ancestors 'none'"


def routes(board: Board) -> list[BaseRoute]:
    work_out, iso = OneAtATime("report"), board.site.calendar.iso

    def page(request: Request, period: dict[str, str]) -> str:
        if request.headers.get("sec-fetch-site") in ("cross-site", "same-site"):
            raise HTTPException(403, "Another site's page asked for this report. Press Show to have it.")
        start, end = (board.instant(period[it], it) for it in ("from", "to"))
        model = next(iter(board.views)) if len(board.views) == 1 else None
        work = partial(review_in, board.deployment.state, board.deployment.with_series_reread(), start, end, model)
        return page_of(board.site, work_out(work, PATIENCE), period)

    def report(request: Request) -> Response:
        now, headers = board.clock.now(), {"Content-Security-Policy": _POLICY}
        period = {
            key: request.query_params.get(key, iso(it)[:16]) for key, it in (("from", now - 7 * DAY), ("to", now))
        }
        try:
            return HTMLResponse(page(request, period), headers=headers)
        except HTTPException as error:
            code, problem = error.status_code, error.detail
        except InputError as error:
            code, problem = 400, "\n".join(map(str, error.problems))
        except (JournalError, SolveError) as error:
            code, problem = 503, f'There is no report: {error}. Try a shorter period, or "standpipe report".'
        return HTMLResponse(refusal_page(board.site, period, problem), code, headers)

    return [Route("/report", report)]
