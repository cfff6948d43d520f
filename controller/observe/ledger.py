"""What has happened: the mean of each measured or executed quantity over short intervals."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from controller.site.calendar import DAY
from controller.site.trace import Trace

KEPT = 400 * DAY
"""Enough for a licence year."""


class Entry(NamedTuple):
    quantity: str
    start: float
    end: float
    mean: float


class Ledger:
    """Intervals within one `grain` are merged, so that its size does not depend on how often the plant is read."""

    def __init__(self, grain: float, entries: Iterable[Entry] = (), kept: float = KEPT) -> None:
        self._grain, self.kept = grain, kept
        self._columns: dict[str, _Column] = {}
        for entry in entries:
            self.add(entry)

    def add(self, entry: Entry) -> Entry | None:
        """Returns the interval as it now stands. Time that is already covered is not counted again."""
        quantity, start, end, mean = entry
        if end <= start or not math.isfinite(mean):
            return None
        column = self._columns.get(quantity) or self._columns.setdefault(quantity, _Column(start, self.kept))
        covered = column.edges[column.count]
        if end <= covered:
            return None
        if start > covered:
            column.append(start, np.nan)
        elif column.count and (opened := column.edges[column.count - 1]) // self._grain == covered // self._grain:
            column.count -= 1
            mean = (column.values[column.count] * (covered - opened) + mean * (end - covered)) / (end - opened)
        column.append(end, mean)
        return Entry(quantity, float(column.edges[column.count - 1]), end, float(mean))

    def fill(self, quantity: str, past: Trace) -> list[Entry]:
        """Takes `past` wherever nothing is known, and so counts no time twice. Returns what was taken."""
        own = self.trace(quantity)
        both = past.overlaid(own)
        (taken,) = (np.isfinite(both.values) & np.isnan(own.at(both.edges[:-1]))).nonzero()
        if len(taken):
            # A gap at the end would count as time that is covered.
            count = int(np.isfinite(both.values).nonzero()[0][-1]) + 1
            column = self._columns[quantity] = _Column(both.edges[0], self.kept)
            column.edges, column.values, column.count = both.edges.copy(), both.values.copy(), count
        return [
            Entry(quantity, float(both.edges[it]), float(both.edges[it + 1]), float(both.values[it])) for it in taken
        ]

    def trace(self, quantity: str) -> Trace:
        column = self._columns.get(quantity)
        return Trace(column.edges[: column.count + 1], column.values[: column.count]) if column else Trace.empty()

    def forget_after(self, time: float) -> None:
        """For a clock that turns out to have been far ahead."""
        for quantity, column in list(self._columns.items()):
            # A gap at the end goes too, or it would count as time that is covered.
            (known,) = np.isfinite(self.trace(quantity).until(time).values).nonzero()
            column.count = int(known[-1]) + 1 if len(known) else 0
            if not column.count:
                del self._columns[quantity]


class _Column:
    def __init__(self, start: float, kept: float) -> None:
        self._kept = kept
        self.edges, self.values, self.count = np.full(65, start, dtype=float), np.zeros(64), 0

    def append(self, end: float, mean: float) -> None:
        if self.count == len(self.values):
            old = min(int(self.edges.searchsorted(end - self._kept)), self.count)
            room = np.zeros(self.count - old + 64)
            self.edges, self.values = np.append(self.edges[old:], room), np.append(self.values[old:], room)
            self.count -= old
        self.values[self.count] = mean
        self.count += 1
        self.edges[self.count] = end
