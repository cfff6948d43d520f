"""Copying the rows that can still be read out of a damaged journal."""

from __future__ import annotations

import math
import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any

from adapters.journal.files import reading
from adapters.journal.soundness import is_sound, text_or_bytes

_KEYS = {"facts": "rowid", "orders": "number", "history": "start", "events": "id", "refused": "rowid"}
"""What control needs comes first, as the room may run out."""
_UNREADABLE = (sqlite3.Error, UnicodeDecodeError, MemoryError)
_LAST_KEY, _PROBES = 2**40, 2000


def salvage(damaged: Path, new: sqlite3.Connection, room: float) -> dict[str, int]:
    """The newest first, up to about `room` bytes. Returns how many rows of each table were saved."""
    saved = dict.fromkeys(_KEYS, 0)
    if not damaged.exists() or not damaged.stat().st_size:
        return saved
    with reading(damaged) as old:
        old.text_factory = text_or_bytes
        with suppress(*_UNREADABLE):
            old.execute("PRAGMA writable_schema = ON")  # without it, SQLite reads nothing of a file that was cut short
        for table in _KEYS:
            columns = [it[1] for it in new.execute(f"PRAGMA table_info({table})")]
            for row in (it for it in _readable(old, table) if is_sound(table, it)):
                if (room := room - 100 - sum(len(it) for it in row if isinstance(it, str))) < 0:
                    break
                names, marks = ", ".join(columns[: len(row)]), ", ".join("?" * len(row))
                saved[table] += new.execute(f"INSERT OR IGNORE INTO {table} ({names}) VALUES ({marks})", row).rowcount
        for table, last in _sequences(old):
            number_from(new, table, last)
    return saved


def number_from(db: sqlite3.Connection, table: str, last: int) -> None:
    """No new row of this table will have this number, or a lower one."""
    if not db.execute("UPDATE sqlite_sequence SET seq = max(seq, ?) WHERE name = ?", [last, table]).rowcount:
        db.execute("INSERT INTO sqlite_sequence VALUES (?, ?)", [table, last])


def _sequences(old: sqlite3.Connection) -> list[tuple[str, int]]:
    with suppress(*_UNREADABLE):
        sane = f"name IN ('events', 'orders') AND typeof(seq) = 'integer' AND seq < {_LAST_KEY}"
        return old.execute(f"SELECT name, seq FROM sqlite_sequence WHERE {sane}").fetchall()
    return []


def _readable(old: sqlite3.Connection, table: str) -> Iterator[tuple[Any, ...]]:
    """Down the table's key until a page fails, then on from the next key that can be read. Rows may come twice."""
    top: float | None = math.inf
    while top is not None:
        reached = top
        for key, *row in _run(old, table, "<=", top):
            reached = min(reached, key)
            yield tuple(row)
        if (top := _key_below(old, table, reached)) is not None:
            yield from (row[1:] for row in takewhile(lambda it: it[0] <= reached, _run(old, table, ">=", top)))  # noqa: B023


def _run(old: sqlite3.Connection, table: str, way: str, start: float) -> Iterator[tuple[Any, ...]]:
    """Rows behind their keys, from `start` for as long as they can be read."""
    key = _KEYS[table]
    query = f"SELECT {key}, * FROM {table} WHERE {key} {way} ?1 ORDER BY {key} {'DESC' * (way == '<=')}"
    count = 0
    try:
        for row in old.execute(query, [start]):
            count += 1
            if isinstance(row[0], int | float):
                yield row
    except _UNREADABLE:
        with suppress(*_UNREADABLE):  # Python reads one row ahead, and drops the last good one with the error
            last = old.execute(f"{query} LIMIT 1 OFFSET ?2", [start, count]).fetchall()
            yield from (row for row in last if isinstance(row[0], int | float))


def _key_below(old: sqlite3.Connection, table: str, bound: float) -> float | None:
    """One that can be read. Each probe is a tenth farther off than the last, so that no damage takes long to cross."""
    key = _KEYS[table]
    query = f"SELECT {key} FROM {table} WHERE {key} < ? ORDER BY {key} DESC LIMIT 1"
    if bound == math.inf:  # the table's end is lost, and with it the range of its keys
        probes = (_LAST_KEY / 1.02**it for it in range(_PROBES))
    else:
        probes = (bound + 1 - 1.1**it for it in range(_PROBES))
    for probe in probes:
        with suppress(*_UNREADABLE):
            if (found := old.execute(query, [probe]).fetchone()) is None:
                break
            if isinstance(found[0], int | float) and found[0] < bound:
                return found[0]
    # A probe has leapt past the table's start, which may be whole.
    first = next(_run(old, table, ">=", -math.inf), None)
    return first[0] if first and first[0] < bound else None
