"""Reading the plant, cleaning the readings, and keeping the ledger from one to the next."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from controller.loop.record import Record
from controller.observe.accounts import Accounts
from controller.observe.cleaning import Cleaner, Foreseen
from controller.observe.leaks import NIGHT, night_rise
from controller.observe.ledger import Ledger
from controller.observe.state import State, nodes_to_read, observe, present_flow
from controller.ports import Event, Plant
from controller.site.calendar import MINUTE
from controller.site.site import Site

SEARCHED_AT_ONCE = 250
"""Districts that one look searches for leaks. Thousands at once would hold up the heartbeat."""


class Watch:
    def __init__(
        self,
        site: Site,
        views: Mapping[str, Site],
        plant: Plant,
        ledger: Ledger,
        record: Record,
        facts: Mapping[str, Any],
    ) -> None:
        self._site, self._plant, self._ledger, self._record = site, plant, ledger, record
        self._nodes, self._cleaner, self._accounts = (
            nodes_to_read(site),
            Cleaner(site, views, facts.get("frozen")),
            Accounts(site, views, ledger),
        )
        self._districts = {name for view in views.values() if not view.allocator for name in view.demands}
        # After a quick restart the accounts go on from the last process's last reading, and under its setpoints.
        self._last = State(facts.get("read_at", -math.inf), {}, {}, {}, None)
        self._inherited: Mapping[str, float] = facts.get("in_force", {})
        self._foreseen: Foreseen | None = None
        self._journalled, self._night, self._outside = 0.0, math.nan, dict[str, str]()
        self._unsearched, self._leaks = list[str](), dict[str, str]()
        self.last_volumes = {name: tank.initial for name, tank in site.stores.items()}
        """Each store's last trusted or estimated volume."""

    def look(
        self,
        now: float,
        clock: float,
        commanded: Mapping[str, float],
        foresee: Callable[[float], Foreseen],
        *,
        journal: bool,
    ) -> State:
        """Raises `PlantError`. The readings are journalled once a minute, and when `journal` asks for it.

        They are cleaned by the time on the `clock`: `now` may stand still, and the water does not.
        """
        site, record = self._site, self._record
        state = observe(site, self._plant.read(self._nodes), now)
        # In local, the PLC shows the real flow on the setpoint's node.
        local = {
            it: present_flow(site, replace(state, values={}), it)
            for it, asset in state.assets.items()
            if asset.remote is False
        }
        flows = {**(commanded or self._inherited), **{it: flow for it, flow in local.items() if flow is not None}}
        foreseen = replace(self._foreseen or foresee(now), commanded=flows)
        state = replace(self._cleaner.clean(replace(state, time=clock), foreseen), time=now)
        if 0 < now - self._last.time <= site.control.watchdog.usual:
            record.extend(self._accounts.enter(self._last, state, flows, foreseen.values, foreseen.shares))
        self._last, self._foreseen, self._inherited = state, None, {}
        record.remember(read_at=now, frozen=dict(self._cleaner.frozen))
        volumes = {name: volume for name in site.stores if (volume := state.volume(name)) is not None}
        self.last_volumes = self.last_volumes | volumes
        record.alarm_each(now, "reading", self._cleaner.lasting())
        record.alarm_each(now, "balance", self._cleaner.mismatches())
        self._look_for_leaks(now)
        if journal or not 0 <= now - self._journalled < MINUTE:
            self._journalled = now
            record.add(Event(now, "readings", {it: site.shown(it, value) for it, value in state.readings.items()}))
            if state.estimates:
                record.add(
                    Event(now, "estimates", {it: site.shown(it, value) for it, value in state.estimates.items()})
                )
        return state

    def expect(self, state: State, foreseen: Foreseen) -> None:
        """Of the time until the next look."""
        self._foreseen = foreseen
        self._check_levels(state, foreseen.values)

    def _check_levels(self, state: State, values: Mapping[str, float]) -> None:
        """Plans ride the edges of the band, so the alarm comes a deadband beyond them and clears at them."""
        show, outside = self._site.units.show, {}
        for name, tank in self._site.tanks.items():
            if (volume := state.volume(name)) is not None and f"{name}.min_volume" in values:
                share = 0.0 if name in self._outside else self._record.panel.rule(f"level:{name}").deadband
                low, high = values[f"{name}.min_volume"], values[f"{name}.max_volume"]
                if max(low - volume, volume - high) > (share + 1e-6) * tank.overflow:
                    limit = f"below {show(low, 'volume')}" if volume < low else f"above {show(high, 'volume')}"
                    outside[name] = f"{name} holds {show(volume, 'volume')}, which is {limit}"
            elif volume is None and name in self._outside:  # nothing says that it is back
                outside[name] = self._outside[name]
        self._outside = outside
        self._record.alarm_each(state.time, "level", outside)

    def _look_for_leaks(self, now: float) -> None:
        site = self._site
        if (night := site.calendar.midnight(now - NIGHT[1])) != self._night:
            self._night, self._unsearched = night, sorted(self._districts)
        due, self._unsearched = self._unsearched[:SEARCHED_AT_ONCE], self._unsearched[SEARCHED_AT_ONCE:]
        for name in due:
            self._leaks.pop(name, None)
            if rise := night_rise(self._ledger.trace(f"{name}.flow"), now, site.calendar):
                usual, late = (site.units.show(flow, "flow") for flow in rise)
                self._leaks[name] = f"the night flow of {name} has risen from {usual} to {late}. There may be a leak"
        if due:
            self._record.alarm_each(now, "leak", self._leaks)
