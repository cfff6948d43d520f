"""A quantity over time, as a value for each of a run of intervals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_GAP = np.array([np.nan])
_INSTANT = 1e-6
"""In seconds: too short to have a mean."""
_SHORT = 5000
"""Rows that are quicker to copy than to index with care."""


@dataclass(frozen=True, eq=False)
class Trace:
    """`values[i]` holds from `edges[i]` to `edges[i + 1]`. NaN is a gap, and so is all time beyond the edges."""

    edges: Floats
    values: Floats

    @staticmethod
    def flat(start: float, end: float, value: float) -> Trace:
        return Trace(np.array([start, end], dtype=float), np.array([value], dtype=float))

    @staticmethod
    def empty() -> Trace:
        return Trace(np.zeros(1), np.zeros(0))

    def copy(self) -> Trace:
        return Trace(self.edges.copy(), self.values.copy())

    def between(self, start: float, end: float) -> Trace:
        """The intervals that touch this range, whole."""
        first = max(int(self.edges.searchsorted(start, "right")) - 1, 0)
        last = max(int(self.edges.searchsorted(end, "left")), first)
        return Trace(self.edges[first : last + 1], self.values[first:last])

    def until(self, end: float) -> Trace:
        """The intervals that are over by `end`."""
        count = max(int(self.edges.searchsorted(end, "right")) - 1, 0)
        return Trace(self.edges[: count + 1], self.values[:count])

    def covers(self, start: float, end: float) -> bool:
        inside = self.edges[0] <= start and end <= self.edges[-1]
        return bool(inside and not np.isnan(self.between(start, end).values).any())

    def at(self, times: Floats) -> Floats:
        rows = self.edges.searchsorted(times, "right")
        if len(self.values) <= _SHORT:
            return np.concatenate([_GAP, self.values, _GAP])[rows]
        return np.where((rows > 0) & (rows < len(self.edges)), self.values.take(rows - 1, mode="clip"), np.nan)

    def totals(self, edges: Floats) -> tuple[Floats, Floats]:
        """For each step, the integral of the values and the seconds that hold one."""
        near = self.between(edges[0], edges[-1])
        seconds = near.edges[1:] - near.edges[:-1]
        known = ~np.isnan(near.values)
        running = np.zeros((2, len(near.edges)))
        np.where(known, near.values * seconds, 0.0).cumsum(out=running[0, 1:])
        (seconds * known).cumsum(out=running[1, 1:])
        amount, covered = np.interp(edges, near.edges, running[0]), np.interp(edges, near.edges, running[1])
        return amount[1:] - amount[:-1], covered[1:] - covered[:-1]

    def mean(self, edges: Floats) -> Floats:
        """The mean of what is known in each step; NaN where nothing is."""
        if (first := self._row_of(edges)) is not None:
            return np.where(edges[1:] - edges[:-1] > _INSTANT, self.values[first : first + len(edges) - 1], np.nan)
        amount, seconds = self.totals(edges)
        return amount / np.where(seconds > _INSTANT, seconds, np.nan)

    def mean_if_known(self, edges: Floats, share: float) -> Floats:
        """NaN where less than this share of a step is known."""
        amount, seconds = self.totals(edges)
        return amount / np.where(seconds >= share * np.diff(edges), seconds, np.nan)

    def _row_of(self, edges: Floats) -> int | None:
        """Where these edges begin, if they are a run of its own. Mostly they are, and then nothing needs adding up."""
        first = int(self.edges.searchsorted(edges[0]))
        return first if self.edges[first : first + len(edges)].tobytes() == edges.tobytes() else None

    def lowest(self, edges: Floats) -> Floats:
        return self._extreme(edges, np.fmin)

    def highest(self, edges: Floats) -> Floats:
        return self._extreme(edges, np.fmax)

    def _extreme(self, edges: Floats, pick: np.ufunc) -> Floats:
        inner = self.edges[self.edges.searchsorted(edges[0], "right") : self.edges.searchsorted(edges[-1])]
        starts = np.union1d(edges[:-1], inner)
        return np.asarray(pick.reduceat(self.at(starts), starts.searchsorted(edges[:-1])))

    def overlaid(self, top: Trace) -> Trace:
        """`top` where it has a value, and this trace elsewhere."""
        if not len(top.values):
            return self
        if not len(self.values):
            return top
        if (first := self._row_of(top.edges)) is not None:
            values = self.values.astype(float)
            np.copyto(values[first : first + len(top.values)], top.values, where=~np.isnan(top.values))
            return Trace(self.edges.copy(), values)
        edges = np.union1d(self.edges, top.edges)
        above = top.at(edges[:-1])
        return Trace(edges, np.where(np.isnan(above), self.at(edges[:-1]), above))
