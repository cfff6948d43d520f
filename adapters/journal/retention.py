"""What the journal may forget. SQLite uses the freed pages again, so the file stops growing but does not shrink."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence

from adapters.journal.store import SqliteJournal
from controller.observe.accounts import ledger_for
from controller.site.calendar import DAY
from controller.site.cascade import every_view
from controller.site.site import Site

BATCH_SECONDS = 0.02
"""About how long the loop may have to wait for one batch."""
_MOST_ROWS = 2000


def prune(journal: SqliteJournal, site: Site, now: float) -> Iterator[int]:
    """Yields the number of rows after each batch, so that the caller can let the loop go first, or stop."""
    if site.control.keep_for is None:
        return
    span = site.control.keep_for.usual
    if (edge := journal.recorded_before(now, span)) == -math.inf:
        return
    needed = journal.recorded_before(now, max(span, ledger_for(every_view(site)).kept + DAY))
    yield from _delete(journal, "history", "start, quantity", "start < ? AND end <= ?", [needed, needed])
    with SqliteJournal(journal.path.parent) as reader:  # a long search must not hold the loop's connection
        facts = reader.facts()
        yield from _delete(journal, "orders", "number", "time < ? AND number <= ?", [edge, facts.get("orders", 0)])
        sent = facts.get("sent", 0) if site.influxdb else math.inf
        standing = _standing_at(reader, site, edge)
        kinds = [
            kind for (kind,) in reader.rows("SELECT DISTINCT kind FROM events") if kind not in ("site", "readings")
        ]
        for kind in (*kinds, "readings"):  # these are the measure of age, so a pass that is cut short leaves them
            spared = standing.get(kind, [])
            old = f"kind = ? AND time < ? AND +id <= ? AND time NOT IN ({', '.join('?' * len(spared))})"
            yield from _delete(journal, "events", "id", old, [kind, edge, sent, *spared])
        for number in _unused_sites(reader, edge):
            yield from _delete(journal, "events", "id", "id = ?", [number])


def _standing_at(journal: SqliteJournal, site: Site, edge: float) -> dict[str, list[float]]:
    """By kind, the times of the older events that still say what was in force at the edge, and why."""
    plans, reasons = [], []
    for model in site.models:
        plans.append(journal.last_by("plan", edge, model))
        reasons.append(said := journal.last_by("reasons", edge, model))
        if said and said.data["plan"] is not None:
            plans.append(journal.first_with("plan", "number", said.data["plan"], -math.inf, edge))
    events = {kind: [journal.last_by(kind, edge)] for kind in ("control", "readings")}
    events |= {"plan": plans, "situation": plans, "reasons": reasons}
    return {kind: [it.time for it in own if it] for kind, own in events.items()}


def _unused_sites(journal: SqliteJournal, edge: float) -> list[int]:
    """Those on which no plan that is kept was made, and on which the next will not be."""
    digest = "json_extract(data, '$.digest')"
    query = f"""SELECT id FROM events WHERE kind = 'site' AND time < ?
        AND json_quote({digest}) NOT IN (SELECT value FROM facts WHERE name LIKE 'site of %')
        AND {digest} NOT IN (SELECT coalesce(json_extract(data, '$.site'), '') FROM events WHERE kind = 'situation')"""
    return [number for (number,) in journal.rows(query, edge)]


def _delete(journal: SqliteJournal, table: str, key: str, which: str, arguments: Sequence[object]) -> Iterator[int]:
    """A row may hold ten bytes or a megabyte, so a batch's size follows the time that the last one took."""
    size, query = 10, f"DELETE FROM {table} WHERE ({key}) IN (SELECT {key} FROM {table} WHERE {which} LIMIT ?)"
    while True:
        with journal.writing() as db:
            began = time.perf_counter()
            deleted = db.execute(query, [*arguments, size]).rowcount
            quick = time.perf_counter() - began < BATCH_SECONDS / 2
        if not deleted:
            return
        yield deleted
        size = min(2 * size, _MOST_ROWS) if quick else max(size // 2, 1)
