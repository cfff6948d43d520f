import shutil
import threading

import pytest
from typer.testing import CliRunner

from adapters.cli import app
from adapters.journal import SqliteJournal
from adapters.journal.backup import back_up
from adapters.upkeep import Upkeep, opened_journal
from controller.errors import InputError, JournalError
from controller.ports import Event
from tests.journals import EVENTS, START, deployed, execute, filled, spoil_page


@pytest.fixture
def deployment(tmp_path):
    filled(deployment := deployed(tmp_path))
    return deployment


def run(command, deployment, *words):
    return CliRunner().invoke(app, [command, str(deployment.path), *map(str, words)], catch_exceptions=False).output


def test_a_backup_is_of_one_instant_while_the_daemon_writes(deployment, tmp_path):
    stop, begun = threading.Event(), threading.Event()

    def write():
        for count in range(1, 10**6):
            journal.save([Event(START, "cycle", {})], [], {"cycles": count})
            begun.set()
            if stop.is_set():
                return

    with SqliteJournal(deployment.state) as journal:
        (writer := threading.Thread(target=write)).start()
        begun.wait()
        counts = [back_up(journal.path, tmp_path / f"{it}.sqlite") for it in range(3)]
        stop.set()
        writer.join()

    for number, events in enumerate(counts):
        ((cycles,),) = execute(tmp_path / f"{number}.sqlite", "SELECT value FROM facts WHERE name = 'cycles'")
        assert int(cycles) == events - EVENTS


def test_a_backup_needs_no_lock_that_a_writer_needs(deployment, tmp_path):
    with SqliteJournal(deployment.state) as journal, journal.writing() as db:
        db.execute("DELETE FROM events")

        assert back_up(journal.path, tmp_path / "copy") == EVENTS


def test_a_file_is_replaced_only_when_asked_and_never_by_a_damaged_copy(deployment, tmp_path):
    (copy := tmp_path / "copy").write_text("last night's")
    with pytest.raises(InputError, match="--force"):
        run("backup", deployment, copy)
    assert copy.read_text() == "last night's"

    assert f"{EVENTS} events" in run("backup", deployment, copy, "--force")

    good, path = copy.read_bytes(), deployment.state / "journal.sqlite"
    for spoil in (lambda: execute(path, "UPDATE facts SET value = '{'"), lambda: spoil_page(path, b"event 1500.")):
        spoil()
        with pytest.raises(JournalError, match=r"journal\.sqlite is damaged"):
            run("backup", deployment, copy, "--force")
    assert (copy.read_bytes(), sorted(it.name for it in tmp_path.iterdir())) == (good, ["copy", "site.toml", "state"])


@pytest.mark.parametrize(
    ("place", "message"), [("state/journal.sqlite", "own folder"), ("no/copy", "cannot be written")]
)
def test_a_bad_place_for_a_backup_is_named(deployment, tmp_path, place, message):
    with pytest.raises(InputError, match=message):
        run("backup", deployment, tmp_path / place, "--force")


def test_a_restore_keeps_the_journal_that_it_replaces_and_takes_no_old_order(deployment, tmp_path):
    run("backup", deployment, copy := tmp_path / "copy")
    with SqliteJournal(deployment.state) as journal:  # a kill leaves a log, which must not be laid over the backup
        journal.save([Event(START, "cycle", {})], [], {"plans": 41})
        shutil.copytree(deployment.state, tmp_path / "killed")
    shutil.rmtree(deployment.state)
    (tmp_path / "killed").rename(deployment.state)
    alarms = {}

    told = run("restore", deployment, copy)

    with opened_journal(deployment, START) as journal, Upkeep(deployment, journal, None, alarms.__setitem__):
        facts = journal.facts()
        assert (len(journal.events()), facts["plans"], facts["mode"]) == (EVENTS, 40, "advise")
        assert journal.orders(facts["orders"]) == []
    assert "restored from copy" in alarms["journal:restored"]
    (kept,) = deployment.state.glob("replaced-*")
    with SqliteJournal(kept) as old:
        assert (old.facts()["plans"], str(kept) in told) == (41, True)


def test_a_backup_is_restored_on_a_new_machine(deployment, tmp_path):
    run("backup", deployment, copy := tmp_path / "copy")
    shutil.rmtree(deployment.state)

    assert "replaces" not in run("restore", deployment, copy)

    assert execute(deployment.state / "journal.sqlite", "SELECT count(*) FROM events") == [(EVENTS,)]


def test_a_restore_is_refused_under_a_daemon_or_from_a_bad_file(deployment, tmp_path):
    run("backup", deployment, copy := tmp_path / "copy")
    before = (deployment.state / "journal.sqlite").read_bytes()

    with deployment.lock(), pytest.raises(InputError, match="Stop it first"):
        run("restore", deployment, copy)
    spoil_page(copy, b"event 1500.")
    execute(other := tmp_path / "other", "CREATE TABLE accounts (name TEXT)")
    for file in (copy, other, deployment.path):
        with pytest.raises(InputError, match="cannot be restored"):
            run("restore", deployment, file)

    assert (deployment.state / "journal.sqlite").read_bytes() == before
