"""A meter outside its band, judged by the level over many readings. Seconds apart, two readings show nothing."""

from __future__ import annotations

from controller.observe.gauges import FLICKER, NOISE, Change


class Trial:
    """Carries a tank's volume on twice: by its meters, and with the doubtful ones replaced."""

    def __init__(self, capacity: float, volume: float) -> None:
        self._capacity = capacity
        self._first: float | None = None
        self._volumes, self._doubts = [volume, volume], [NOISE * capacity] * 2

    def contradicts(self, volume: float | None, metered: Change, replaced: Change) -> bool:
        for way, change in enumerate((metered, replaced)):
            self._volumes[way] = min(max(self._volumes[way] + change.volume, 0.0), self._capacity)
            self._doubts[way] += change.doubt + change.slack
        if volume is None:
            return False
        self._first = volume if self._first is None else self._first
        if abs(volume - self._first) <= FLICKER * self._capacity:
            return False  # a gauge that stands still may be the one at fault
        by_meters, by_others = (
            abs(volume - it) <= doubt for it, doubt in zip(self._volumes, self._doubts, strict=True)
        )
        return by_others and not by_meters
