"""The time that a solve has used, as its model sees it. A second solve can be shown the same, and stop alike."""

from __future__ import annotations

import math
from collections.abc import Callable

from controller.plans import Pace

TICKS = 100
"""In a deadline. A model sees time move in these, so that a solve's whole pace is a few numbers."""


class Stopwatch:
    """With a `pace`, it shows that and reads no timer."""

    def __init__(self, timer: Callable[[], float], deadline: float, pace: Pace | None = None) -> None:
        self._timer, self._tick, self._given = timer, deadline / TICKS, None if pace is None else dict(pace)
        self._started, self._looks, self._ticks = 0.0, 0, 0
        self.pace: Pace = ()

    def start(self, now: float) -> None:
        self._started, self._looks, self._ticks, self.pace = now, 0, 0, ()

    def __call__(self) -> float:
        if self._given is None:
            ticks = math.floor((self._timer() - self._started) / self._tick)
        else:
            ticks = self._given.get(self._looks, self._ticks)
        if ticks != self._ticks:
            self.pace += ((self._looks, ticks),)
        self._looks, self._ticks = self._looks + 1, ticks
        return ticks * self._tick
