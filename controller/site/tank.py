"""A tank: its operating band, its overflow, and how its level gives its volume."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from pydantic import Field

from controller.errors import Problem
from controller.site.fields import (
    ZERO,
    Length,
    LengthSeries,
    Omission,
    Volume,
    VolumeSeries,
    extent,
    in_order,
)
from controller.site.series import Constant, Pattern, Series
from controller.site.shape import GAUGE_ERROR, Shaped
from controller.site.trace import Trace
from controller.site.units import Units

_LITRE = 0.001
_LEVEL_KEYS = {
    "min_volume": "min_level",
    "max_volume": "max_level",
    "capacity": "capacity_level",
    "initial_volume": "initial_level",
    "final_volume": "final_level",
    "start_volume": "start_level",
    "stop_volume": "stop_level",
}


class Tank(Shaped):
    """It needs a `capacity`, or a `max_volume` that is not from a file. Each volume may be given as a level instead,
    which needs its shape: `area`, `level_volume` or the EPANET file's."""

    min_volume: VolumeSeries | None = None
    """The bottom of the operating band. The default is empty."""
    max_volume: VolumeSeries | None = None
    """The top of the operating band. The default is the capacity."""
    capacity: Volume | None = None
    """The volume at which the tank overflows. The default is the highest max_volume."""
    initial_volume: Volume | None = None
    """Where a plan or a replay starts. It may lie outside the band. The default is the middle of the band, with a
    warning."""
    final_volume: VolumeSeries | None = None
    """The least volume at the end of each horizon. The default is initial_volume, up to the band's top."""
    altitude_valve: bool = Field(False, strict=True)
    """For an EPANET file's tank: whether a valve shuts its inlet when it is full, so that a pump schedule may fill it
    to the top."""
    min_level: LengthSeries | None = None
    """min_volume, as a level."""
    max_level: LengthSeries | None = None
    """max_volume, as a level."""
    capacity_level: Length | None = None
    """capacity, as a level."""
    initial_level: Length | None = None
    """initial_volume, as a level."""
    final_level: LengthSeries | None = None
    """final_volume, as a level."""
    start_volume: Volume | None = None
    """Level control starts this tank's pumps here. The default is 50% of the band."""
    stop_volume: Volume | None = None
    """Level control stops them here. The default is 95% of the band."""
    start_level: Length | None = None
    """start_volume, as a level."""
    stop_level: Length | None = None
    """stop_volume, as a level."""

    def _series(self, volume: Series | None, level: Series | None) -> Series | None:
        if level is None:
            return volume
        if isinstance(level, Constant):
            return Constant(self.volume_at(level.value))
        if isinstance(level, Pattern):
            return replace(level, values=tuple(map(self.volume_at, level.values)))
        levels, rows = np.unique(level.rows.values, return_inverse=True)
        volumes = np.array([self.volume_at(each) for each in levels.tolist()])
        return replace(level, rows=Trace(level.rows.edges, volumes[rows].clip(0)))

    def _volume(self, volume: float | None, level: float | None) -> float | None:
        return volume if level is None else self.volume_at(level)

    @cached_property
    def bottom(self) -> Series:
        """The bottom of the operating band."""
        return self._series(self.min_volume, self.min_level) or ZERO

    @cached_property
    def top(self) -> Series:
        """The top of the operating band."""
        return self._series(self.max_volume, self.max_level) or Constant(self.overflow)

    @cached_property
    def overflow(self) -> float:
        capacity, top = self._volume(self.capacity, self.capacity_level), self._series(self.max_volume, self.max_level)
        return capacity if capacity is not None else extent(top)[1] if top else math.inf

    @cached_property
    def initial(self) -> float:
        volume = self._volume(self.initial_volume, self.initial_level)
        bottom, top = extent(self.bottom)[1], extent(self.top)[0]
        middle = ((bottom if math.isfinite(bottom) else 0.0) + (top if math.isfinite(top) else self.overflow)) / 2
        return volume if volume is not None else middle

    @cached_property
    def final(self) -> Series:
        """The least volume at the end of a horizon. A tank that starts over its band need not end there."""
        return self._series(self.final_volume, self.final_level) or Constant(min(self.initial, extent(self.top)[1]))

    def switch_points(self, bottom: float, top: float) -> tuple[float, float]:
        """The volumes at which level control starts and stops the pumps, in this band."""
        start, stop = self._volume(self.start_volume, self.start_level), self._volume(self.stop_volume, self.stop_level)
        stop = bottom + 0.95 * (top - bottom) if stop is None else stop
        return min(bottom + 0.5 * (top - bottom), stop) if start is None else start, stop

    def problems(self, units: Units) -> list[Problem]:
        if problems := self._spelling_problems() or self._level_problems():
            return problems
        if not _LITRE <= self.overflow < math.inf:
            return [Omission("", "the tank has no size. Give it a capacity, or a max_volume that is not from a file.")]
        band = max(extent(self.bottom)[0], 0.0), min(extent(self.top)[1], self.overflow)
        start, stop = self.switch_points(*band)
        final = self._series(self.final_volume, self.final_level)
        believable = self.initial <= self.overflow * (1 + GAUGE_ERROR)

        def ascending(**limits: Series | float | None) -> list[Problem]:
            return in_order(units, "volume", **{self._key_for(key): limit for key, limit in limits.items()})

        if problems := ascending(min_volume=self.bottom, max_volume=self.top, capacity=self.overflow):
            return problems
        return [
            *ascending(min_volume=self.bottom, capacity=self.overflow),
            *ascending(initial_volume=None if believable else self.initial, capacity=self.overflow),
            *ascending(final_volume=final, max_volume=self.top),
            *ascending(start_volume=start, stop_volume=stop, capacity=self.overflow),
        ]

    def _key_for(self, volume: str) -> str:
        """The key that the site file used for this volume. Capacity and max_volume are each other's default."""
        stand_in = {"max_volume": "capacity", "capacity": "max_volume"}.get(volume, volume)
        keys = (volume, _LEVEL_KEYS[volume], stand_in, _LEVEL_KEYS[stand_in])
        return next((key for key in keys if getattr(self, key) is not None), volume)

    def _level_problems(self) -> list[Problem]:
        problems = []
        for key in _LEVEL_KEYS.values():
            level = getattr(self, key)
            lowest = level if level is None or isinstance(level, float) else extent(level)[0]
            if lowest is not None and math.isfinite(lowest) and self.volume_at(lowest) < -_LITRE:
                problems.append(Problem(key, "it is below the tank's floor. Measure it as in level_volume."))
        return problems

    def _spelling_problems(self) -> list[Problem]:
        problems = []
        for volume, level in _LEVEL_KEYS.items():
            if getattr(self, level) is None:
                continue
            if getattr(self, volume) is not None:
                problems.append(Problem(level, f"{volume} is given too. Keep one of them."))
            elif not self.has_levels:
                problems.append(Omission(level, "a level needs the tank's shape. Give area or level_volume."))
        return problems + self._shape_problems()
