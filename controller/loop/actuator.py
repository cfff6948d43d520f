"""Taking control of the plant, keeping it, and handing it back."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

from controller.errors import PlantError
from controller.loop.guard import Allowed, Gate
from controller.loop.heartbeat import Heartbeat
from controller.loop.record import Record
from controller.observe.state import State
from controller.ports import Clock, Event, Plant
from controller.site.site import Site

_HELD_UP = 5.0
"""Seconds from a reading to its write, beyond which the difference counts."""


class Actuator:
    """The only code that writes to the plant."""

    def __init__(self, site: Site, plant: Plant, clock: Clock, guard: Gate, record: Record) -> None:
        self._site, self._plant, self._guard, self._record = site, plant, guard, record
        self._clock = clock
        self.in_force: dict[str, float] = {}
        """The setpoints that the plant is following."""
        self.failed: dict[str, str] = {}
        """Why each setpoint did not take. It is left alone until `try_again`, so that no pump flaps."""
        self._lost: set[str] = set()
        self.ramping = False
        self.heartbeat = Heartbeat(site, plant, clock)
        self._enabled: set[str] = set()
        self._unanswered: set[str] = set()
        """Their last writes timed out. Whatever is wanted next is written, so that the record ends on it."""

    def expire(self, now: float) -> None:
        """Before each reading of the plant. After so long without a heartbeat the PLC has taken over."""
        self.heartbeat.looked_at = self._clock.now()
        if self.heartbeat.has_stopped(now):
            self.lose(dict.fromkeys(self.in_force, "the heartbeat has lapsed"))
            self.in_force = {}

    def try_again(self, setpoints: Collection[str]) -> None:
        self.failed = {quantity: why for quantity, why in self.failed.items() if quantity not in setpoints}
        self._lost.difference_update(setpoints)

    def lose(self, causes: Mapping[str, str]) -> None:
        """An asset that slips away twice would go on changing hands, and so stays with the PLC until `try_again`."""
        for quantity in causes.keys() & self.in_force.keys():
            if quantity in self._lost:
                self.failed[quantity] = f"for a second time, {causes[quantity]}"
            self._lost.add(quantity)

    def apply(self, wanted: Mapping[str, float], state: State, values: Mapping[str, float]) -> None:
        """Writes these setpoints, hands every other asset back, and beats.

        Raises `PlantError` when the plant does not answer, and then does not beat.
        """
        self.heartbeat.listen(state)
        if self.heartbeat.unheard:
            self.in_force = {}
        ours = [quantity for quantity, asset in state.assets.items() if asset.remote is not False]
        following = (quantity for quantity in ours if state.assets[quantity].enabled is not False)
        self.in_force = {quantity: self.in_force[quantity] for quantity in following if quantity in self.in_force}
        allowed = self._allow({it: wanted[it] for it in ours if it in wanted and it not in self.failed}, state, values)
        blind = any(
            state.volume(it.rpartition(".")[0]) is None for it in state.faults if it.endswith((".volume", ".level"))
        )
        in_control = bool(allowed) if ours else not blind
        if in_control and self._release([quantity for quantity in ours if quantity not in allowed], state):
            failed = self._write_setpoints(allowed, state)
            self.failed |= failed
            taken = {quantity: it.value for quantity, it in allowed.items() if quantity not in failed}
            if not failed or (taken and self._release(failed, state)):
                self.failed |= self._switch(dict.fromkeys(taken, True), state)
                self.in_force = {quantity: flow for quantity, flow in taken.items() if quantity not in self.failed}
                if self.in_force or not ours:
                    self._beat(state)
                    return
        self.hand_back(state)

    def mirror(self, state: State, *, afresh: bool) -> None:
        """The PLC follows the other daemon, and shows its setpoints on our nodes. The guard counts them as if ours."""
        site, before = self._site, self.in_force
        if afresh:
            self.try_again(site.setpoints)
        self.in_force = {
            quantity: max(asset.setpoint, 0.0) * site.unit_size(quantity, site.setpoints[quantity].unit)
            for quantity, asset in state.assets.items()
            if asset.remote and asset.enabled is not False and asset.setpoint is not None
        }
        for quantity, value in self.in_force.items():
            if not _same(before.get(quantity), value):
                self._guard.note(quantity, value, state.time)
                self._record.remember(**self._guard.remembered())
        self.ramping, self._enabled = False, set()
        self.heartbeat.fed_by_another()

    def stand_by(self, wanted: Collection[str], state: State) -> None:
        """Beats if it could take over, which is all that the PLC needs to know."""
        self._record.alarm_each(state.time, "guard", {})
        able = any(state.assets[it].remote for it in wanted if it not in self.failed)
        if able and self._record.flush(state.time):
            self._beat(state)

    def succeed(self, other: Actuator) -> None:
        """Goes on from the actuator of a loop that this one replaces."""
        self.in_force, self._enabled, self.failed = dict(other.in_force), set(other._enabled), dict(other.failed)
        self.heartbeat = other.heartbeat
        self.heartbeat.time_by(self._site)

    def hand_back(self, state: State, *, only_ours: bool = False) -> None:
        """Clears the enables and does not beat. With `only_ours`, it touches none that this process did not set."""
        self.in_force, self.ramping = {}, False
        self._record.alarm_each(state.time, "guard", {})
        remote = (quantity for quantity, asset in state.assets.items() if asset.remote is not False)
        self._switch({quantity: False for quantity in remote if quantity in self._enabled or not only_ours}, state)
        if only_ours:
            self._enabled.clear()

    def _release(self, assets: Collection[str], state: State) -> bool:
        """Whether these could be handed back singly. If not, the heartbeat would let an old setpoint live on."""
        if not all(self._site.setpoints[quantity].enable for quantity in assets):
            return False
        stuck = self._switch(dict.fromkeys(assets, False), state)
        self.failed |= stuck
        return not stuck

    def _allow(self, wanted: Mapping[str, float], state: State, values: Mapping[str, float]) -> dict[str, Allowed]:
        allowed, refused = self._guard.screen(wanted, state, self.in_force, values, self._plant.node_type)
        self.failed |= refused
        self.ramping = any(value.brief for value in allowed.values())
        held = {it: value.held_by for it, value in allowed.items() if value.held_by and not value.brief}
        self._record.alarm_each(state.time, "guard", {it: f"{it} is held by {limit}" for it, limit in held.items()})
        return allowed

    def _write_setpoints(self, allowed: Mapping[str, Allowed], state: State) -> dict[str, str]:
        site = self._site
        due = {
            quantity: value
            for quantity, value in allowed.items()
            # A late write may have put the new value there already. It is a decision to journal all the same.
            if quantity in self._unanswered
            or not _same(self.in_force.get(quantity), value.value)
            or not _same(state.assets[quantity].setpoint, value.written)
        }
        if not due:
            return {}
        shown = {quantity: site.shown(quantity, value.value) for quantity, value in due.items()}
        before = self._guard.remembered()
        for quantity, value in due.items():  # counted before it is sent: a write that times out may still happen
            self._guard.note(quantity, value.value, state.time)
        self._record.remember(**self._guard.remembered())
        if not self._record.flush(state.time, Event(state.time, "intent", shown)):
            self._guard.recall(before)
            return dict.fromkeys(due, "its intent could not be journalled")
        self.heartbeat.require_fresh()
        if (sent := self._clock.now()) > state.time + _HELD_UP:  # a ramp or a run is timed from the write
            self._guard.recall(before)
            for quantity, value in due.items():
                self._guard.note(quantity, value.value, sent)
            self._record.remember(**self._guard.remembered())
        self._unanswered |= due.keys()
        failed = self._write({quantity: (site.setpoints[quantity].node, it.written) for quantity, it in due.items()})
        self._unanswered -= due.keys()
        written = {quantity: value for quantity, value in shown.items() if quantity not in failed}
        self._record.add(Event(state.time, "write", {"values": written, "failed": failed}))
        return failed

    def _switch(self, wanted: Mapping[str, bool], state: State) -> dict[str, str]:
        due = {
            quantity: (node, float(on))
            for quantity, on in wanted.items()
            if (node := self._site.setpoints[quantity].enable) and state.assets[quantity].enabled != on
        }
        self._enabled |= {quantity for quantity, on in wanted.items() if on}
        if not due:
            return {}
        shown = {f"{self._site.asset_of(quantity)}.enable": value for quantity, (_, value) in due.items()}
        failed = {}
        # Handing back waits for no journal.
        if not self._record.flush(state.time, Event(state.time, "intent", shown)):
            failed = {quantity: "its intent could not be journalled" for quantity in due if wanted[quantity]}
        try:
            self.heartbeat.require_fresh()  # even to hand back: the asset may have gone to local since
            failed |= self._write({quantity: write for quantity, write in due.items() if quantity not in failed})
        except PlantError as error:  # on a full disk there is no intent to tell of it
            self._record.add(Event(state.time, "write", {"values": {}, "failed": dict.fromkeys(due, str(error))}))
            raise
        written = {name: shown[name] for name, quantity in zip(shown, due, strict=True) if quantity not in failed}
        self._record.add(Event(state.time, "write", {"values": written, "failed": failed}))
        return {quantity: f"its enable node: {reason}" for quantity, reason in failed.items()}

    def _write(self, writes: Mapping[str, tuple[str, float]]) -> dict[str, str]:
        """Writes and reads back. Returns the reason for each that did not take."""
        refusals = self._plant.write(dict(writes.values()))
        readings = self._plant.read([node for node, _ in writes.values()])
        failed = {}
        for quantity, (node, value) in writes.items():
            if node in refusals:
                failed[quantity] = f"the plant refused it: {refusals[node]}"
            elif readings[node].fault or not _same(readings[node].value, value):
                failed[quantity] = f"{value:g} was written, but it reads {readings[node].fault or readings[node].value}"
        return failed

    def _beat(self, state: State) -> None:
        if failure := self.heartbeat.beat(state):
            self.in_force = {}
            raise PlantError(failure)


def _same(read: float | None, written: float) -> bool:
    """A gateway may offer a Double and keep a Float."""
    return read is not None and math.isclose(read, written, rel_tol=1e-6, abs_tol=1e-9)
