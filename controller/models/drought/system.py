"""A site and its outlook, in the programme's own units."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.plans import Situation
from controller.site.site import Site
from controller.site.trace import Floats


@dataclass(frozen=True, eq=False)
class System:
    """A unit of flow is about one district's demand, and a unit of volume is that flow for one step.

    In m3, a reservoir and a share of demand would be nine powers of ten apart.
    """

    site: Site
    situation: Situation

    @cached_property
    def steps(self) -> range:
        return range(self.situation.outlook.grid.steps)

    @cached_property
    def step_seconds(self) -> float:
        return self.situation.outlook.grid.cadence.duration.usual

    @cached_property
    def lengths(self) -> Floats:
        """Of each step, in usual steps."""
        return self.situation.outlook.grid.seconds / self.step_seconds

    @cached_property
    def flow_unit(self) -> float:
        demands = [float(self.value(name, "flow").mean()) for name in self.site.demands]
        return sum(demands) / len(demands) if any(demands) else self.site.smallest_tank / self.step_seconds

    @cached_property
    def volume_unit(self) -> float:
        return self.flow_unit * self.step_seconds

    @cached_property
    def objective_units(self) -> dict[str, float]:
        """For each objective that this system has."""
        prices = [*self.unit_costs.values(), *(self.value(name, "revenue") for name in self.site.demands)]
        dearest = max((float(np.abs(price).max()) for price in prices), default=0.0) or 1.0
        units = {"reliability": 1.0, "net_revenue": dearest * self.volume_unit, "final_storage": self.volume_unit}
        return units | ({"streamflow": 1.0} if self.rivers else {})

    @cached_property
    def rivers(self) -> list[str]:
        return [name for name in self.site.links if self.value(name, "low_flow").any()]

    @cached_property
    def unit_costs(self) -> dict[str, Floats]:
        """Money for each m3, by source and link."""
        costs = {name: self.value(name, "cost") for name in (*self.site.sources, *self.site.links)}
        for name, link in self.site.links.items():
            if link.tariff:
                costs[name] = costs[name] + self.value(name, "energy") * self.value(link.tariff, "price")
        return costs

    @cached_property
    def shedding(self) -> list[str]:
        """The junctions at which water arrives whether it is wanted or not."""
        return [name for name in self.site.junctions if self.value(name, "inflow").any() or self.spilling_into(name)]

    @cached_property
    def demands(self) -> Floats:
        """By district and step."""
        return np.array([self.flow(name, "flow") for name in self.site.demands]).reshape(-1, len(self.steps))

    def spilling_into(self, node: str) -> list[str]:
        return [name for name, reservoir in self.site.reservoirs.items() if reservoir.spill_to == node]

    def value(self, part: str, word: str) -> Floats:
        """In m3 and seconds."""
        return self.situation.outlook.values[f"{part}.{word}"]

    def flow(self, part: str, word: str) -> Floats:
        return self.value(part, word) / self.flow_unit

    def volume(self, part: str, word: str) -> Floats:
        return self.value(part, word) / self.volume_unit

    def capacity(self, reservoir: str) -> float:
        return self.site.reservoirs[reservoir].capacity / self.volume_unit

    def initial(self, reservoir: str) -> float:
        return max(self.situation.volumes[reservoir], 0.0) / self.volume_unit

    def evaporation(self, reservoir: str) -> tuple[Floats, Floats]:
        """In each step, the volume that is lost when nearly empty, and the share of the opening volume besides."""
        when_full = self.flow(reservoir, "evaporation") * self.lengths
        share = self.site.reservoirs[reservoir].empty_share
        return when_full * share, when_full * (1 - share) / self.capacity(reservoir)

    def link_limit(self, link: str) -> Floats:
        """Whoever holds a link decides its flow in the first step, even beyond its `max_flow`."""
        most = self.flow(link, "max_flow")
        if link in self.situation.held:
            most[0] = max(self.situation.held[link], 0.0) / self.flow_unit
        return most
