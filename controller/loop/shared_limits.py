"""The limits that pumps share: of sources, junctions, the mains that follow from them, and tariffs' power."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

from controller.site.calendar import HOUR
from controller.site.fields import UNLIMITED
from controller.site.site import Site

Terms = list[tuple[str, float]]
"""A sum: flows of pumps, demands and inflows, each with its sign."""


class SharedLimits:
    """A plan keeps to them on average over each step. These hold at each moment.

    Flows are by `part.quantity`, and `values` are the site's series at present.
    """

    def __init__(self, site: Site) -> None:
        network, carried = site.network, _carried(site)
        self._least = {f"{name}.flow": link.min_running_flow for name, link in site.links.items()}

        def total(links: Iterable[str]) -> Terms:
            return [term for link in links for term in carried[link]]

        through = {name: carried[name] for name in network.balancing.values()}
        through |= {name: [*total(network.out_of[name]), *site.draws[name].items()] for name in site.sources}
        through |= {name: [*total(network.into[name]), (f"{name}.inflow", 1.0)] for name in site.junctions}
        loads = {f"{name}.max_flow": [(*term, "") for term in terms] for name, terms in through.items()}
        for name, link in site.links.items():
            if link.tariff:
                loads.setdefault(f"{link.tariff}.max_power", []).extend((*it, f"{name}.energy") for it in carried[name])
        self._loads = {limit: terms for limit, terms in loads.items() if site.varying[limit].series != UNLIMITED}

    def exceeded(self, flows: Mapping[str, float], values: Mapping[str, float], slack: float = 1e-6) -> list[str]:
        """The limits that these flows exceed by more than a share of `slack`."""
        return [it for it in self._loads if self._load(it, flows, values) > values[it] * (1 + slack) + 1e-9]

    def share(
        self, wanted: Mapping[str, float], others: Mapping[str, float], values: Mapping[str, float]
    ) -> dict[str, float]:
        """As much of each wanted flow as there is room for beside the `others`. The last gives way first."""
        flows = {**others, **wanted}
        if self.exceeded(flows, values):
            # The way back hands out what a pump that had to stop altogether has left over.
            for pump in [*reversed(list(wanted)), *wanted]:
                flow = min(wanted[pump], self._room_for(pump, flows, values))
                flows[pump] = flow if flow >= self._least[pump] * (1 - 1e-9) else 0.0
        return {pump: flows[pump] for pump in wanted}

    def _room_for(self, pump: str, flows: Mapping[str, float], values: Mapping[str, float]) -> float:
        room = math.inf
        for limit in self._loads:
            if (own := self._weights(limit, values)[pump]) > 0:
                room = min(room, (values[limit] - self._load(limit, {**flows, pump: 0.0}, values)) / own)
        return room

    def _load(self, limit: str, flows: Mapping[str, float], values: Mapping[str, float]) -> float:
        return sum(weight * flows.get(it, values.get(it, 0.0)) for it, weight in self._weights(limit, values).items())

    def _weights(self, limit: str, values: Mapping[str, float]) -> dict[str, float]:
        weights: dict[str, float] = defaultdict(float)
        for quantity, sign, energy in self._loads[limit]:
            weights[quantity] += sign * values[energy] * HOUR if energy else sign
        return weights


def _carried(site: Site) -> dict[str, Terms]:
    """Each link's flow, as it follows from the pumps and the draws."""
    network, carried = site.network, {name: [(f"{name}.flow", 1.0)] for name in site.pumps}
    for node, link in network.balancing.items():
        lacking = [*site.draws[node].items()]
        for side, links in ((1, network.out_of[node]), (-1, network.into[node])):
            lacking += [(quantity, side * sign) for it in links if it != link for quantity, sign in carried[it]]
        carried[link] = [(quantity, sign if link in network.into[node] else -sign) for quantity, sign in lacking]
    return carried
