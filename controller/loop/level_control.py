"""Control by float switch: a fallback of the loop, the replay's baseline, and what the simulated PLC returns to."""

from __future__ import annotations

import math
from collections.abc import Mapping

from controller.loop.shared_limits import SharedLimits
from controller.site.calendar import HOUR, MINUTE
from controller.site.site import Site

INTERVAL = 5 * MINUTE
"""The flows are safe to hold for this long."""
DEADBAND = 0.15
"""How far a tank must move, as a share of its band, before a pump that was stopped for its sake runs again."""


class LevelControl:
    """A pump runs flat out from when a tank that it fills falls to its start level until that reaches its stop level.

    It keeps to outages, `max_flow` and `max_power`, serving the emptiest tank first. It knows no price, no quota and
    no `max_change`.
    """

    def __init__(self, site: Site) -> None:
        self._site, self._shared = site, SharedLimits(site)
        self._filling = dict.fromkeys(site.tanks, False)
        self._dry = dict.fromkeys(site.tanks, False)
        self._fullness = dict.fromkeys(site.tanks, math.inf)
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

    def flows(
        self, volumes: Mapping[str, float], values: Mapping[str, float], others: Mapping[str, float] | None = None
    ) -> dict[str, float]:
        """For each pump whose tanks all have a volume here, except the `others`, which someone else runs.

        `values` are the site's series at present.
        """
        site, others = self._site, others or {}
        room = {name: self._sense(name, volume, values) / INTERVAL for name, volume in volumes.items()}
        ours = [it for it in site.pumps if it not in others and room.keys() >= {*self.fills[it], *self.drains[it]}]
        ours.sort(key=lambda name: min((self._fullness[tank] for tank in self.fills[name]), default=0.0))
        wanted = {f"{name}.flow": self._wanted(name, values) for name in ours}
        granted = self._shared.share(wanted, {f"{name}.flow": flow for name, flow in others.items()}, values)
        flows, cramped = {}, set()
        for name, most in zip(ours, granted.values(), strict=True):
            fills = self.fills[name]
            flow = max(min(most, max((room[tank] for tank in fills), default=math.inf)), 0.0)
            flows[name] = flow if flow >= site.links[name].min_running_flow * (1 - 1e-9) else 0.0
            if most and not flows[name]:
                cramped.update(fills)
            if len(fills) == 1:
                room[fills[0]] -= flows[name]
        # A pump that stopped for want of room would start again with the first drop that is drawn.
        self._filling |= dict.fromkeys(cramped, False)
        return flows

    def _sense(self, tank: str, volume: float, values: Mapping[str, float]) -> float:
        """Moves the tank's switches, and returns the room in it."""
        bottom, top = values[f"{tank}.min_volume"], values[f"{tank}.max_volume"]
        start, stop = self._site.tanks[tank].switch_points(bottom, top)
        band = max(top - bottom, 1e-9)
        self._filling[tank] = volume < stop and (volume <= start or self._filling[tank])
        self._dry[tank] = volume <= bottom / 2 + self._dry[tank] * DEADBAND * band
        if abs((fullness := (volume - bottom) / band) - self._fullness[tank]) > DEADBAND:
            self._fullness[tank] = fullness
        return max(max(top, stop) - volume, 0.0)

    def _wanted(self, pump: str, values: Mapping[str, float]) -> float:
        if any(self._dry[tank] for tank in self.drains[pump]):
            return 0.0
        fills, least, most = self.fills[pump], values[f"{pump}.min_flow"], values[f"{pump}.max_flow"]
        if any(self._filling[tank] for tank in fills):
            return most if most < math.inf else max(self._ample(fills, values), least)
        return min(least, most)

    def _ample(self, tanks: list[str], values: Mapping[str, float]) -> float:
        """For a pump with no `max_flow`: twice the site's demand, and enough more to fill its tanks in six hours."""
        demand = sum(values[f"{name}.flow"] for name in self._site.demands)
        return 2 * demand + sum(self._site.tanks[name].overflow for name in tanks) / (6 * HOUR)
