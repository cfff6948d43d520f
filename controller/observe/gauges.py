"""One store's level readings, judged against the volume that its flows lead to."""

from __future__ import annotations

import math
from typing import NamedTuple

from controller.observe.meters import CONFIRMED
from controller.site.calendar import HOUR

NOISE, DEADBAND, MISMATCH = 0.02, 0.03, 0.1
"""Shares of the capacity: what a gauge may be off by, may fail to show, and may lose against the meters over hours."""
FLICKER = 0.002
"""Of the capacity. A reading that stays this close has not moved: a dead gauge's last digit still does."""
_REMEMBERED = 6 * HOUR


class Change(NamedTuple):
    """Of a store's volume between two readings, and how far that may be wrong."""

    volume: float
    doubt: float
    slack: float = 0.0
    """How much more it may be wrong, for a gauge that moves. One that does not move at all gets none of this."""


class Gauge:
    def __init__(self, capacity: float, time: float, volume: float) -> None:
        self._capacity, self._time = capacity, time
        self.estimate, self.doubt, self.trusted_at = volume, 0.0, time
        self._reading, self._unseen, self._unseen_doubt = volume, 0.0, 0.0
        """The last reading, and the change that was expected since it last moved."""
        self._moved_at = self._still_at = time
        """The first and the last time of that reading."""
        self._risen = self._fallen = 0.0
        """The most that it must have risen and fallen unseen, over any time up to now."""
        self._odd: tuple[float, float] | None = None
        """Since when its readings have been off the estimate, and by how much the last was."""
        self._wild: tuple[float, float] | None = None
        """The first and the last time of a run of readings that were refused as jumps."""
        self._frozen = False
        self._leak = self._lost = self._lost_doubt = 0.0
        self._leap = capacity
        """How far off the estimate it has been believed, with no ordinary move since. At first, nothing is known."""

    @property
    def mismatch(self) -> float:
        """What it has lately gained beyond what the flows explain, if that is too much."""
        return self._lost if abs(self._lost) > MISMATCH * self._capacity + self._lost_doubt else 0.0

    @property
    def frozen_at(self) -> float | None:
        return self._reading if self._frozen else None

    def fits(self, volume: float, change: Change) -> bool:
        volume = self._steadied(volume)
        if volume == self._reading and (self._frozen or abs(change.volume) > DEADBAND * self._capacity + change.doubt):
            return False
        miss = volume + self._unseen * (volume == self._reading) - self._after(change)
        return abs(miss) <= self._tolerance + change.doubt + change.slack

    def judge(self, time: float, volume: float | None, change: Change) -> str:
        """Moves the estimate on. Returns why this reading is not believed, if there is one and it is not."""
        fading, moved = math.exp((self._time - time) / _REMEMBERED), self._after(change) - self.estimate
        self._time, self.estimate, self.doubt = time, self.estimate + moved, self.doubt + change.doubt + change.slack
        self._unseen, self._unseen_doubt = self._unseen + moved, self._unseen_doubt + change.doubt
        self._risen = max(self._risen + moved - change.doubt, 0.0)
        self._fallen = max(self._fallen - moved - change.doubt, 0.0)
        self._lost, self._lost_doubt = self._lost * fading, self._lost_doubt * fading + change.doubt + change.slack
        if volume is None:
            return ""
        volume = self._steadied(volume)
        still = volume == self._reading
        # A dead gauge may twitch. After a rest, a move counts only once it has lasted.
        twitch = not still and self._still_at - self._moved_at >= CONFIRMED > time - self._still_at
        self._still_at = self._still_at if twitch else time
        if not (still or twitch):
            self._moved_at = time
            self._leap *= self._odd is not None
            self._reading, self._unseen, self._unseen_doubt = volume, 0.0, 0.0
            self._frozen, self._risen, self._fallen = False, 0.0, 0.0
        elif self._frozen or (still and max(self._risen, self._fallen) > DEADBAND * self._capacity):
            self.doubt += 0.0 if self._frozen else self._inherited_doubt()
            self._frozen = True  # or it would be believed again each time that the level passes it
            return "it has not moved, though the flows say that the level has"
        miss = volume + self._unseen * still - self.estimate
        # Among wild readings, one will fit by chance.
        erratic = self._wild is not None and self._wild[1] - self._wild[0] >= CONFIRMED
        if (erratic or abs(miss) > self._tolerance) and not self._has_lasted(time, miss):
            self._wild = self._wild[0] if self._wild else time, time
            return "it has jumped, and no flow explains that"
        self._wild = None
        if twitch:
            return ""
        # A leak goes on, and should not be doubted afresh at every reading.
        self._leak = abs(miss) if abs(miss) > NOISE * self._capacity + self.doubt else 0.0
        self._lost, self._leap = self._lost + miss, max(self._leap, self._leak)
        self.estimate, self.doubt, self.trusted_at, self._odd = volume + self._unseen, 0.0, time, None
        return ""

    @property
    def _tolerance(self) -> float:
        return NOISE * self._capacity + self.doubt + self._leak

    def _inherited_doubt(self) -> float:
        """The estimate for a frozen gauge starts from its reading, which may have been wrong already.

        At either end it may be right, with the tank dry or spilling whatever the flows say.
        """
        at_an_end = not NOISE < self._reading / self._capacity < 1 - NOISE
        return self._capacity if at_an_end else max(self._leap, abs(self.mismatch), self._unseen_doubt - self.doubt)

    def _steadied(self, volume: float) -> float:
        return self._reading if abs(volume - self._reading) <= FLICKER * self._capacity else volume

    def _after(self, change: Change) -> float:
        return min(max(self.estimate + change.volume, 0.0), max(self._capacity, self.estimate))

    def _has_lasted(self, time: float, miss: float) -> bool:
        """A burst or a new calibration stays off the estimate by as much as before, or by up to twice that."""
        since, before = self._odd or (time, miss)
        low, high = sorted((before, 2 * before))
        since = since if low - self._tolerance <= miss <= high + self._tolerance else time
        self._odd = since, miss
        return time - since >= CONFIRMED
