"""What each scheduled pump is for, found by asking the hydraulics."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from controller.site.layout import FILE_CONTROLS, Period
from controller.site.piped import Piped

NOTABLE = 0.1
"""The share of a pump's flow that must reach a tank, or leave it, for that tank to be its concern."""


@dataclass(frozen=True)
class Duty:
    fills: tuple[str, ...]
    drains: tuple[str, ...]
    top_speed: float
    power: float
    """In kW, at that speed."""

    def power_at(self, speed: float) -> float:
        return self.power * (speed / self.top_speed) ** 3


def find_duties(piped: Piped) -> dict[str, Duty]:
    """With the tanks half full, each pump is tried alone, and also beside all the rest, which a booster may need."""
    pumps, tanks = list(piped.station_of), list(piped.layout.tanks)
    columns = [list(piped.pumps).index(name) for name in pumps]
    tops, each = [piped.speeds_of(name)[-1] for name in pumps], np.eye(len(pumps))
    running = np.vstack([each, 1 - each, np.zeros(len(pumps)), np.ones(len(pumps))])
    speeds = np.full((len(running), len(piped.pumps)), FILE_CONTROLS)
    speeds[:, columns] = running * tops

    shapes = [np.array(tank.level_volume).T for tank in piped.layout.tanks.values()]
    zones = [sum(fmean(piped.layout.weekly_demands.get(it, [0.0])) for it in zone) for zone in piped.zones.values()]
    with closing(piped.open()) as hydraulics:
        state = np.append([(levels[0] + levels[-1]) / 2 for levels, _ in shapes], hydraulics.initial[len(tanks) :])
        moments = hydraulics.run(np.tile(state, (len(speeds), 1)), speeds, Period(0.0, 1.0, zones))
    stored = np.array([np.interp(levels, *shape) for levels, shape in zip(moments.levels.T, shapes, strict=True)])
    stored = stored.reshape(len(tanks), len(speeds)).T

    duties = {}
    for index, (name, column) in enumerate(zip(pumps, columns, strict=True)):
        gain = stored[index] - stored[-2] + stored[-1] - stored[len(pumps) + index]
        least = NOTABLE * max(moments.flows[[index, -1], column].sum(), 1e-6)
        fills = tuple(tank for tank, it in zip(tanks, gain, strict=True) if it > least)
        drains = tuple(tank for tank, it in zip(tanks, gain, strict=True) if it < -least)
        duties[name] = Duty(fills, drains, tops[index], float(moments.power[[index, -1], column].max()))
    return duties
