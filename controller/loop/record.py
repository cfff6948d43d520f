"""The loop's way into the journal, and its alarms."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from controller.errors import JournalError
from controller.loop.alarms import Alarms
from controller.observe.ledger import Entry
from controller.ports import Event, Journal
from controller.site.site import Site

BACKLOG = 100_000
"""The most events that wait in memory while the journal cannot be written."""


class Record:
    """Gathers what is to be kept until `flush`. What the journal refuses is offered again with the next."""

    def __init__(
        self, site: Site, journal: Journal, facts: Mapping[str, Any], listener: Callable[[Event], None]
    ) -> None:
        self._journal, self._listener = journal, listener
        self._events: deque[Event] = deque(maxlen=BACKLOG)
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
            self.alarm(now, "journal", f"{error}. No setpoint can change until it is mended")
            return False
        self._events.clear()
        self._entries, self._facts = {}, {}
        self.alarm(now, "journal", "")
        return True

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
