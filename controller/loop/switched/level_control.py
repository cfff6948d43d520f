"""Duty and assist pumps on float switches: a fallback of the loop, and what a simulated PLC returns to."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations

from controller.loop.level_control import DEADBAND
from controller.loop.switched.duties import Duty
from controller.loop.switched.guard import listed_options
from controller.site.piped import Piped
from controller.site.site import Site


class StagedControl:
    """The pumps of a station that fill the same tanks are a *team*.

    Its first pump runs from a tank's start level to its stop level, at top speed. Each further one starts and stops
    lower, in equal stages. It keeps to outages and combinations, and knows no price, pressure or power cap.
    """

    def __init__(self, site: Site, piped: Piped, duties: Mapping[str, Duty]) -> None:
        self._site, self._piped, self._duties = site, piped, duties
        teams = defaultdict(list)
        for name, station in piped.stations.items():
            for pump in (pump for pump in station.pumps if duties[pump].fills):
                teams[name, () if station.combinations else duties[pump].fills].append(pump)
        self.teams = list(teams.values())

    def speeds(
        self,
        volumes: Mapping[str, float],
        values: Mapping[str, float],
        present: Mapping[str, float],
        ours: Sequence[str],
        locked: Collection[str] = (),
    ) -> dict[str, float]:
        """For each of `ours` that fills a tank. They start in that order, and the `locked` are not switched."""
        speeds: dict[str, float] = {}
        for team in self.teams:
            if own := [pump for pump in ours if pump in team]:
                count = self._stages(team, own, volumes, values, present)
                able = [
                    pump
                    for pump in own
                    if values[f"{pump}.max_on"] and self._has_suction(pump, volumes, values, present)
                ]
                chosen = self._choose(count, own, able, present, locked)
                speeds |= {pump: self._duties[pump].top_speed * (pump in chosen) for pump in own}
        return speeds

    def _stages(
        self,
        team: Sequence[str],
        own: Sequence[str],
        volumes: Mapping[str, float],
        values: Mapping[str, float],
        present: Mapping[str, float],
    ) -> int:
        """How many of `own` should run."""
        tanks = {tank for pump in own for tank in self._duties[pump].fills}
        running, count = sum(bool(present[pump]) for pump in team), 0
        for stage in range(len(team)):
            calls, recovered, full = zip(
                *(self._switches(tank, stage / len(team), volumes[tank], values) for tank in tanks), strict=True
            )
            count += any(calls) or (stage < running and not (any(full) and all(recovered)))
        return count - sum(bool(present[pump]) for pump in team if pump not in own)

    def _switches(self, tank: str, lower: float, volume: float, values: Mapping[str, float]) -> tuple[bool, bool, bool]:
        """Whether the tank is at this stage's start level, well clear of it, and at its stop level."""
        bottom, top = values[f"{tank}.min_volume"], values[f"{tank}.max_volume"]
        start, stop = self._site.tanks[tank].switch_points(bottom, top)
        start, stop = start - lower * (start - bottom), stop - lower * (stop - start)
        return volume <= start, volume >= min(start + DEADBAND * (top - bottom), stop), volume >= stop

    def _has_suction(
        self, pump: str, volumes: Mapping[str, float], values: Mapping[str, float], present: Mapping[str, float]
    ) -> bool:
        for tank in self._duties[pump].drains:
            bottom, top = values[f"{tank}.min_volume"], values[f"{tank}.max_volume"]
            if volumes[tank] <= bottom / 2 + (0.01 if present[pump] else DEADBAND) * (top - bottom):
                return False
        return True

    def _choose(
        self, count: int, own: Sequence[str], able: Sequence[str], present: Mapping[str, float], locked: Collection[str]
    ) -> set[str]:
        """As near to `count` pumps as may run, rather too many than none, and with the least switching."""
        running = {pump for pump in able if present[pump]}
        options = listed_options(self._piped.station_of[own[0]], own, present)
        if options is None:
            options = [set(it) for size in range(len(able) + 1) for it in combinations(able, size)]
        lawful = [it for it in options if it <= set(able) and (it ^ running).isdisjoint(locked)]

        def misfit(option: set[str]) -> tuple[bool, int, int, int]:
            return (
                count > 0 and not option,
                abs(len(option) - count),
                len(option ^ running),
                sum(map(own.index, option)),
            )

        return min(lawful, key=misfit, default=running)
