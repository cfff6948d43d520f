"""The journal: one SQLite file that holds the record, and all the state that outlives the process."""

from __future__ import annotations

import json
import math
import sqlite3
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from controller.errors import JournalError
from controller.observe.ledger import Entry
from controller.ports import Event, Order

_NAME = "journal.sqlite"
_APPLICATION = int.from_bytes(b"STPI")
_MIGRATIONS = (
    """CREATE TABLE events (id INTEGER PRIMARY KEY AUTOINCREMENT, time REAL, kind TEXT, data TEXT);
    CREATE INDEX events_by_kind ON events (kind, id);
    CREATE TABLE history (quantity TEXT, start REAL, end REAL, mean REAL, PRIMARY KEY (start, quantity)) WITHOUT ROWID;
    CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT);
    CREATE TABLE orders (number INTEGER PRIMARY KEY AUTOINCREMENT, time REAL, verb TEXT, argument TEXT);
    CREATE TABLE refused (line TEXT PRIMARY KEY, reason TEXT)""",
    """ALTER TABLE orders ADD COLUMN who TEXT NOT NULL DEFAULT '';
    ALTER TABLE orders ADD COLUMN terms TEXT NOT NULL DEFAULT '{}';
    CREATE INDEX events_by_time ON events (kind, time)""",
)
"""Each takes a journal to the next version, from none. One that has been released is never changed."""
VERSION = len(_MIGRATIONS)


class SqliteJournal:
    """Any thread may use it, and other processes may open the same folder."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / _NAME
        self._lock = threading.Lock()
        with self._explained():
            folder.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(self.path, timeout=1.0, check_same_thread=False)
        try:
            self._prepare()
        except JournalError:
            self.close()
            raise

    @staticmethod
    def is_in(folder: Path) -> bool:
        return (folder / _NAME).exists()

    def _prepare(self) -> None:
        found = [self._rows(f"PRAGMA {name}")[0][0] for name in ("application_id", "user_version")]
        if found[0] == _APPLICATION and found[1] > VERSION:
            raise JournalError(f"{self.path} is of version {found[1]}, from a later release. Upgrade Standpipe")
        if found[0] != _APPLICATION and self._rows("SELECT name FROM sqlite_master"):
            raise JournalError(f"{self.path} is not a Standpipe journal. Give control.state another folder")
        with self._explained():
            self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
        if found[1] < VERSION:
            self._migrate()

    def _migrate(self) -> None:
        """All or nothing. Another process may have done it meanwhile."""
        with self._explained(), self._db as db:
            db.execute("BEGIN IMMEDIATE")
            ((version,),) = db.execute("PRAGMA user_version")
            marks = f"PRAGMA application_id = {_APPLICATION}; PRAGMA user_version = {VERSION}"
            for statement in ";".join([*_MIGRATIONS[version:], marks]).split(";"):
                db.execute(statement)

    def save(self, events: Sequence[Event], entries: Sequence[Entry], facts: Mapping[str, Any]) -> None:
        with self._explained(), self._db as db:
            rows = [(event.time, event.kind, json.dumps(event.data, separators=(",", ":"))) for event in events]
            db.executemany("INSERT INTO events (time, kind, data) VALUES (?, ?, ?)", rows)
            db.executemany("REPLACE INTO history VALUES (?, ?, ?, ?)", entries)
            db.executemany("REPLACE INTO facts VALUES (?, ?)", [(name, json.dumps(it)) for name, it in facts.items()])

    def facts(self) -> dict[str, Any]:
        return {name: json.loads(value) for name, value in self._rows("SELECT name, value FROM facts")}

    def entries(self, since: float, before: float = math.inf) -> Iterator[Entry]:
        """Those that start between these times."""
        query = "SELECT * FROM history WHERE start >= ? AND start < ? ORDER BY start"
        with self._explained():
            yield from map(Entry._make, self._db.execute(query, [since, before]))

    def orders(self, after: int) -> list[Order]:
        rows = self._rows("SELECT number, verb, argument, who, terms FROM orders WHERE number > ? ORDER BY 1", after)
        return [Order(number, verb, argument, who, json.loads(terms)) for number, verb, argument, who, terms in rows]

    def place_order(
        self, time: float, verb: str, argument: str, who: str = "", terms: Mapping[str, Any] | None = None
    ) -> int:
        with self._explained(), self._db as db:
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

    def mark_sent(self, last_event: int, refused: Mapping[str, str]) -> None:
        """Moves the outbox on, keeping each line that InfluxDB refused with its reason."""
        with self._explained(), self._db as db:
            db.executemany("REPLACE INTO refused VALUES (?, ?)", refused.items())
            db.execute("REPLACE INTO facts VALUES ('sent', ?)", [str(last_event)])

    def outbox(self) -> tuple[int, int, int]:
        """The last event that was sent, how many wait, and how many lines have been refused."""
        ((sent, last, refused),) = self._rows(
            "SELECT coalesce((SELECT CAST(value AS INTEGER) FROM facts WHERE name = 'sent'), 0),"
            " coalesce((SELECT max(id) FROM events), 0), (SELECT count(*) FROM refused)"
        )
        return sent, last - sent, refused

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
        rows = self._rows(f"SELECT id, time, kind, data FROM events {which}", *arguments)
        return {number: Event(time, kind, json.loads(data)) for number, time, kind, data in rows}

    def _rows(self, query: str, *arguments: object) -> list[Any]:
        with self._explained():
            return self._db.execute(query, arguments).fetchall()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
            except (sqlite3.Error, OSError) as error:
                raise JournalError(f"the journal {self.path} cannot be used: {error}") from error
