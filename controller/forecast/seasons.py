"""Months ahead, from the same season of the years on record."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from controller.site.calendar import DAY, Cadence, Calendar, Duration, month_of, months_since_1970
from controller.site.series import Record, Varying
from controller.site.trace import Floats, Ints, Trace

YEAR = 365.25 * DAY
COVERED = 0.8
"""The share of a month or a step that must have values, for their mean to stand for it."""
FEWEST_YEARS = 8
"""With fewer, a regression fits noise, and the plain mean is used."""
RECENT_YEARS = 3
"""Demands and prices drift, so only so many of their years count."""


@dataclass(frozen=True)
class Expecting:
    """How an inflow is forecast."""

    conditional: bool = True
    quantile: float | None = None
    reach: float = np.inf
    """How far ahead the last month tells anything. Years ahead, a regression on it would only fit noise."""


def month_edges(calendar: Calendar, start: float, end: float) -> Floats:
    """Those of the calendar months that this range touches."""
    first, last = months_since_1970(calendar.wall(np.array([start, max(start, end - 1e-3)])))
    return calendar.first_reaching(_walls(np.arange(first, last + 2)))


def months_of_year(calendar: Calendar, edges: Floats) -> Ints:
    """For each step, 0 if its middle is in January."""
    return month_of(calendar.wall((edges[:-1] + edges[1:]) / 2))


def means(trace: Trace, edges: Floats) -> Floats:
    return trace.mean_if_known(edges, COVERED)


def by_month(varying: Varying, edges: Floats, calendar: Calendar, now: float, *, look_ahead: bool) -> Floats:
    """A series other than an inflow in these months. Where its file is silent, the month's usual value is taken."""
    series = varying.series
    if isinstance(series, Record):
        rows = series.rows if look_ahead else series.known_at(now, calendar)
        year = month_edges(calendar, now, now + YEAR)[:13]
        usual = np.zeros(12)
        usual[months_of_year(calendar, year)] = usual_ahead(rows, year, calendar)[0]
        trace = Trace(edges, usual[months_of_year(calendar, edges)]).overlaid(rows.between(edges[0], edges[-1]))
    else:
        trace = series.trace(edges[0], edges[-1], Cadence(edges[0], Duration(months=1), calendar))
    return varying.by_step(trace, edges, calendar)


def expected_by_month(known: Trace, rows: Trace, edges: Floats, calendar: Calendar, how: Expecting) -> Floats:
    """For each of these months, the inflow that `inflow_ahead` would expect at its start, on `known`'s statistics.

    The month before each is read from `rows`.
    """
    expected, season = np.zeros(len(edges) - 1), months_of_year(calendar, edges)
    if not len(known.values):
        return expected
    before = means(rows, month_edges(calendar, edges[0] - DAY, edges[-2]))
    past_edges = month_edges(calendar, known.edges[0] - 32 * DAY, known.edges[-1])
    past, past_season = means(known, past_edges), months_of_year(calendar, past_edges)
    for month in np.unique(season):
        (years,) = (past_season[1:] == month).nonzero()
        expected[season == month] = _expect(past[years], past[years + 1], before[season == month], how)
    return np.where(np.isnan(expected), _driest(known, calendar), expected)


def inflow_ahead(known: Trace, edges: Floats, calendar: Calendar, *hows: Expecting) -> tuple[list[Floats], str]:
    """The inflow in each step, in each of these ways, given the last month that is known. And a note on doubts."""
    (valued,) = np.isfinite(known.values).nonzero()
    if not len(valued):
        return [np.zeros(len(edges) - 1) for _ in hows], "nothing is known of it yet, so it is taken to be dry"
    latest = float(known.edges[valued[-1] + 1])
    until = min(edges[0], latest)
    last_month = np.array([_shifted(np.array([until]), np.array([-1]), calendar)[0, 0], until])
    years = _years_on_record(known, edges)
    before, after = (_in_years(known, it, years, calendar) for it in (last_month, edges))
    given = means(known, last_month)
    steps, unknown = list(zip(after.T, edges[:-1] - until, strict=True)), np.array([np.nan])
    ways = [
        np.concatenate([_expect(before[:, 0], it, given if lead < how.reach else unknown, how) for it, lead in steps])
        for how in hows
    ]
    fewest, note = int(np.isfinite(after).sum(axis=0).min()), ""
    if not fewest:
        note = "the record has under a year, so its driest month stands for the seasons that it lacks"
        ways = [np.where(np.isnan(values), _driest(known, calendar), values) for values in ways]
    elif fewest < FEWEST_YEARS and hows[0].conditional:
        note = f"the record has {fewest} of the {FEWEST_YEARS} years that a conditional forecast needs: means are used"
    elif edges[0] - latest > max(45 * DAY, np.diff(known.edges)[valued[-12:]].max() + 14 * DAY):
        note = f"its last value is {(edges[0] - latest) / DAY:.0f} days old"
    return ways, note


def usual_ahead(known: Trace, edges: Floats, calendar: Calendar) -> tuple[Floats, str]:
    """In each step, the mean of the nearest years on record. And a note on doubts."""
    if not np.isfinite(known.values).any():
        return np.zeros(len(edges) - 1), "nothing is known of it yet, so it is taken to be zero"
    years = _years_on_record(known, edges)
    past = _in_years(known, edges, years, calendar)[np.abs(years).argsort(kind="stable")]
    counted = np.isfinite(past) & (np.isfinite(past).cumsum(axis=0) <= RECENT_YEARS)
    count = counted.sum(axis=0)
    overall = known.mean(known.edges[[0, -1]])[0]
    values = np.where(count > 0, np.where(counted, past, 0.0).sum(axis=0) / count.clip(1), overall)
    return values, "" if count.all() else "the record has under a year, so its mean stands for the seasons it lacks"


def _expect(before: Floats, after: Floats, given: Floats, how: Expecting) -> Floats:
    """What follows each `given` flow, from pairs of past ones.

    The regression is on logarithms, since on plain flows a few floods would make every drought look wetter. Each past
    error is then put back on the estimate, which gives the mean or a quantile without a law being assumed (Duan 1983).
    """

    def summed_up(outcomes: Floats) -> Floats:
        chance = how.quantile
        return np.asarray(outcomes.mean(axis=-1) if chance is None else np.quantile(outcomes, chance, axis=-1))

    seen = after[np.isfinite(after)]
    plain = np.full(len(given), summed_up(seen) if len(seen) else np.nan)
    paired = np.isfinite(before) & np.isfinite(after)
    before, after = before[paired], after[paired]
    if not how.conditional or len(after) < FEWEST_YEARS or not (before.any() and after.any()):
        return plain
    # A little is added to each flow, so that a dry river has a logarithm.
    pad_before, pad_after = before.mean() / 100, after.mean() / 100
    x, y = np.log(before + pad_before), np.log(after + pad_after)
    slope = max(float((x - x.mean()) @ y), 0.0) / max(len(x) * x.var(), 1e-6)
    asked = np.log(np.minimum(given, before.max()) + pad_before)
    outcomes = (np.exp(y + slope * (asked[:, None] - x)) - pad_after).clip(0, after.max())
    return np.where(np.isnan(given), plain, summed_up(outcomes))


def _driest(known: Trace, calendar: Calendar) -> float:
    monthly = known.mean(month_edges(calendar, known.edges[0], known.edges[-1]))
    return float(np.nanmin(monthly)) if np.isfinite(monthly).any() else 0.0


def _years_on_record(known: Trace, edges: Floats) -> Ints:
    """By how many years these steps may be shifted and touch the record."""
    return np.arange(int((known.edges[0] - edges[-1]) // YEAR), int((known.edges[-1] - edges[0]) // YEAR) + 2)


def _in_years(known: Trace, edges: Floats, years: Ints, calendar: Calendar) -> Floats:
    """A row for each year, of the means on the same dates."""
    shifted = _shifted(edges, 12 * years, calendar)
    times, place = np.unique(shifted, return_inverse=True)
    amount, seconds = (np.diff(np.append(0.0, it.cumsum())[place.reshape(shifted.shape)]) for it in known.totals(times))
    enough = (seconds >= COVERED * np.diff(shifted)) & (seconds > 0)
    return np.asarray(amount / np.where(enough, seconds, np.nan))


def _shifted(times: Floats, months: Ints, calendar: Calendar) -> Floats:
    """A row for each number of months, of the same day and hour so much later. A change of the clocks is ignored."""
    walls = calendar.wall(times)
    own = months_since_1970(walls)
    moved = own + months[:, None]
    return np.asarray(np.minimum(_walls(moved) + walls - _walls(own), _walls(moved + 1)) + times - walls)


def _walls(months: Ints) -> Floats:
    return months.astype("datetime64[M]").astype("datetime64[s]").astype(np.float64)
