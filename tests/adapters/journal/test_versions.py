"""Each released version, as its release wrote it. Add a version here when it is released, and never change one."""

import sqlite3
from contextlib import closing

import pytest

from adapters.journal import VERSION, SqliteJournal, schema
from adapters.journal.backup import back_up
from adapters.journal.recovery import restore
from adapters.upkeep import opened_journal
from controller.errors import JournalError
from controller.observe.ledger import Entry
from controller.ports import Event, Order
from tests.journals import START, deployed, execute, spoil_table

_BOTH = """
PRAGMA journal_mode = WAL; PRAGMA application_id = 1398034505;
CREATE TABLE events (id INTEGER PRIMARY KEY AUTOINCREMENT, time REAL, kind TEXT, data TEXT);
CREATE INDEX events_by_kind ON events (kind, id);
CREATE TABLE history (quantity TEXT, start REAL, end REAL, mean REAL, PRIMARY KEY (start, quantity)) WITHOUT ROWID;
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT);
CREATE TABLE refused (line TEXT PRIMARY KEY, reason TEXT);
INSERT INTO events VALUES (1, 5, 'intent', '{"pump.flow":1.5}'), (2, 6, 'readings', '{"hill.volume":400.0}');
INSERT INTO history VALUES ('pump.flow', 0, 60, 2);
INSERT INTO facts VALUES ('mode', '"auto"'), ('sent', '1'), ('read_at', '-Infinity');
INSERT INTO refused VALUES ('reading value=1 5000', '400 field type conflict');
"""
_ORDERS = "CREATE TABLE orders (number INTEGER PRIMARY KEY AUTOINCREMENT, time REAL, verb TEXT, argument TEXT"
RELEASED = {
    1: (
        f"{_BOTH} {_ORDERS}); INSERT INTO orders VALUES (4, 7, 'approve', '3'); PRAGMA user_version = 1",
        Order(4, "approve", "3"),
    ),
    2: (
        f"""{_BOTH} {_ORDERS}, who TEXT NOT NULL DEFAULT '', terms TEXT NOT NULL DEFAULT '{{}}');
        CREATE INDEX events_by_time ON events (kind, time);
        INSERT INTO orders VALUES (4, 7, 'shelve', 'plant', 'ada', '{{"until": 9}}'); PRAGMA user_version = 2""",
        Order(4, "shelve", "plant", "ada", {"until": 9}),
    ),
}
EVENTS = {1: Event(5.0, "intent", {"pump.flow": 1.5}), 2: Event(6.0, "readings", {"hill.volume": 400.0})}


def released(deployment, version):
    deployment.state.mkdir()
    with closing(sqlite3.connect(path := deployment.state / "journal.sqlite")) as db:
        db.executescript(RELEASED[version][0])
    return path


def layout(path):
    columns = "SELECT m.name, c.* FROM sqlite_master m LEFT JOIN pragma_table_info(m.name) c ORDER BY 1, 2"
    return execute(path, columns), execute(path, "PRAGMA user_version")


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_a_released_journal_opens_whole_and_ends_like_a_new_one(tmp_path, version):
    path = released(deployment := deployed(tmp_path), version)

    with opened_journal(deployment, START) as journal, SqliteJournal(tmp_path / "new") as new:
        assert (journal.events(), list(journal.entries(0))) == (EVENTS, [Entry("pump.flow", 0, 60, 2.0)])
        assert journal.facts() == {"mode": "auto", "sent": 1, "read_at": float("-inf")}
        assert (journal.orders(0), journal.place_order(8.0, "mode", "shadow", "ada")) == ([RELEASED[version][1]], 5)
        journal.mark_sent(2, {"another": "400"})
        assert journal.outbox() == (2, 0, 2)

    assert layout(path) == layout(new.path)


def test_a_migration_that_fails_half_way_leaves_the_old_version(tmp_path, monkeypatch):
    before = layout(path := released(deployed(tmp_path), 1))
    monkeypatch.setattr(schema, "_MIGRATIONS", (*schema._MIGRATIONS, "no such statement"))

    with pytest.raises(JournalError):
        SqliteJournal(path.parent)

    assert layout(path) == before


@pytest.mark.parametrize("version", RELEASED)
def test_a_backup_upgrades_nothing_and_an_old_journal_is_salvaged_or_restored(tmp_path, version):
    path = released(deployment := deployed(tmp_path), version)
    back_up(path, copy := tmp_path / "copy")
    assert layout(path)[1] == layout(copy)[1] == [(version,)]
    spoil_table(path, "refused")

    for step in (lambda: None, lambda: restore(copy, deployment.state, START)):
        step()
        with opened_journal(deployment, START) as journal:
            assert (journal.events(), journal.orders(0)) == (EVENTS, [RELEASED[version][1]])
