"""Which pumps work side by side, told from the way that their water takes."""

from __future__ import annotations

from contextlib import closing
from typing import NamedTuple

import numpy as np

from controller.fit.probe import TRICKLE, Probe, deliveries
from controller.site.layout import Gauge, Layout
from controller.site.trace import Floats

OWN_LINKS = 3
"""What a pump need not share with one in parallel: itself and a pipe on either side, or more on a long route."""


class FoundStation(NamedTuple):
    pumps: tuple[str, ...]
    after: tuple[str, ...]
    """The pumps that have to run for these to deliver anything."""


def find_stations(layout: Layout) -> list[FoundStation]:
    """Pumps in parallel that have the same prices. Boosters that need another station come last."""
    with closing(layout.open([], [Gauge("flow", link) for link in layout.links])) as hydraulics:
        probe = Probe(layout, hydraulics)
        alone = {pump: route for pump in layout.pumps if (route := _route(probe, pump, ())) is not None}
        stations = [FoundStation(pumps, ()) for pumps in _in_parallel(layout, alone)]
        idle = [pump for pump in layout.pumps if pump not in alone]
        for feeders, _ in list(stations):
            boosters = {pump: route for pump in idle if (route := _route(probe, pump, feeders)) is not None}
            stations += [FoundStation(pumps, feeders) for pumps in _in_parallel(layout, boosters)]
            idle = [pump for pump in idle if pump not in boosters]
    return [*stations, *(FoundStation((pump,), ()) for pump in idle)]


def _route(probe: Probe, pump: str, beside: tuple[str, ...]) -> Floats | None:
    """The share of the pump's water that each link carries. None if no tank gets any."""
    effects = probe.typical(np.array([probe.running(beside), probe.running([*beside, pump])]))
    delivered = deliveries(effects.inflows)[1]
    return (effects.gauges[1] - effects.gauges[0]) / delivered if delivered > 10 * TRICKLE else None


def _in_parallel(layout: Layout, routes: dict[str, Floats]) -> list[tuple[str, ...]]:
    def are_parallel(one: str, other: str) -> bool:
        apart = np.abs(routes[one] - routes[other]) > 0.5
        together = (np.abs(routes[one]) > 0.25) & (routes[one] * routes[other] > 0) & ~apart
        same_prices = layout.pumps[one].prices == layout.pumps[other].prices
        return bool(same_prices and together.any() and apart.sum() <= max(2 * OWN_LINKS, together.sum() / 2))

    groups: list[list[str]] = []
    for pump in routes:
        group = next((it for it in groups if are_parallel(it[0], pump)), None)
        if group is None:
            groups.append([pump])
        else:
            group.append(pump)
    return [tuple(sorted(group)) for group in groups]
