"""Why each setpoint is as it is now, whatever it comes from. Only the live loop keeps this."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from controller.loop.actuator import Actuator
from controller.loop.gates import Gates
from controller.loop.record import Record
from controller.loop.tier import Tier
from controller.observe.state import State
from controller.ports import Event
from controller.reasons import reasons_for, unworded
from controller.reasons.words import Reason, amount, listed, setting, when
from controller.site.live import Mode


class Commentary:
    """Each change is journalled as a "reasons" event of its model."""

    def __init__(self, tiers: Sequence[Tier], gates: Gates, actuator: Actuator, record: Record) -> None:
        self._tiers, self._gates, self._actuator, self._record = tiers, gates, actuator, record
        self._planned: dict[str, tuple[object, dict[str, Reason]]] = {}
        self._said: dict[str, dict[str, Any]] = {}
        self.reasons: dict[str, str] = {}

    def update(self, now: float, state: State | None, mode: Mode) -> None:
        """After the plant has been acted on."""
        reasons: dict[str, str] = {}
        for tier in self._tiers:
            own = {quantity: self._sentence(tier, quantity, state, mode) for quantity in tier.site.setpoints}
            in_force = tier.own(self._actuator.in_force)
            followed = tier.steering.followed if in_force else None
            said = {
                "model": tier.name,
                "plan": followed.number if followed else None,
                "alternative": followed.alternative if followed else 0,
                "latest_plan": tier.latest.number if tier.latest else None,
                "mode": mode,
                "setpoints": {quantity: tier.site.shown(quantity, value) for quantity, value in in_force.items()},
                "reasons": own,
            }
            if said != self._said.get(tier.name):
                self._said[tier.name] = said
                self._record.add(Event(now, "reasons", said))
            reasons |= own
        self.reasons = reasons

    def _sentence(self, tier: Tier, quantity: str, state: State | None, mode: Mode) -> str:
        try:
            wanted, in_force = tier.command.setpoints.get(quantity), self._actuator.in_force.get(quantity)
            if state and wanted is not None and mode == "shadow":
                return self._wanted(tier, quantity, wanted, state.time).sentence(would=True)
            if state is None and in_force is not None:
                why = "the plant cannot be read, so the last value stands until the PLC's watchdog ends"
                return setting(tier.site, quantity, in_force, why).sentence()
            if state is None or wanted is None or in_force is None:
                return Reason("leave", f"{quantity} to the PLC", self._why_left(tier, quantity, state, mode)).sentence()
            verdict = self._gates.verdicts.get(quantity)
            if verdict and verdict.held_by:
                why = f"{amount(tier.site, quantity, wanted)} was wanted, but the guard holds it by {verdict.held_by}"
                if quantity.endswith(".on"):
                    why = f"it was to {'start' if wanted else 'stop'}, but the guard holds it by {verdict.held_by}"
                return setting(tier.site, quantity, in_force, why).sentence()
            return self._wanted(tier, quantity, wanted, state.time).sentence()
        except Exception as error:  # noqa: BLE001 - words must never disturb control
            return unworded(error)

    def _wanted(self, tier: Tier, quantity: str, value: float, now: float) -> Reason:
        site, part, command = tier.site, quantity.rpartition(".")[0], tier.command
        for outage in (it for it in tier.outages if it.part == part and it.start <= now < it.end):
            why = f"{outage.who or 'an operator'} has booked an outage {when(site, outage.end, now, 'until')}"
            return setting(site, quantity, value, why)
        if override := tier.overrides.get(quantity):
            why = f"{override.who or 'an operator'} has overridden it {when(site, override.until, now, 'until')}"
            return setting(site, quantity, value, why)
        for own in (it for it in getattr(site.links.get(part), "outages", ()) if it.start <= now < it.end):
            if not value:
                return setting(site, quantity, value, f"it is out of service {when(site, own.end, now, 'until')}")
        if command.source == "level_control":
            tanks = listed(tier.drive.tanks_of(part)[0])
            why = f"level control has taken over{f' on {tanks}' * bool(tanks)}, as {command.cause}"
            return setting(site, quantity, value, why)
        return self._by_plan(tier)[quantity]

    def _by_plan(self, tier: Tier) -> dict[str, Reason]:
        (time, proposal), command = tier.steered, tier.command
        assert proposal is not None
        key = proposal, proposal.plan.step_at(time), command
        if (kept := self._planned.get(tier.name)) and kept[0] == key:
            return kept[1]
        found = reasons_for(tier.site, proposal.plan, proposal.situation, tier.drive.tanks_of, time, command.setpoints)
        if command.source == "rule":
            made = when(tier.site, float(proposal.plan.edges[0]), time)
            old = f"; this is plan {proposal.number}, made {made}, as {command.cause}"
            found = {quantity: it._replace(why=it.why + old) for quantity, it in found.items()}
        self._planned[tier.name] = key, found
        return found

    def _why_left(self, tier: Tier, quantity: str, state: State | None, mode: Mode) -> str:
        command = tier.command
        if state is None:
            return "the plant cannot be read"
        if state.assets[quantity].remote is False:
            return "it is switched to local"
        if why := {**command.left, **tier.away, **self._actuator.failed}.get(quantity):
            return why
        if command.source == "plc":
            waiting = "no plan is approved" if mode == "advise" else "there is no plan to follow yet"
            return command.cause or waiting
        return self._record.alarms.get("plant") or "Standpipe has handed control back"
