"""A quantity over time, as a value for each of a run of intervals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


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
        return np.concatenate([[np.nan], self.values, [np.nan]])[self.edges.searchsorted(times, "right")]

    def totals(self, edges: Floats) -> tuple[Floats, Floats]:
        """For each step, the integral of the values and the seconds that hold one."""
        near = self.between(edges[0], edges[-1])
        seconds = near.edges[1:] - near.edges[:-1]
        known = ~np.isnan(near.values)
        running = np.zeros((2, len(near.edges)))
        np.cumsum(np.where(known, near.values * seconds, 0.0), out=running[0, 1:])
        np.cumsum(seconds * known, out=running[1, 1:])
        amount, covered = np.interp(edges, near.edges, running[0]), np.interp(edges, near.edges, running[1])
        return amount[1:] - amount[:-1], covered[1:] - covered[:-1]

    def mean(self, edges: Floats) -> Floats:
        """The mean of what is known in each step; NaN where nothing is."""
        amount, seconds = self.totals(edges)
        return amount / np.where(seconds > 1e-6, seconds, np.nan)

    def lowest(self, edges: Floats) -> Floats:
        return self._extreme(edges, np.fmin)

    def highest(self, edges: Floats) -> Floats:
        return self._extreme(edges, np.fmax)

    def _extreme(self, edges: Floats, pick: np.ufunc) -> Floats:
        inner = self.edges[(self.edges > edges[0]) & (self.edges < edges[-1])]
        starts = np.union1d(edges[:-1], inner)
        return np.asarray(pick.reduceat(self.at(starts), starts.searchsorted(edges[:-1])))

    def overlaid(self, top: Trace) -> Trace:
        """`top` where it has a value, and this trace elsewhere."""
        if not len(top.values):
            return self
        if not len(self.values):
            return top
        edges = np.union1d(self.edges, top.edges)
        above = top.at(edges[:-1])
        return Trace(edges, np.where(np.isnan(above), self.at(edges[:-1]), above))
