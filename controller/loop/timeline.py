"""The loop's own time, which does not follow a clock backwards, and its slots, each of which is planned once."""

from __future__ import annotations

import math
from collections.abc import Mapping

from controller.site.calendar import DAY, MINUTE, Cadence
from controller.site.site import Site

CLOCK_SLIP = MINUTE
"""A clock that steps back by less is simply waited for."""


class Timeline:
    """A clock that steps back by over `patience` is taken to have been wrong before, and is followed."""

    def __init__(self, now: float, slots: Cadence, patience: float) -> None:
        self.now, self.slots, self._patience = now, slots, max(patience, CLOCK_SLIP)
        self.behind = False
        """Whether the clock shows a time that has been lived through already."""
        self.leapt = False
        """Whether it has just gone forward by over `patience`."""
        self._begun = self._done = -math.inf

    def advance(self, now: float) -> bool:
        """Takes the clock's time, and returns whether its own had to be started afresh."""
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


def timelines(views: Mapping[str, Site], now: float, origin: float | None) -> dict[str, Timeline]:
    """One for each model. All have the same patience, so that they always agree on the time."""
    slots, patience = {}, math.inf
    for name, view in views.items():
        settings = view.models[name]
        first = settings.origin(now if origin is None else origin, view.calendar, live=origin is None)
        slots[name] = Cadence(first, settings.period, view.calendar)
        # No one would wait months for a clock to catch up.
        own = max(DAY, view.control.watchdog.usual) if settings.allocates else settings.horizon.usual
        patience = min(patience, own)
    return {name: Timeline(now, it, patience) for name, it in slots.items()}
