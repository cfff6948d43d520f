"""A site's series over the years of its rivers' record, step by step."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controller.forecast.seasons import YEAR, by_month, means, month_edges, months_of_year
from controller.site.calendar import DAY, Cadence, Duration
from controller.site.series import Constant, Pattern, Record, Varying
from controller.site.site import Site
from controller.site.trace import Floats, Trace
from controller.stretches import unbroken

Span = tuple[float, float]
MONTH, ONE_YEAR = Duration(months=1), Duration(months=12)
_ANY_YEAR = "2001-01-01"


def rivers_of(site: Site) -> dict[str, Record]:
    """The inflows that have a record, by their place in the site file."""
    inflows = (it for quantity, it in site.varying.items() if quantity.endswith(".inflow"))
    return {it.place: it.series for it in inflows if isinstance(it.series, Record)}


def span_of(record: Record) -> Span:
    valued = np.isfinite(record.rows.values).nonzero()[0]
    return float(record.rows.edges[valued[0]]), float(record.rows.edges[valued[-1] + 1])


def steps_listed(site: Site) -> list[int]:
    """The lengths of the series that are given step by step."""
    patterns = (it.series for it in site.varying.values() if isinstance(it.series, Pattern))
    return [len(it.values) for it in patterns if it.form == "steps"]


def whole_record(site: Site, step: Duration) -> Span:
    """What all rivers' records cover. Without one, the span after which the site's patterns repeat."""
    calendar = site.calendar
    if spans := [span_of(record) for record in rivers_of(site).values()]:
        start, end = max(first for first, _ in spans), min(last for _, last in spans)
        month = month_edges(calendar, start, start + DAY)
        return float(month[month >= start][0]) if step.months else start, end
    start = calendar.instant(_ANY_YEAR)
    if lengths := steps_listed(site):
        seasonal = any(getattr(it.series, "form", "") == "monthly" for it in site.varying.values())
        year = max(round(YEAR / step.usual), 1) if seasonal else 1
        return start, Cadence(start, step, calendar).time(min(math.lcm(year, *lengths), 12 * max(year, *lengths)))
    return start, Cadence(start, ONE_YEAR, calendar).time(1)


def runs_of(flags: np.ndarray, edges: Floats) -> list[Span]:
    """From when to when each unbroken run of flagged steps lasts."""
    return [(float(edges[run.start]), float(edges[run.stop])) for run in unbroken(flags)]


@dataclass(frozen=True, eq=False)
class History:
    """It reads each file whatever its `known` says, and leaves out outages, which belong to their own dates."""

    site: Site
    start: float
    end: float
    step: Duration
    repeats: bool
    """Whether its first step follows its last. If not, it begins with the reservoirs full."""

    @cached_property
    def edges(self) -> Floats:
        """A record that repeats is made up to whole years, so that the seasons follow each other."""
        calendar, end = self.site.calendar, self.end
        if self.repeats and rivers_of(self.site):
            end = Cadence(self.start, ONE_YEAR, calendar).covering(self.start, end)[-1]
        return Cadence(self.start, self.step, calendar).covering(self.start, end).clip(None, end)

    @cached_property
    def seconds(self) -> Floats:
        return np.diff(self.edges)

    @cached_property
    def values(self) -> Mapping[str, Floats]:
        """By `part.quantity`, for all that bears on how much water there is and where it can go."""
        wanted = ("flow", "min_volume", "evaporation", "energy", "max_power")
        return {name: self._by_step(name, it) for name, it in self.site.varying.items() if name.endswith(wanted)}

    @cached_property
    def gaps(self) -> dict[str, list[Span]]:
        """For each river that has any, the runs of steps of which too little is known."""
        missing = {place: runs_of(lacks, self._asked) for place, lacks in self._lacking.items()}
        return {place: runs for place, runs in missing.items() if runs}

    @cached_property
    def longest_stretch(self) -> Span | None:
        """Of those without a gap."""
        known = ~np.any([np.zeros(len(self._asked) - 1, bool), *self._lacking.values()], axis=0)
        return max(runs_of(known, self._asked), key=lambda run: run[1] - run[0], default=None)

    @cached_property
    def _asked(self) -> Floats:
        return np.append(self.edges[self.edges < self.end], self.end)

    @cached_property
    def _lacking(self) -> dict[str, np.ndarray]:
        return {place: np.isnan(means(it.rows, self._asked)) for place, it in rivers_of(self.site).items()}

    def _by_step(self, quantity: str, varying: Varying) -> Floats:
        series, edges, calendar = varying.series, self.edges, self.site.calendar
        # A pump that is shut at night still runs in the month, so a limit on a flow counts by its mean.
        varying = replace(varying, overrides=None, take="highest" if quantity.endswith("volume") else "mean")
        if isinstance(series, Constant):
            return np.full(len(edges) - 1, series.value)
        if isinstance(series, Pattern):
            trace = series.trace(edges[0], edges[-1], Cadence(self.start, self.step, calendar))
            return varying.by_step(trace, edges, calendar)
        if quantity.endswith(".inflow"):
            return self._inflow(series.rows)
        return by_month(varying, edges, calendar, span_of(series)[1], look_ahead=True)

    def _inflow(self, rows: Trace) -> Floats:
        """Where too little of a step is known, the rest of it takes the median of its calendar month."""
        edges = self.edges
        rows = Trace(rows.edges.clip(None, max(self.end, rows.edges[0])), rows.values)
        flows, season = means(rows, edges), months_of_year(self.site.calendar, edges)
        known, usual = np.isfinite(flows), np.zeros(len(flows))
        for month in np.unique(season[~known]):
            alike = flows[known & (season == month)]
            usual[season == month] = np.median(alike) if len(alike) else min(flows[known], default=0.0)
        amount, seconds = rows.totals(edges)
        return np.where(known, flows, (amount + usual * (self.seconds - seconds)) / self.seconds)
