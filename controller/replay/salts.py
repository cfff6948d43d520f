"""A basin's aquifers, desalination plants and salt, by the paper's forward evaluation."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

from controller.models.salinity.forward import GRAVITY, Outcome, Waters, evaluate, head_loss, removal_factor
from controller.replay.blending import Blending
from controller.replay.routing import Interval, route
from controller.site.allocating import settings_of
from controller.site.calendar import DAY, HOUR
from controller.site.salts import SALTIEST
from controller.site.site import Site

TRICKLE = 1e-6
"""A demand that gets a smaller share of its flow gets no water, and so no salt."""
_LOADS = (0.0, 0.125, 0.25, 0.5, 1.0)
"""The shares of a pipe's greatest flow between which its friction is priced."""


def removal_ratios(site: Site, setpoints: Mapping[str, float]) -> dict[str, float]:
    """By plant: its setpoint, as far as its range goes. Without one it removes all that it can."""
    return {
        name: min(max(setpoints.get(f"{name}.removal_ratio", 1.0), plant.min_removal), plant.max_removal)
        for name, source in site.sources.items()
        if (plant := source.desalination)
    }


class Salts:
    def __init__(self, site: Site, values: Mapping[str, float]) -> None:
        self._site = site
        days = {"day": 1, "month": 28, "year": 365, "horizon": settings_of(site).horizon.usual / DAY}
        self._contracts = {
            name: (it.quota.min_volume or 0.0) / days[it.quota.per] / DAY if it.quota else 0.0
            for name, it in site.sources.items()
        }
        self._flows: Mapping[str, float] = {}
        # The mains begin full of an even mix of what can reach them.
        stored = Waters.at_start(site, values, {}, {})
        even = {f"{name}.flow": 1e-6 for name in site.links} | {f"{name}.supply": 0.0 for name in site.demands}
        even |= {f"{name}.removal_ratio": ratio for name, ratio in removal_ratios(site, {}).items()}
        self.salinities = {**evaluate(site, stored, values, even, 1.0).waters.salinities, **stored.salinities}

    def run(
        self, interval: Interval, volumes: Mapping[str, float], setpoints: Mapping[str, float]
    ) -> tuple[dict[str, float], dict[str, float], dict[str, float]]:
        """The flows and removal ratios; what each aquifer then holds; and the rates of money and power."""
        site, values, seconds = self._site, interval.values, interval.seconds
        before, ratios = Waters(volumes, self.salinities), removal_ratios(site, setpoints)
        removal = {f"{name}.removal_ratio": ratio for name, ratio in ratios.items()}

        def outcome_of(flows: Mapping[str, float]) -> Outcome:
            return evaluate(site, before, values, {**flows, **removal}, seconds)

        blending = Blending(site, values, outcome_of, self._flows, {it: self.salinities[it] for it in site.aquifers})
        flows = self._flows = route(site, self._within_means(interval, volumes, ratios), blending.solve)
        outcome = blending.outcome
        # A lake that dries up leaves its salt on the bed.
        self.salinities = {name: min(it, SALTIEST) for name, it in outcome.waters.salinities.items()}
        flows = flows | removal | {f"{name}.spill": spill for name, spill in outcome.spills.items()}
        flows |= {f"{name}.recharge": values[f"{name}.recharge"] for name in site.aquifers}
        rates = {f"{name}_cost": cost / seconds for name, cost in outcome.costs.items() if name != "revenue"}
        rates |= {"cost": sum(rates.values()), "revenue": outcome.costs["revenue"] / seconds}
        rates |= {f"{name}.power": power for name, power in outcome.power.items()}
        return flows, {name: max(outcome.waters.volumes[name], 0.0) for name in site.aquifers}, rates

    def excess(self, flows: Mapping[str, float], values: Mapping[str, float]) -> float:
        """The most by which a demand's water is over its limit."""
        supplied = (it for it in self._site.demands if flows[f"{it}.supply"] > TRICKLE * values[f"{it}.flow"])
        return max((self.salinities[name] - values[f"{name}.max_salinity"] for name in supplied), default=0.0)

    def _within_means(self, interval: Interval, volumes: Mapping[str, float], ratios: Mapping[str, float]) -> Interval:
        """Staff stop at `min_level`. A setpoint can go on until all that the aquifer held is gone."""
        site, values, seconds = self._site, interval.values, interval.seconds
        firm, stocks = dict(interval.firm), {}
        prices = {name: values[f"{name}.cost"] for name in site.sources}
        for name, it in site.aquifers.items():
            spare = max((volumes[name] - it.volume_at(it.min_level)) / seconds + values[f"{name}.recharge"], 0.0)
            firm[name], stocks[name] = min(firm[name], spare), max(spare, volumes[name] / seconds)
            depletion = (it.max_level - it.level_at(volumes[name])) / (it.max_level - it.min_level)
            prices[name] += values[f"{name}.levy"] * depletion
        for name, source in site.sources.items():
            if source.desalination:
                prices[name] += values[f"{name}.removal_cost"] * removal_factor(source.desalination, ratios[name])
        least = {name: max(values[f"{name}.min_flow"], flow) for name, flow in self._contracts.items()}
        links = {name: self._prices(name, interval, prices.get(it.origin, 0.0)) for name, it in site.links.items()}
        return replace(interval, firm=firm, stocks=stocks, least=least, prices=links)

    def _prices(self, name: str, interval: Interval, water: float) -> list[tuple[float, float]]:
        link, values = self._site.links[name], interval.values
        power = values[f"{link.tariff}.price"] if link.tariff else 0.0
        flat = water + values[f"{name}.cost"] + power * values[f"{name}.energy"]
        most = min(values[f"{name}.max_flow"], sum(interval.rations.values()))
        if not (pipe := link.pipe) or not most or name in interval.releases:
            return [(math.inf, flat)]
        flows, haste = [load * most for load in _LOADS], 24 / values[f"{name}.pumping_hours"]
        work = [flow * max(pipe.lift + head_loss(pipe, flow * haste), 0.0) for flow in flows]
        heads = [(more - less) / (high - low) for (low, less), (high, more) in pairwise(zip(flows, work, strict=True))]
        prices = (flat + power * head * GRAVITY / HOUR / pipe.efficiency for head in heads)
        return list(zip([*flows[1:-1], math.inf], prices, strict=True))
