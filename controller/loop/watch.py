"""Reading the plant, and keeping the ledger from one reading to the next."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from controller.loop.record import Record
from controller.observe.accounts import Accounts
from controller.observe.state import State, nodes_to_read, observe, present_flow
from controller.ports import Event, Plant
from controller.site.calendar import MINUTE
from controller.site.site import Site


class Watch:
    def __init__(self, site: Site, plant: Plant, accounts: Accounts, record: Record, facts: Mapping[str, Any]) -> None:
        self._site, self._plant, self._accounts, self._record = site, plant, accounts, record
        self._nodes = nodes_to_read(site)
        # After a quick restart the accounts go on from the last process's last reading, and under its setpoints.
        self._last = State(facts.get("read_at", -math.inf), {}, {}, {}, None)
        self._inherited: Mapping[str, float] = facts.get("in_force", {})
        self._values: Mapping[str, float] = {}
        self._journalled = 0.0
        self.last_volumes = {name: tank.initial for name, tank in site.stores.items()}
        """Each store's last trusted volume."""

    def look(
        self,
        now: float,
        commanded: Mapping[str, float],
        values_at: Callable[[float], Mapping[str, float]],
        shares: Mapping[str, float],
        *,
        journal: bool,
    ) -> State:
        """Raises `PlantError`. The readings are journalled once a minute, and when `journal` asks for it."""
        site = self._site
        state = observe(site, self._plant.read(self._nodes), now)
        values = values_at(now)
        if 0 < now - self._last.time <= site.control.watchdog.usual:
            # In local, the PLC shows the real flow on the setpoint's node.
            local = {it: present_flow(site, state, it) for it, asset in state.assets.items() if asset.remote is False}
            flows = {**(commanded or self._inherited), **{it: flow for it, flow in local.items() if flow is not None}}
            self._record.extend(self._accounts.enter(self._last, state, flows, self._values or values, shares))
        self._last, self._values, self._inherited = state, values, {}
        self._record.remember(read_at=now)
        volumes = {name: volume for name in site.stores if (volume := state.volume(name)) is not None}
        self.last_volumes = self.last_volumes | volumes
        self._record.alarm_each(now, "reading", state.faults)
        if journal or not 0 <= now - self._journalled < MINUTE:
            self._journalled = now
            shown = {quantity: site.shown(quantity, value) for quantity, value in state.values.items()}
            self._record.add(Event(now, "readings", shown))
        return state
