"""A journalled plan, with the forecast that it was made on."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from adapters.decisions.again import situation_in
from adapters.decisions.past import followed_plan
from adapters.web.board import Board
from controller.plans import Situation
from controller.ports import Event
from controller.site.site import Site
from controller.site.trace import Floats, Trace


@dataclass(frozen=True, eq=False)
class Planned:
    """Its methods answer in our units, and with nothing for a quantity that it lacks."""

    site: Site
    report: Mapping[str, Any]
    situation: Situation

    @property
    def edges(self) -> Floats:
        return self.situation.outlook.grid.edges

    def step_at(self, time: float) -> int:
        """The first or the last, for a time outside the plan."""
        return int(self.edges[1:-1].searchsorted(time, "right"))

    def series(self, quantity: str) -> Trace:
        values = self.report["series"].get(quantity)
        return Trace(self.edges, np.array(values) * self.site.unit_size(quantity)) if values else Trace.empty()

    def forecast(self, quantity: str) -> Trace:
        values = self.situation.outlook.values.get(quantity)
        return Trace.empty() if values is None else Trace(self.edges, values)

    def course(self, store: str, word: str = "volume") -> tuple[Floats, Floats]:
        """Times and values of what a store holds at each edge, from its start."""
        ends = self.series(f"{store}.{word}").values
        starts = self.situation.salinities if word == "salinity" else self.situation.volumes
        return self.edges[: len(ends) + 1], np.append(starts.get(store, np.nan) if len(ends) else np.nan, ends)


def latest_plan(board: Board, model: str) -> Event | None:
    made = board.status().planned_at.get(model)
    return None if made is None else board.journal.last_by("plan", made, model)


def latest_plans(board: Board) -> dict[str, Any]:
    return {model: event.data for model in board.views if (event := latest_plan(board, model))}


def present_plan(board: Board, model: str) -> Planned | None:
    """The one that is followed, or else the latest."""
    status = board.status()
    if (latest := latest_plan(board, model)) is None:
        return None
    own = status.models.get(model, vars(status))
    event = followed_plan(board.site, board.journal, latest, own["plan"])
    return _planned(board, event, own["alternative"] if own["plan"] == event.data["number"] else 0)


def present_plans(board: Board, models: Iterable[str]) -> list[Planned]:
    """Of those that have one."""
    return [plan for model in models if (plan := present_plan(board, model))]


def plan_by(board: Board, model: str, time: float) -> Planned | None:
    """The first since the slot that held that time."""
    settings = board.site.models[model]
    event = board.journal.first_with("plan", "model", model, time - settings.period.usual, board.clock.now())
    return event and _planned(board, event, 0)


def _planned(board: Board, event: Event, alternative: int) -> Planned | None:
    report = event.data
    minutes = board.journal.first_with("situation", "number", report["number"], event.time, event.time)
    if (situation := minutes and situation_in(minutes)) is None:
        return None
    chosen = report["alternatives"][alternative - 1] if alternative else {}
    return Planned(board.views[report["model"]], {**report, **chosen}, situation)
