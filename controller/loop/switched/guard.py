"""The guard for pump commands: starts, run and rest times, outages, speeds and combinations."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

from controller.loop.guard import Allowed, RefusedError
from controller.loop.switched.history import History
from controller.nodes import NodeType
from controller.observe.state import State
from controller.site.calendar import DAY, MINUTE
from controller.site.piped import Piped
from controller.site.pumping import Station
from controller.site.site import Site

LATE = MINUTE
"""A command may wait this long for a limit to pass, without an alarm."""


class SwitchGuard:
    def __init__(self, site: Site, piped: Piped, history: History) -> None:
        self._site, self._piped, self._history = site, piped, history

    def screen(
        self,
        wanted: Mapping[str, float],
        state: State,
        in_force: Collection[str],
        values: Mapping[str, float],
        type_of: Callable[[str], NodeType | None],
    ) -> tuple[dict[str, Allowed], dict[str, str]]:
        verdicts, quantities, refused = {}, {}, {}
        for quantity, speed in wanted.items():
            pump = quantity.rpartition(".")[0]
            try:
                self._require_writable(quantity, speed, type_of)
                self._require_seen(pump)
                verdicts[pump], quantities[pump] = self._judge(pump, speed, state.time, values), quantity
            except RefusedError as error:
                refused[quantity] = f"the guard refused it: {error}"
        for station in self._piped.stations.values():
            verdicts |= self._combine(station, verdicts, state.time, values)
        return {quantities[pump]: verdict for pump, verdict in verdicts.items()}, refused

    def note(self, quantity: str, value: float, now: float) -> None:
        self._history.command(quantity.rpartition(".")[0], value, now)

    def remembered(self) -> dict[str, Any]:
        return self._history.saved()

    def recall(self, facts: Mapping[str, Any]) -> None:
        self._history.restore(facts)

    def wait(self, pump: str, now: float) -> tuple[float, str]:
        """For how many seconds more a limit keeps this pump from being switched, and which."""
        station, past = self._piped.station_of[pump], self._history[pump]
        limit, least = ("min_on", station.min_on) if past.speed else ("min_off", station.min_off)
        free = [(past.since + least.usual, limit)] if least else []
        if not past.speed and (most := station.max_starts) is not None and len(past.starts) >= most:
            free.append((past.starts[-most] + DAY if most else math.inf, "max_starts"))
        time, limit = max(free, default=(now, ""))
        return (time - now, limit) if time > now + 1e-3 else (0.0, "")

    def _require_writable(self, quantity: str, wanted: float, type_of: Callable[[str], NodeType | None]) -> None:
        if quantity not in self._site.setpoints:
            raise RefusedError("it is not one of the site's setpoints")
        if (node := type_of(self._site.setpoints[quantity].node)) is None:
            raise RefusedError("its node does not exist, or holds no number")
        if not math.isfinite(wanted):
            raise RefusedError(f"the value is {wanted}")
        for speed in self._piped.speeds_of(quantity.rpartition(".")[0]):
            if node.whole and node.nearest(speed, speed, speed) is None:
                raise RefusedError(f"a node of type {node.name} cannot hold a speed of {speed:g}")

    def _require_seen(self, pump: str) -> None:
        station = self._piped.station_of[pump]
        if pump in self._history.unseen and (station.min_on or station.min_off or station.max_starts is not None):
            raise RefusedError("no trusted tag shows whether it runs, so its starts and run times cannot be kept")

    def _judge(self, pump: str, wanted: float, now: float, values: Mapping[str, float]) -> Allowed:
        if not values[f"{pump}.max_on"]:  # an outage overrules min_on
            return Allowed(0.0, 0.0, "an outage" if wanted > 0 else "")
        present, (seconds, limit) = self._history[pump].speed, self.wait(pump, now)
        if seconds and (wanted > 0) != bool(present):
            return replace(self._at(pump, present, limit), brief=seconds <= LATE)
        allowed = self._at(pump, wanted, "")
        return allowed if math.isclose(allowed.value, wanted, abs_tol=1e-6) else replace(allowed, held_by="its speeds")

    def _at(self, pump: str, speed: float, held_by: str) -> Allowed:
        listed = min(self._piped.speeds_of(pump), key=lambda it: abs(it - speed)) if speed > 0 else 0.0
        return Allowed(listed, listed, held_by)

    def _combine(
        self, station: Station, verdicts: Mapping[str, Allowed], now: float, values: Mapping[str, float]
    ) -> dict[str, Allowed]:
        """The changes that give the nearest listed combination, without starting a pump that was not asked for."""
        ours, speeds = verdicts.keys() & station.pumps, self._history.speeds
        running = {pump for pump in ours if speeds[pump] and values[f"{pump}.max_on"]}
        wanted = {pump for pump in ours if verdicts[pump].value}
        options = listed_options(station, ours, speeds)
        if options is None or wanted in options:
            return {}
        bound = {pump for pump in running if self.wait(pump, now)[0]}
        lawful = [option for option in options if bound <= option <= wanted | running]
        # Stopping everything is the last resort. Where no combination is lawful, no pump is added.
        chosen = min(lawful, key=lambda it: (not it, len(it ^ wanted), len(it ^ running)), default=wanted & running)
        brief = any(verdicts[pump].brief for pump in ours)
        return {
            pump: replace(self._at(pump, speeds[pump] * (pump in chosen), "its station's combinations"), brief=brief)
            for pump in chosen ^ wanted
        }


def listed_options(station: Station, ours: Collection[str], speeds: Mapping[str, float]) -> list[set[str]] | None:
    """Which of `ours` may run together, while the station's other pumps go on as they are. None if any may."""
    if station.combinations is None:
        return None
    others = {pump for pump in station.pumps if pump not in ours and speeds[pump]}
    return [set(), *(set(it) - others for it in station.combinations if set(it).difference(ours) == others)]
