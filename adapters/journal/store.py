"""Reading and writing the journal."""

from __future__ import annotations

import json
import math
import os
import sqlite3
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from itertools import takewhile
from pathlib import Path
from typing import Any, Self

from adapters.journal.files import NAME, explained, put_in_place, require_present
from adapters.journal.schema import VERSION, migrate, version_of
from controller.errors import DamageError, JournalError
from controller.observe.ledger import Entry
from controller.ports import Event, Order
from controller.site.calendar import HOUR

REFUSED_KEPT = 10_000
"""The most lines in the table `refused`."""
_LOG_KEPT = 16 * 2**20
"""Bytes. The write-ahead log grows while a backup or a check reads, and is cut back to this."""
_COUNT = "coalesce((SELECT CAST(value AS INTEGER) FROM facts WHERE name = '{}'), {})"
_SENT, _ABANDONED = _COUNT.format("sent", 0), _COUNT.format("abandoned", 0)
_REFUSED = _COUNT.format("refused", "(SELECT count(*) FROM refused)")


class SqliteJournal:
    """Any thread may use it, and other processes may open the same folder."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / NAME
        self.damage: DamageError | None = None
        """Once it is known, nothing more is written: the file is evidence, and what is added might be lost."""
        self._lock = threading.Lock()
        with self._explained():
            folder.mkdir(parents=True, exist_ok=True)
            require_present(self.path)
            if not self.path.exists():
                self._create()
            self._db = sqlite3.connect(self.path, timeout=1.0, check_same_thread=False)
        try:
            self._prepare()
        except JournalError:
            self.close()
            raise

    @staticmethod
    def is_in(folder: Path) -> bool:
        return (folder / NAME).exists()

    def _create(self) -> None:
        """Under another name, so that an empty journal is always one that was cut short."""
        draft = self.path.with_name(f"{NAME}.{os.getpid()}.new")
        draft.unlink(missing_ok=True)  # in a container, a daemon that was killed had the same id
        try:
            with closing(sqlite3.connect(draft)) as db:
                db.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
                migrate(db)
            if not self.path.exists():
                put_in_place(draft, self.path)
        finally:
            draft.unlink(missing_ok=True)

    def _prepare(self) -> None:
        with self._explained():
            version = version_of(self._db, self.path)
            self._db.executescript(
                f"PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = {_LOG_KEPT}"
            )
            if version < VERSION:
                migrate(self._db)

    def save(self, events: Sequence[Event], entries: Sequence[Entry], facts: Mapping[str, Any]) -> None:
        with self.writing() as db:
            rows = ((event.time, event.kind, json.dumps(event.data, separators=(",", ":"))) for event in events)
            db.executemany("INSERT INTO events (time, kind, data) VALUES (?, ?, ?)", rows)
            db.executemany("REPLACE INTO history VALUES (?, ?, ?, ?)", entries)
            db.executemany("REPLACE INTO facts VALUES (?, ?)", [(name, json.dumps(it)) for name, it in facts.items()])

    def facts(self) -> dict[str, Any]:
        return {name: self._parsed(value) for name, value in self.rows("SELECT name, value FROM facts")}

    def entries(self, since: float, before: float = math.inf) -> Iterator[Entry]:
        """Those that start between these times."""
        query = "SELECT * FROM history WHERE start >= ? AND start < ? ORDER BY start"
        with self._explained():
            yield from map(Entry._make, self._db.execute(query, [since, before]))

    def orders(self, after: int) -> list[Order]:
        rows = self.rows("SELECT number, verb, argument, who, terms FROM orders WHERE number > ? ORDER BY 1", after)
        return [Order(number, verb, argument, who, self._parsed(terms)) for number, verb, argument, who, terms in rows]

    def place_order(
        self, time: float, verb: str, argument: str, who: str = "", terms: Mapping[str, Any] | None = None
    ) -> int:
        with self.writing() as db:
            row = [time, verb, argument, who, json.dumps(terms or {})]
            placed = db.execute("INSERT INTO orders (time, verb, argument, who, terms) VALUES (?, ?, ?, ?, ?)", row)
            return placed.lastrowid or 0

    def answer_to(self, order: int) -> str | None:
        """Why the loop refused it; empty if it took it; None if it has done neither yet."""
        return next((it.data["refusal"] for it in self.latest("order", 100) if it.data["number"] == order), None)

    def between(self, kind: str, start: float, end: float) -> list[Event]:
        """In order of time, from `start` until before `end`."""
        return list(
            self._events("WHERE kind = ? AND time >= ? AND time < ? ORDER BY time, id", kind, start, end).values()
        )

    def last_by(self, kind: str, time: float, model: str | None = None) -> Event | None:
        """The latest that is no later than this time."""
        which = "WHERE kind = ?1 AND time <= ?2 AND (?3 IS NULL OR json_extract(data, '$.model') = ?3)"
        return self._first(f"{which} ORDER BY time DESC, id DESC", kind, time, model)

    def first_from(self, kind: str, time: float) -> Event | None:
        return self._first("WHERE kind = ? AND time >= ? ORDER BY time, id", kind, time)

    def first_with(self, kind: str, key: str, value: str | int, start: float, end: float) -> Event | None:
        """The earliest between these times, both included, whose data have this value."""
        which = "WHERE kind = ? AND time BETWEEN ? AND ? AND json_extract(data, ?) = ? ORDER BY time, id"
        return self._first(which, kind, start, end, f"$.{key}", value)

    def events(self, after: int = 0, limit: int = -1) -> dict[int, Event]:
        """By their ids, which only grow."""
        return self._events("WHERE id > ? ORDER BY id LIMIT ?", after, limit)

    def latest(self, kind: str, limit: int = 1, model: str | None = None) -> list[Event]:
        """The newest first."""
        which = "WHERE kind = ?1 AND (?3 IS NULL OR json_extract(data, '$.model') = ?3) ORDER BY id DESC LIMIT ?2"
        return list(self._events(which, kind, limit, model).values())

    def recorded_before(self, now: float, span: float) -> float:
        """The time since which `span` seconds are on record, or minus infinity if fewer are.

        Gaps in the readings do not count, so a clock that leaps years ahead makes nothing old.
        """
        step, steps, edge = span / 100, 0, now
        while steps < 100:
            ((last,),) = self.rows("SELECT max(time) FROM events WHERE kind = 'readings' AND time <= ?", edge)
            if last is None:
                return -math.inf
            edge, steps = (last, steps) if edge - last > max(step, HOUR) else (edge - step, steps + 1)
        return edge

    def mark_sent(self, last_event: int, refused: Mapping[str, str]) -> None:
        """Moves the outbox on, counting the lines that InfluxDB refused and keeping the latest with their reasons."""
        with self.writing() as db:
            if refused:
                db.execute(f"REPLACE INTO facts VALUES ('refused', {_REFUSED} + ?)", [len(refused)])
                db.executemany("REPLACE INTO refused VALUES (?, ?)", refused.items())
                db.execute("DELETE FROM refused WHERE rowid <= (SELECT max(rowid) FROM refused) - ?", [REFUSED_KEPT])
            db.execute("REPLACE INTO facts VALUES ('sent', ?)", [str(last_event)])

    def abandon(self, before: float, most: int) -> int:
        """Moves the outbox past those at its head that are older than this time. Returns how many they were."""
        head = self.rows(f"SELECT id, time FROM events WHERE id > {_SENT} ORDER BY id LIMIT ?", most)
        if old := list(takewhile(lambda row: row[1] < before, head)):
            with self.writing() as db:
                db.execute(
                    f"REPLACE INTO facts VALUES ('abandoned', {_ABANDONED} + ?), ('sent', ?)", [len(old), old[-1][0]]
                )
        return len(old)

    def abandoned(self) -> int:
        """How many events the outbox has ever given up."""
        return int(self.rows(f"SELECT {_ABANDONED}")[0][0])

    def outbox(self) -> tuple[int, int, int]:
        """The last event that was sent, how many wait, and how many lines have been refused."""
        ((sent, last, refused),) = self.rows(f"SELECT {_SENT}, coalesce((SELECT max(id) FROM events), 0), {_REFUSED}")
        return sent, max(last - sent, 0), refused

    def rows(self, query: str, *arguments: object) -> list[Any]:
        with self._explained():
            return self._db.execute(query, arguments).fetchall()

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """One transaction. The loop waits for it, so keep it short."""
        if self.damage:
            raise DamageError(*self.damage.args)
        with self._explained(), self._db as db:
            yield db

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _first(self, which: str, *arguments: object) -> Event | None:
        return next(iter(self._events(f"{which} LIMIT 1", *arguments).values()), None)

    def _events(self, which: str, *arguments: object) -> dict[int, Event]:
        rows = self.rows(f"SELECT id, time, kind, data FROM events {which}", *arguments)
        return {number: Event(time, kind, self._parsed(data)) for number, time, kind, data in rows}

    def _parsed(self, text: str) -> Any:
        try:
            return json.loads(text)
        except (TypeError, ValueError):
            self.damage = DamageError(self.path, "a row holds no JSON")
            raise DamageError(*self.damage.args) from None

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            with self._lock, explained(self.path):
                yield
        except DamageError as error:
            self.damage = error
            raise
