"""The plant of a cascade: its layers behind one PLC, with one heartbeat."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache

from controller.replay.basin import Basin
from controller.replay.layers import Layer, demand_truth, layers_of
from controller.replay.panel import WorksPanel
from controller.replay.piped_works import PipedWorks
from controller.replay.runs import is_paid
from controller.site.allocating import settings_of
from controller.site.cascade import joined, piped_parts, station_flows
from controller.site.piped import SCALE
from controller.site.site import Site

OWED = 1e-6
"""Of the smallest store. A link that has taken more than this beyond what there was has run its intake dry."""


@dataclass
class Region:
    """All the layers' meters together."""

    time: float
    totals: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    """The integral so far of each flow, supply and power; and the `cost`."""
    volumes: dict[str, float] = field(default_factory=dict)
    salinities: dict[str, float] = field(default_factory=dict)
    salinity_excess: float = 0.0
    """The most by which any demand's water has been over its limit."""


class RegionPlc(WorksPanel):
    """In each scan the fastest layer runs first, and the next must give what it took.

    If that one cannot, the pumps stop, as on low suction, until it has made the water up. Districts keep to their
    rations while those setpoints are followed.
    """

    works: Region

    def __init__(
        self,
        site: Site,
        views: Mapping[str, Site],
        start: float,
        seed: int | None = None,
        analogue: str = "Float",
        *,
        live: bool = False,
    ) -> None:
        super().__init__(joined(site, views), analogue)
        self._views, self._inside = views, piped_parts(site) if any(it.piped for it in views.values()) else set()
        self.layers = layers_of(site, views, start, seed, live=live)
        for layer in self.layers:
            layer.plc.image = self.image
        self._plain = [demand_truth(site, views, start, live=live), *(it.truth.plain for it in reversed(self.layers))]
        self._upstream = cache(site.network.upstream)
        self.works, self.pumps = Region(start), tuple(site.setpoints)
        self._owed: dict[str, float] = defaultdict(float)
        self._show_all({})

    def _meter(self, before: Mapping[str, float], start: float) -> None:
        seconds = self.works.time - start
        self._show_all({it: (total - before.get(it, 0.0)) / seconds for it, total in self.works.totals.items()})

    def _rations(self, *, alive: bool) -> dict[str, float]:
        """The share of each demand that the strictest of its setpoints lets through."""
        site, shares, self.following = self._site, dict.fromkeys(self._site.demands, 1.0), set()
        for model, view in self._views.items():
            for quantity, point in view.setpoints.items():
                part, _, word = quantity.rpartition(".")
                followed = alive and not self._is_local(point) and self._is_enabled(point)
                if followed and word in ("phase", "supply", "supply_share"):
                    self.following.add(quantity)
                    value = self.image[point.node] * site.unit_size(quantity, point.unit)
                    if word == "phase":
                        phases = (1.0, *settings_of(view).rations)
                        value = phases[min(max(round(value), 0), len(phases) - 1)]
                    elif word == "supply":
                        value = value / demand if (demand := self.values[f"{part}.flow"]) else 1.0
                    for name in view.demands if part == model else [part]:
                        shares[name] = max(min(shares[name], value), 0.0)
        return shares

    def _run(self, until: float, *, alive: bool) -> None:
        site, works, seconds, shares = self._site, self.works, until - self.works.time, self._rations(alive=alive)
        wanted = {it: value for plain in self._plain for it, value in plain.mean(works.time, until).items()}
        inside = {name: wanted[f"{name}.flow"] for name in self._inside & site.network.drawn_at.keys()}
        usual = (
            sum(shares[it] * flow for it, flow in inside.items()) / whole if (whole := sum(inside.values())) else 1.0
        )
        factors = {f"{it}.flow": shares[it] if it in site.network.drawn_at else usual for it in site.demands}
        rates: dict[str, float] = {}
        for layer in self.layers:
            layer.truth.factors = {**factors, SCALE: usual, **self._stopped()}
            layer.truth.additions = self._exchanges(layer, rates, seconds)
            own = self._run_layer(layer, until)
            for name in layer.drawn_by if isinstance(layer.plc.works, Basin) else ():
                self._owed[name] += (rates.get(f"{name}.flow", 0.0) - own[f"{name}.supply"]) * seconds
            rates = self._merged(layer, rates, own)
        for name in site.demands:
            rates.setdefault(f"{name}.supply", wanted[f"{name}.flow"] * factors[f"{name}.flow"])
            rates[f"{name}.flow"] = wanted[f"{name}.flow"]
        for quantity, rate in rates.items():
            works.totals[quantity] += rate * seconds
        works.time = until

    def _run_layer(self, layer: Layer, until: float) -> dict[str, float]:
        works = layer.plc.works
        start, before = works.time, dict(works.totals)
        layer.plc.scan(until)
        self.following |= layer.plc.following
        rates = {
            quantity: (total - before.get(quantity, 0.0)) / (until - start) for quantity, total in works.totals.items()
        }
        return rates | station_flows(self._site, rates)

    def _merged(self, layer: Layer, faster: Mapping[str, float], own: Mapping[str, float]) -> dict[str, float]:
        """Money, power and what towns take from a source add up. A basin sees all who draw on its sources."""
        merged = {**own, **faster}
        for quantity in (f"{name}.flow" for name in layer.site.sources):
            merged[quantity] = own[quantity] + (0.0 if layer.site.allocator else faster.get(quantity, 0.0))
        powers = (f"{name}.power" for name in self._site.tariffs)
        for quantity in ("cost", "shortfall", "spill", *powers, *filter(is_paid, own)):
            merged[quantity] = own.get(quantity, 0.0) + faster.get(quantity, 0.0)
        return merged

    def _exchanges(self, layer: Layer, rates: Mapping[str, float], seconds: float) -> dict[str, float]:
        """What the faster layers' links take from this one, and pump into its reservoirs."""
        behind = self._owed if isinstance(layer.plc.works, Basin) else {}
        found = {f"{it}.flow": rates.get(f"{it}.flow", 0.0) + behind.get(it, 0.0) / seconds for it in layer.drawn_by}
        for name in layer.site.reservoirs:
            found[f"{name}.inflow"] = sum(rates.get(f"{it}.flow", 0.0) for it in self._site.network.into[name])
        return {quantity: max(flow, 0.0) for quantity, flow in found.items()}

    def _stopped(self) -> dict[str, float]:
        site, stopped = self._site, dict[str, float]()
        for name in (it for it, volume in self._owed.items() if volume > OWED * site.smallest_tank):
            station = site.piped and site.piped.stations.get(site.links[name].station or "")
            stopped |= {f"{name}.max_flow": 0.0} | {
                f"{pump}.max_on": 0.0 for pump in (station.pumps if station else ())
            }
        return stopped

    def _show_all(self, means: Mapping[str, float]) -> None:
        site, works = self._site, self.works
        self.values = {it: value for plain in self._plain for it, value in plain.at(works.time).items()}
        """The site's series at the last scan."""
        shown = {quantity: self.values.get(quantity, 0.0) for quantity in site.tags} | dict(means)
        for name in site.demands:  # a lone meter shows the ration
            if f"{name}.supply" in means and f"{name}.supply" not in site.tags:
                shown[f"{name}.flow"] = means[f"{name}.supply"]
        for layer in self.layers:
            own = layer.plc.works
            works.volumes |= own.volumes
            if isinstance(own, Basin):
                works.salinities |= {**own.salinities, **self._passed_on(layer, own)}
                limits = {
                    it: self.values.get(f"{it}.max_salinity", math.inf)
                    for it in site.demands
                    if means.get(f"{it}.supply")
                }
                over = (works.salinities.get(name, 0.0) - most for name, most in limits.items())
                works.salinity_excess = max([works.salinity_excess, *over])
                shown |= {it: ratio for it, ratio in own.flows.items() if it.endswith(".removal_ratio")}
            for name, speed in own.speeds.items() if isinstance(own, PipedWorks) else ():
                shown |= {f"{name}.on": float(speed > 0), f"{name}.speed": speed}
        self._show(works.volumes, shown | {f"{name}.salinity": it for name, it in works.salinities.items()})

    def _passed_on(self, layer: Layer, basin: Basin) -> dict[str, float]:
        """A town's water is the mix of what its intakes take. Its tanks are taken to hold no older water."""
        site, found = self._site, {}
        for name in (*site.junctions, *site.tanks, *site.demands) if basin.salinities else ():
            if name not in basin.salinities and (node := site.network.drawn_at.get(name, name)) in site.network.into:
                intakes = [it for it in layer.drawn_by if site.links[it].to in self._upstream(node)]
                flows = [basin.flows.get(f"{it}.supply", 0.0) for it in intakes]
                if sum(flows) > 0:
                    found[name] = math.fsum(
                        flow * basin.salinities[it] for it, flow in zip(intakes, flows, strict=True)
                    ) / sum(flows)
        return found
