"""What the solver decides, the rule that the loop follows, and the conventions of a plan. None needs Pyomo."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from controller.models.salinity.settings import Settings
from controller.plans import Memory, Situation
from controller.site.allocating import settings_of
from controller.site.calendar import DAY
from controller.site.site import Site
from controller.site.trace import Floats

YEAR = 365.2425 * DAY

Decision = Mapping[str, Floats]
"""For each step, every `link.flow`, `demand.supply`, `plant.removal_ratio` and `reservoir.spill`, in m3/s or shares."""


@dataclass(frozen=True, eq=False)
class Blend:
    """The plan as it stands: it is the next plan, made from measured levels, that answers to a surprise."""

    edges: Floats
    by_quantity: Mapping[str, Floats]

    @staticmethod
    def of(edges: Floats, series: Mapping[str, Floats]) -> Blend:
        return Blend(edges, {name: it for name, it in series.items() if name.endswith((".flow", ".supply", "_ratio"))})

    def setpoints(self, step: int, volumes: Mapping[str, float], memory: Memory) -> dict[str, float]:
        return {quantity: float(values[step]) for quantity, values in self.by_quantity.items()}

    def during(self, edges: Floats) -> dict[str, Floats]:
        """Its values in the steps of a later plan, and NaN where it has ended."""
        steps = (self.edges.searchsorted((edges[:-1] + edges[1:]) / 2, "right") - 1).clip(0)
        return {quantity: np.append(values, np.nan)[steps] for quantity, values in self.by_quantity.items()}


def discounts(site: Site, situation: Situation) -> Floats:
    """Eq. 4. A step belongs to the year of the plan in which its middle lies, and the first year is discounted too."""
    settings, edges = settings_of(site), situation.outlook.grid.edges
    assert isinstance(settings, Settings)
    years = 1 + ((edges[:-1] + edges[1:]) / 2 - edges[0]) // YEAR
    return np.asarray((1 + settings.discount_rate) ** -years)


def held_flows(site: Site, situation: Situation) -> dict[str, float]:
    """In the first step, of the links and sources that someone else runs. A two-way link is held both ways."""
    held = {name: flow for name, flow in situation.held.items() if name in site.links or name in site.sources}
    held |= {reverse: -held[name] for name, reverse in site.reverses.items() if name in held and reverse not in held}
    return {name: max(flow, 0.0) for name, flow in held.items()}


def usual_flow(site: Site, situation: Situation) -> float:
    """The flow by which rounding is measured: that of a mean demand."""
    demands = [float(situation.outlook.values[f"{name}.flow"].mean()) for name in site.demands]
    if any(demands):
        return sum(demands) / len(demands)
    return site.smallest_tank / float(situation.outlook.grid.seconds.mean())


def usual_salinity(site: Site, situation: Situation) -> float:
    """The salinity by which rounding is measured: that of a middling limit."""
    values, parts = situation.outlook.values, (*site.demands, *site.stores)
    limits = [float(values[key].min()) for it in parts if (key := f"{it}.max_salinity") in values]
    limits += [float(values[key].max()) for it in parts if (key := f"{it}.min_salinity") in values]
    return float(np.clip(np.median([it for it in limits if 0 < it < np.inf] or [100.0]), 1e-3, 1e4))


def feeders(site: Site) -> dict[str, set[str]]:
    """For each node: itself, and every node whose water can reach it by links or by spill."""
    direct = {node: {site.links[name].origin for name in links} for node, links in site.network.into.items()}
    for name, reservoir in site.reservoirs.items():
        if reservoir.spill_to in direct:
            direct[reservoir.spill_to].add(name)
    found = {}
    for node in direct:
        seen, fresh = set[str](), {node}
        while fresh:
            seen |= fresh
            fresh = set().union(*(direct[it] for it in fresh)) - seen
        found[node] = seen
    return found
