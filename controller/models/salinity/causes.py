"""Why a limit gave way, as far as the checked plan shows: what was at its own limit upstream at the time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from controller.models.salinity.decision import feeders, held_flows
from controller.plans import Situation
from controller.site.site import Site
from controller.site.trace import Floats

_NAMED = 4
"""The most limits that a cause lists."""


class Causes:
    def __init__(self, site: Site, situation: Situation, series: Mapping[str, Floats], trickle: float) -> None:
        self._site, self._situation, self._series, self._trickle = site, situation, series, trickle
        self._values, self._edges = situation.outlook.values, situation.outlook.grid.edges

    def of(self, part: str, limit: str, time: float) -> str:
        site = self._site
        at_start = limit in ("supply", "local", "min_flow", "low_flow", "max_change") or part in site.demands
        step = int(
            np.clip(self._edges.searchsorted(time, "right" if at_start else "left") - 1, 0, len(self._edges) - 2)
        )
        if limit == "min_level":
            return "it began under min_level, and nothing is taken until recharge has raised it"
        if limit in ("final_level", "final_volume"):
            drawn = self._series[f"{part}.flow"].any() if part in site.aquifers else True
            return "too little comes in to refill it" + " and to keep the limits that come first" * bool(drawn)
        if limit in ("max_change", "max_power") or (part in site.sources and limit in ("quota", "safe_yield")):
            return "the limits that come first, or what is already used, leave no other way"
        if limit.endswith("salinity") and part in site.stores:
            return self._of_store(part, limit, step)
        node = site.links[part].origin if part in site.links else site.network.drawn_at.get(part, part)
        named = list(dict.fromkeys(self._at_their_limits(part, node, step)))
        held_back = f"it is held back by {', '.join(named[:_NAMED])}{' and more' * (len(named) > _NAMED)}"
        if limit.endswith("salinity"):
            lack = f"too little {'fresher' if limit == 'max_salinity' else 'saltier'} water can reach it"
            return f"{lack}, and {held_back}" if named else lack
        if named:
            return held_back
        return "there is too little water, or no way for it" if limit == "supply" else "the water has no way or no use"

    @cached_property
    def _feeders(self) -> dict[str, set[str]]:
        return feeders(self._site)

    def _of_store(self, name: str, limit: str, step: int) -> str:
        store, sign = self._site.aquifers.get(name) or self._site.reservoirs[name], 1 if limit == "max_salinity" else -1
        opening, bound = self._situation.salinities.get(name, store.initial_salinity), self._values[f"{name}.{limit}"]
        outside = sign * (self._series[f"{name}.salinity"] - bound) > 0
        if opening is not None and sign * (opening - bound[0]) > 0 and outside[: step + 1].all():
            return f"it began outside {limit}, and what comes in has not yet brought it back"
        if name in self._site.aquifers:
            return f"its recharge is too {'salty' if sign > 0 else 'fresh'} for the water that it holds"
        return "what flows in is too salty, or too much evaporates"

    def _at_their_limits(self, part: str, node: str, step: int) -> Iterator[str]:
        site, series, values, above = self._site, self._series, self._values, self._feeders[node]
        seconds, held = self._situation.outlook.grid.seconds, held_flows(site, self._situation)
        for name in (name for name in site.stores if name in above):
            aquifer = site.aquifers.get(name)
            floor = aquifer.volume_at(aquifer.min_level) if aquifer else values[f"{name}.min_volume"]
            if (series[f"{name}.volume"] - floor <= self._trickle * seconds)[step:].any():
                yield f"{name}.{'min_level' if aquifer else 'min_volume'}"
        for it in self._situation.allowances:
            lengths = np.diff(self._edges.clip(it.start, it.end))
            spent = lengths @ (series[f"{it.source}.flow"] + self._trickle) >= it.most
            if it.source in above and lengths[step] > 0 and spent:
                yield f"{it.source}.{it.limit}"
        links = [name for name, link in site.links.items() if link.to in above or name == part or link.origin == part]
        for name in (*(name for name in site.sources if name in above), *links):
            if step == 0 and name in held:
                yield from [f"{name} in local"] * (name != part)
            elif series[f"{name}.flow"][step] + self._trickle >= values[f"{name}.max_flow"][step]:
                yield f"{name.removesuffix(' (reverse)')}.max_flow"
        for name in (name for name in site.junctions if name in above):
            passed = sum(series[f"{link}.flow"][step] for link in site.network.into[name])
            if passed + values[f"{name}.inflow"][step] + self._trickle >= values[f"{name}.max_flow"][step]:
                yield f"{name}.max_flow"
