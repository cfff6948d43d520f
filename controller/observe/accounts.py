"""What happened between two readings of the plant."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from controller.observe.ledger import KEPT, Entry, Ledger
from controller.observe.state import State
from controller.site.calendar import HOUR, MINUTE
from controller.site.cascade import station_flows
from controller.site.fields import ZERO
from controller.site.site import Site
from controller.site.trace import Floats


def ledger_for(views: Mapping[str, Site]) -> Ledger:
    """As fine as the fastest model needs, and as long as any limit looks back."""
    grains, kept = [], [KEPT]
    for name, view in views.items():
        settings, sources = view.models[name], view.sources.values()
        grains.append(min(HOUR if settings.allocates else 5 * MINUTE, settings.step.usual))
        if not settings.blends or any(
            it.safe_yield is not None or (it.quota and it.quota.per == "horizon") for it in sources
        ):
            kept.append(settings.horizon.usual + 2 * settings.step.usual)
    return Ledger(min(grains), kept=max(kept))


class Accounts:
    """A flow is taken from its meter, else from the setpoint that was in force, else from a balance, or is left out.

    All the models of a cascade keep one ledger, so that what the pumps used counts against every quota above them.
    """

    def __init__(self, site: Site, views: Mapping[str, Site], ledger: Ledger) -> None:
        self._site, self._ledger = site, ledger
        self._pumping = [view for view in views.values() if not (view.allocator or view.piped)]
        self._pumped_to = {name for view in views.values() if not view.allocator for name in view.demands}
        stations = site.piped.station_of if site.piped else {}
        self._billed: dict[str | None, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
        """The links and the pumps on each tariff."""
        for name, link in site.links.items():
            if link.energy != ZERO and not (stations and link.station):
                self._billed[link.tariff][0].append(name)
        for name, station in stations.items():
            self._billed[station.tariff][1].append(name)

    def enter(
        self,
        before: State,
        after: State,
        commanded: Mapping[str, float],
        values: Mapping[str, float],
        shares: Mapping[str, float],
    ) -> list[Entry | None]:
        """`values` are the site's series over the interval, and `shares` the rations. Returns the ledger's news."""
        known = {**commanded, **{name: value for name, value in after.values.items() if not name.endswith(".volume")}}
        found = Flows(station_flows(self._site, known) | known, values)
        for name in self._pumped_to & shares.keys():
            found.ration(name, shares[name])
        for view in self._pumping:
            found.balance(view)
            for name in view.tanks:
                first, last = before.volume(name), after.volume(name)
                if first is not None and last is not None:
                    found[f"{name}.draw"] = found.gain(view, name) - (last - first) / (after.time - before.time)
                    if name not in before.doubts and name not in after.doubts:
                        _infer_demands(view, name, found, values, shares)
        self._add_up(found, after, values)
        return [self._ledger.add(Entry(name, before.time, after.time, mean)) for name, mean in found.items()]

    def _add_up(self, found: Flows, after: State, values: Mapping[str, float]) -> None:
        site = self._site
        for name in site.sources:
            taken = found.draw(site, name) - found.gain(site, name)
            if f"{name}.flow" not in after.values and math.isfinite(taken):
                found[f"{name}.flow"] = taken
        for name in site.tariffs:
            links, pumps = self._billed[name]
            power = sum(found.get(f"{it}.flow", math.nan) * values.get(f"{it}.energy", math.nan) for it in links) * HOUR
            found[f"{name}.power"] = power + sum(found.get(f"{pump}.power", math.nan) for pump in pumps)


def _infer_demands(
    view: Site, tank: str, found: Flows, values: Mapping[str, float], shares: Mapping[str, float]
) -> None:
    """Those on this tank that have no meter share what its balance leaves over, as their forecasts do."""
    own = [it.removesuffix(".flow") for it in view.draws[tank]]
    unmetered = [name for name in own if f"{name}.flow" not in view.tags]
    untrusted = any(f"{name}.flow" not in found for name in own if name not in unmetered)
    drawn = {name: values[f"{name}.flow"] * shares.get(name, 1.0) for name in unmetered}
    left = found[f"{tank}.draw"] - found.draw(view, tank) + sum(drawn.values())
    for name in () if untrusted else unmetered:
        supply = left * (drawn[name] / whole if (whole := sum(drawn.values())) else 1 / len(drawn))
        found[f"{name}.flow"] = supply / share if (share := shares.get(name, 1.0)) else math.nan
        if name in shares:
            found[f"{name}.supply"] = supply


class Flows(dict[str, float]):
    """By quantity. A sum that needs one which is not here is NaN."""

    def __init__(self, known: Mapping[str, float], values: Mapping[str, float]) -> None:
        super().__init__(known)
        self._values = values

    def ration(self, demand: str, share: float) -> None:
        """A lone meter shows the ration. The forecast learns the demand, or the ration would be counted twice."""
        flow, supply = f"{demand}.flow", f"{demand}.supply"
        if supply not in self:
            self[supply] = self.get(flow, self._values[flow] * share)
            if flow in self:
                self[flow] = self[flow] / share if share else math.nan

    def balance(self, site: Site, nodes: Iterable[str] | None = None) -> None:
        """At all the nodes that store nothing, or at these."""
        for node in site.network.balancing if nodes is None else nodes:
            link = site.network.balancing[node]
            if f"{link}.flow" not in self:
                self[f"{link}.flow"] = 0.0
                lacking = self.draw(site, node) - self.gain(site, node)
                self[f"{link}.flow"] = lacking if link in site.network.into[node] else -lacking

    def gain(self, site: Site, node: str) -> float:
        """By its links."""
        into, out = (
            sum(self.get(f"{it}.flow", math.nan) for it in own[node])
            for own in (site.network.into, site.network.out_of)
        )
        return into - out

    def draw(self, site: Site, node: str) -> float:
        """Under rationing a district takes its supply, which is less than its demand."""
        return sum(
            sign * self.get(f"{name.rpartition('.')[0]}.supply", self.get(name, self._values.get(name, math.nan)))
            for name, sign in site.draws[node].items()
        )


def drawn(site: Site, ledger: Ledger, node: str, edges: Floats) -> Floats:
    """A node's mean net draw in each step: by a tank's mass balance, which sees leaks too, or else by the meters."""

    def metered(quantity: str) -> Floats:
        supplied = ledger.trace(f"{quantity.rpartition('.')[0]}.supply")
        flows = ledger.trace(quantity).mean(edges)
        return np.fmin(flows, supplied.mean(edges)) if len(supplied.values) else flows

    balanced = ledger.trace(f"{node}.draw").mean(edges)
    by_meter = sum((sign * metered(name) for name, sign in site.draws[node].items()), np.zeros(len(balanced)))
    return np.where(np.isnan(balanced), by_meter, balanced)
