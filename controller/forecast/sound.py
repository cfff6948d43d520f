"""The part of a demand's history that is fit to learn from: no spikes, no frozen values and no bursts."""

from __future__ import annotations

import numpy as np

from controller.observe.screening import cleaned, runs
from controller.site.calendar import DAY, HOUR, Calendar
from controller.site.trace import Floats, Trace

DAYS_COMPARED, FEWEST_DAYS = 28, 14
BURST_HOURS = 2
BURST_SHARE = 0.5
"""Of the mean demand. A burst is so far above what its hours have lately reached."""


def sound(recorded: Trace, readings: Trace, before: float, days: int, calendar: Calendar) -> Trace:
    """The last days that are known by then, with the readings over the file's rows."""
    end = min(max(last_known(it.between(it.edges[0], before)) for it in (recorded, readings)), before)
    if not np.isfinite(end):
        return Trace.empty()
    start = end - (days + DAYS_COMPARED) * DAY
    history = cleaned(recorded.between(start, end)).overlaid(cleaned(readings.between(start, end)))
    first, last = (int(it) for it in calendar.wall(np.array([start, end])) // DAY)
    edges = hour_edges(calendar, first, last + 1 - first)
    bursts = Trace(edges, _bursts(history.mean(edges).reshape(-1, 24)))
    if not bursts.values.any():
        return history
    return Trace(history.edges, np.where(bursts.mean(history.edges) > 0.25, np.nan, history.values))


def hour_edges(calendar: Calendar, first_day: int, days: int) -> Floats:
    """Of the local clock, 24 to a day: an hour that is skipped has no length, and a doubled one is long."""
    return calendar.first_reaching((first_day * 24 + np.arange(days * 24 + 1.0)) * HOUR)


def last_known(history: Trace) -> float:
    """The end of its last value, which a gap may follow."""
    if len(history.values) and not np.isnan(history.values[-1]):
        return float(history.edges[-1])
    return float(history.edges[1:][~np.isnan(history.values)].max(initial=-np.inf))


def _bursts(hours: Floats) -> Floats:
    """1 for each hour of a burst, from a row for each day.

    The mark to pass is the second highest of that hour on the days before. So what comes every week or fortnight is
    no burst, and a rise that lasts is the new usual from its third day.
    """
    padded = np.vstack([np.full((DAYS_COMPARED, 24), np.nan), hours[:-1]])
    known = np.isfinite(padded)
    counts, filled = _window_sums(known.astype(float)), np.where(known, padded, -np.inf)
    level = _window_sums(padded.sum(axis=1, where=known)) / counts.sum(axis=1).clip(1)
    highest, second = np.full((2, *hours.shape), -np.inf)
    for age in range(DAYS_COMPARED):
        day = filled[age : age + len(hours)]
        highest, second = np.maximum(highest, day), np.maximum(second, np.minimum(highest, day))
    mark = np.where(counts >= FEWEST_DAYS, second, np.inf)
    excess = (hours - mark).ravel()
    margin = np.repeat(BURST_SHARE * level, 24)
    # The hours in which it begins and ends hold only a part of it.
    raised = excess > margin / 3
    firsts, lengths = runs(raised)
    far = np.add.reduceat((excess > margin).astype(int), firsts)
    return np.repeat(raised[firsts] & (far >= BURST_HOURS), lengths).astype(float)


def _window_sums(days: Floats) -> Floats:
    """Of each run of `DAYS_COMPARED` rows."""
    running = np.concatenate([np.zeros_like(days[:1]), days.cumsum(axis=0)])
    return np.asarray(running[DAYS_COMPARED:] - running[:-DAYS_COMPARED])
