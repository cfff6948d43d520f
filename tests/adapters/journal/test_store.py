import sqlite3
from contextlib import closing

import pytest

from adapters.journal import SqliteJournal
from controller.errors import JournalError
from controller.observe.ledger import Entry
from controller.ports import Event, Order


def test_what_is_saved_is_there_after_reopening(tmp_path):
    with SqliteJournal(tmp_path) as journal:
        journal.save([Event(5.0, "intent", {"pump.flow": 1.5})], [Entry("pump.flow", 0, 60, 1.0)], {"mode": "auto"})
        journal.save([], [Entry("pump.flow", 0, 120, 2.0)], {"mode": "shadow"})
        journal.place_order(7.0, "approve", "3")

    with SqliteJournal(tmp_path) as journal:
        assert journal.events() == {1: Event(5.0, "intent", {"pump.flow": 1.5})}
        assert list(journal.entries(0)) == [Entry("pump.flow", 0, 120, 2.0)]
        assert journal.facts() == {"mode": "shadow"}
        assert (journal.orders(0), journal.orders(1)) == ([Order(1, "approve", "3")], [])


def test_a_save_that_fails_keeps_none_of_itself(tmp_path):
    with SqliteJournal(tmp_path) as journal:
        with pytest.raises(JournalError):
            journal.save([Event(5.0, "intent", {})], [Entry("pump.flow", None, 60, 1.0)], {})

        assert journal.events() == {}


def spoil_version(path):
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")


def replace_with_another_database(path):
    path.unlink()
    with closing(sqlite3.connect(path)) as db:
        db.execute("CREATE TABLE accounts (name TEXT)")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (spoil_version, "later release"),
        (replace_with_another_database, "not a Standpipe journal"),
        (lambda path: path.write_bytes(b"junk" * 500), "not a database"),
    ],
)
def test_a_file_that_is_not_ours_to_write_is_refused_and_left_as_it_is(tmp_path, spoil, message):
    SqliteJournal(tmp_path).close()
    path = tmp_path / "journal.sqlite"
    spoil(path)
    before = path.read_bytes()

    with pytest.raises(JournalError, match=message):
        SqliteJournal(tmp_path)

    assert path.read_bytes() == before
