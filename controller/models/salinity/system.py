"""A site and its outlook, in the programme's own units."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.models.salinity.decision import discounts, feeders, usual_flow, usual_salinity
from controller.models.salinity.forward import Waters
from controller.plans import Situation
from controller.site.site import Site
from controller.site.trace import Floats


@dataclass(frozen=True, eq=False)
class System:
    """A unit of flow is about one demand, of volume that flow for one step, and of salinity about one limit."""

    site: Site
    situation: Situation

    @cached_property
    def steps(self) -> range:
        return range(self.situation.outlook.grid.steps)

    @cached_property
    def step_seconds(self) -> float:
        return float(self.situation.outlook.grid.seconds.mean())

    @cached_property
    def lengths(self) -> Floats:
        """Of each step, in mean steps."""
        return self.situation.outlook.grid.seconds / self.step_seconds

    @cached_property
    def flow_unit(self) -> float:
        return usual_flow(self.site, self.situation)

    @cached_property
    def volume_unit(self) -> float:
        return self.flow_unit * self.step_seconds

    @cached_property
    def salinity_unit(self) -> float:
        return usual_salinity(self.site, self.situation)

    @cached_property
    def worth(self) -> Floats:
        """In each step, the present value of a unit of flow at a price of one for each m3."""
        return discounts(self.site, self.situation) * self.lengths * self.volume_unit

    @cached_property
    def opening(self) -> Waters:
        """In the programme's units."""
        it, outlook = self.situation, self.situation.outlook
        waters = Waters.at_start(self.site, outlook.at(outlook.grid.edges[0]), it.volumes, it.salinities)
        return Waters(
            {name: max(volume, 0.0) / self.volume_unit for name, volume in waters.volumes.items()},
            {name: salinity / self.salinity_unit for name, salinity in waters.salinities.items()},
        )

    @cached_property
    def feeders(self) -> dict[str, set[str]]:
        return feeders(self.site)

    @cached_property
    def salted(self) -> set[str]:
        """The nodes whose water can reach a limit on salinity. The salt of the others needs no variable."""
        values, nodes = self.situation.outlook.values, set[str]()
        for name in (*self.site.demands, *self.site.stores):
            if np.isfinite(values[f"{name}.max_salinity"]).any() or np.any(values.get(f"{name}.min_salinity", 0)):
                nodes |= self.feeders[self.site.network.drawn_at.get(name, name)]
        return nodes

    @cached_property
    def shedding(self) -> list[str]:
        """The junctions at which water arrives whether it is wanted or not."""
        return [name for name in self.site.junctions if self.value(name, "inflow").any() or self.spilling_into[name]]

    @cached_property
    def spilling_into(self) -> dict[str, list[str]]:
        reservoirs = self.site.reservoirs.items()
        return {node: [name for name, it in reservoirs if it.spill_to == node] for node in self.site.network.into}

    @cached_property
    def outlets(self) -> dict[str, list[str]]:
        """The links and demands that take each node's water."""
        network = self.site.network
        return {node: [*links, *network.demands_at[node]] for node, links in network.out_of.items()}

    def value(self, part: str, word: str) -> Floats:
        """In m3, seconds and mg/L."""
        return self.situation.outlook.values[f"{part}.{word}"]

    def flow(self, part: str, word: str) -> Floats:
        return self.value(part, word) / self.flow_unit

    def volume(self, part: str, word: str) -> Floats:
        return self.value(part, word) / self.volume_unit

    def salinity(self, part: str, word: str) -> Floats:
        return self.value(part, word) / self.salinity_unit

    def inflow(self, node: str) -> Floats:
        own = node in self.site.junctions or node in self.site.reservoirs
        return self.flow(node, "inflow") if own else np.zeros(len(self.steps))

    def capacity(self, store: str) -> float:
        return self.site.stores[store].overflow / self.volume_unit

    def evaporation(self, reservoir: str) -> tuple[Floats, Floats]:
        """In each step, the volume that is lost when nearly empty, and the share of the opening volume besides."""
        when_full = self.flow(reservoir, "evaporation") * self.lengths
        share = self.site.reservoirs[reservoir].empty_share
        return when_full * share, when_full * (1 - share) / self.capacity(reservoir)
