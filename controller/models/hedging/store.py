"""The reservoirs as one store, and the continuous rule run through its design droughts. Volumes are in m3."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controller.models.hedging.months import Drought, Months

LEAST_SLOPE = 1e-6
"""A slope is one over a trigger. This keeps every trigger finite."""
ROUNDING = 1e-11
"""The share of capacity by which a drought may miss its final volume."""


class Row(NamedTuple):
    """A month, reduced to what the rule needs. Evaporation leaves `kept` of each m3 that the month opens with."""

    calendar: int
    demand: float
    kept: float
    gain: float
    """Added to what is kept, it gives the water in store before anything is drawn."""
    prospect: float
    """Added to what is kept, it gives the signal."""
    firm: float
    """What the side supplies are expected to have left for the demand."""
    owed: float
    """The release less the side supplies."""
    dead: float


@dataclass(frozen=True, eq=False)
class Store:
    capacity: float
    droughts: tuple[Drought, ...] = ()

    def reduce(self, months: Months) -> list[Row]:
        spare = months.expected_side - months.release
        columns = (
            months.calendar,
            months.demand,
            np.maximum(1 - (months.evaporation_full - months.evaporation_empty) / self.capacity, 0),
            months.inflow - months.evaporation_empty,
            months.expected_inflow - months.evaporation_empty - months.dead + np.minimum(spare, 0),
            np.maximum(spare, 0),
            months.release - months.side,
            months.dead,
        )
        return [Row(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]

    @cached_property
    def rows(self) -> list[list[tuple[int, float, float, float, float, float, float, float]]]:
        """Of each drought. Plain tuples, which Python unpacks much faster than named ones."""
        return [[(*row,) for row in self.reduce(drought.months)] for drought in self.droughts]


class Run(NamedTuple):
    shortage: float
    """The largest, as a share of its month's demand."""
    dry: float
    """The largest that was for want of water, and not by the rule's choice."""
    missed: float
    """The most by which a drought ended under its final volume."""
    volumes: list[list[float]]
    """For each drought, at the start of each month and at the end of the last."""


def simulate(store: Store, slopes: Sequence[float]) -> Run:
    """The continuous rule through every drought. Every method spends its time here, so it calls no min or max."""
    capacity = store.capacity
    least_offered = least_there = 1.0
    missed = 0.0
    volumes = []
    for drought, rows in zip(store.droughts, store.rows, strict=True):
        volume = drought.initial_volume
        path = [volume]
        for calendar, demand, kept, gain, prospect, firm, owed, dead in rows:
            volume *= kept
            signal = volume + prospect
            offer = firm + slopes[calendar] * signal if signal > 0.0 else firm
            if offer >= demand:
                offer = demand
            elif offer < least_offered * demand:
                least_offered = offer / demand
            volume += gain
            draft = offer + owed
            if draft > 0.0:
                usable = volume - dead if volume > dead else 0.0
                if draft > usable:
                    draft = usable
                    if demand > 0.0:
                        least_there = min(least_there, max(usable - owed, 0.0) / demand)
                volume -= draft
            if volume > capacity:
                volume = capacity
            elif volume < 0.0:
                volume = 0.0
            path.append(volume)
        if drought.final_volume - volume > ROUNDING * capacity:
            missed = max(missed, drought.final_volume - volume)
        volumes.append(path)
    return Run(1 - min(least_offered, least_there), 1 - least_there, missed, volumes)
