"""Reading the plant, and keeping the ledger from one reading to the next."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from controller.loop.record import Record
from controller.observe.accounts import entries_between
from controller.observe.ledger import Ledger
from controller.observe.state import State, nodes_to_read, observe
from controller.ports import Event, Plant
from controller.site.calendar import MINUTE
from controller.site.site import Site


class Watch:
    def __init__(self, site: Site, plant: Plant, ledger: Ledger, record: Record) -> None:
        self._site, self._plant, self._ledger, self._record = site, plant, ledger, record
        self._nodes = nodes_to_read(site)
        self._last: tuple[State, Mapping[str, float]] | None = None
        self._journalled = 0.0
        self.last_volumes = {name: tank.initial for name, tank in site.tanks.items()}
        """Each tank's last trusted volume."""

    def look(
        self,
        now: float,
        commanded: Mapping[str, float],
        values_at: Callable[[float], Mapping[str, float]],
        *,
        journal: bool,
    ) -> State:
        """Raises `PlantError`. The readings are journalled once a minute, and when `journal` asks for it."""
        site = self._site
        state = observe(site, self._plant.read(self._nodes), now)
        if self._last and 0 < now - self._last[0].time <= site.control.watchdog.usual:
            entries = entries_between(site, self._last[0], state, commanded, self._last[1])
            self._record.extend([self._ledger.add(entry) for entry in entries])
        self._last = state, values_at(now)
        volumes = {name: volume for name in site.tanks if (volume := state.volume(name)) is not None}
        self.last_volumes = self.last_volumes | volumes
        self._record.alarm_each(now, "reading", state.faults)
        if journal or not 0 <= now - self._journalled < MINUTE:
            self._journalled = now
            shown = {quantity: site.shown(quantity, value) for quantity, value in state.values.items()}
            self._record.add(Event(now, "readings", shown))
        return state
