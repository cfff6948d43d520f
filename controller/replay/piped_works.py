"""The water works as EPANET runs them, with a meter on everything."""

from __future__ import annotations

import weakref
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from controller.replay.lapses import Lapses
from controller.replay.runs import paid
from controller.replay.truth import Truth
from controller.site.calendar import HOUR
from controller.site.layout import FILE_CONTROLS, Moments, Period
from controller.site.piped import SCALE, Piped
from controller.site.site import Site


class PipedWorks:
    """One uninterrupted run, which moves in whole seconds."""

    def __init__(self, site: Site, piped: Piped, truth: Truth, start: float) -> None:
        self._site, self.piped, self.truth, self.time = site, piped, truth, start
        self._hydraulics = piped.open()
        weakref.finalize(self, self._hydraulics.close)
        self._columns = {name: index for index, name in enumerate(piped.pumps) if name in piped.station_of}
        self.volumes = {name: site.tanks[name].initial for name in piped.layout.tanks}
        self._levels = np.array([site.tanks[name].level_at(volume) for name, volume in self.volumes.items()])
        self._begun = False
        self.totals: dict[str, float] = defaultdict(float)
        """The integral so far of each flow and power, and of each pump's `on`; its starts; the `cost` and its items."""
        self.speeds = dict.fromkeys(piped.pumps, 0.0)
        """As they last were. A pump that the file's controls run counts as at its rated speed."""
        self.lapses = Lapses(site, piped)

    def run(self, speeds: Mapping[str, float], until: float) -> None:
        """The file's own controls run every other pump. None runs during its outage."""
        piped, time = self.piped, self.time
        for seconds, values in self.truth.pieces(self.time, until):
            start, end, time = round(time), round(time + seconds), time + seconds
            if end > start:
                row = [speeds.get(it, FILE_CONTROLS) * values.get(f"{it}.max_on", 1.0) for it in piped.pumps]
                wall = self._site.calendar.wall_at(start)
                period = Period(wall, end - start, [values[f"{it}.flow"] for it in piped.zones], values[SCALE])
                self._run(row, start, period, values)
        self.time = max(self.time, until)

    def _run(self, speeds: list[float], start: float, period: Period, values: Mapping[str, float]) -> None:
        first = None if self._begun else np.append(self._levels, self._hydraulics.initial[len(self._levels) :])[None]
        moments = self._hydraulics.run(first, np.array([speeds]), period)
        self.lapses.count(start, self._levels, moments, values)
        self._meter(moments, values)
        self._begun, self._levels = True, moments.levels[-1]
        for name, level in zip(self.volumes, self._levels.tolist(), strict=True):
            self.volumes[name] = max(self._site.tanks[name].volume_at(level), 0.0)
        for name, speed, running in zip(self.speeds, speeds, moments.running[-1].tolist(), strict=True):
            self.speeds[name] = running if speed == FILE_CONTROLS else abs(speed)

    def _meter(self, moments: Moments, values: Mapping[str, float]) -> None:
        totals = self.totals
        for word, rates in (("on", moments.running), ("flow", moments.flows), ("power", moments.power)):
            for name, amount in zip(self.piped.pumps, (moments.seconds @ rates).tolist(), strict=True):
                totals[f"{name}.{word}"] += amount
        for name, column in self._columns.items():
            tariff, used = self.piped.station_of[name].tariff, float(moments.seconds @ moments.power[:, column])
            totals[f"{tariff}.power"] += used
            for total in ("cost", paid("energy", tariff)):
                totals[total] += used / HOUR * values[f"{tariff}.price"]
            totals[f"{name}.starts"] = self.lapses.starts[name]
        for name in self.piped.zones:
            totals[f"{name}.flow"] += values[f"{name}.flow"] * float(moments.seconds.sum())
