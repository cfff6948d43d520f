"""The decision that stood at some past time."""

from __future__ import annotations

import math
from typing import Any

from adapters.journal import SqliteJournal
from controller.errors import InputError, Problem
from controller.ports import Event
from controller.site.calendar import MINUTE
from controller.site.site import Site


def decision_at(site: Site, journal: SqliteJournal, time: float, model: str | None) -> dict[str, Any]:
    """The plan that was followed, or else the latest. With no model named, that of the fastest which had planned."""
    names = [model] if model else sorted(site.models, key=lambda it: -site.models[it].tier)
    plan = next(filter(None, (journal.last_by("plan", time, it) for it in names)), None)
    if plan is None:
        first = journal.first_with("plan", "model", names[0], time, math.inf)
        remedy = f"The first is of {site.calendar.show(first.time)}." if first else "Let the daemon run first."
        raise InputError("the journal", [Problem("at", f"it has no plan by {site.calendar.show(time)}. {remedy}")])
    model, notes = plan.data["model"], []
    said, control = journal.last_by("reasons", time, model), journal.last_by("control", time)
    told = said.data if said else {}
    plan = followed_plan(site, journal, plan, told.get("plan"))
    heard = journal.last_by("readings", time) or plan
    if time - heard.time > longest_silence(site):
        notes.append(f"Standpipe had not read the plant since {site.calendar.show(heard.time)}, so the PLC had it.")
    elif control and control.data["source"] == "peer":
        notes.append("The other daemon was in control, so this plan was not followed. Ask its journal.")
    held = control.data["assets"] if control and not notes else ()
    written = {quantity: value for quantity, value in told.get("setpoints", {}).items() if quantity in held}
    return {
        "time": site.calendar.iso(time),
        "mode": control.data["mode"] if control else told.get("mode"),
        "plan": plan.data,
        "alternative": told.get("alternative", 0),
        "written": written,
        "reasons": {} if notes or written != told.get("setpoints") else told["reasons"],
        "notes": notes,
    }


def followed_plan(site: Site, journal: SqliteJournal, latest: Event, number: int | None) -> Event:
    """A model's plan of this number, which may be older than its latest. The latest, if there is no such plan."""
    if number is None or number == latest.data["number"]:
        return latest
    since = latest.time - 2 * site.models[latest.data["model"]].horizon.usual
    return journal.first_with("plan", "number", number, since, latest.time) or latest


def longest_silence(site: Site) -> float:
    """How old the journal's latest reading may be while the daemon runs."""
    return MINUTE + site.control.watchdog.usual


def time_of(site: Site, journal: SqliteJournal, number: int) -> tuple[Event, float]:
    """A plan, and when the loop first acted in the knowledge of it."""
    if (plan := journal.first_with("plan", "number", number, -math.inf, math.inf)) is None:
        remedy = 'Give a time with --at, or see the latest with "standpipe status".'
        raise InputError("the journal", [Problem("--plan", f"it has no plan {number}. {remedy}")])
    model = site.models[site.model_named(plan.data["model"])]
    said = journal.first_with("reasons", "latest_plan", number, plan.time, plan.time + model.horizon.usual)
    return plan, (said or plan).time
