"""What every route is given, and the forms of its answers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import Request

from adapters.clocks import RunningClock
from adapters.deployment import Deployment
from adapters.journal import SqliteJournal
from controller.loop.standby.letters import Letter
from controller.loop.status import Status
from controller.site.site import Site


@dataclass(frozen=True, eq=False)
class Board:
    """Nothing here takes the loop's lock, so no viewer can hold up a cycle."""

    deployment: Deployment
    site: Site
    """The parts that the running models cover."""
    views: Mapping[str, Site]
    """By model, slowest first."""
    journal: SqliteJournal
    """A connection that the loop does not use."""
    clock: RunningClock
    status: Callable[[], Status]
    health: Callable[[], Mapping[str, Any]]
    letter: Callable[[], Letter | None] = lambda: None
    """For the other daemon of a pair."""

    def instant(self, text: str, place: str) -> float:
        """A time without an offset is on the site's clock."""
        try:
            date.fromisoformat(text[:10])
            return self.site.calendar.instant(text)
        except (ValueError, OverflowError):
            raise HTTPException(400, f'{place}: "{text:.40}" is not a time. Write it like 2026-03-02T06:00.') from None


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, str_max_length=1000)


B = TypeVar("B", bound=Body)


async def body_of(request: Request, shape: type[B]) -> B:
    try:
        return shape.model_validate_json(await request.body() or b"{}")
    except ValidationError as error:
        problems = (f"{'.'.join(map(str, it['loc'])) or 'the body'}: {it['msg']}." for it in error.errors())
        raise HTTPException(400, " ".join(problems)) from None
