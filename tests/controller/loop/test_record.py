import json

import pytest

from controller.loop import record
from controller.loop.record import Record
from controller.observe.ledger import Entry
from controller.ports import Event


@pytest.fixture
def full(rig, monkeypatch):
    monkeypatch.setattr(record, "BACKLOG", 100)
    monkeypatch.setattr(record, "BACKLOG_SIZE", 20_000)
    rig.disk_full = True
    return Record(rig.site, rig, {}, lambda event: None)


def test_while_the_journal_fails_the_oldest_readings_give_way_to_decisions(rig, full):
    for minute in range(50):
        full.add(Event(minute, "readings", {"padding": "x" * 1000}))
        full.add(Event(minute, "cycle", {}))
        full.flush(minute)
    assert "lost to the record" in full.alarms["journal"]
    rig.disk_full = False

    assert full.flush(50)

    kept = [it.time for it in rig.events("readings")]
    assert 15_000 < sum(len(json.dumps(it.data)) for it in rig.journal.events().values()) <= 20_000
    assert (kept, len(rig.events("cycle"))) == (list(range(50 - len(kept), 50)), 50)
    (gap,) = (it for it in full.panel.panel() if it["name"] == "journal:gap")
    assert gap["message"].startswith(f"{50 - len(kept)} events and 0 intervals")


def test_small_events_and_intervals_are_bounded_in_number_and_a_site_is_never_dropped(rig, full):
    full.add(Event(0, "site", {"digest": "a"}))
    for minute in range(500):
        full.add(Event(minute, "cycle", {}))
        full.extend([Entry("pump.flow", minute, minute + 1, 1.0)])
        full.flush(minute)
    rig.disk_full = False

    full.flush(500)

    assert len(rig.events("site")) == 1
    assert (80 < len(rig.events("cycle")) < 100, rig.events("cycle")[-1].time) == (True, 499)
    assert [it.start for it in rig.journal.entries(0)] == list(range(400, 500))
