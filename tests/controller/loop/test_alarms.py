"""Priority, delay, deadband, and one alarm for one cause."""

import pytest

from adapters.site_file import site_from
from controller.errors import InputError
from controller.loop.alarms import Alarms
from controller.ports import Reading
from tests.rig import VOLUME, Rig, wired
from tests.sites import one_tank

HOUR = 3600


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path)
    with rig.journal:
        rig.run(0.25)
        yield rig


def changes(causes, **table):
    """When the alarm came and went, for a cause that is there in the minutes marked x."""
    events = []
    alarms = Alarms(site_from(one_tank(alarms=table)), {}, events.append)
    for minute, mark in enumerate(causes):
        alarms.report(minute * 60, "leak", {"leak:town": "a leak"} if mark == "x" else {})
        alarms.age(minute * 60)
    return [(event.time / 60, event.data["active"], event.data["priority"]) for event in events]


def test_a_cause_must_last_for_the_delay_and_be_gone_for_clear_after():
    found = changes("xx.xxxx.x..x....", leak={"delay": "2min", "clear_after": "3min"})

    assert found == [(5, True, "low"), (15, False, "low")]


def test_an_alarms_own_table_is_laid_over_that_of_its_kind():
    tables = {"leak": {"delay": "1min", "priority": "medium"}, "leak:town": {"priority": "high"}}

    assert changes("xx.", **tables) == [(1, True, "high"), (2, False, "high")]


def test_a_misspelt_alarm_is_refused():
    with pytest.raises(InputError, match='Did you mean "level"'):
        site_from(one_tank(alarms={"levle:hill": {"priority": "low"}}))


def test_a_level_alarm_comes_a_deadband_below_the_band_and_clears_at_it(tmp_path):
    rig = Rig(tmp_path, wired(tanks__hill__initial_volume=205, tags={"hill.volume": {"node": VOLUME}}, control={}))
    seen = []
    with rig.journal:
        for volume in (190, 180, 177, 185, 176, 175, 190, 199, 201, 190):  # 2% of 1,100 m3 below 200 is 178
            rig.readings[VOLUME] = Reading(volume)
            rig.step()
            rig.wait(200)
            seen.append("level:hill" in rig.status.alarms)

    assert seen == [False] * 4 + [True] * 4 + [False] * 2


def test_a_lost_plant_is_one_alarm(rig):
    rig.plant_down = True
    rig.run(2)

    (alarm,) = rig.status.panel
    assert (alarm["name"], alarm["priority"], list(alarm["consequences"])) == ("plant", "high", ["solve"])


def test_a_lost_gauge_is_one_alarm(rig):
    rig.readings[VOLUME] = Reading(fault="BadSensorFailure")
    rig.run(5)

    assert len(rig.status.alarms) > 2
    assert [it["name"] for it in rig.status.panel if it["active"]] == ["reading:hill.volume"]


def test_an_acknowledged_alarm_is_news_again_when_more_follows_from_it(rig):
    rig.solver_fault = "it died"
    rig.run(1)
    assert rig.order("acknowledge", "solve") == ""
    assert rig.status.panel[0]["acknowledged_by"] == "ada"

    rig.run(24)

    assert list(rig.status.panel[0]["consequences"]) == ["fallback:level_control"]
    assert rig.status.panel[0]["acknowledged_by"] == ""


def test_an_urgent_alarm_that_nobody_saw_waits_to_be_acknowledged_even_over_a_restart(rig):
    rig.plant_down = True
    rig.run(0.1)
    rig.plant_down = False
    rig.run(0.1)
    rig.restart()
    rig.step()

    assert [(it["name"], it["active"]) for it in rig.status.panel] == [("plant", False)]
    assert (rig.order("acknowledge", "plant"), rig.status.panel) == ("", [])
    assert "no alarm" in rig.order("acknowledge", "plant")


def test_a_shelved_alarm_hides_no_other_and_comes_back(rig):
    rig.solver_fault = "it died"
    rig.run(1)

    assert "within 168 hours" in rig.order("shelve", "solve", until=rig.now() + 169 * HOUR)
    assert rig.order("shelve", "solve", until=(end := rig.now() + HOUR)) == ""
    assert {it["name"]: it["shelved_until"] for it in rig.status.panel} == {"solve": end, "fallback:rule": None}
    rig.run(1.1)
    assert {it["name"]: it["shelved_until"] for it in rig.status.panel} == {"solve": None}


@pytest.mark.parametrize(("acknowledged", "kept"), [(False, [("plant", False)]), (True, [])])
def test_a_restart_loses_no_high_alarm_that_nobody_has_seen(rig, acknowledged, kept):
    rig.plant_down = True
    rig.run(0.25)
    if acknowledged:
        rig.order("acknowledge", "plant")
    rig.plant_down = False

    rig.restart()
    rig.run(0.25)

    assert [(it["name"], it["active"]) for it in rig.status.panel] == kept
