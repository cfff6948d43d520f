"""Journals with content, and what a bad disk does to them."""

import sqlite3
from contextlib import closing

from adapters.deployment import Deployment
from adapters.journal import SqliteJournal
from controller.observe.ledger import Entry
from controller.ports import Event
from tests.lived import peak

PAGE, EVENTS, START = 4096, 3000, 1_700_000_000.0


def deployed(folder, *settings):
    return Deployment.load(peak(folder), settings)


def filled(deployment):
    """Readings and intervals, an order that was taken and one that waits, in auto. Returns the file."""
    minutes = [START + 60 * it for it in range(EVENTS)]
    with SqliteJournal(deployment.state) as journal:
        journal.save(
            [Event(it, "readings", {"hill.volume": it, "mark": f"event {n + 1}."}) for n, it in enumerate(minutes)],
            [Entry("lift.flow", it, it + 60, 0.5) for it in minutes],
            {"mode": "auto", "orders": 1, "plans": 40, "pumps": {"lift": [START]}, "read_at": float("-inf")},
        )
        for _ in range(2):
            journal.place_order(START, "mode", "auto")
        return journal.path


def execute(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def overwrite(path, offset, content):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(content)


def spoil_page(path, text):
    """The one that holds this text."""
    overwrite(path, path.read_bytes().rindex(text) // PAGE * PAGE, b"\xa5" * PAGE)


def spoil_table(path, table):
    ((root,),) = execute(path, f"SELECT rootpage FROM sqlite_master WHERE name = '{table}'")
    overwrite(path, (root - 1) * PAGE, bytes(PAGE))
