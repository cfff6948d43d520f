"""The journal's tables, and the way from each released version to the present one."""

from __future__ import annotations

import sqlite3
from contextlib import closing
from pathlib import Path

from controller.errors import JournalError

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


def version_of(db: sqlite3.Connection, path: Path) -> int:
    """Raises `JournalError` for a file that is not this release's to write."""
    application, version = (int(db.execute(f"PRAGMA {it}").fetchone()[0]) for it in ("application_id", "user_version"))
    if application == _APPLICATION and version > VERSION:
        raise JournalError(f"{path} is of version {version}, from a later release. Upgrade Standpipe")
    if application != _APPLICATION and db.execute("SELECT name FROM sqlite_master").fetchall():
        raise JournalError(f"{path} is not a Standpipe journal. Give control.state another folder")
    return version


def has_tables_of(db: sqlite3.Connection, version: int) -> bool:
    """It may have others too."""
    columns = "SELECT m.name, c.name, c.type FROM sqlite_master m, pragma_table_info(m.name) c WHERE m.type = 'table'"
    with closing(sqlite3.connect(":memory:")) as model:
        model.executescript(";".join(_MIGRATIONS[:version]))
        return set(model.execute(columns)) <= set(db.execute(columns))


def migrate(db: sqlite3.Connection) -> None:
    """All or nothing. Another process may have done it meanwhile."""
    with db:
        db.execute("BEGIN IMMEDIATE")
        ((version,),) = db.execute("PRAGMA user_version")
        marks = f"PRAGMA application_id = {_APPLICATION}; PRAGMA user_version = {VERSION}"
        for statement in ";".join([*_MIGRATIONS[version:], marks]).split(";"):
            db.execute(statement)
