"""One flow meter's readings, judged against those before and against what was expected."""

from __future__ import annotations

import math
from typing import NamedTuple

from controller.site.calendar import HOUR, MINUTE

CONFIRMED = 2 * MINUTE
"""A surprise that lasts for this long, and for two readings, is no spike."""
STUCK = HOUR / 2
SMOOTHED = 5 * MINUTE


class Expected(NamedTuple):
    """A demand's forecast, or a pump's setpoint."""

    value: float
    band: float

    def doubts(self, value: float) -> bool:
        return abs(value - self.value) > self.band


class Meter:
    def __init__(self) -> None:
        self._good: float | None = None
        self._odd_since: float | None = None
        self._frozen = False
        self._same: tuple[float, float, Expected | None] = (math.nan, math.nan, None)
        """The last reading, since when it has been that, and what was expected then."""

    def judge(self, time: float, value: float, expected: Expected | None) -> str:
        """Why it is not believed, if it is not."""
        if value != self._same[0]:
            self._same, self._frozen = (value, time, expected), False
        _, since, then = self._same
        # A still meter may well read zero, whatever was asked of its pump.
        if value and expected and then and time - since >= STUCK:
            self._frozen |= expected.doubts(value) and then.doubts(expected.value)
        if self._frozen:
            return "it has not moved, though the flow should have"
        if expected and self._is_wild(value, expected):
            self._odd_since = time if self._odd_since is None else min(self._odd_since, time)
            if time - self._odd_since < CONFIRMED:
                return "it is a spike"
        self.believe(value)
        return ""

    def believe(self, value: float) -> None:
        self._good, self._odd_since, self._frozen = value, None, False

    def _is_wild(self, value: float, expected: Expected) -> bool:
        """A flow on its way from the last reading to the expected one is not."""
        if self._good is None:
            return False
        low, high = sorted((expected.value, self._good))
        return not low - max(3 * expected.band, 0.75 * low) <= value <= high + max(3 * expected.band, 0.75 * high)


class Totaliser:
    """Turns a counter of volume into a flow. Its steps are coarse, so each is spread over a few minutes."""

    def __init__(self, rollover: float | None, most: float) -> None:
        self._rollover, self._most = rollover, most
        self._last: tuple[float, float] | None = None
        self._moved = self._unspread = 0.0
        self._fell_from = -math.inf

    def flow(self, time: float, count: float, since: float) -> float | None:
        """The mean from `since`, the time of the last look. None until there are two counts. Raises `ValueError`."""
        before, self._last = self._last, (time, count)
        if before is None or time <= before[0]:
            self._moved = self._moved if before else time
            self._last = before if before and time == before[0] else self._last
            return None
        volume, moved = count - before[1], self._moved
        self._moved = time if volume else moved
        if self._rollover and volume < -self._rollover / 2:
            volume += self._rollover
        elif volume < 0:
            self._fell_from = before[1]
        elif before[1] < self._fell_from <= count:  # it was no reset, and this much has been counted already
            volume = count - self._fell_from
        if count > before[1]:
            self._fell_from = -math.inf
        if not 0 <= volume <= self._most * max(time - moved, SMOOTHED):
            raise ValueError("its count has jumped. If it rolls over, give the tag its rollover")
        # What passed while it was not read has been estimated already.
        seconds = time - max(since, before[0])
        self._unspread += volume * seconds / (time - before[0])
        flow = self._unspread / max(seconds, SMOOTHED)
        self._unspread -= flow * seconds
        return flow
