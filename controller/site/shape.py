"""How the level of a tank or a reservoir gives its volume."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
from pydantic import Field

from controller.errors import Problem
from controller.site.fields import Area, Length, Table, Volume

GAUGE_ERROR = 0.05
"""How far beyond empty or overflowing a store may read and still be believed, as a share of its capacity."""


class Shaped(Table):
    area: Area | None = None
    """The water's surface where the walls are upright, in the site's length unit squared. Levels are from the floor."""
    level_volume: list[tuple[Length, Volume]] | None = Field(None, min_length=2)
    """Rising pairs of a level and its volume, such as [[0, 0], [2, 100], [5, 400]]. Straight lines join them, and carry
    on past the ends."""

    @property
    def has_levels(self) -> bool:
        return bool(self.area or self.level_volume)

    def volume_at(self, level: float) -> float:
        if self.level_volume is None:
            return level * (self.area or math.nan)
        return _along(level, self.level_volume)

    def level_at(self, volume: float) -> float:
        if self.level_volume is None:
            return volume / (self.area or math.nan)
        return _along(volume, [(held, level) for level, held in self.level_volume])

    def _shape_problems(self) -> list[Problem]:
        problems = []
        if self.area == 0:
            problems.append(Problem("area", "it is zero. Give the area of the water's surface, or leave it out."))
        if self.area is not None and self.level_volume:
            problems.append(Problem("area", "level_volume, or the EPANET file, gives the shape too. Keep one of them."))
        if any(low[0] >= high[0] or low[1] >= high[1] for low, high in pairwise(self.level_volume or [])):
            problems.append(Problem("level_volume", "levels and volumes must both rise. Sort the pairs by level."))
        return problems


def _along(x: float, points: list[tuple[float, float]]) -> float:
    """Interpolates, and carries the end slopes on: a level beyond the table must not read as its last row."""
    index = int(np.clip(np.searchsorted([point[0] for point in points], x), 1, len(points) - 1))
    (x0, y0), (x1, y1) = points[index - 1], points[index]
    return y0 + (x - x0) * (y1 - y0) / (x1 - x0)
