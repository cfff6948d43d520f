"""What a network does at one instant: the flow into each tank, and the power that it takes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.site.calendar import DAY, HOUR
from controller.site.layout import Hydraulics, Layout, Period
from controller.site.trace import Floats

MONDAY = 4 * DAY
"""The first one of 1970."""
SAMPLES = tuple(Period(MONDAY + hour * HOUR, 1.0) for hour in range(1, 24, 3))
"""Instants that stand for a day."""
TRICKLE = 1e-5
"""In m3/s. EPANET lets less than this through a closed link."""
_SOLVES_AFTER_A_WARNING = 3


class Effects(NamedTuple):
    """A row for each row of speeds."""

    inflows: Floats
    """Into each tank."""
    power: Floats
    """Of all pumps together."""
    flows: Floats
    """Through each pump."""
    gauges: Floats


class Probe:
    def __init__(self, layout: Layout, hydraulics: Hydraulics) -> None:
        self.layout, self._hydraulics = layout, hydraulics
        self._shapes = [np.array(tank.level_volume).T for tank in layout.tanks.values()]
        self.floor, self.brim = (np.array([levels[end] for levels, _ in self._shapes]) for end in (0, -1))

    def filled_to(self, share: float | Floats) -> Floats:
        """The state in which the tanks stand at this share of their heights."""
        return np.append(self.floor + share * (self.brim - self.floor), self._hydraulics.initial[len(self.floor) :])

    def running(self, pumps: Sequence[str]) -> Floats:
        return np.array([name in pumps for name in self.layout.pumps], dtype=float)

    def at(self, state: Floats, speeds: Floats, period: Period) -> Effects:
        # EPANET may give up on the first solve after a pump is switched. The next starts from where that one ended.
        for solves in (1, _SOLVES_AFTER_A_WARNING):
            rows = speeds.repeat(solves, axis=0)
            states = np.tile(state, (len(rows), 1))
            moments = self._hydraulics.run(states, rows, period._replace(seconds=1.0))
            if not moments.warnings.any():
                break
        inflows, last = self._volumes(moments.levels) - self._volumes(states), slice(solves - 1, None, solves)
        return Effects(inflows[last], moments.power[last].sum(axis=1), moments.flows[last], moments.gauges[last])

    def typical(self, speeds: Floats) -> Effects:
        """Over a day, with the tanks half full. The median passes over an instant that EPANET could not balance."""
        samples = [self.at(self.filled_to(0.5), speeds, period) for period in SAMPLES]
        return Effects(*(np.median(values, axis=0) for values in zip(*samples, strict=True)))

    def works_a_valve(self, tank: str) -> bool:
        """Whether the file's controls set some link one way when this tank is low, and another when it is high."""
        own = np.array([name == tank for name in self.layout.tanks])
        states = np.array([self.filled_to(np.where(own, share, 0.5)) for share in (0.001, 0.999)])
        low, high = self._hydraulics.run(states, np.zeros((2, len(self.layout.pumps))), SAMPLES[0]).states
        return bool((low != high)[len(own) :].any())

    def _volumes(self, states: Floats) -> Floats:
        return np.column_stack([np.interp(states[:, tank], *shape) for tank, shape in enumerate(self._shapes)])


def deliveries(inflows: Floats) -> Floats:
    """For each row, how much more the tanks that gain receive than in the first row.

    This is a station's own flow, less any that would have passed through it or around it anyway.
    """
    return np.asarray((inflows - inflows[0]).clip(0).sum(axis=1))
