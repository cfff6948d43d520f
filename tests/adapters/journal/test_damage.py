import os
import random
import shutil
from pathlib import Path

import pytest

from adapters.journal import SqliteJournal
from adapters.journal.soundness import damage_in
from adapters.upkeep import Upkeep, opened_journal
from controller.errors import JournalError
from controller.ports import Event
from tests.journals import EVENTS, PAGE, START, deployed, execute, filled, overwrite, spoil_page, spoil_table
from tests.rig import ENABLE, SETPOINT, Rig

KEPT = "damaged-20231114T221320Z"
DAMAGE = {
    "a page of events": lambda path: spoil_page(path, b"event 1500."),
    "an index": lambda path: spoil_table(path, "events_by_time"),
    "the facts": lambda path: spoil_table(path, "facts"),
    "the header": lambda path: overwrite(path, 0, b"junk" * 25),
    "cut in half": lambda path: os.truncate(path, path.stat().st_size // 2),
    "cut to nothing": lambda path: os.truncate(path, 0),
    "a fact": lambda path: execute(path, "UPDATE facts SET value = '{\"lift\": [17' WHERE name = 'pumps'"),
    "the mode": lambda path: execute(path, "UPDATE facts SET value = '\"autn\"' WHERE name = 'mode'"),
    "an event": lambda path: execute(path, "UPDATE events SET data = '{' WHERE id = 7"),
    "a letter": lambda path: overwrite(path, path.read_bytes().rindex(b"event 1500."), b"\xff"),
    "a name": lambda path: overwrite(path, path.read_bytes().rindex(b"lift.flow") + 8, b"\xff"),
    "a column": lambda path: overwrite(path, path.read_bytes().index(b"value TEXT"), b"w"),
    "a table": lambda path: execute(path, "DROP TABLE history"),
}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return filled(deployed(tmp_path_factory.mktemp("sound")))


@pytest.fixture
def deployment(tmp_path):
    return deployed(tmp_path)


@pytest.fixture
def path(deployment, sound):
    deployment.state.mkdir()
    return Path(shutil.copy(sound, deployment.state))


def test_a_sound_journal_is_opened_as_it_is(deployment, path):
    with opened_journal(deployment, START) as journal:
        assert (journal.facts()["mode"], len(journal.events())) == ("auto", EVENTS)

    assert not list(deployment.state.glob("damaged*"))


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_journal_is_kept_untouched_and_the_daemon_comes_up_in_advise_with_an_alarm(deployment, path, damage):
    DAMAGE[damage](path)
    before, alarms = path.read_bytes(), {}

    with opened_journal(deployment, START) as journal, Upkeep(deployment, journal, None, alarms.__setitem__):
        facts = journal.facts()
        assert facts["mode"] == "advise"
        assert journal.orders(facts["orders"]) == []  # or the order for auto would be taken
        assert journal.place_order(START, "mode", "shadow") > facts["orders"]

    assert KEPT in alarms["journal:damaged"]
    assert (deployment.state / KEPT / path.name).read_bytes() == before
    assert damage_in(path) is None


@pytest.mark.parametrize("number", [1, 40, 1500, EVENTS])
def test_a_spoilt_page_costs_only_the_events_that_were_on_it(deployment, path, number):
    content = path.read_bytes()
    start = content.rindex(b"event %d." % number) // PAGE * PAGE
    lost = {it for it in range(1, EVENTS + 1) if b"event %d." % it in content[start : start + PAGE]}
    spoil_page(path, b"event %d." % number)

    with opened_journal(deployment, START) as journal:
        assert set(journal.events()) == set(range(1, EVENTS + 1)) - lost
        assert (len(list(journal.entries(0))), journal.facts()["pumps"]) == (EVENTS, {"lift": [START]})
        journal.save([Event(START, "start", {})], [], {})
        assert max(journal.events()) == EVENTS + 1


def test_a_file_that_was_cut_short_gives_what_lies_before_the_cut(deployment, path):
    os.truncate(path, path.read_bytes().rindex(b"event 2000.") // PAGE * PAGE)
    left = path.read_bytes()

    with opened_journal(deployment, START) as journal:
        assert set(journal.events()) == {it for it in range(1, EVENTS + 1) if b"event %d." % it in left}
        assert journal.facts()["plans"] == 40


@pytest.mark.parametrize("seed", range(10))
def test_any_overwritten_stretch_leaves_a_sound_journal(deployment, path, seed):
    chance = random.Random(seed)
    for _ in range(3):
        overwrite(path, chance.randrange(100, path.stat().st_size), chance.randbytes(chance.choice([50, 5000, 50_000])))

    with opened_journal(deployment, START) as journal:
        assert journal.facts()["mode"] == "advise"

    assert damage_in(path) is None


def test_what_a_killed_daemon_left_in_the_log_is_salvaged_and_the_log_is_kept(deployment, sound, tmp_path):
    (live := tmp_path / "live").mkdir()
    shutil.copy(sound, live)
    with SqliteJournal(live) as journal:
        journal.save(
            [], [], {"mode": "shadow", "standing orders": {"overrides": {"lift.flow": []}, "outages": {"1": []}}}
        )
        shutil.copytree(live, deployment.state, ignore=shutil.ignore_patterns("*-shm"))
    log = (deployment.state / "journal.sqlite-wal").read_bytes()
    spoil_page(deployment.state / "journal.sqlite", b"event 1500.")

    with opened_journal(deployment, START) as journal:
        assert journal.facts()["mode"] == "shadow"
        assert journal.facts()["standing orders"] == {"overrides": {}, "outages": {"1": []}}

    assert (deployment.state / KEPT / "journal.sqlite-wal").read_bytes() == log != b""


@pytest.mark.parametrize("moves", range(5))
def test_a_salvage_that_is_cut_short_is_finished_by_the_next_start(deployment, path, monkeypatch, moves):
    spoil_page(path, b"event 1500.")
    before, left, replace = path.read_bytes(), iter(range(moves)), Path.replace

    def until_killed(*arguments):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return replace(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", until_killed)
        with pytest.raises(KeyboardInterrupt):
            opened_journal(deployment, START).__enter__()

    with opened_journal(deployment, START) as journal:
        assert (journal.facts()["mode"], journal.facts()["plans"]) == ("advise", 40)
    assert [it.read_bytes() for it in deployment.state.glob("damaged*/journal.sqlite")] == [before]


def test_with_little_room_the_state_and_the_newest_events_are_salvaged(deployment, path, monkeypatch):
    spoil_page(path, b"event 40.")
    usage = shutil.disk_usage(path)._replace(free=1_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)

    with opened_journal(deployment, START) as journal:
        assert len(list(journal.entries(0))) == EVENTS
        assert 1500 < min(journal.events()) < max(journal.events()) == EVENTS


def test_a_journal_from_a_later_release_is_not_taken_for_a_damaged_one(deployment, path):
    execute(path, "PRAGMA user_version = 99")

    with pytest.raises(JournalError, match="later release"):
        opened_journal(deployment, START).__enter__()

    assert not list(deployment.state.glob("damaged*"))


def started(deployment, rig):
    """As a daemon starts. Returns its upkeep, whose thread does not run."""
    rig.journal.close()
    with opened_journal(deployment, rig.now()):
        pass
    rig.journal = SqliteJournal(deployment.state)
    rig.restart()
    (upkeep := Upkeep(deployment, rig.journal, rig, rig.loop.alarm)).look()
    return upkeep


@pytest.mark.parametrize("damage", ["a page of events", "cut in half", "an event", "deleted"])
def test_damage_while_running_hands_back_and_a_restart_waits_for_an_operator(deployment, path, damage):
    execute(path, "DELETE FROM orders")
    rig = Rig(deployment.state)
    upkeep = started(deployment, rig)
    rig.run(hours=0.25)
    assert rig.written(ENABLE) == [1]

    DAMAGE.get(damage, os.unlink)(path)
    upkeep.look()
    if damage != "deleted":
        upkeep.check()
    upkeep.look()
    rig.traffic.clear()
    while not rig.written(ENABLE):
        rig.run(hours=1)
    assert (rig.written(SETPOINT), rig.written(ENABLE)) == ([], [0])
    assert "is damaged" in rig.status.alarms["journal"]
    assert "is damaged" in rig.status.alarms["journal:damaged"]

    for _ in range(2):
        upkeep = started(deployment, rig)
        rig.run(hours=0.25)
        assert (rig.status.mode, rig.written(SETPOINT)) == ("advise", [])
        assert "is kept in" in rig.status.alarms["journal:damaged"]
    assert rig.order("mode", "auto") == ""
    upkeep.look()
    assert rig.written(ENABLE) == [0, 1]
    assert "journal:damaged" not in rig.status.alarms
    started(deployment, rig)
    assert (rig.status.mode, "journal:damaged" in rig.status.alarms) == ("auto", False)
    rig.journal.close()


@pytest.mark.parametrize("damage", ["a page of events", "an event", "a letter", "a fact"])
def test_once_a_read_has_met_damage_nothing_more_is_written(deployment, path, damage):
    DAMAGE[damage](path)

    with SqliteJournal(deployment.state) as journal:
        with pytest.raises(JournalError, match="is damaged"):
            journal.events(), journal.facts()
        with pytest.raises(JournalError, match="is damaged"):
            journal.save([], [], {"plans": 41})

    assert execute(path, "SELECT value FROM facts WHERE name = 'plans'") == [("40",)]
