"""Bad telemetry in the live loop. The town draws 100 m3/h from a tank of 1,100 m3, which is read every 5 minutes."""

import math

import numpy as np
import pytest

from adapters.influx import lines_of
from adapters.site_file import site_from
from controller import InputError, replay_between
from controller.ports import Reading
from tests.rig import DEMAND, ENABLE, FLOW, VOLUME, wired
from tests.sites import one_tank

TICK = 1 / 12
DAILY = {"daily": [40, 70, 160, 130, 110, 150, 120, 60]}


def demands_on_record(rig):
    return rig.loop.ledger.trace("town.flow").values * 3600


@pytest.mark.parametrize("spike", [0.0, 350.0, 1090.0])
def test_a_spike_in_a_level_is_replaced_marked_and_raises_no_alarm(rig, spike):
    rig.run(0.5)
    rig.readings[VOLUME] = Reading(spike)
    rig.step()
    assert rig.status.estimates == {"hill.volume": pytest.approx(rig.volume, abs=0.1)}
    assert "hill.volume" not in rig.status.readings
    assert (len(rig.situations), rig.status.alarms, rig.written(ENABLE)) == (1, {}, [1])

    rig.readings.clear()
    rig.wait(300)
    rig.step()
    assert rig.status.estimates == {}


def test_an_estimate_is_journalled_and_logged_apart_from_the_readings(rig):
    rig.run(0.5)
    rig.readings[VOLUME] = Reading(math.nan)
    rig.step()
    (event,) = rig.events("estimates")
    assert next(lines_of(event, "town")).startswith("estimate,quantity=hill.volume,site=town value=")
    assert "hill.volume" not in rig.events("readings")[-1].data


def test_a_level_that_really_drops_is_believed_at_the_second_reading_and_called_a_loss(rig):
    rig.run(0.5)
    rig.works.volumes["hill"] -= 400
    rig.run(2 * TICK)
    assert "hill.volume" in rig.status.estimates
    rig.step()
    assert rig.status.readings["hill.volume"] == pytest.approx(rig.volume)
    assert "hill has lost 400 m3" in rig.status.alarms["balance:hill"]


def test_a_lost_level_is_estimated_in_a_wider_band_then_alarmed_and_at_last_handed_back(rig):
    rig.run(0.5)
    rig.readings[VOLUME] = Reading(fault="BadSensorFailure")
    rig.run(TICK)
    assert rig.status.alarms == {}

    rig.run(2.5 - TICK)
    rig.step()
    assert (rig.plc.following, list(rig.status.alarms)) == ({"pump"}, ["reading:hill.volume"])
    assert rig.situations[-1].volumes["hill"] == pytest.approx(rig.volume, abs=0.1)
    # The demand is certain. The doubt is 5% of all that the two meters have passed since the last good level.
    passed = 100 * (2.5 + TICK) + rig.loop.ledger.trace("pump.flow").totals(rig.start + np.array([1500, 10800]))[0][0]
    assert rig.situations[-1].outlook.spreads["town.flow"][:2] * 3600 == pytest.approx([0.05 * passed, 0], rel=1e-3)

    rig.run(0.75)
    assert rig.plc.following == set()
    assert "the level of hill is not trusted" in rig.status.alarms["handed_back:pump.flow"]

    rig.readings.clear()
    rig.run(1)
    assert (rig.plc.following, rig.status.alarms) == ({"pump"}, {})


def test_a_frozen_level_is_found_by_the_flows_and_the_tank_does_not_overflow(rig):
    rig.run(0.25)
    rig.readings[VOLUME] = Reading(rig.volume)
    volumes = []
    rig.run(8, lambda: volumes.append(rig.volume))
    assert "it has not moved" in rig.status.alarms["reading:hill.volume"]
    assert rig.plc.following == set()
    assert max(volumes) < 1100


def test_a_level_that_is_truly_still_is_trusted(make_rig):
    rig = make_rig(wired(links__pump__min_flow=100, links__pump__max_flow=100))
    rig.run(8)
    assert rig.status.readings["hill.volume"] == pytest.approx(600)
    assert (rig.status.alarms, rig.events("estimates")) == ({}, [])


def test_a_gauge_with_a_deadband_and_noisy_meters_raise_nothing(make_rig):
    rig, random = make_rig(wired(demands__town__flow=DAILY)), np.random.default_rng(1)

    def blur():
        rig.readings[VOLUME] = Reading(round(rig.volume / 15) * 15)
        rig.readings |= {it: Reading(rig.plc.image[it] * random.normal(1.02, 0.02)) for it in (FLOW, DEMAND)}

    rig.run(36, blur)
    assert [event.data for event in rig.events("alarm") if not event.data["name"].startswith("breach")] == []
    assert [event for event in rig.events("estimates") if "hill.volume" in event.data] == []


@pytest.mark.parametrize(("node", "value"), [(DEMAND, 900), (DEMAND, 0), (FLOW, 700)])
def test_a_spike_in_a_flow_is_kept_out_of_the_record(rig, node, value):
    rig.run(0.5)
    rig.readings[node] = Reading(value)
    rig.run(TICK)
    assert len(rig.status.estimates) == 1
    rig.readings.clear()
    rig.run(0.5)
    assert np.nanmax(np.abs(demands_on_record(rig) - 100)) < 0.01
    assert np.nanmax(rig.loop.ledger.trace("pump.flow").values) * 3600 < 300.01
    assert rig.status.alarms == {}


def test_a_great_demand_that_the_tank_bears_out_is_believed_at_once(rig):
    rig.run(0.5)
    rig.readings = {VOLUME: Reading(rig.volume - 800 * TICK), DEMAND: Reading(900)}
    rig.step()
    assert (rig.status.readings["town.flow"], rig.status.estimates) == (900, {})


def test_a_frozen_demand_meter_is_found_when_the_day_moves_on(make_rig):
    rig = make_rig(wired(demands__town__flow=DAILY))
    rig.readings[DEMAND] = Reading(40)
    rig.run(7)
    assert "it has not moved" in rig.status.alarms["reading:town.flow"]
    assert rig.status.estimates["town.flow"] == pytest.approx(160)


def test_a_demand_with_no_meter_is_taken_from_the_tanks_balance(make_rig):
    document = wired(demands__town__flow=DAILY, demands__farms={"from": "hill", "flow": 20})
    document["tags"]["farms.flow"] = document["tags"].pop("town.flow")
    rig = make_rig(document)
    rig.run(5, lambda: rig.works.volumes.update(hill=rig.volume - 12 * TICK))  # it takes more than its pattern
    hours = rig.start + 3600 * np.array([1, 3, 4])
    assert rig.loop.ledger.trace("town.flow").mean(hours) * 3600 == pytest.approx([52, 82], rel=1e-3)


def totalised(**keys):
    document = wired()
    document["tags"]["town.flow"] |= {"totaliser": True, "unit": "L", **keys}
    return document


def test_a_totaliser_gives_the_flow_across_its_rollover(make_rig):
    rig = make_rig(totalised(rollover=65536))
    rig.run(4)
    assert rig.plc.image[DEMAND] == pytest.approx(400_000 % 65536)
    assert demands_on_record(rig) == pytest.approx(100)
    assert rig.events("estimates") == []


def test_a_totaliser_that_is_reset_or_unread_loses_only_that_time(make_rig):
    rig = make_rig(totalised())
    rig.run(1)
    rig.plc.image[DEMAND] = 0.0
    rig.run(1)
    rig.readings[DEMAND] = Reading(fault="Bad")
    rig.run(0.25)
    rig.readings.clear()
    rig.run(1)
    record = demands_on_record(rig)
    assert np.nanmax(np.abs(record - 100)) < 1e-6
    assert rig.loop.ledger.trace("town.flow").totals(rig.start + np.array([0, 3 * 3600]))[1] == 3 * 3600 - 4 * 300


@pytest.mark.parametrize(
    ("tag", "keys", "words"),
    [
        ("hill.volume", {"totaliser": True}, "only a flow can be counted"),
        ("town.flow", {"totaliser": True, "unit": "L/s"}, "not a unit of volume"),
        ("town.flow", {"rollover": 1000}, "Add totaliser = true"),
    ],
)
def test_a_totaliser_that_makes_no_sense_is_refused(tag, keys, words):
    document = wired()
    document["tags"][tag] |= keys
    with pytest.raises(InputError, match=words):
        site_from(document)


def test_a_replay_with_faulty_readings_repeats_and_costs_about_the_same():
    site = site_from(
        one_tank(demands__town__flow=DAILY, demands__town__uncertainty=0.1, tariffs__grid__price={"daily": [1, 3, 2]})
    )
    clean, faulty, again = (
        replay_between(site, "2022-09-01", "2022-09-09", seed=1, faults=share) for share in (0, 0.1, 0.1)
    )
    assert faulty == again
    assert 0.05 < faulty["readings"]["faulty"] / faulty["readings"]["all"] < 0.15
    assert faulty["figures"]["cost"] == pytest.approx(clean["figures"]["cost"], rel=0.03)
    assert faulty["figures"]["hours_empty"] + faulty["figures"]["spill_volume"] == 0
