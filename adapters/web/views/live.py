"""The present moment: what every page asks for each second."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np

from adapters.report.live import cost_between
from adapters.web.board import Board
from adapters.web.views.lines import Gauge, finite
from adapters.web.views.planned import Planned, present_plans
from controller.errors import JournalError
from controller.loop.status import Status

LEAST_STALL = 10.0
"""Real seconds."""


def live_view(board: Board) -> dict[str, Any]:
    """A journal that cannot be read must not take the alarms off the screen."""
    site, cost, plans = board.site, None, []
    with suppress(JournalError):
        now = board.clock.now()
        cost = cost_between(site, board.journal, site.calendar.midnight(now), now)
        plans = present_plans(board, board.views)
    status, now = board.status(), board.clock.now()
    known = {**status.estimates, **status.readings}
    return {
        "now": now,
        "stalled": now - status.time > max(site.control.watchdog.usual, LEAST_STALL * board.clock.speed),
        "status": asdict(status),
        "cost_today": finite(cost),
        "values": {
            "stores": {name: _store(board, name, status, plans) for name in site.stores},
            "flows": _flows(known, plans, now),
            "running": {it.rpartition(".")[0]: on > 0 for it, on in known.items() if it.endswith((".on", ".speed"))},
            "out": [it["part"] for it in status.outages if it["start"] <= now < it["end"]],
        },
    }


def _store(board: Board, name: str, status: Status, plans: list[Planned]) -> dict[str, Any]:
    site, quantity = board.site, f"{name}.volume"
    if (shown := status.readings.get(quantity, status.estimates.get(quantity))) is None:
        return {}
    gauge, full, volume = Gauge(site, name), site.stores[name].overflow, shown * site.unit_size(quantity)
    limits = {
        key: limit / full
        for plan in plans
        for key in ("min_volume", "max_volume")
        if np.isfinite(limit := float(plan.forecast(f"{name}.{key}").at(np.array([status.time]))[0]))
    }
    is_low = volume / full < limits.get("min_volume", 0.5)
    return {
        "value": finite(gauge.shown(np.array([volume]))[0]),
        "unit": gauge.unit,
        "share": volume / full,
        "band": list(limits.values()),
        "salinity": status.readings.get(f"{name}.salinity") if name in site.aquifers else None,
        "estimated": quantity not in status.readings,
        "outside": f"level:{name}" in status.alarms and ("too low" if is_low else "too high"),
    }


def _flows(known: Mapping[str, float], plans: list[Planned], now: float) -> dict[str, Any]:
    """By part: from its meter, or else from the fastest plan that has it."""
    flows: dict[str, Any] = {}
    for plan in (it for it in plans if now < it.edges[-1]):
        step = plan.step_at(now)
        demands = {f"{it}.flow": plan.forecast(f"{it}.flow").values for it in plan.site.demands}
        values = {it: plan.site.shown(it, own[step]) for it, own in demands.items() if len(own)}
        flows |= _by_part(values | {it: own[step] for it, own in plan.report["series"].items()}, planned=True)
    return flows | _by_part(known, planned=False)


def _by_part(values: Mapping[str, float], *, planned: bool) -> dict[str, Any]:
    """What a district is supplied goes before what it would like."""
    return {
        quantity.removesuffix(word): {"value": finite(value), "planned": planned}
        for word in (".flow", ".supply")
        for quantity, value in values.items()
        if quantity.endswith(word)
    }
