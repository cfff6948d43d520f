"""Control by float switch: a fallback of the loop, the replay's baseline, and what the simulated PLC returns to."""

from __future__ import annotations

import math
from collections.abc import Mapping

from controller.site.calendar import HOUR, MINUTE
from controller.site.site import Site

INTERVAL = 5 * MINUTE
"""The flows are safe to hold for this long."""


class LevelControl:
    """A pump runs flat out from when a tank that it fills falls to its start level until that reaches its stop level.

    It keeps to outages, `max_flow` and `max_power`, serving the emptiest tank first. It knows no price and no quota.
    """

    def __init__(self, site: Site) -> None:
        self._site = site
        self._filling = dict.fromkeys(site.tanks, False)
        self.fills: dict[str, list[str]] = {}
        self.drains: dict[str, list[str]] = {}
        for name in site.pumps:
            link = site.links[name]
            self.fills[name] = [it for it in site.network.stores_near(link.to, forward=True) if it in site.tanks]
            self.drains[name] = [it for it in site.network.stores_near(link.origin, forward=False) if it in site.tanks]

    def resume(self, flows: Mapping[str, float]) -> None:
        """Takes over from these flows: between the switch points, what runs keeps running and what rests stays off."""
        for tank in self._filling:
            self._filling[tank] = any(flows.get(pump) for pump, tanks in self.fills.items() if tank in tanks)

    def flows(self, volumes: Mapping[str, float], values: Mapping[str, float]) -> dict[str, float]:
        """For each pump whose tanks all have a volume here. `values` are the site's series at present."""
        site, room, fullness = self._site, {}, {}
        for name, volume in volumes.items():
            bottom, top = values[f"{name}.min_volume"], values[f"{name}.max_volume"]
            start, stop = site.tanks[name].switch_points(bottom, top)
            self._filling[name] = volume < stop and (volume <= start or self._filling[name])
            room[name] = max(max(top, stop) - volume, 0.0) / INTERVAL
            fullness[name] = (volume - bottom) / max(top - bottom, 1e-9)
        known = [name for name in site.pumps if all(tank in volumes for tank in self.fills[name] + self.drains[name])]
        power = {name: values[f"{name}.max_power"] for name in site.tariffs}
        supply = {name: values[f"{name}.max_flow"] for name in (*site.sources, *site.junctions)}
        flows = {}
        for name in sorted(known, key=lambda name: min((fullness[tank] for tank in self.fills[name]), default=0.0)):
            link, fills, most = site.links[name], self.fills[name], values[f"{name}.max_flow"]
            flow = values[f"{name}.min_flow"]
            if any(self._filling[tank] for tank in fills):
                flow = most if most < math.inf else max(self._ample(fills, values), flow)
            if any(volumes[tank] <= values[f"{tank}.min_volume"] / 2 for tank in self.drains[name]):
                flow = 0.0
            load = values[f"{name}.energy"] * HOUR
            limits = [most, supply.get(link.origin, math.inf), max((room[tank] for tank in fills), default=math.inf)]
            flow = max(min(flow, *limits, power[link.tariff] / load if link.tariff and load else math.inf), 0.0)
            flows[name] = flow = flow if flow >= link.min_running_flow else 0.0
            if link.origin in supply:
                supply[link.origin] -= flow
            if link.tariff:
                power[link.tariff] -= flow * load
            if len(fills) == 1:
                room[fills[0]] -= flow
        return flows

    def _ample(self, tanks: list[str], values: Mapping[str, float]) -> float:
        """For a pump with no `max_flow`: twice the site's demand, and enough more to fill its tanks in six hours."""
        demand = sum(values[f"{name}.flow"] for name in self._site.demands)
        return 2 * demand + sum(self._site.tanks[name].overflow for name in tanks) / (6 * HOUR)
