"""How a simulated network kept to its limits, judged at each of EPANET's own time steps."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping

import numpy as np

from controller.site.calendar import DAY, HOUR
from controller.site.layout import CUT_OFF, DISCONNECTED, Moments
from controller.site.piped import Piped
from controller.site.site import Site
from controller.site.trace import Floats

PRESSURE_SLACK, BAND_SLACK, AT_LIMIT = 0.01, 0.001, 1e-4
"""In metres."""


class Lapses:
    def __init__(self, site: Site, piped: Piped) -> None:
        self._piped, self._tanks = piped, {name: site.tanks[name] for name in piped.layout.tanks}
        self._floor = np.array([tank.level_at(0.0) for tank in self._tanks.values()])
        self._brim = np.array([tank.level_at(tank.overflow) for tank in self._tanks.values()])
        self._signs = np.array([-1.0 if limit.name.startswith("min") else 1.0 for limit in piped.limits])
        slack = [PRESSURE_SLACK if it.gauge.kind == "pressure" else 1e-6 * abs(it.bound) + 1e-9 for it in piped.limits]
        self._bounds = self._signs * [limit.bound for limit in piped.limits] + slack
        self._columns = {name: index for index, name in enumerate(piped.pumps) if name in piped.station_of}
        self._running = np.zeros(len(piped.pumps))
        self._starts: dict[str, deque[float]] = {name: deque() for name in self._columns}
        self.starts = dict.fromkeys(self._columns, 0)
        names = ("hours_outside_band", "hours_empty", "hours_full", "hours_outside_limits", "most_starts")
        self.figures = dict.fromkeys(names, 0.0)

    def count(self, start: float, levels: Floats, moments: Moments, values: Mapping[str, float]) -> None:
        """For one run, which began at this time and these levels."""
        before, after = np.vstack([levels, moments.levels[:-1]]), moments.levels
        bottom, top = (
            np.array([tank.level_at(values[f"{name}.{word}"]) for name, tank in self._tanks.items()])
            for word in ("min_volume", "max_volume")
        )
        cut_off = np.isin(moments.warnings, CUT_OFF)[:, None]
        empty = (before <= self._floor + AT_LIMIT) & ((after <= self._floor + AT_LIMIT) | cut_off)
        # As behind a booster that rests. What an empty tank cuts off is counted as that.
        unreached = (moments.warnings == DISCONNECTED) & ~empty.any(axis=1)
        lapses = {
            "hours_outside_band": (after < bottom - BAND_SLACK) | (after > top + BAND_SLACK),
            "hours_empty": empty,
            "hours_full": np.minimum(before, after) >= self._brim - AT_LIMIT,
            "hours_outside_limits": ((self._excess(moments, values).max(axis=1) > 0) | unreached)[:, None],
        }
        for name, lapsed in lapses.items():
            self.figures[name] += float(moments.seconds @ lapsed.sum(axis=1)) / HOUR
        self._count_starts(start + moments.seconds.cumsum() - moments.seconds, moments.running)

    def _excess(self, moments: Moments, values: Mapping[str, float]) -> Floats:
        """A column for each limit of the network, its pumps and their supply."""
        excess, loads = [moments.gauges * self._signs - self._bounds], dict[str, Floats]()
        for name, column in self._columns.items():
            pump, tariff, flow = self._piped.pumps[name], self._piped.station_of[name].tariff, moments.flows[:, column]
            beyond = np.maximum(pump.min_running_flow - flow, flow - (pump.max_flow or np.inf))
            excess.append(moments.running[:, column] * beyond - 1e-6)
            loads[tariff] = loads.get(tariff, 0.0) + moments.power[:, column]
        return np.column_stack([*excess, *(load - values[f"{it}.max_power"] - 1e-6 for it, load in loads.items())])

    def _count_starts(self, times: Floats, running: Floats) -> None:
        started, self._running = np.diff(running, axis=0, prepend=[self._running]) > 0, running[-1]
        for name, starts in self._starts.items():
            for time in times[started[:, self._columns[name]]].tolist():
                starts.append(time)
                self.starts[name] += 1
                while starts[0] <= time - DAY:
                    starts.popleft()
                self.figures["most_starts"] = max(self.figures["most_starts"], len(starts))
