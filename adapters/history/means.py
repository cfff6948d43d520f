"""From the values that a historian stored to a time-weighted mean for each interval."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from controller.errors import PlantError
from controller.site.trace import Floats, Trace

MOST_VALUES = 20_000_000
"""Of one series in one reading."""
_JUMP = 100
"""A count that runs this many times as fast as usual has been set, and has not counted."""


class NotStoredError(PlantError):
    """The server answers, but cannot give this value's history."""


class Samples(NamedTuple):
    """In order of time. NaN is a value that the server does not vouch for."""

    times: Floats
    values: Floats


def require_few(count: int) -> None:
    if count > MOST_VALUES:
        raise NotStoredError(f"it has over {MOST_VALUES:,} values in this range. Shorten the range.")


def held(samples: Samples, hold: float | Floats) -> Trace:
    """Each value stands until the next, or for `hold` seconds if that is sooner."""
    times, values = samples
    if not len(times):
        return Trace.empty()
    ends = np.minimum(times + hold, np.append(times[1:], np.inf))
    edges = np.append(np.column_stack([times, ends]).ravel(), ends[-1])
    both = np.column_stack([values, np.full(len(values), np.nan)]).ravel()
    lasts = np.diff(edges) > 0
    return Trace(np.append(edges[:-1][lasts], ends[-1]), both[lasts])


def rates(counts: Samples, hold: float, rollover: float | None) -> Trace:
    """A totaliser's counts each second, between successive values."""
    times, values = counts
    if len(times) < 2:
        return Trace.empty()
    seconds, steps = np.diff(times), np.diff(values)
    if rollover:
        steps = np.where(steps < -rollover / 2, steps + rollover, steps)
    found = np.where((steps >= 0) & (seconds <= hold), steps / seconds, np.nan)
    if (found > 0).any():
        found[found > _JUMP * np.median(found[found > 0])] = np.nan
    return Trace(times, found)


def means(trace: Trace, edges: Floats) -> Trace:
    """An interval of which under half is known is a gap."""
    # Each interval is summed alone: running totals would blur a steady value, and carry one wild value into the rest.
    cuts = np.union1d(edges, trace.edges.clip(edges[0], edges[-1]))
    values, seconds, firsts = trace.at(cuts[:-1]), np.diff(cuts), cuts.searchsorted(edges[:-1])
    known = np.isfinite(values)
    covered, least = np.add.reduceat(seconds * known, firsts), np.fmin.reduceat(values, firsts)
    with np.errstate(over="ignore", invalid="ignore"):
        above = np.where(known, values - np.repeat(least, np.diff(firsts, append=len(values))), 0.0)
        found = least + np.add.reduceat(above * seconds, firsts) / covered
    return Trace(edges, np.where((covered >= np.diff(edges) / 2) & np.isfinite(found), found, np.nan))


def trimmed(trace: Trace) -> Trace:
    """From its first value to its last."""
    (known,) = np.isfinite(trace.values).nonzero()
    if not len(known):
        return Trace.empty()
    return Trace(trace.edges[known[0] : known[-1] + 2], trace.values[known[0] : known[-1] + 1])
