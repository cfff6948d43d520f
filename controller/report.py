"""Results as plain data, in the site's units and local time: what `--json` prints and the journal keeps."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from controller.plans import Breach, Plan, Schedule
from controller.site.site import Site
from controller.site.trace import Floats
from controller.site.units import tidy


def plan_report(site: Site, plan: Plan) -> dict[str, Any]:
    return {
        "model": plan.model,
        "kind": plan.kind,
        "status": plan.status,
        **timed_series(site, plan.edges, plan.series),
        "figures": {name: site.shown(name, value) for name, value in plan.figures.items()}
        | {name: [tidy(value) for value in values] for name, values in plan.lists.items()},
        "breaches": [
            {
                "part": breach.part,
                "limit": breach.limit,
                "time": site.calendar.iso(breach.time),
                "amount": tidy(breach.amount / site.units.size(breach.measure)),
                "unit": site.units.name(breach.measure),
                "cause": breach.cause,
                "at_forecast": breach.at_forecast,
            }
            for breach in plan.breaches
        ],
        "solve_seconds": round(plan.solve_seconds, 6),
        "notes": [*plan.notes, *plan.warnings],
        **plan.details,
        **(_schedule_report(site, plan, plan.rule) if isinstance(plan.rule, Schedule) else {}),
    }


def _schedule_report(site: Site, plan: Plan, schedule: Schedule) -> dict[str, Any]:
    """`runs` gives the very times, which a share of a step does not."""
    runs: dict[str, list[dict[str, Any]]] = {}
    for name, speeds in zip(schedule.pumps, schedule.speeds.T, strict=True):
        cuts = [0, *(np.diff(speeds).nonzero()[0] + 1).tolist(), len(speeds)]
        times = [site.calendar.iso(schedule.edges[cut]) for cut in cuts]
        spans = zip(cuts, times, times[1:], strict=False)
        runs[name] = [
            {"from": start, "to": end, "speed": float(speeds[cut])} for cut, start, end in spans if speeds[cut]
        ]
    others = (plan_report(site, other) for other in plan.alternatives)
    kept = ("status", "series", "figures", "breaches", "runs")
    return {"runs": runs, "alternatives": [{key: other[key] for key in kept} for other in others]}


def timed_series(site: Site, edges: Floats, series: Mapping[str, Floats]) -> dict[str, Any]:
    """With the levels of the tanks whose shape is known, and each two-way link as one flow."""
    series = dict(series)
    for name, reverse in site.reverses.items():
        if f"{reverse}.flow" in series:
            series[f"{name}.flow"] = series[f"{name}.flow"] - series.pop(f"{reverse}.flow")
    levels = {
        f"{name}.level": np.array([tank.level_at(volume) for volume in series[f"{name}.volume"]])
        for name, tank in site.stores.items()
        if tank.has_levels and f"{name}.volume" in series
    }
    return {
        "times": [site.calendar.iso(time) for time in edges[:-1]],
        "series": {
            quantity: [tidy(value) for value in (values / site.unit_size(quantity)).tolist()]
            for quantity, values in {**series, **levels}.items()
        },
    }


def describe(site: Site, breach: Breach) -> str:
    amount, time = site.units.show(breach.amount, breach.measure), site.calendar.show(breach.time)
    what = {
        "supply": f"{amount} of demand goes unmet from {time}",
        "empty": f"it is empty for {amount} from {time}",
        "full": f"it is full for {amount} from {time}",
        "capacity": f"{amount} spills from {time}",
    }.get(breach.limit, f"{breach.limit} gives way by {amount} at {time}")
    return f"{breach.part}: {what} ({breach.cause})"
