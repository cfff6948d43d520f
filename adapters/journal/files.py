"""The journal as files: how they are read untouched, put in place, and what their failures mean."""

from __future__ import annotations

import errno
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from json import JSONDecodeError
from pathlib import Path

from controller.errors import DamageError, JournalError

NAME = "journal.sqlite"


def files_of(path: Path) -> list[Path]:
    """The journal, its write-ahead log, and that log's index."""
    return [path.with_name(path.name + ending) for ending in ("", "-wal", "-shm")]


def require_present(path: Path) -> None:
    """SQLite would take an empty or missing file for a new one, and delete its log."""
    own, log = (it.stat().st_size if it.exists() else None for it in files_of(path)[:2])
    if own == 0 or (own is None and log):
        raise DamageError(path, "it is empty" if own == 0 else "only its -wal file is left")


def reading(path: Path) -> closing[sqlite3.Connection]:
    """Any other connection would fold the log into the file as it closed."""
    return closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, timeout=5.0))


def put_in_place(draft: Path, path: Path) -> None:
    """After a power cut, `path` is either as it was or whole."""
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    draft.replace(path)
    with suppress(OSError):  # Windows cannot open a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def code_of(error: Exception) -> int:
    """SQLite's primary result code, or 0 for an error that is not its own."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError, JSONDecodeError, UnicodeDecodeError) as error:
        garbled = isinstance(error, ValueError) or str(error).startswith("Could not decode to UTF-8")
        if garbled or code_of(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise DamageError(path, "a row cannot be read" if garbled else str(error)) from error
        full = code_of(error) in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR) or (
            getattr(error, "errno", 0) == errno.ENOSPC
        )
        raise JournalError(
            f"the journal {path} cannot be used: {error}{'. See that its disk has room' * full}"
        ) from error
