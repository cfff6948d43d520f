"""The loop's own time, which does not follow a clock backwards, and its slots, each of which is planned once."""

from __future__ import annotations

import math

from controller.ports import Clock
from controller.site.calendar import MINUTE, Cadence

CLOCK_SLIP = MINUTE
"""A clock that steps back by less is simply waited for."""


class Timeline:
    """A clock that steps back by over `patience` is taken to have been wrong before, and is followed."""

    def __init__(self, clock: Clock, slots: Cadence, patience: float) -> None:
        self._clock, self.slots, self._patience = clock, slots, max(patience, CLOCK_SLIP)
        self.now = clock.now()
        self.behind = False
        """Whether the clock shows a time that has been lived through already."""
        self.leapt = False
        """Whether it has just gone forward by over `patience`."""
        self._begun = self._done = -math.inf

    def advance(self) -> bool:
        """Returns whether time had to be started afresh."""
        now = self._clock.now()
        self.leapt = now - self.now > self._patience
        afresh = self.now - now > self._patience
        if afresh:
            self.now, self._begun, self._done = now, -math.inf, -math.inf
        self.behind, self.now = self.now - now > CLOCK_SLIP, max(self.now, now)
        return afresh

    @property
    def is_due(self) -> bool:
        return self.slots.slot(self.now) > self._begun

    @property
    def next_slot(self) -> float:
        return self.slots.time(self.slots.slot(self.now) + 1)

    def begin_slot(self) -> None:
        self._begun = self.slots.slot(self.now)

    def finish_slot(self) -> None:
        self._done = self._begun

    def is_planning(self, grace: float) -> bool:
        """Whether a slot began under `grace` seconds ago, and its plan is still to come."""
        slot = self.slots.slot(self.now)
        return self._done == slot - 1 and self.now - self.slots.time(slot) < grace
