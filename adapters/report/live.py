"""What the journal says was really spent."""

from __future__ import annotations

import math

from adapters.journal import SqliteJournal
from controller.observe.ledger import Ledger
from controller.replay.bill import charges, spent
from controller.site.calendar import HOUR
from controller.site.site import Site


def cost_between(site: Site, journal: SqliteJournal, start: float, end: float) -> float | None:
    """Energy and water in the time that has a record, or None if it is unknown. Demand charges are not counted."""
    meters = {charge.meter for charge in charges(site)}
    entries = journal.entries(start - HOUR - site.control.watchdog.usual, end)  # one may have begun before the start
    ledger = Ledger(1.0, (entry for entry in entries if entry.quantity in meters), kept=math.inf)
    return spent(site, ledger.trace, start, end)
