"""The orders that last: overrides and outages. Each method that takes one returns why it is refused, if it is."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping, Sequence
from typing import Any

from controller.errors import suggest
from controller.loop.interventions import Booking, Override, by_part
from controller.loop.record import Record
from controller.loop.standby.letters import free_number
from controller.loop.tier import Tier
from controller.observe.state import State
from controller.ports import Order
from controller.site.allocating import settings_of
from controller.site.calendar import DAY
from controller.site.site import Site

LONGEST_OVERRIDE = 7 * DAY
MOST_OUTAGES = 200
NEARLY = 0.02
"""Of a tank's capacity. So near to empty or full, an override that `_peril` finds fault with is ended."""


class StandingOrders:
    def __init__(self, site: Site, facts: Mapping[str, Any], record: Record, tiers: Sequence[Tier]) -> None:
        self._site, self._record, self._tiers = site, record, tiers
        self._owners = {quantity: tier for tier in tiers for quantity in tier.site.setpoints}
        saved = facts.get("standing orders", {})
        self.overrides = {it: Override(*row) for it, row in saved.get("overrides", {}).items() if it in self._owners}
        self.outages = {int(number): Booking(*row) for number, row in saved.get("outages", {}).items()}
        """By the number of the order that booked each."""
        self._pass_on()

    def override(self, order: Order, state: State, failed: Container[str]) -> str:
        site, quantity, until = self._site, order.argument, order.terms["until"]
        if (tier := self._owners.get(quantity)) is None:
            return f"{quantity} is not a setpoint. {suggest(quantity, self._owners)}".rstrip(".")
        if not 0 < until - state.time <= LONGEST_OVERRIDE:
            return f"give a time within {LONGEST_OVERRIDE / DAY:g} days from {site.calendar.show(state.time)}"
        handed_back = tier.command.source == "plc" or quantity in tier.away or quantity in failed
        if handed_back or not state.assets[quantity].remote:
            return f"{quantity} is not under Standpipe's control. Work it from the PLC"
        value = order.terms["value"] * site.unit_size(quantity)
        if refusal := _beyond_limits(tier, quantity, value, state) or _peril(tier, quantity, value, state):
            return refusal
        self.overrides[quantity] = Override(value, until, order.who)
        self._pass_on()
        return ""

    def release(self, quantity: str) -> str:
        if self.overrides.pop(quantity, None) is None:
            return f"{quantity} is not overridden"
        self._pass_on()
        return ""

    def book(self, order: Order, now: float) -> str:
        site, part, start, end = self._site, order.argument, order.terms["from"], order.terms["to"]
        if part not in (parts := outage_parts(site)):
            return f"{part} is no link or scheduled pump. {suggest(part, parts)}".rstrip(".")
        if not max(start, now) < end < math.inf:
            return f"it must end after it begins, and after {site.calendar.show(now)}"
        if len(self.outages) >= MOST_OUTAGES:
            return f"{MOST_OUTAGES} outages are booked. Cancel one, or put them in the site file"
        self.outages[free_number(order.number, self.outages)] = Booking(part, start, end, order.who)
        self._pass_on()
        return ""

    def cancel(self, number: str) -> str:
        if not number.isdecimal() or self.outages.pop(int(number), None) is None:
            return f"no outage has the number {number}"
        self._pass_on()
        return ""

    def copy(self, overrides: Mapping[str, Override], outages: Mapping[int, Booking]) -> None:
        """In place of its own. The other daemon has judged them already."""
        self.overrides = {quantity: it for quantity, it in overrides.items() if quantity in self._owners}
        self.outages = dict(outages)
        self._pass_on()

    def review(self, now: float, state: State | None) -> bool:
        """Ends those whose time is up, and an override that is about to empty a tank or spill it. Returns if it was."""
        perils = {}
        for quantity, override in list(self.overrides.items()):
            if state and (peril := _peril(self._owners[quantity], quantity, override.value, state)):
                perils[quantity] = f"the override of {quantity} was ended, as {peril}"
            if quantity in perils or not 0 < override.until - now <= LONGEST_OVERRIDE:
                self.release(quantity)
        self._record.alarm_each(now, "override", perils)
        for number in [number for number, it in self.outages.items() if it.end <= now]:
            self.cancel(str(number))
        return bool(perils)

    def _pass_on(self) -> None:
        outages = by_part(self._site, self.outages.values())
        for tier in self._tiers:
            tier.obey(tier.own(self.overrides), outages)
        self._record.remember(**{"standing orders": {"overrides": dict(self.overrides), "outages": dict(self.outages)}})


def outage_parts(site: Site) -> list[str]:
    pumps = site.piped.station_of if site.piped else ()
    return [*(name for name in site.links if name not in site.reverses.values()), *pumps]


def _beyond_limits(tier: Tier, quantity: str, value: float, state: State) -> str:
    site, (part, _, word), values = tier.site, quantity.rpartition("."), tier.planner.values(state.time)
    if word in ("on", "speed") and site.piped:
        choices: Sequence[float] = (0, *site.piped.speeds_of(part)) if values[f"{part}.max_on"] else (0,)
    elif word == "phase":
        choices = range(max(len(settings_of(site).rations), 1) + 1)
    else:
        least = site.links[part].min_running_flow if part in site.links else 0.0
        most = values[f"{part}.max_flow"] if word == "flow" else math.inf if word == "supply" else 1.0
        if value == 0 or (math.isfinite(value) and least * (1 - 1e-9) <= value <= most * (1 + 1e-9)):
            return ""
        limits = f"{site.shown(quantity, least):g} to {most / site.unit_size(quantity):g}"
        return f"{quantity} takes {'0, or ' * bool(least)}{limits} at present"
    return "" if value in choices else f"{quantity} takes {' or '.join(f'{it:g}' for it in choices)} at present"


def _peril(tier: Tier, quantity: str, value: float, state: State) -> str:
    site, part = tier.site, quantity.rpartition(".")[0]
    fills, drains = tier.drive.tanks_of(part)
    for name in (*fills, *drains):
        if (volume := state.volume(name)) is None:
            continue
        flat_out = value > 0 if site.piped else value >= tier.planner.values(state.time)[f"{part}.max_flow"] * 0.999
        tank, filling = site.tanks[name], name in fills
        if volume <= NEARLY * tank.overflow and (not flat_out if filling else value):
            return f"{name} is nearly empty"
        if volume >= (1 - NEARLY) * tank.overflow and filling and value and not tank.altitude_valve:
            return f"{name} is nearly full"
    return ""
