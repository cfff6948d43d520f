"""Spikes and flat stretches in a recorded series, judged against the series' own habits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from controller.site.calendar import DAY
from controller.site.trace import Floats, Ints, Trace

Flags = NDArray[np.bool_]

_FEWEST_ROWS = 24
_SPIKE_ROWS, _SPIKE_SECONDS = 3, 3600
"""Whatever lasts longer than both is an event, such as a burst or a change of pressure."""
_SPIKE_SPREADS = 1.25
_FLAT_ROWS, _FLAT_SECONDS = 6, 2 * 3600
_FLAT_TIMES_USUAL = 6
_DAYS_AROUND = 7
_HABIT = 4
"""So many rests at one value make it a state of the plant, such as a pump's rated flow, unless a series
that otherwise always moves rests there for a whole day."""


@dataclass(frozen=True, eq=False)
class Screening:
    """A flag for each row of a trace. A gap is neither."""

    spikes: Flags
    frozen: Flags


def screen(trace: Trace) -> Screening:
    spikes, frozen = np.zeros((2, len(trace.values)), dtype=bool)
    known = np.isfinite(trace.values)
    values = trace.values[known].clip(-1e300, 1e300)
    if len(values) >= _FEWEST_ROWS:
        widths = np.diff(trace.edges)[known]
        interval = float(np.median(widths[:: len(widths) // 500 + 1]))
        firsts, lengths = runs(values)
        middles = trace.edges[:-1][known] + widths / 2
        stopped = (values[firsts] == 0) & (lengths > _SPIKE_ROWS)
        spikes[known] = _spikes(trace, values, middles, interval) & ((values != 0) | ~stopped.any())
        frozen[known] = np.repeat(_flat(values, firsts, lengths, interval), lengths)
    return Screening(spikes & ~frozen, frozen)


def cleaned(trace: Trace) -> Trace:
    """The trace with its spikes and flat stretches as gaps."""
    found = screen(trace)
    return Trace(trace.edges, np.where(found.spikes | found.frozen, np.nan, trace.values))


def runs(values: Floats | Ints | Flags) -> tuple[Ints, Ints]:
    """The first row and the length of each run of equal values."""
    firsts = np.flatnonzero(np.concatenate([np.ones(min(len(values), 1), dtype=bool), values[1:] != values[:-1]]))
    return firsts, np.diff(firsts, append=len(values))


def _spikes(trace: Trace, values: Floats, middles: Floats, interval: float) -> Flags:
    """A few rows far outside their week's range, and as far from the rows on both sides."""
    low, high = _weekly_range(values, interval)
    margin = _SPIKE_SPREADS * np.maximum(high - low, _least_spread(values, high == 0))
    outside = (values > high + margin) | (values < low - margin)
    firsts, lengths = runs(outside)
    brief = outside[firsts] & (lengths <= max(_SPIKE_ROWS, _SPIKE_SECONDS / interval))
    rows = np.flatnonzero(np.repeat(brief, lengths))
    sides = np.repeat([firsts[brief] - 1, (firsts + lengths)[brief]], lengths[brief], axis=1)
    sides = np.where((sides < 0) | (sides == len(values)), sides[::-1], sides).clip(0, len(values) - 1)
    jumps = values[rows] - values[sides]
    sudden = (jumps.min(axis=0) > margin[rows]) | (jumps.max(axis=0) < -margin[rows])
    rows, jump = rows[sudden], jumps.mean(axis=0)[sudden]
    spikes = np.zeros(len(values), dtype=bool)
    spikes[rows[~_are_regular(trace, middles[rows], values[rows], jump)]] = True
    return spikes


def _weekly_range(values: Floats, interval: float) -> tuple[Floats, Floats]:
    """The 5th and 95th percentiles of the block of rows that each row is in."""
    size = min(max(round(7 * DAY / interval), 2 * _FEWEST_ROWS), len(values))
    starts = np.minimum(np.arange(0, len(values), size), len(values) - size)
    blocks = np.sort(sliding_window_view(values, size)[starts], axis=1)
    low, high = (np.repeat(blocks[:, rank], size)[: len(values)] for rank in (size // 20, -1 - size // 20))
    return low, high


def _least_spread(values: Floats, idle: Flags) -> Floats:
    """A steady week must not make a spike of the next digit, nor an idle week of a pump's start."""
    running = np.abs(values[values != 0])
    if not running.size:
        return np.zeros(len(values))
    rank = running.size * 3 // 4
    return np.where(idle, 2.0, 0.1) * float(np.partition(running, rank)[rank])


def _are_regular(trace: Trace, times: Floats, values: Floats, jumps: Floats) -> Flags:
    """Whether the like happens at that time on two days or weeks beside it, as when a tower fills by the clock."""
    days = np.array([-2, -1, 1, 2, -14, -7, 7, 14]) * DAY
    clock_changes = np.array([0, -3600, 3600])
    others = trace.at(times[:, None, None] + days[:, None] + clock_changes)
    alike = np.abs(others - values[:, None, None]) < np.abs(jumps[:, None, None]) / 2
    periods = alike.reshape(len(times), 2, 4, 3)
    return np.asarray((periods[:, :, 1:] & periods[:, :, :-1]).any(axis=(1, 2, 3)))


def _flat(values: Floats, firsts: Ints, lengths: Ints, interval: float) -> Flags:
    """Which runs last many times as long as the longest run of an ordinary day near them."""
    long: Flags = (lengths >= max(_FLAT_ROWS, _FLAT_SECONDS / interval)) & (values[firsts] != 0)
    if len(firsts) < _FEWEST_ROWS or not long.any():
        return np.zeros_like(long)
    days, runs_in_day = runs(firsts // max(round(DAY / interval), _FLAT_ROWS))
    longest = np.pad(np.maximum.reduceat(lengths, days), _DAYS_AROUND, mode="symmetric")
    usual = np.sort(sliding_window_view(longest, 2 * _DAYS_AROUND + 1), axis=1)[:, _DAYS_AROUND]
    flat: Flags = long & (lengths >= _FLAT_TIMES_USUAL * np.repeat(usual, runs_in_day))
    _, level, rests = np.unique(values[firsts[long]], return_inverse=True, return_counts=True)
    lively = len(firsts) > 0.75 * len(values)
    flat[long] &= (rests[level] < _HABIT) | (lively & (lengths[long] * interval >= DAY))
    return flat
