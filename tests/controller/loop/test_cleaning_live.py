"""Bad telemetry that is read every 20 seconds, when no single reading can show what is wrong."""

import itertools

import numpy as np
import pytest

from controller.ports import Reading
from tests.rig import DEMAND, FLOW, VOLUME, wired

TICK = 1 / 180


def live(**changes):
    return wired(control__heartbeat_every="20s", control__watchdog="60s", **changes)


def on_record(rig, quantity):
    (volume,), (seconds,) = rig.loop.ledger.trace(quantity).totals(np.array([rig.start, rig.now()]))
    return volume, seconds


@pytest.mark.parametrize("stuck", [0.0, 250.0])
def test_a_level_that_leaps_and_sticks_is_no_ground_for_an_estimate(make_rig, stuck):
    rig = make_rig(live(tanks__hill__initial_volume=800))
    rig.run(0.1)
    rig.readings[VOLUME] = Reading(stuck)
    rig.run(0.5)
    assert (rig.plc.following, rig.status.estimates) == (set(), {})


def test_a_level_that_froze_while_the_flows_were_unknown_is_found_once_they_are_known(make_rig):
    document = live()
    del document["tags"]["pump.flow"]
    rig = make_rig(document)
    rig.order("mode", "shadow")
    rig.readings[VOLUME] = Reading(rig.volume)
    rig.run(1)
    rig.order("mode", "auto")
    rig.run(0.5)
    assert "it has not moved" in rig.status.alarms["reading:hill.volume"]
    assert rig.plc.following == set()


def test_a_frozen_level_is_found_though_its_last_digit_flickers(make_rig):
    rig, random = make_rig(live()), np.random.default_rng(0)
    rig.run(0.1)
    stuck = rig.volume
    rig.run(0.5, lambda: rig.readings.update({VOLUME: Reading(stuck + 0.1 * random.integers(2))}))
    assert rig.status.estimates["hill.volume"] == pytest.approx(rig.volume, abs=2)


def test_a_frozen_level_does_not_overrule_the_meter_that_shows_a_burst(make_rig):
    rig, random = make_rig(live(tanks__hill__initial_volume=1000)), np.random.default_rng(0)
    rig.run(0.1)
    rig.readings[VOLUME] = Reading(rig.volume)

    def burst():
        rig.works.volumes["hill"] -= 150 * TICK
        rig.readings[DEMAND] = Reading(250 + random.random())

    rig.run(0.5, burst)

    assert "reading:town.flow" not in rig.status.alarms
    assert "it has not moved" in rig.status.alarms["reading:hill.volume"]


@pytest.mark.parametrize("twitch", [5, 400])
def test_a_frozen_level_is_found_though_it_twitches(make_rig, twitch):
    rig, ticks = make_rig(live(tanks__hill__initial_volume=400)), itertools.count(1)
    rig.run(0.05)
    stuck = rig.volume

    rig.run(0.5, lambda: rig.readings.update({VOLUME: Reading(stuck + twitch * (next(ticks) % 15 == 0))}))

    assert rig.status.estimates["hill.volume"] == pytest.approx(rig.volume, abs=2)


def test_a_level_that_has_not_moved_since_a_restart_is_no_ground_for_an_estimate(make_rig):
    rig = make_rig(live(tanks__hill__initial_volume=800))
    rig.readings[VOLUME] = Reading(250.0)
    rig.run(0.5)
    assert (rig.plc.following, rig.status.estimates) == (set(), {})


def test_a_level_alarm_stands_while_the_level_is_not_known(make_rig):
    rig = make_rig(live(tanks__hill__initial_volume=50, links__pump__max_flow=110))
    rig.run(0.2)
    rig.readings[VOLUME] = Reading(fault="Bad")

    rig.run(4)

    assert {"level:hill", "reading:hill.volume"} <= rig.status.alarms.keys()


def test_levels_are_checked_and_raise_their_alarms_while_the_clock_is_behind(make_rig):
    rig = make_rig(live(tanks__hill__initial_volume=230))
    rig.run(0.05)
    rig.clock_error, rig.works.volumes["hill"] = -6 * 3600, 50
    rig.run(0.1)
    assert "level:hill" in rig.status.alarms

    rig.readings[VOLUME] = Reading(rig.volume)
    rig.run(0.5)

    assert "it has not moved" in rig.status.alarms["reading:hill.volume"]


def test_no_level_is_estimated_over_a_step_of_the_clock(make_rig):
    rig = make_rig(live())
    rig.run(0.1)
    rig.clock_error = -6 * 3600
    rig.readings[VOLUME] = Reading(fault="Bad")
    rig.run(0.2)
    assert rig.plc.following == set()
    rig.readings.clear()
    rig.step()
    assert rig.status.readings["hill.volume"] == pytest.approx(rig.volume)


@pytest.mark.parametrize("restart", [False, True])
def test_a_frozen_level_stays_distrusted_after_a_gap_or_a_restart(make_rig, restart):
    rig = make_rig(live())
    rig.readings[VOLUME] = Reading(rig.volume)
    rig.run(0.5)
    rig.restart() if restart else rig.wait(90)
    rig.run(2 * TICK)
    assert "hill.volume" not in rig.status.readings
    rig.readings.clear()
    rig.step()
    assert "hill.volume" not in rig.status.readings  # it may only have twitched
    rig.run(8 * TICK)
    assert "hill.volume" in rig.status.readings


@pytest.mark.parametrize(("node", "quantity", "flow"), [(DEMAND, "town.flow", 100), (FLOW, "pump.flow", 300)])
def test_a_meter_that_fails_to_zero_is_contradicted_by_the_level(make_rig, node, quantity, flow):
    rig = make_rig(live())
    rig.run(0.1)
    rig.readings[node] = Reading(0.0)
    rig.run(1)
    assert "contradicts" in rig.status.alarms[f"reading:{quantity}"]
    assert rig.status.estimates == {quantity: pytest.approx(flow)}


def counted(quantity, **keys):
    document = live()
    document["tags"][quantity] |= {"totaliser": True, "unit": "m3", **keys}
    return document


@pytest.mark.parametrize(("keys", "shown"), [({}, 0.0), ({"rollover": 1000}, 300.0)])
def test_a_count_that_falls_for_a_moment_adds_no_volume(make_rig, keys, shown):
    rig = make_rig(counted("town.flow", **keys))
    rig.plc.image[DEMAND] = 300.0
    rig.run(0.1)
    rig.readings[DEMAND] = Reading(shown)
    rig.run(TICK)
    rig.readings.clear()
    rig.run(0.9)
    assert on_record(rig, "town.flow")[0] == pytest.approx(100, abs=10)  # five minutes are still to be spread


def test_a_count_that_is_sent_every_quarter_of_an_hour_loses_no_volume(make_rig):
    rig = make_rig(counted("pump.flow"))
    for _ in range(5):
        rig.readings[FLOW] = Reading(rig.plc.image[FLOW])
        rig.run(0.25)
    assert on_record(rig, "pump.flow")[0] == pytest.approx(rig.readings[FLOW].value, rel=0.03)


def test_a_gauge_that_reads_at_random_is_not_trusted_for_fitting_by_chance(make_rig):
    rig, random = make_rig(live(control__estimate_for="30min")), np.random.default_rng(0)
    rig.run(1, lambda: rig.readings.update({VOLUME: Reading(random.uniform(0, 1100))}))
    assert rig.plc.following == set()
    rig.readings.clear()
    rig.run(0.1)
    assert rig.plc.following == {"pump"}
