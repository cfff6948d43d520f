"""The forms in which a flow, price, cost or limit may vary in time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from controller.site.calendar import DAY, Cadence, Calendar, month_of, weekday_of
from controller.site.trace import Floats, Trace


@dataclass(frozen=True)
class Constant:
    value: float

    def trace(self, start: float, end: float, steps: Cadence) -> Trace:
        return Trace.flat(start, end, self.value)


@dataclass(frozen=True)
class Pattern:
    """Values that repeat on the local calendar, or with the model's steps."""

    form: Literal["daily", "weekly", "monthly", "steps"]
    values: tuple[float, ...]
    totals: bool = False
    """Whether each value is a volume over its interval, rather than a flow."""

    def trace(self, start: float, end: float, steps: Cadence) -> Trace:
        values = np.array(self.values)
        if self.form == "steps":
            edges = steps.covering(start, end)
            entry = (steps.slot(start) + np.arange(len(edges) - 1)) % len(values)
            return Trace(edges, values[entry] / (np.diff(edges) if self.totals else 1.0))
        width = DAY if self.form == "monthly" else DAY * (7 if self.form == "weekly" else 1) / len(values)
        edges = steps.calendar.cuts(start, end, np.arange(len(values), dtype=np.float64) * width % DAY)
        walls = _middles(edges, steps.calendar)
        if self.form == "monthly":
            seconds = _month_seconds(walls, steps.calendar) if self.totals else 1.0
            return Trace(edges, values[month_of(walls)] / seconds)
        slices, into = np.divmod(weekday_of(walls) * DAY + walls % DAY, width)
        seconds = steps.calendar.elapsed(walls - into, walls - into + width) if self.totals else 1.0
        return Trace(edges, values[slices.astype(int) % len(values)] / seconds)


@dataclass(frozen=True, eq=False)
class Record:
    """A column of a file. Only the forecaster and the replay's plant read it: they keep to `known`."""

    file: str
    rows: Trace
    known: Literal["after", "always"] | float
    """When a row becomes known. A number is the local time, in seconds, on the day before the row's."""
    may_be_empty: bool = False
    """Whether it is a historian's with no fallback, which a daemon may have to start without."""

    def known_at(self, now: float, calendar: Calendar) -> Trace:
        if self.known == "always":
            return self.rows
        if self.known == "after":
            return self.rows.until(now)
        today, time_of_day = divmod(calendar.wall_at(now), DAY)
        unpublished = today + 1 + (time_of_day >= self.known)
        midnight = calendar.first_reaching(np.array([unpublished * DAY]))
        if np.isnan(self.rows.at(midnight)[0]):
            return self.rows.until(midnight[0])
        # A row that lasts beyond its first day, such as a month's price, is published whole.
        return self.rows.between(self.rows.edges[0], midnight[0])


Series = Constant | Pattern | Record


@dataclass(frozen=True)
class Hours:
    """A value for some hours of the local clock. Hours that pass midnight belong to the day on which they begin."""

    start: float
    end: float
    weekdays: tuple[int, ...]
    months: tuple[int, ...]
    value: float


@dataclass(frozen=True)
class Overrides:
    """Values that replace a series at certain times: a tariff's bands, or a link's outages. The last entry wins."""

    hours: tuple[Hours, ...] = ()
    zero_during: tuple[tuple[float, float], ...] = ()
    prorated: bool = False
    """Whether an outage takes only its share of a step. An hour's repair must not shut a main for a month."""

    def apply(self, trace: Trace, calendar: Calendar) -> Trace:
        start, end = trace.edges[0], trace.edges[-1]
        if self.hours:
            marks = np.array([0.0, *(time % DAY for band in self.hours for time in (band.start, band.end))])
            edges = calendar.cuts(start, end, marks)
            walls = _middles(edges, calendar)
            values = np.full(len(walls), np.nan)
            for band in self.hours:
                since = walls - band.start
                inside = since % DAY < ((band.end - band.start) % DAY or DAY)
                inside &= np.isin(weekday_of(since), band.weekdays) & np.isin(month_of(since), band.months)
                values[inside] = band.value
            trace = trace.overlaid(Trace(edges, values))
        for first, last in self.zero_during:
            if first < end and last > start:
                trace = trace.overlaid(Trace.flat(max(first, start), min(last, end), 0.0))
        return trace


@dataclass(frozen=True)
class Varying:
    """One of the site's series, with all that is needed to take a value for a step from it."""

    place: str
    series: Series
    take: Literal["mean", "lowest", "highest"] = "mean"
    """A limit is taken at its strictest in each step, since a setpoint holds for the whole step."""
    overrides: Overrides | None = None

    def by_step(self, trace: Trace, edges: Floats, calendar: Calendar) -> Floats:
        """A value for each step, from a trace of the series that has no gaps."""
        if self.overrides and self.overrides.prorated:
            share = self.overrides.apply(Trace.flat(edges[0], edges[-1], 1.0), calendar).mean(edges)
            return np.where(share > 0, replace(self, overrides=None).by_step(trace, edges, calendar), 0.0) * share
        if self.overrides:
            trace = self.overrides.apply(trace.between(edges[0], edges[-1]), calendar)
        return {"mean": trace.mean, "lowest": trace.lowest, "highest": trace.highest}[self.take](edges)


def _middles(edges: Floats, calendar: Calendar) -> Floats:
    return calendar.wall((edges[:-1] + edges[1:]) / 2)


def _month_seconds(walls: Floats, calendar: Calendar) -> Floats:
    months = walls.astype("int64").astype("datetime64[s]").astype("datetime64[M]")
    first, last = ((months + n).astype("datetime64[s]").astype(float) for n in (0, 1))
    return calendar.elapsed(first, last)
