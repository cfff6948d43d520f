"""What really happens to a site: its series played as they are, whenever they became known."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from zlib import crc32

import numpy as np

from controller.forecast.profile import DAYS_LEARNT, Profile
from controller.forecast.seasons import month_edges, usual_ahead
from controller.site.calendar import DAY, Cadence, Duration
from controller.site.piped import SCALE
from controller.site.series import Constant, Record
from controller.site.site import Site
from controller.site.trace import Floats, Trace

_CHUNK = 14 * DAY


class Truth:
    """With a `seed`, each demand that has an `uncertainty` strays at random within it, anew in each step.

    An EPANET file's own demands stray together. A copy shares the gaps that have been filled, and keeps its own place.
    """

    def __init__(self, site: Site, steps: Cadence, seed: int | None = None) -> None:
        self._site, self._steps, self._seed = site, steps, seed
        self._constants = {
            quantity: varying.series.value
            for quantity, varying in site.varying.items()
            if isinstance(varying.series, Constant) and not varying.overrides and not self._noise(quantity)
        }
        self._changing = [quantity for quantity in site.varying if quantity not in self._constants]
        self._edges, self._rows = np.zeros(1), np.zeros((0, 0))
        self._piece: tuple[float, float, Mapping[str, float]] = (0.0, 0.0, {})
        self._usual: dict[tuple[Trace, float], Trace] = {}

    def pieces(self, start: float, end: float) -> Iterator[tuple[float, Mapping[str, float]]]:
        """The range cut wherever a series changes: the seconds of each piece, and every series' value in it."""
        while start < end:
            values = self.at(start)
            stop = min(self._piece[1], end)
            yield stop - start, values
            start = stop

    def at(self, time: float) -> Mapping[str, float]:
        if not self._piece[0] <= time < self._piece[1]:
            if not self._edges[0] <= time < self._edges[-1]:
                self._load(time)
            index = int(self._edges.searchsorted(time, "right")) - 1
            values = self._constants | dict(zip(self._changing, self._rows[index].tolist(), strict=True))
            self._piece = float(self._edges[index]), float(self._edges[index + 1]), values
        return self._piece[2]

    def mean(self, start: float, end: float) -> Mapping[str, float]:
        """Each series over this range, as one step of a model."""
        values = self.at(start) if end - start < _CHUNK else {}
        if values and end <= self._piece[1]:
            return values
        changing = self._by_step(self._changing, np.array([start, end]))
        return self._constants | {quantity: float(value) for quantity, (value,) in changing.items()}

    def by_step(self, edges: Floats) -> dict[str, Floats]:
        """As a model would see each series, if it knew them all."""
        return self._by_step(self._site.varying, edges)

    def _by_step(self, quantities: Iterable[str], edges: Floats) -> dict[str, Floats]:
        varying, calendar = self._site.varying, self._site.calendar
        return {it: varying[it].by_step(self._trace(it, edges[0], edges[-1]), edges, calendar) for it in quantities}

    def _load(self, start: float) -> None:
        end, traces = start + min(_CHUNK, 2000 * self._steps.duration.usual), []
        for quantity in self._changing:
            trace, overrides = self._trace(quantity, start, end), self._site.varying[quantity].overrides
            traces.append(overrides.apply(trace, self._site.calendar) if overrides else trace)
        self._edges = np.unique(np.concatenate([[start, end], *(trace.edges for trace in traces)]).clip(start, end))
        self._rows = np.array([trace.at(self._edges[:-1]) for trace in traces]).reshape(-1, len(self._edges) - 1).T

    def _trace(self, quantity: str, start: float, end: float) -> Trace:
        series = self._site.varying[quantity].series
        if isinstance(series, Record):
            return self._filled(series.rows, start, end)
        trace = series.trace(start, end, self._steps)
        if share := self._noise(quantity):
            steps, first = self._steps.covering(start, end), self._steps.slot(start)
            keys = ([self._seed or 0, crc32(quantity.encode()), (first + n) % 2**32] for n in range(len(steps) - 1))
            factors = Trace(steps, np.array([1 + share * np.random.default_rng(key).uniform(-1, 1) for key in keys]))
            edges = np.union1d(trace.edges, steps).clip(start, end)
            trace = Trace(edges, trace.at(edges[:-1]) * factors.at(edges[:-1]))
        return trace

    def _noise(self, quantity: str) -> float:
        if quantity == SCALE and self._site.piped and self._seed is not None:
            return self._site.piped.table.uncertainty
        demand = self._site.demands.get(quantity.removesuffix(".flow"))
        generated = self._seed is not None and demand and not isinstance(demand.flow, Record)
        return (demand.uncertainty or 0.0) if demand and generated else 0.0

    def _filled(self, rows: Trace, start: float, end: float) -> Trace:
        """Each day's gaps take the usual profile of the days before it; at the file's start, of the days after.

        Where water is shared out over months, a gap takes the same month's mean in the nearest years.
        """
        calendar = self._site.calendar
        known = rows.between(start, end)
        if known.covers(start, end):
            return Trace(known.edges.clip(start, end), known.values)
        if self._site.allocator:
            months = month_edges(calendar, start, end)
            return Trace(months, usual_ahead(rows, months, calendar)[0]).overlaid(known)
        edges, values = [np.array([start])], []
        for opens, closes in pairwise(
            Cadence(calendar.midnight(start), Duration(days=1), calendar).covering(start, end)
        ):
            low, high = max(opens, start), min(closes, end)
            day = known.between(low, high)
            if not day.covers(low, high):
                day = self._usual_day(rows, opens, closes).overlaid(day).between(low, high)
            edges.append(day.edges[1:].clip(low, high))
            values.append(day.values)
        return Trace(np.concatenate(edges), np.concatenate(values))

    def _usual_day(self, rows: Trace, opens: float, closes: float) -> Trace:
        if (rows, opens) not in self._usual:
            calendar, first = self._site.calendar, rows.edges[np.isnan(rows.values).argmin()]
            before = opens if opens > first else calendar.midnight(first + DAYS_LEARNT * DAY)
            profile = Profile.learn(rows, before, calendar, 24, 0.5)
            assert profile is not None
            self._usual[rows, opens] = profile.usual(opens, closes)[0]
        return self._usual[rows, opens]
