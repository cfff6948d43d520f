"""Reservoirs, aquifers, rivers and districts by mass balance, behind a PLC."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping

from controller.replay.panel import WorksPanel
from controller.replay.routing import Interval, route
from controller.replay.runs import paid
from controller.replay.salts import Salts, removal_ratios
from controller.replay.truth import Truth
from controller.site.allocating import settings_of
from controller.site.calendar import HOUR
from controller.site.site import Site


class Basin:
    """Each run is one balance on the series' means, as a model's step is."""

    def __init__(self, site: Site, truth: Truth, start: float) -> None:
        self._site, self.truth, self.time = site, truth, start
        self._firm = {name: source.firm_flow(settings_of(site).horizon) for name, source in site.sources.items()}
        self.volumes = {name: store.initial for name, store in site.stores.items()}
        self._salts = Salts(site, truth.at(start)) if site.blends else None
        self.totals: dict[str, float] = defaultdict(float)
        """The integral so far of each flow and setpoint; the `cost` and `revenue`; and with salt, the cost's parts."""
        self.flows: Mapping[str, float] = {}
        """By quantity, as they last were. The removal ratios are among them."""
        self.salinity_excess = 0.0
        """The most by which any water that was supplied has exceeded its demand's `max_salinity`."""

    @property
    def salinities(self) -> Mapping[str, float]:
        """Of each store now, and of every other node and demand in the last run. Empty where salt is of no account."""
        return self._salts.salinities if self._salts else {}

    def run(self, setpoints: Mapping[str, float], until: float) -> None:
        """With no setpoints this is the standard operating policy: all is supplied while there is water."""
        site, seconds = self._site, until - self.time
        if seconds <= 0:
            return
        values = self.truth.mean(self.time, until)
        natural, lost = {}, {}
        for name, reservoir in site.reservoirs.items():
            volume = self.volumes[name]
            stock = volume + values[f"{name}.inflow"] * seconds
            loss = min(values[f"{name}.evaporation"] * reservoir.exposure(volume) * seconds, stock)
            natural[name], lost[f"{name}.evaporation"] = stock - loss, loss / seconds
        releases, given = (
            {name: max(setpoints[it], 0.0) for name in parts if (it := f"{name}.flow") in setpoints}
            for parts in (site.links, site.sources)
        )
        rations = {name: self._ration(name, values[f"{name}.flow"], setpoints) for name in site.demands}
        interval = Interval(seconds, values, natural, releases, rations, self._firm, given)
        if self._salts:
            flows, volumes, money = self._salts.run(interval, self.volumes, setpoints)
            self.volumes |= volumes
            self.salinity_excess = max(self.salinity_excess, self._salts.excess(flows, values))
        else:
            flows, money = route(site, interval), {}
        for name, reservoir in site.reservoirs.items():
            self.volumes[name] = min(max(natural[name] + self._gain(name, flows) * seconds, 0.0), reservoir.capacity)
        flows |= {f"{name}.flow": -self._gain(name, flows) for name in site.sources}
        flows |= {quantity: values[quantity] for own in site.draws.values() for quantity in own}
        for quantity, flow in {**setpoints, **flows, **lost, **(money or self._money(flows, values))}.items():
            self.totals[quantity] += flow * seconds
        self.flows, self.time = flows, until

    def _ration(self, demand: str, flow: float, setpoints: Mapping[str, float]) -> float:
        """The strictest of the setpoints that bear on it."""
        model, shares = self._site.allocator, (1.0, *settings_of(self._site).rations)
        phase = min(max(round(setpoints.get(f"{model}.phase", 0)), 0), len(shares) - 1)
        share = min(shares[phase], *(setpoints.get(f"{part}.supply_share", 1.0) for part in (model, demand)))
        return max(min(flow * share, setpoints.get(f"{demand}.supply", math.inf)), 0.0)

    def _gain(self, node: str, flows: Mapping[str, float]) -> float:
        site, network = self._site, self._site.network
        arriving = [f"{name}.flow" for name in network.into[node]]
        arriving += [f"{name}.spill" for name, reservoir in site.reservoirs.items() if reservoir.spill_to == node]
        leaving = [f"{node}.spill", *(f"{name}.flow" for name in network.out_of[node])]
        leaving += [f"{name}.supply" for name, at in network.drawn_at.items() if at == node]
        return sum(flows[it] for it in arriving) - sum(flows.get(it, 0.0) for it in leaving)

    def _money(self, flows: Mapping[str, float], values: Mapping[str, float]) -> dict[str, float]:
        site, rates = self._site, defaultdict[str, float](float)
        rates["revenue"] = sum(flows[f"{name}.supply"] * values[f"{name}.revenue"] for name in site.demands)
        items = defaultdict[str, float](float)
        for kind, parts in (("water", site.sources), ("conveyance", site.links)):
            items |= {paid(kind, name): flows[f"{name}.flow"] * values[f"{name}.cost"] for name in parts}
        for name, link in site.links.items():
            if link.tariff:
                energy = flows[f"{name}.flow"] * values[f"{name}.energy"]
                rates[f"{link.tariff}.power"] += energy * HOUR
                items[paid("energy", link.tariff)] += energy * values[f"{link.tariff}.price"]
        return rates | items | {"cost": sum(items.values())}


class BasinPlc(WorksPanel):
    """A setpoint is followed while it is in remote, enabled, and the heartbeat has moved within the watchdog.

    What none governs is under the standard operating policy. A flow or a removal ratio in local stays as it is.
    """

    works: Basin

    def __init__(self, site: Site, works: Basin, analogue: str = "Float") -> None:
        super().__init__(site, analogue)
        self.works, self.pumps = works, tuple(site.setpoints)
        self.values = works.truth.at(works.time)
        """The site's series at the last scan."""
        at_rest = {f"{name}.removal_ratio": ratio for name, ratio in removal_ratios(site, {}).items()}
        self._show_all({quantity: self.values.get(quantity, 0.0) for quantity in site.tags} | at_rest)

    def _run(self, until: float, *, alive: bool) -> None:
        self.works.run(self._setpoints(alive=alive), until)

    def _meter(self, before: Mapping[str, float], start: float) -> None:
        works = self.works
        self.values = works.truth.at(works.time)
        metered = (*self._site.tags, *(f"{name}.flow" for name in self._site.reverses.values()))
        self._show_all({it: (works.totals[it] - before.get(it, 0.0)) / (works.time - start) for it in metered})

    def _show_all(self, means: Mapping[str, float]) -> None:
        salinities = {f"{name}.salinity": salinity for name, salinity in self.works.salinities.items()}
        self._show(self.works.volumes, {**means, **salinities})

    def _setpoints(self, *, alive: bool) -> dict[str, float]:
        found, self.following = {}, set()
        for quantity, point in self._site.setpoints.items():
            size = self._site.unit_size(quantity, point.unit)
            if not self._is_local(point) and alive and self._is_enabled(point):
                found[quantity] = self.image[point.node] * size
                self.following.add(quantity)
            elif (
                self._is_local(point)
                and quantity.endswith((".flow", ".removal_ratio"))
                and quantity in self.works.flows
            ):
                found[quantity] = self.works.flows[quantity]
                self.image[point.node] = found[quantity] / size
        return found
