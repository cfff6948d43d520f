"""The counter that the PLC watches, and what can be known of whether its watchdog has run out."""

from __future__ import annotations

import math

from controller.errors import PlantError
from controller.observe.state import State
from controller.ports import Clock, Plant
from controller.site.site import Site


class Heartbeat:
    def __init__(self, site: Site, plant: Plant, clock: Clock) -> None:
        self._node, self._plant, self._clock = site.control.heartbeat or "", plant, clock
        self.time_by(site)
        self.beats = 0
        self.looked_at = -math.inf
        """When the plant was last read, by the clock."""
        self.last_beat = self._last_echo = -math.inf
        self._count = 0.0
        self._last_read: float | None = None
        self._sent_at = self._heard_at = -math.inf
        """By the clock, as the loop's time may stand still: the last beat, and the last that the PLC may have had."""

    def time_by(self, site: Site) -> None:
        self.watchdog = site.control.watchdog.usual
        self._freshness = site.standby.takeover if site.standby else self.watchdog
        """For how long a reading tells whom the PLC follows."""

    def has_stopped(self, now: float) -> bool:
        if stopped := self._is_old(self._sent_at):
            self._last_echo = now
        return stopped

    def listen(self, state: State) -> None:
        if state.heartbeat is None or state.heartbeat != self._last_read or state.heartbeat == self._count:
            self._heard_at = self._sent_at

    @property
    def unheard(self) -> bool:
        """Whether no beat has arrived within the watchdog, though some may have been written."""
        return self._is_old(self._heard_at)

    def fed_by_another(self) -> None:
        self._sent_at = self._heard_at = self._clock.now()

    def require_prompt(self) -> None:
        """A clock that has stepped far back since the plant was read may hide any length of time."""
        if abs(self._clock.now() - self.looked_at) >= self._freshness:
            raise PlantError("the readings grew too old to be acted on")

    def require_fresh(self) -> None:
        self.require_prompt()
        if abs(self.looked_at - self._heard_at) < self.watchdog and self.unheard:
            raise PlantError("the watchdog ran out before the readings could be acted on")

    def beat(self, state: State) -> str:
        """Returns why the PLC cannot be counting on it, if it cannot. Raises `PlantError` if that is not known."""
        node, kind = self._node, self._plant.node_type(self._node)
        self.require_fresh()
        if state.heartbeat is None or state.heartbeat != self._last_read:
            self._last_read, self._last_echo = state.heartbeat, state.time
        if kind:
            self._count = kind.next_count(self._count if state.heartbeat is None else state.heartbeat)
        refusal = self._plant.write({node: self._count}).get(node) if kind else "it does not exist, or holds no number"
        if refusal:
            return f"the heartbeat {node} cannot be written: {refusal}"
        self.last_beat, self.beats, self._sent_at = state.time, self.beats + 1, self._clock.now()
        if state.time - self._last_echo > self.watchdog:
            return f"the heartbeat {node} is written, but does not move. See that nothing else writes it"
        return ""

    def _is_old(self, beat: float) -> bool:
        return abs(self._clock.now() - beat) >= self.watchdog
