import shutil

import pytest

from adapters.journal.soundness import damage_in
from adapters.upkeep import RESERVE, Upkeep, opened_journal
from tests.journals import START, deployed
from tests.rig import ENABLE, HEARTBEAT, SETPOINT, Rig


@pytest.fixture
def leave_free(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)
    return lambda free: monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=free))


@pytest.mark.parametrize("from_the_start", [False, True])
def test_when_sqlite_is_full_the_plc_gets_the_pump_and_afterwards_the_record_is_whole(tmp_path, from_the_start):
    rig = Rig(tmp_path)
    rig.run(hours=0 if from_the_start else 1)
    rig.journal.rows("PRAGMA max_page_count = 1")  # which is to say, no more than it has
    rig.traffic.clear()

    rig.run(hours=8)

    assert "database or disk is full. See that its disk has room" in rig.status.alarms["journal"]
    assert (rig.written(SETPOINT), rig.written(ENABLE)) == ([], [] if from_the_start else [0])
    assert (len(rig.written(HEARTBEAT)) < 12 * 7, rig.volume > 200) == (True, True)

    rig.journal.rows("PRAGMA max_page_count = 1000000")
    rig.run(hours=1)

    assert (rig.written(ENABLE)[-1], "journal" in rig.status.alarms) == (1, False)
    assert len(rig.events("cycle")) == rig.status.cycles
    assert damage_in(rig.journal.path) is None
    rig.journal.close()


def test_low_space_is_told_early_and_does_not_flicker(tmp_path, leave_free):
    deployment, alarms, told = deployed(tmp_path), {}, []
    with opened_journal(deployment, START) as journal:
        upkeep = Upkeep(deployment, journal, None, alarms.__setitem__)
        for megabytes in (520, 495, 520, 560):
            leave_free(megabytes * 10**6)
            upkeep.look()
            told.append(alarms["disk"])

    assert [bool(it) for it in told] == [False, True, True, False]
    assert "less than 500 MB free" in told[1]


def test_room_is_held_back_for_a_start_on_a_full_disk(tmp_path, leave_free):
    (deployment := deployed(tmp_path)).state.mkdir()
    held = []
    for free in (10**9, 0, RESERVE, 10**9):
        leave_free(free)
        with opened_journal(deployment, START):
            held.append(sum(it.stat().st_size for it in deployment.state.glob("reserve")))

    assert held == [RESERVE, 0, 0, RESERVE]
