"""Supplying every demand in full through a whole record, as a linear programme.

It is the sequent peak (Shih and ReVelle 1994) on a network: a reservoir's variable is its deficit, or how far it is
from full. Water may be let go at any node, which never helps.
"""

from __future__ import annotations

import numpy as np

from controller.site.calendar import Duration
from controller.site.parts import Source, periods
from controller.site.trace import Floats, Ints, Trace
from controller.studies.history import History
from controller.studies.sparse import Sparse, Term


class Supply:
    """A unit of flow is the mean demand, and a unit of volume is that flow for one step.

    `streamflow` is the share of each `low_flow` that is owed, and `horizon` the span of a source's `safe_yield`.
    """

    def __init__(self, history: History, streamflow: float, horizon: Duration) -> None:
        self.history, self.site, self.lp = history, history.site, Sparse()
        self._lengths, self._zero = history.seconds / history.step.usual, np.zeros(len(history.seconds))
        demand = sum((history.values[f"{name}.flow"] for name in self.site.demands), self._zero)
        self.mean_demand = float(np.average(demand, weights=history.seconds))
        self._unit = self.mean_demand or 1.0
        self._volume_unit = self._unit * history.step.usual
        self.demand, self.size, self.owed = self.lp.columns(3).tolist()
        """Factors on all demands, on all usable storage, and on all that is owed to rivers."""
        self.flows = {name: self._by_step() for name in self.site.links}
        self.deficits = {name: self._by_step() for name in self.site.reservoirs}
        self.spills = {name: self._by_step() for name in self.site.reservoirs if self._spills_past_its_links(name)}
        self.balances: dict[str, Ints] = {}
        self.limits: dict[str, Ints] = {}
        """The rows of each limit, by its `part.key`."""
        self._conserve_water()
        self._limit_flows(streamflow)
        for name, source in self.site.sources.items():
            self._limit_volumes(name, source, horizon)

    def capacity(self, reservoir: str, size: float) -> float:
        """Dead storage stays as it is."""
        dead = self._dead(reservoir).max()
        return float(dead + size * (self.site.reservoirs[reservoir].capacity - dead))

    def _by_step(self) -> Ints:
        return self.lp.columns(len(self._zero))

    def _flow(self, part: str, word: str) -> Floats:
        return self.history.values.get(f"{part}.{word}", self._zero) / self._unit

    def _dead(self, reservoir: str) -> Floats:
        return self.history.values[f"{reservoir}.min_volume"].clip(0, self.site.reservoirs[reservoir].capacity)

    def _spills_past_its_links(self, name: str) -> bool:
        """Where a link of any size leads the same way, it carries the spill."""
        below, links = self.site.reservoirs[name].spill_to, self.site.links
        ways = (it for it in self.site.network.out_of[name] if links[it].to == below and not links[it].tariff)
        return below is not None and not any(np.isinf(self._flow(it, "max_flow")).all() for it in ways)

    def _drawn(self, node: str) -> list[Term]:
        network = self.site.network
        demand = sum((self._flow(name, "flow") for name in network.demands_at[node]), self._zero)
        return [(self.demand, demand), *((self.flows[name], 1.0) for name in network.out_of[node])]

    def _conserve_water(self) -> None:
        site = self.site
        for node in (it for it in site.network.into if it not in site.sources):
            arriving = [self.flows[name] for name in site.network.into[node]]
            arriving += [spill for name, spill in self.spills.items() if site.reservoirs[name].spill_to == node]
            net = [*self._drawn(node), *((flow, -1.0) for flow in arriving)]
            if node in site.reservoirs:
                self._store(node, net + [(spill, 1.0) for name, spill in self.spills.items() if name == node])
            else:
                self.balances[node] = self.lp.at_most(net, self._flow(node, "inflow"))

    def _store(self, name: str, net: list[Term]) -> None:
        """Evaporation follows the opening volume, along the same straight line at any size."""
        reservoir, deficit, unit = self.site.reservoirs[name], self.deficits[name], self._volume_unit
        capacity, base = reservoir.capacity / unit, self.capacity(name, 0.0) / unit
        when_full = self._flow(name, "evaporation") * self._lengths
        lost = (when_full * (1 - reservoir.empty_share) / capacity).clip(0, 1)
        gain = self._flow(name, "inflow") * self._lengths - when_full * reservoir.empty_share
        idle = _left_alone(capacity, lost, gain, cycles=1 + self.history.repeats)
        carried = 1 - lost
        carried[0] *= self.history.repeats
        terms = [(columns, weight * self._lengths) for columns, weight in net]
        terms += [(np.roll(deficit, 1), carried), (deficit, -1.0), (self.size, lost * (capacity - base))]
        self.balances[name] = self.lp.at_most(terms, gain - lost * base - idle.clip(None, 0))
        # Only evaporation takes it under its dead storage, and then no further than if it had been left alone.
        floor = np.minimum(self._dead(name) / unit, idle.clip(0))
        self.limits[f"{name}.capacity"] = self.lp.at_most([(deficit, 1.0), (self.size, base - capacity)], base - floor)

    def _limit_flows(self, streamflow: float) -> None:
        site = self.site
        for name in (*site.sources, *site.junctions, *site.links):
            passing = [(self.flows[name], 1.0)] if name in site.links else self._drawn(name)
            if np.isfinite(most := self._flow(name, "max_flow")).any():
                self.limits[f"{name}.max_flow"] = self.lp.at_most(passing, most)
        for name, flow in self.flows.items():
            for word, share in (("min_flow", 1.0), ("low_flow", streamflow)):
                if (least := share * self._flow(name, word)).any():
                    self.limits[f"{name}.{word}"] = self.lp.at_most([(self.owed, least), (flow, -1.0)], self._zero)
        for name in site.tariffs:
            metered = [it for it, link in site.links.items() if link.tariff == name]
            power = [(self.flows[it], self.history.values[f"{it}.energy"] * 3600 * self._unit) for it in metered]
            if np.isfinite(most := self.history.values[f"{name}.max_power"]).any():
                self.limits[f"{name}.max_power"] = self.lp.at_most(power, most)

    def _limit_volumes(self, name: str, source: Source, horizon: Duration) -> None:
        quota = source.quota if source.quota and source.quota.volume is not None else None
        if source.safe_yield is None and quota is None:
            return
        taken = self._by_step()
        self.lp.at_most([*self._drawn(name), (taken, -1.0)], self._zero)
        if source.safe_yield is not None:
            self.limits[f"{name}.safe_yield"] = self._over_each(horizon, taken, source.safe_yield)
        if quota and quota.per == "horizon":
            self.limits[f"{name}.quota"] = self._over_each(horizon, taken, (quota.volume or 0.0) / horizon.usual)
        elif quota:
            edges = self.history.edges
            bounds = periods(quota.per, quota.start, self.site.calendar).covering(edges[0], edges[-1])
            # A period that the record only touches has its share of the quota.
            allowed = Trace(bounds, (quota.volume or 0.0) / np.diff(bounds))
            self.limits[f"{name}.quota"] = self._over_periods(bounds.clip(edges[0], edges[-1]), taken, allowed)

    def _over_each(self, window: Duration, taken: Ints, mean_flow: float) -> Ints:
        steps = min(max(round(window.usual / self.history.step.usual), 1), len(taken))
        lags = (np.arange(len(taken)) - np.arange(steps)[:, None])[:, 0 if self.history.repeats else steps - 1 :]
        lengths = self._lengths[lags]
        return self.lp.at_most([(taken[lags], lengths)], mean_flow / self._unit * lengths.sum(axis=0))

    def _over_periods(self, bounds: Floats, taken: Ints, allowed: Trace) -> Ints:
        edges = self.history.edges
        if len(bounds) > len(edges):
            return self.lp.at_most([(taken, 1.0)], allowed.mean(edges) / self._unit)
        rows, cuts = self.lp.at_most([], allowed.totals(bounds)[0] / self._volume_unit), np.union1d(edges, bounds)
        period, step = (it.searchsorted(cuts[:-1], "right") - 1 for it in (bounds, edges))
        self.lp.add(rows[period], taken[step], np.diff(cuts) / self.history.step.usual)
        return rows


def _left_alone(capacity: float, lost: Floats, gain: Floats, cycles: int) -> Floats:
    """What a reservoir holds if nothing is drawn. Below zero, it is the evaporation that its dry bed is spared."""
    volume, volumes = capacity, []
    for share, amount in list(zip(lost.tolist(), gain.tolist(), strict=True)) * cycles:
        volume = min(max(volume, 0.0) * (1 - share) + amount, capacity)
        volumes.append(volume)
    return np.array(volumes[-len(gain) :])
