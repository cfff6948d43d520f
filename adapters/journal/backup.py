"""A copy of the journal, taken while the daemon writes to it."""

from __future__ import annotations

import os
import sqlite3
import tempfile
from pathlib import Path

from adapters.journal.files import code_of, explained, put_in_place, reading, require_present
from adapters.journal.schema import version_of
from adapters.journal.soundness import damage_in
from controller.errors import DamageError, JournalError


def back_up(path: Path, target: Path, *, replace: bool = False) -> int:
    """The journal as it was at one instant, in the version that it has. Returns how many events that is.

    `target` appears only once it is whole and has been checked. Raises `OSError` if it cannot be written.
    """
    handle, name = tempfile.mkstemp(".part", f".{target.name}.", target.parent)
    os.close(handle)
    draft = Path(name)
    try:
        _copy(path, draft, target)
        if damage := damage_in(draft):
            raise DamageError(path, damage.finding)
        with reading(draft) as db:
            ((events,),) = db.execute("SELECT count(*) FROM events")
        if not replace and target.exists():
            raise JournalError(f"{target} has appeared meanwhile, and is left as it is. Give another name")
        put_in_place(draft, target)
    finally:
        draft.unlink(missing_ok=True)
    return int(events)


def _copy(path: Path, draft: Path, target: Path) -> None:
    """SQLite's own backup would start afresh at each of the daemon's writes."""
    with explained(path):
        require_present(path)
        with reading(path) as db:
            version_of(db, path)
            try:
                db.execute("VACUUM INTO ?", [str(draft)])
            except sqlite3.Error as error:
                if code_of(error) == sqlite3.SQLITE_FULL:
                    raise JournalError(f"there is no room for {target}. Give a place on another disk") from error
                raise
