"""Whether a journal is as it was written. SQLite keeps no checksums, so a number that has changed goes unseen."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from adapters.journal.files import code_of, explained, reading, require_present
from adapters.journal.schema import has_tables_of, version_of
from controller.errors import DamageError
from controller.site.live import MODES

_COUNTS = ("plans", "orders", "sent", "refused", "abandoned")


def is_sound(table: str, row: Sequence[Any]) -> bool:
    """Text that is no UTF-8 must come as bytes."""
    try:
        match table, row:
            case "events", (int(), float(), str(), str(data)):
                return isinstance(json.loads(data), dict)
            case "facts", (str(name), str(text)):
                fact = json.loads(text)
                return fact in MODES if name == "mode" else name not in _COUNTS or isinstance(fact, int)
            case "orders", (int(), float(), str(), str(), str(), str(terms)):
                return isinstance(json.loads(terms), dict)
            case "orders", (int(), float(), str(), str()):  # version 1
                return True
            case ("history", (str(), float(), float(), float())) | ("refused", (str(), str())):
                return True
    except ValueError:
        return False
    return False


def text_or_bytes(raw: bytes) -> str | bytes:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw


# SQLite picks the rows that are worth a look. It finds fault with Python's NaN and Infinity, which `is_sound` allows.
_SUSPECTS = {
    "facts": "1",
    "orders": "1",
    "history": "typeof(quantity) || typeof(start) || typeof(end) || typeof(mean) != 'textrealrealreal'"
    " OR NOT ascii(CAST(quantity AS BLOB))",
    "events": "typeof(time) || typeof(kind) || typeof(data) != 'realtexttext' OR NOT json_valid(data)"
    " OR NOT ascii(CAST(kind AS BLOB)) OR NOT ascii(CAST(data AS BLOB))",
}


def damage_in(path: Path, give_up: Callable[[], bool] = lambda: False) -> DamageError | None:
    """Reads the whole file, changes nothing and holds up no writer.

    Raises `JournalError` if it cannot tell, or if the file is not this release's.
    """
    try:
        with explained(path):
            require_present(path)
            with reading(path) as db:
                db.text_factory = text_or_bytes
                db.create_function("ascii", 1, bytes.isascii)
                db.set_progress_handler(give_up, 100_000)
                finding = _finding(db, path)
    except DamageError as error:
        return error
    return DamageError(path, finding) if finding else None


def _finding(db: sqlite3.Connection, path: Path) -> str:
    try:
        if (version := version_of(db, path)) < 1:
            return "it has no version"
        if not has_tables_of(db, version):
            return f"its tables are not those of version {version}"
        if (verdict := str(db.execute("PRAGMA integrity_check(1)").fetchone()[0])) != "ok":
            return verdict.splitlines()[-1]
        for table, suspect in _SUSPECTS.items():
            for row in db.execute(f"SELECT * FROM {table} WHERE {suspect}"):
                if not is_sound(table, row):
                    return f"the row {row[0]!r:.40} of {table} cannot be read"
    except sqlite3.Error as error:
        if code_of(error) != sqlite3.SQLITE_ERROR:
            raise
        return str(error)  # such as a format that SQLite does not know
    return ""
