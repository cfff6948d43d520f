"""The loop's way into the journal, and its alarms."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from typing import Any

from controller.errors import JournalError
from controller.loop.alarms import Alarms
from controller.observe.ledger import Entry
from controller.ports import Event, Journal
from controller.site.site import Site

BACKLOG = 100_000
"""The most events, and the most intervals, that wait in memory while the journal cannot be written."""
BACKLOG_SIZE = 20_000_000
"""The most that those events may hold, in characters of JSON."""
_BULK = ("readings", "estimates", "situation")


class Record:
    """Gathers what is to be kept until `flush`. What the journal refuses is offered again with the next."""

    def __init__(
        self, site: Site, journal: Journal, facts: Mapping[str, Any], listener: Callable[[Event], None]
    ) -> None:
        self._journal, self._listener = journal, listener
        self._events: list[Event] = []
        self._sizes: list[int] = []
        """Of the events that the journal has refused."""
        self._lost_events = self._lost_entries = 0
        self._entries: dict[tuple[str, float], Entry] = {}
        self._facts: dict[str, Any] = {}
        self.panel = Alarms(site, facts, self.add)

    def add(self, event: Event) -> None:
        self._events.append(event)
        self._listener(event)

    def extend(self, entries: Iterable[Entry | None]) -> None:
        self._entries |= {(entry.quantity, entry.start): entry for entry in entries if entry}

    def remember(self, **facts: object) -> None:
        self._facts |= facts

    def flush(self, now: float, intent: Event | None = None) -> bool:
        """Whether all is safely in the journal. An intent that is not is dropped, since it will not be carried out."""
        try:
            self._journal.save([*self._events, *filter(None, [intent])], list(self._entries.values()), self._facts)
        except JournalError as error:
            self._shed()
            lost = f". {self._losses()}" * bool(self._lost_events or self._lost_entries)
            self.alarm(now, "journal", f"{error}. No setpoint can change until it is mended{lost}")
            return False
        self._events, self._sizes, self._entries, self._facts = [], [], {}, {}
        self.alarm(now, "journal", "")
        if self._lost_events or self._lost_entries:
            # It comes and goes, and so stays on the panel until somebody acknowledges it.
            self.alarm(now, "journal:gap", f"{self._losses()}. After a restart, quotas may count too little")
            self.alarm(now, "journal:gap", "")
            self._lost_events = self._lost_entries = 0
        return True

    def _shed(self) -> None:
        """The oldest go, and readings before decisions. A site stays, as later plans will refer to it."""
        self._sizes += [len(json.dumps(event.data)) for event in self._events[len(self._sizes) :]]
        count, size = len(self._events), sum(self._sizes)
        if count > BACKLOG or size > BACKLOG_SIZE:
            kept = dict(enumerate(self._events))
            for index in sorted(kept, key=lambda it: kept[it].kind not in _BULK):
                # To well within the limits, so that it is seldom done.
                if kept[index].kind != "site" and (len(kept) > 0.9 * BACKLOG or size > 0.9 * BACKLOG_SIZE):
                    del kept[index]
                    size -= self._sizes[index]
            self._events, self._sizes = list(kept.values()), [self._sizes[index] for index in kept]
            self._lost_events += count - len(kept)
        for key in list(islice(self._entries, max(len(self._entries) - BACKLOG, 0))):
            del self._entries[key]
            self._lost_entries += 1

    def _losses(self) -> str:
        return f"{self._lost_events} events and {self._lost_entries} intervals of history are lost to the record"

    def close_alarms(self, now: float, alarms: Mapping[str, str]) -> None:
        """Those that the last process left active. Any that still applies is raised anew."""
        for name, message in alarms.items():
            self.add(Event(now, "alarm", {"name": name, "active": False, "message": message}))

    @property
    def alarms(self) -> dict[str, str]:
        return self.panel.active

    def alarm(self, now: float, name: str, message: str) -> None:
        """An empty message clears it."""
        self.panel.report(now, name, {name: message} if message else {})

    def alarm_each(self, now: float, group: str, messages: Mapping[str, str]) -> None:
        """One alarm for each subject. The group's other alarms are cleared."""
        self.panel.report(now, group, {f"{group}:{subject}": message for subject, message in messages.items()})
