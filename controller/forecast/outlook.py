"""Every series of a site over a plan's steps, from what was known at the plan's start and nothing later."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from statistics import fmean

import numpy as np

from controller.forecast.districts import Districts
from controller.forecast.past import Past
from controller.forecast.refits import Refits
from controller.forecast.seasons import YEAR, Expecting, inflow_ahead, usual_ahead
from controller.forecast.sound import last_known
from controller.observe.ledger import Ledger
from controller.site.allocating import AllocationSettings
from controller.site.calendar import DAY, Grid
from controller.site.fields import extent
from controller.site.series import Constant, Record, Varying
from controller.site.site import Site
from controller.site.trace import Floats, Trace

ENOUGH_READINGS = 7 * DAY
"""Live readings replace a pattern once they have shown each day of the week."""
STALE = 2 * DAY


@dataclass(frozen=True, eq=False)
class Outlook:
    grid: Grid
    values: Mapping[str, Floats]
    """By `part.quantity`, a value for each step."""
    spreads: Mapping[str, Floats]
    """How far each demand and inflow may lie from its value, either way."""
    notes: tuple[str, ...] = ()
    """Which forecasts rest on little or on old data."""
    bands: Mapping[str, tuple[Floats, Floats]] = field(default_factory=dict)
    """The least and the most of each river that is forecast by season: its errors are far from symmetric."""
    learned: tuple[str, ...] = ()
    """The demands that the learner forecast, and not the profile."""

    def at(self, time: float) -> dict[str, float]:
        """The values of the step that holds this time."""
        step = int(self.grid.edges[1:-1].searchsorted(time, "right"))
        return {quantity: float(values[step]) for quantity, values in self.values.items()}

    def draw(self, site: Site, node: str) -> Floats:
        """What the node's demands take, less its inflow."""
        return sum((sign * self.values[name] for name, sign in site.draws[node].items()), np.zeros(self.grid.steps))

    def draw_spread(self, site: Site, node: str) -> Floats:
        return sum((self.spreads[name] for name in site.draws[node]), np.zeros(self.grid.steps))


@lru_cache(maxsize=256)
def _flat(value: float, steps: int) -> Floats:
    """Shared, so that it goes to a solver's process once however many limits have it."""
    values = np.full(steps, value, dtype=float)
    values.flags.writeable = False
    return values


class Forecaster:
    """With `live`, readings in the ledger take the place of a constant or a pattern once there are enough.

    With `banded`, rivers get a band too, which no model needs.
    """

    def __init__(
        self,
        site: Site,
        ledger: Ledger,
        coverage: float,
        *,
        live: bool = False,
        banded: bool = False,
        refits: Refits | None = None,
    ) -> None:
        self._banded = banded
        self._site, self._ledger, self._coverage, self._live = site, ledger, coverage, live
        self._pasts: dict[str, Past] = {}
        self._levels = {
            quantity: it.series.value
            for quantity, it in site.varying.items()
            if isinstance(it.series, Constant) and not it.overrides
            if not quantity.endswith((".flow", ".inflow")) and not (live and quantity in site.tags)
        }
        """Most series are limits that never change, and that nothing is learnt of."""
        self._districts = Districts(site, ledger, coverage, refits or Refits(background=live), live=live)
        settings = site.models.get(site.allocator or "")
        self._expecting, self._foresight = Expecting(), False
        if isinstance(settings, AllocationSettings):
            reach = YEAR - 7 * DAY if settings.blends else np.inf
            self._expecting = Expecting(settings.expected_inflow != "monthly_mean", settings.inflow_quantile, reach)
            self._foresight = settings.expected_inflow == "actual"

    def outlook(self, grid: Grid) -> Outlook:
        site, values, spreads, notes = self._site, {}, {}, []
        bands: dict[str, tuple[Floats, Floats]] = {}
        self._districts.update(grid.edges[0], lambda quantity: self._past(quantity, grid))
        for quantity, varying in site.varying.items():
            part, _, word = quantity.rpartition(".")
            if (level := self._levels.get(quantity)) is not None:
                values[quantity] = _flat(level, grid.steps)
                continue
            spread: Floats | float = 0.0
            if isinstance(varying.series, Record) and (site.allocator or part in site.reservoirs):
                (values[quantity], *band), note = self._by_season(quantity, varying, varying.series, grid)
                bands |= {quantity: (band[0], band[1])} if band else {}
            else:
                values[quantity], spread, note = self._ahead(quantity, varying, grid)
            notes += [f"{varying.place}: {note}"] * bool(note)
            if word in ("flow", "inflow"):
                share = site.demands[part].uncertainty if word == "flow" else None
                spreads[quantity] = np.zeros(grid.steps) + (spread if share is None else share * values[quantity])
        notes += [f"forecast: {self._districts.note}"] * bool(self._districts.note)
        return Outlook(grid, values, spreads, tuple(notes), bands, tuple(self._districts.issues))

    def _by_season(self, quantity: str, varying: Varying, record: Record, grid: Grid) -> tuple[list[Floats], str]:
        """The values; and for an inflow that is not known, the two sides of its band."""
        calendar, edges, inflow = self._site.calendar, grid.edges, quantity.endswith((".inflow", ".recharge"))
        known = record.known_at(edges[0], calendar)
        published = (record.rows if inflow and self._foresight else known).between(edges[0], edges[-1])
        if published.covers(edges[0], edges[-1]):
            return [varying.by_step(published, edges, calendar)], ""
        if inflow:
            tail, readings = (1 - self._coverage) / 2, self._ledger.trace(quantity)
            sides = [replace(self._expecting, quantile=side) for side in (tail, 1 - tail)] if self._banded else []
            ways, note = inflow_ahead(known.overlaid(readings), edges, calendar, self._expecting, *sides)
        else:
            # A meter under rationing shows the ration and not the demand, so readings are not learnt from.
            usual, note = usual_ahead(known, edges, calendar)
            ways = [usual]
        return [varying.by_step(Trace(edges, way).overlaid(published), edges, calendar) for way in ways], note

    def _ahead(self, quantity: str, varying: Varying, grid: Grid) -> tuple[Floats, Floats | float, str]:
        series, now, end = varying.series, grid.edges[0], grid.edges[-1]
        spread: Floats | float = 0.0
        note = ""
        if isinstance(series, Record):
            trace, spread, note = self._forecast(quantity, series.known_at(now, self._site.calendar), grid)
        elif self._live and not self._site.allocator and self._has_enough(quantity, now):
            trace, spread, note = self._forecast(quantity, Trace.empty(), grid)
        elif isinstance(series, Constant) and not varying.overrides:
            return _flat(series.value, grid.steps), spread, note
        else:
            trace = series.trace(now, end, grid.cadence)
        return varying.by_step(trace, grid.edges, self._site.calendar), spread, note

    def _has_enough(self, quantity: str, now: float) -> bool:
        readings = self._ledger.trace(quantity)
        return bool(len(readings.values) and readings.totals(np.array([0.0, now]))[1][0] >= ENOUGH_READINGS)

    def _forecast(self, quantity: str, known: Trace, grid: Grid) -> tuple[Trace, Floats | float, str]:
        now, end = grid.edges[0], grid.edges[-1]
        published = known.between(now, end)
        if published.covers(now, end):
            return published, 0.0, ""
        readings = self._ledger.trace(quantity)
        # Published values are the latest news of a quantity, even where they lie ahead.
        latest = min(max(now, known.edges[-1]), end)
        history = known.between(latest - DAY, latest).overlaid(readings.between(latest - DAY, latest))
        past = self._past(quantity, grid)
        if past.profile:
            issue = self._districts.issues.get(quantity)
            trace, spread = past.predict(history, latest, now, end, issue.at(now, history) if issue else None)
            age = now - max(last_known(known), last_known(readings))
            note = f"its last value is {age / DAY:.0f} days old" if age > STALE else ""
        else:
            level, note = self._first_guess(quantity, history, now, latest)
            trace, spread = Trace.flat(now, end, level), Trace.flat(now, end, abs(level))
        if not quantity.endswith((".price", ".cost")):
            trace = Trace(trace.edges, np.maximum(trace.values, 0.0))
        if len(published.values):
            trace, spread = trace.overlaid(published), spread.overlaid(Trace(published.edges, published.values * 0))
        return trace, spread.mean(grid.edges), note

    def _past(self, quantity: str, grid: Grid) -> Past:
        """Learnt once a day, from the days before."""
        calendar, now = self._site.calendar, grid.edges[0]
        midnight, past = calendar.midnight(now), self._pasts.get(quantity)
        if past is None or past.midnight != midnight:
            series, readings = self._site.varying[quantity].series, self._ledger.trace(quantity)
            known = series.known_at(now, calendar) if isinstance(series, Record) else Trace.empty()
            step, demand = grid.cadence.duration.usual, quantity.endswith(".flow")
            past = Past.learn(known, readings, midnight, calendar, step, self._coverage, screened=demand)
            self._pasts[quantity] = past
        return past

    def _first_guess(self, quantity: str, history: Trace, now: float, latest: float) -> tuple[float, str]:
        (mean,) = history.mean(np.array([now - DAY, latest]))
        if np.isfinite(mean):
            return float(mean), "there is under a day of history, so its mean is used"
        part, _, word = quantity.rpartition(".")
        site, guess = self._site, 0.0
        if word == "max_volume":
            guess = site.tanks[part].overflow
        elif word == "flow" and site.piped and part in site.piped.zones:
            guess = sum(fmean(site.piped.layout.weekly_demands.get(it, [0.0])) for it in site.piped.zones[part])
        elif word == "flow":
            # Storage is commonly sized for about a day's demand.
            stores = site.network.stores_near(site.network.drawn_at[part], forward=False)
            tanks = [site.tanks[name] for name in stores if name in site.tanks]
            guess = sum(tank.overflow - max(extent(tank.bottom)[0], 0.0) for tank in tanks) / DAY
        return guess, "nothing is known of it yet, so a cautious guess is used"
