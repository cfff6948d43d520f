"""The chance of each phase in the coming months: every year on record, run forward from today's storage."""

from __future__ import annotations

from typing import Any

import numpy as np

from controller.forecast.outlook import Outlook
from controller.forecast.seasons import months_of_year
from controller.models.hedging.months import Months
from controller.models.hedging.pooling import pool
from controller.models.hedging.record import Basis, flows_in, forecasts_in, whole
from controller.models.hedging.rule import Policy
from controller.models.hedging.store import Store
from controller.plans import IN_FULL
from controller.site.site import Site
from controller.site.trace import Floats
from controller.site.units import tidy


def chances(site: Site, outlook: Outlook, policy: Policy, volume: float, phase: int, elapsed: float) -> dict[str, Any]:
    """Plain JSON, with a value for each step of the plan. With no whole year on record, only `years`."""
    years, store = _years(site, outlook), Store(policy.capacity)
    if not years:
        return {"years": 0}
    runs = np.array([policy.operate(store.reduce(months), volume, phase, elapsed) for months in years])
    phases, shares, supplies, _, volumes = runs.transpose(2, 0, 1)
    dry = supplies < shares * years[0].demand * IN_FULL

    def listed(values: Floats) -> list[float]:
        return [tidy(value) for value in values.tolist()]

    low, median = np.quantile(volumes, [0.1, 0.5], axis=0) / site.units.size("volume")
    return {
        "years": len(years),
        "phases": [listed((phases == it).mean(axis=0)) for it in range(max(len(policy.phases), 1) + 1)],
        "dry": listed(dry.mean(axis=0)),
        "volume_low": listed(low),
        "volume_median": listed(median),
    }


def _years(site: Site, outlook: Outlook) -> list[Months]:
    """The plan's months, with the rivers of each past year. The first month's ration rests on today's forecast."""
    ahead, steps = outlook.grid.edges, outlook.grid.steps
    basis = Basis.known_at(site, float(ahead[0]))
    edges = basis.edges(site)
    if len(edges) <= steps:
        return []
    flows, forecasts = flows_in(site, edges), forecasts_in(site, edges, basis)
    (firsts,) = (months_of_year(site.calendar, edges) == months_of_year(site.calendar, ahead)[0]).nonzero()
    good, years = whole(flows), []
    for first in firsts.tolist():
        span = slice(first, first + steps)
        if good[span].sum() == steps:
            values = {**outlook.values, **{name: it[span] for name, it in flows.items()}}
            expected = {name: np.append(outlook.values[name][0], it[span][1:]) for name, it in forecasts.items()}
            years.append(pool(site, ahead, values.__getitem__, expected))
    return years
