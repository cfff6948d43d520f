"""The site's past in whole months, and where it has gaps."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.forecast.seasons import Expecting, by_month, expected_by_month, means, month_edges
from controller.models.hedging.months import Months
from controller.models.hedging.pooling import gauged_rivers, pool
from controller.site.allocating import settings_of
from controller.site.site import Site
from controller.site.trace import Floats, Trace


class Basis(NamedTuple):
    """What was known. Whatever is worked out on one basis stays the same as the record grows."""

    time: float
    until: float
    """The end of the last month that every river's record had reached."""

    @staticmethod
    def known_at(site: Site, now: float) -> Basis:
        ends = [float(it.known_at(now, site.calendar).edges[-1]) for it in gauged_rivers(site).values()]
        end = min(ends, default=now)
        return Basis(now, float(month_edges(site.calendar, end, end)[0]))

    def rivers(self, site: Site) -> dict[str, Trace]:
        return {name: it.rows.between(it.rows.edges[0], self.until) for name, it in gauged_rivers(site).items()}

    def edges(self, site: Site) -> Floats:
        """Of the months in which every river has been gauged. There may be none."""
        start = max((float(it.rows.edges[0]) for it in gauged_rivers(site).values()), default=self.until)
        return month_edges(site.calendar, start, self.until) if start < self.until else np.array([self.until])


def flows_in(site: Site, edges: Floats) -> dict[str, Floats]:
    """Each gauged river's monthly means. NaN is a gap."""
    return {name: means(it.rows, edges).clip(0) for name, it in gauged_rivers(site).items()}


def forecasts_in(site: Site, edges: Floats, basis: Basis) -> dict[str, Floats]:
    """What would have been expected of each gauged river, at the start of each month."""
    settings, rivers = settings_of(site), gauged_rivers(site)
    if settings.expected_inflow == "actual":
        return flows_in(site, edges)
    how = Expecting(settings.expected_inflow == "conditional", settings.inflow_quantile)
    return {
        name: expected_by_month(known, rivers[name].rows, edges, site.calendar, how)
        for name, known in basis.rivers(site).items()
    }


def months_in(site: Site, edges: Floats, basis: Basis, *, look_ahead: bool) -> Months:
    flows, now = flows_in(site, edges), min(basis)

    @cache
    def values(quantity: str) -> Floats:
        if quantity in flows:
            return flows[quantity]
        return by_month(site.varying[quantity], edges, site.calendar, now, look_ahead=look_ahead)

    return pool(site, edges, values, forecasts_in(site, edges, basis))


def whole(flows: Mapping[str, Floats]) -> NDArray[np.bool_]:
    """For each month, whether every river has a value."""
    return np.asarray(np.isfinite([*flows.values()]).all(axis=0))


def length(run: slice) -> int:
    return int(run.stop - run.start)
