"""What the journal says was really spent, and how that compares."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from adapters.decisions.again import situation_in
from adapters.decisions.past import longest_silence
from adapters.journal import SqliteJournal
from controller.errors import InputError, Problem
from controller.observe.ledger import Ledger
from controller.replay.bill import charges, spent
from controller.replay.forecasts import Forecasts
from controller.replay.hindsight import LEAD, grid_of, hindsight
from controller.replay.runs import Mask
from controller.site.calendar import DAY, HOUR, Grid
from controller.site.site import Site
from controller.site.trace import Floats, Trace


def cost_between(site: Site, journal: SqliteJournal, start: float, end: float) -> float | None:
    """Energy and water in the time that has a record, or None if it is unknown. Demand charges are not counted."""
    meters = {charge.meter for charge in charges(site)}
    entries = journal.entries(start - HOUR - site.control.watchdog.usual, end)  # one may have begun before the start
    ledger = Ledger(1.0, (entry for entry in entries if entry.quantity in meters), kept=math.inf)
    return spent(site, ledger.trace, start, end)


def live_review(
    site: Site,
    journal: SqliteJournal,
    start: float,
    end: float,
    model: str | None = None,
    progress: Callable[[str, float], None] = lambda stage, share: None,
) -> dict[str, Any]:
    """The period is cut down to what the journal covers."""
    model = None if model is None and len(site.models) > 1 else site.model_named(model)
    grid = grid_of(site, model, *_covered(site, journal, start, end))
    start, end = grid.edges[[0, -1]].tolist()
    ledger = Ledger(1.0, journal.entries(start - LEAD, end), kept=math.inf)
    forecasts = Forecasts()
    for event in journal.between("situation", start, end):
        if event.data["model"] in ([model] if model else site.models) and (situation := situation_in(event)):
            forecasts.note(event.data["model"], situation.outlook)
    volumes, in_charge = _volumes(site, journal, grid), _in_charge(journal, grid)
    return hindsight(site, model, grid, ledger.trace, volumes, in_charge, forecasts, progress)


def review_in(state: Path, site: Site, start: float, end: float, model: str | None) -> dict[str, Any]:
    """For another process."""
    with SqliteJournal(state) as journal:
        return live_review(site, journal, start, end, model)


def _covered(site: Site, journal: SqliteJournal, start: float, end: float) -> tuple[float, float]:
    show, patience = site.calendar.show, longest_silence(site)
    if end <= start:
        raise InputError("the report", [Problem("to", f"{show(end)} is not after {show(start)}. Give a later time.")])
    first, last = journal.first_from("readings", start - patience), journal.last_by("readings", end)
    if first and last:
        start, end = max(start, first.time), end if end - last.time <= patience else last.time
    if not (first and last) or end - start < DAY:
        ends = journal.first_from("readings", -math.inf), journal.last_by("readings", math.inf)
        held = " to ".join(show(it.time) for it in ends if it)
        remedy = f"It has readings from {held}." if held else "Let the daemon run first."
        raise InputError("the report", [Problem("from", f"the journal has less than a day of that period. {remedy}")])
    return start, end


def _volumes(site: Site, journal: SqliteJournal, grid: Grid) -> dict[str, Floats]:
    """At each edge. NaN where there is no trusted reading."""
    events = ((edge, journal.last_by("readings", edge)) for edge in grid.edges.tolist())
    rows = [event.data if event and edge - event.time <= longest_silence(site) else {} for edge, event in events]
    size = site.units.size("volume")
    return {name: size * np.array([it.get(f"{name}.volume", np.nan) for it in rows]) for name in site.stores}


def _in_charge(journal: SqliteJournal, grid: Grid) -> Mask:
    """By the mode, so that the hours which Standpipe handed back count against it."""
    start, end = grid.edges[[0, -1]].tolist()
    events = [*filter(None, [journal.last_by("control", start)]), *journal.between("control", start, end)]
    edges = np.array([*(it.time for it in events), end]).clip(start, end)
    writes = Trace(edges, np.array([it.data["mode"] != "shadow" for it in events], dtype=float))
    return writes.mean(grid.edges) > 0.5
