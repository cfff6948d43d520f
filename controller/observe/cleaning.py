"""Readings that pass one by one, judged in time and against each other. Live and in a replay it is the same."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace

from controller.observe.accounts import Flows
from controller.observe.gauges import FLICKER, Change, Gauge
from controller.observe.meters import CONFIRMED, Expected, Meter, Totaliser
from controller.observe.state import State
from controller.observe.trials import Trial
from controller.observe.zones import zones_of
from controller.site.calendar import DAY, HOUR, MINUTE
from controller.site.fields import extent
from controller.site.site import Site

METER_ERROR = 0.05
MOST_DOUBT = 0.15
"""Of a tank's capacity. An estimate that may be further off is no ground for pumping."""
OVER_RANGE = 1.5
"""A link's meter may read this many times its `max_flow`."""


@dataclass(frozen=True)
class Foreseen:
    """What the loop expected of the time since the last reading."""

    commanded: Mapping[str, float] = field(default_factory=dict)
    values: Mapping[str, float] = field(default_factory=dict)
    """The site's series."""
    spreads: Mapping[str, float] = field(default_factory=dict)
    """The band of each demand and inflow that is forecast by the hour."""
    shares: Mapping[str, float] = field(default_factory=dict)
    filling: Mapping[str, float] = field(default_factory=dict)
    """How fast the plan in force fills each tank of an EPANET network."""


class Cleaner:
    def __init__(self, site: Site, views: Mapping[str, Site], frozen: Mapping[str, float] | None = None) -> None:
        self._site = site
        self.frozen = dict(frozen or {})
        """What each frozen gauge reads. That outlasts a gap in the readings, and a restart."""
        self._thawing: dict[str, float] = {}
        """Since when each has read something else, after such a gap."""
        self._zones = {tank: zone for view in views.values() if not view.piped for tank, zone in zones_of(view)}
        period = min(view.models[name].period.usual for name, view in views.items())
        self._patience = site.control.estimate_for.usual if site.control.estimate_for else min(3 * period, 3 * HOUR)
        self._quiet = min(period, 5 * MINUTE)
        self._meters = {it: Meter() for it in site.tags if it.endswith((".flow", ".inflow"))}
        storage = sum(store.overflow for store in site.stores.values())
        self._most = {it: min(_rated(site, it), storage / MINUTE or math.inf) for it in site.tags}
        self._totalisers = {
            quantity: Totaliser(tag.rollover and tag.rollover * site.tag_size(quantity), self._most[quantity])
            for quantity, tag in site.tags.items()
            if tag.totaliser
        }
        self._gauges: dict[str, Gauge] = {}
        self._trials: dict[str, Trial] = {}
        self._last = State(-math.inf, {}, {}, {}, None)
        self._last_raw: Mapping[str, float] = {}
        self._bad_since: dict[str, float] = {}

    def clean(self, state: State, foreseen: Foreseen) -> State:
        """Leaves out each value that is not believed. A tank's is estimated for as long as that can be done."""
        last, seconds = self._last, state.time - self._last.time
        if seconds == 0 and state.values == self._last_raw:
            return replace(last, assets=state.assets, heartbeat=state.heartbeat)
        if not 0 <= seconds <= self._site.control.watchdog.usual:  # what happened meanwhile is not known
            self._gauges, seconds = {}, 0.0
        values, faults = dict(state.values), dict(state.faults)
        causes = self._read_meters(state.time, values)
        expected = {it: own for it in self._meters if (own := self._expected(it, foreseen))}
        odd = {
            it: why
            for it, meter in self._meters.items()
            if it in values and it not in self._totalisers  # a count that comes in lumps is no spike
            if (why := meter.judge(state.time, values[it], expected.get(it)))
        }
        for name in self._site.stores:
            causes |= self._judge_level(name, state.time, seconds, values, odd, expected, foreseen)
        causes |= odd
        for quantity, why in causes.items():
            faults[quantity] = f"{quantity} ({self._site.tags[quantity].node}) is not trusted: {why}"
            values.pop(quantity.replace(".level", ".volume") if quantity.endswith(".level") else quantity, None)
        estimates = {it: expected[it].value for it in faults if it in expected}
        doubts = {
            name: gauge.doubt for name, gauge in self._gauges.items() if self._stands_in(name, state.time, values)
        }
        levels = {f"{name}.volume": self._gauges[name].estimate for name in doubts}
        self._bad_since = {it: min(self._bad_since.get(it, state.time), state.time) for it in faults}
        self._last_raw = state.values
        self._last = replace(state, values=values | levels, faults=faults, estimates=estimates | levels, doubts=doubts)
        return self._last

    def lasting(self) -> dict[str, str]:
        """The faults that deserve an alarm: those that have lasted, and a tank's level that is not even estimated."""
        state = self._last
        blind = {f"{it}.{word}" for it in self._site.tanks if state.volume(it) is None for word in ("volume", "level")}
        lasted = {it for it, since in self._bad_since.items() if state.time - since >= self._quiet}
        return {quantity: fault for quantity, fault in state.faults.items() if quantity in blind or quantity in lasted}

    def mismatches(self) -> dict[str, str]:
        found = {name: it.mismatch for name, it in self._gauges.items() if name in self._zones and it.mismatch}
        return {
            name: f"{name} has {'gained' if volume > 0 else 'lost'} {self._site.units.show(abs(volume), 'volume')} "
            "that its flows do not explain. Look for a leak, an open valve or a wrong meter"
            for name, volume in found.items()
        }

    def _stands_in(self, name: str, now: float, values: Mapping[str, float]) -> bool:
        """A reservoir needs no estimate: its last level stands for far longer."""
        gauge, tank = self._gauges[name], self._site.tanks.get(name)
        fresh = now - gauge.trusted_at <= self._patience
        return bool(tank and f"{name}.volume" not in values and fresh and gauge.doubt <= MOST_DOUBT * tank.overflow)

    def _read_meters(self, now: float, values: dict[str, float]) -> dict[str, str]:
        """Turns counts into flows, and takes out what is out of range."""
        causes = {}
        for quantity, totaliser in self._totalisers.items():
            try:
                if (
                    quantity in values
                    and (flow := totaliser.flow(now, values.pop(quantity), self._last.time)) is not None
                ):
                    values[quantity] = flow
            except ValueError as error:
                causes[quantity] = str(error)
        for quantity in self._meters.keys() - self._totalisers.keys():
            if values.get(quantity, 0.0) > self._most[quantity]:
                causes[quantity] = (
                    f"it reads {self._site.units.show(values.pop(quantity), 'flow')}, far over its max_flow"
                )
        return causes

    def _expected(self, quantity: str, foreseen: Foreseen) -> Expected | None:
        part = quantity.rpartition(".")[0]
        if quantity in foreseen.spreads:
            share = 1.0 if f"{part}.supply" in self._site.tags else foreseen.shares.get(part, 1.0)
            flow = foreseen.values[quantity] * share
            return Expected(flow, max(foreseen.spreads[quantity], 4 * METER_ERROR * flow))
        if quantity in foreseen.commanded and part in self._site.links:
            flow, rated = foreseen.commanded[quantity], extent(self._site.links[part].max_flow)[1]
            return Expected(flow, METER_ERROR * (rated if math.isfinite(rated) else flow))
        return None

    def _judge_level(
        self,
        name: str,
        now: float,
        seconds: float,
        values: Mapping[str, float],
        odd: dict[str, str],
        expected: Mapping[str, Expected],
        foreseen: Foreseen,
    ) -> dict[str, str]:
        """The level settles which of the tank's doubtful meters were right, and so changes `odd`."""
        volume, gauge = values.get(f"{name}.volume"), self._gauges.get(name)
        tag = f"{name}.volume" if f"{name}.volume" in self._site.tags else f"{name}.level"
        if gauge is None:
            capacity = self._site.stores[name].overflow
            if volume is not None:
                if name in self.frozen and not self._has_thawed(name, now, volume):
                    return {tag: "it has not moved since it was found frozen"}
                self._gauges[name] = Gauge(capacity, now, volume)
                self._trials.pop(name, None)
                self.frozen.pop(name, None)
            return {}

        def change(without: Container[str]) -> Change:
            return self._change(name, seconds, values, without, foreseen)

        doubtful = {
            it: "the tank's level contradicts it"
            for it in (self._zones[name].meters if name in self._zones else ())
            if it in expected and it in values and it not in self._totalisers
            if it in odd or expected[it].doubts(values[it])
        }
        chosen = change(odd)
        trial = self._trials.pop(name, None) or Trial(self._site.stores[name].overflow, gauge.estimate)
        if doubtful:
            metered, replaced = change({}), change(doubtful)
            by_meters, by_others = (volume is not None and gauge.fits(volume, it) for it in (metered, replaced))
            self._trials[name] = trial
            if trial.contradicts(volume, metered, replaced) and by_others:
                by_meters = False
            if by_meters and not by_others:
                chosen = metered
                for quantity in doubtful:
                    odd.pop(quantity, None)
                    self._meters[quantity].believe(values[quantity])
            elif by_others and not by_meters:
                chosen = replaced
                odd |= {it: why for it, why in doubtful.items() if it not in odd}
            elif not by_meters:
                chosen = chosen._replace(doubt=chosen.doubt + abs(chosen.volume - replaced.volume))
        why = gauge.judge(now, volume, chosen)
        self.frozen.pop(name, None)
        if gauge.frozen_at is not None:
            self.frozen[name] = gauge.frozen_at
        return {tag: why} if why else {}

    def _has_thawed(self, name: str, now: float, volume: float) -> bool:
        since = min(self._thawing.pop(name, now), now)
        if abs(volume - self.frozen[name]) <= FLICKER * self._site.stores[name].overflow:
            return False
        if now - since < CONFIRMED:
            self._thawing[name] = since
        return name not in self._thawing

    def _change(
        self, name: str, seconds: float, values: Mapping[str, float], without: Container[str], foreseen: Foreseen
    ) -> Change:
        capacity, zone = self._site.stores[name].overflow, self._zones.get(name)
        if zone and name not in foreseen.filling:
            read = {it: values[it] for it in zone.quantities if it in values and it not in without}
            commanded = {it: foreseen.commanded[it] for it in zone.quantities if it in foreseen.commanded}
            flows = Flows(commanded | read, foreseen.values)
            for demand in zone.demands:
                if demand in foreseen.shares:
                    flows.ration(demand, foreseen.shares[demand])
            flows.balance(zone.view, zone.balanced)
            if math.isfinite(net := flows.gain(zone.view, name) - flows.draw(zone.view, name)):
                passing = sum(flows.get(it, foreseen.values.get(it, 0.0)) for it in zone.meters)
                guessed = (it for it in zone.draws if it not in read)
                unsure = sum(
                    max(foreseen.spreads.get(it, 0.0), 4 * METER_ERROR * foreseen.values[it]) for it in guessed
                )
                return Change(net * seconds, (METER_ERROR * passing + unsure) * seconds)
        if name in foreseen.filling:
            planned, drift = foreseen.filling[name] * seconds, capacity * seconds / DAY
            # Some of a planned move must be sure, or a slow tank could empty behind a frozen gauge.
            doubt = abs(planned) / 2 + min(drift, abs(planned) / 4 or drift)
            return Change(planned, doubt, capacity * seconds / HOUR)
        # Nothing is known of its flows, so only a leap can be told from the truth.
        return Change(0.0, capacity * seconds / HOUR)


def _rated(site: Site, quantity: str) -> float:
    """The most that a link's meter may read."""
    link = site.links.get(quantity.rpartition(".")[0])
    return (extent(link.max_flow)[1] * OVER_RANGE if link else 0.0) or math.inf
