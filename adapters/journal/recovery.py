"""Putting a salvaged journal or a backup in the place of the present one, which is kept.

Only the holder of the folder's lock may do so.
"""

from __future__ import annotations

import json
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any

from adapters.journal.files import NAME, explained, files_of, put_in_place, reading
from adapters.journal.salvage import number_from, salvage
from adapters.journal.schema import migrate
from adapters.journal.soundness import damage_in
from controller.errors import InputError, JournalError, Problem
from controller.site.live import MODES

DOUBT = "doubt"
"""The fact that says why the journal is not to be relied on: its alarm, its message, and the last order before it."""
_DRAFT, _SUCCESSOR = "successor.part", "successor.sqlite"


def recover(folder: Path, now: float) -> None:
    """Afterwards the folder holds a sound journal, or none."""
    path = folder / NAME
    with explained(path):
        _finish(folder)
        if any(it.exists() for it in files_of(path)[:2]) and (damage := _damage(path)):
            with _successor(folder, "damaged", now) as (draft, kept), _opened(draft) as new:
                saved = salvage(path, new, shutil.disk_usage(folder).free / 2)
                counts = f"{saved['events']} events, {saved['history']} intervals and {saved['facts']} facts"
                cause = f"the journal was damaged ({damage}), and is kept in {kept}. {counts} were saved"
                _distrust(new, "journal:damaged", cause)


def restore(backup: Path, folder: Path, now: float) -> Path | None:
    """Returns where the journal that it replaces is kept, if there was one."""
    try:
        finding = damage.finding if (damage := damage_in(backup)) else ""
    except JournalError as error:
        finding = str(error).partition(". ")[0]
    if finding:
        raise InputError("the backup", [Problem(str(backup), f"it cannot be restored ({finding}). Use another.")])
    with explained(folder / NAME):
        _finish(folder)
        with _successor(folder, "replaced", now) as (draft, kept):
            with reading(backup) as old:
                old.execute("VACUUM INTO ?", [str(draft)])
            with _opened(draft) as new:
                _distrust(new, "journal:restored", f"the journal was restored from {backup.name}")
    return kept if kept.exists() else None


def _damage(path: Path) -> str:
    if not path.exists() and not files_of(path)[1].stat().st_size:
        return ""
    return damage.finding if (damage := damage_in(path)) else ""


@contextmanager
def _successor(folder: Path, word: str, now: float) -> Iterator[tuple[Path, Path]]:
    """Yields the file to build, and the folder for the old journal, which is not touched until the new is whole."""
    name = f"{word}-{datetime.fromtimestamp(now, UTC):%Y%m%dT%H%M%SZ}"
    kept = next(it for number in count() if not (it := folder / (name + f"-{number}" * bool(number))).exists())
    draft = folder / _DRAFT
    draft.unlink(missing_ok=True)
    try:
        yield draft, kept
        kept.mkdir()
        put_in_place(draft, kept / _SUCCESSOR)
    finally:
        draft.unlink(missing_ok=True)
    _finish(folder)


def _finish(folder: Path) -> None:
    """It may be cut short at any point, and is then done again. A folder with no journal would start in any mode."""
    for successor in sorted(folder.glob(f"*/{_SUCCESSOR}")):
        for file in (it for it in files_of(folder / NAME) if it.exists()):
            file.replace(successor.with_name(file.name))
        put_in_place(successor, folder / NAME)
        if not any(successor.parent.iterdir()):
            successor.parent.rmdir()


@contextmanager
def _opened(draft: Path) -> Iterator[sqlite3.Connection]:
    with closing(sqlite3.connect(draft)) as db:
        db.execute("PRAGMA journal_mode = OFF")
        migrate(db)
        with db:
            yield db


def _distrust(db: sqlite3.Connection, alarm: str, cause: str) -> None:
    """Lowers the mode, ends the overrides, and sees that no order is taken again and no number is used twice."""
    facts = {name: json.loads(value) for name, value in db.execute("SELECT * FROM facts")}

    def last(query: str, default: Any) -> Any:
        return next((it for (it,) in db.execute(f"{query} DESC LIMIT 1") if it is not None), default)

    ordered = last("SELECT argument FROM orders WHERE verb = 'mode' ORDER BY number", "")
    mode = min(facts.get("mode", "advise"), "shadow" if ordered == "shadow" else "advise", key=MODES.index)
    number_from(db, "orders", facts.get("orders", 0))
    number_from(db, "events", facts.get("sent", 0))
    orders = last("SELECT seq FROM sqlite_sequence WHERE name = 'orders' ORDER BY seq", 0)
    plan = json.loads(last("SELECT data FROM events WHERE kind = 'plan' ORDER BY id", "{}")).get("number", 0)
    remedy = "Run times, quotas and orders may be wrong. Check them, and then order a mode"
    changed = {
        "mode": mode,
        "orders": orders,
        "plans": max(facts.get("plans", 0), plan),
        DOUBT: {"alarm": alarm, "message": f"{cause}. {remedy}", "after": orders},
    }
    if isinstance(standing := facts.get("standing orders"), dict):
        changed["standing orders"] = standing | {"overrides": {}}
    db.executemany("REPLACE INTO facts VALUES (?, ?)", [(name, json.dumps(it)) for name, it in changed.items()])
    db.execute("DELETE FROM facts WHERE name LIKE 'site of %'")  # its event may be lost, so it is journalled anew
