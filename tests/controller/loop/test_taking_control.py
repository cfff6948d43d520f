"""The PLC keeps the last word, and every write is journalled, guarded and read back."""

import math

import pytest

from controller.errors import PlantError
from controller.nodes import NODE_TYPES
from controller.ports import Reading
from tests.rig import DEMAND, ENABLE, FLOW, HEARTBEAT, REMOTE, SETPOINT, VOLUME, wired
from tests.sites import changed

NO_ESTIMATES = {"control__estimate_for": "1s"}


def two_zones(**changes):
    """A second tank with a pump of its own. A level that is lost is not estimated."""
    document = wired(
        **NO_ESTIMATES,
        tanks__vale={"capacity": 1100, "min_volume": 200, "max_volume": 1000, "initial_volume": 600},
        demands__farms={"from": "vale", "flow": 50},
        links__lift={"from": "works", "to": "vale", "max_flow": 200},
    )
    document["tags"]["vale.volume"] = {"node": "ns=2;s=Vale"}
    document["setpoints"]["lift.flow"] = {"node": "ns=2;s=Lift", "enable": "ns=2;s=LiftEnable"}
    return changed(document, **changes)


def test_control_is_taken_by_writing_reading_back_enabling_and_only_then_beating(rig):
    rig.step()

    first_write = next(index for index, (verb, _) in enumerate(rig.traffic) if verb == "write")
    assert rig.traffic[first_write:] == [
        ("write", {SETPOINT: 300}),
        ("read", [SETPOINT]),
        ("write", {ENABLE: 1}),
        ("read", [ENABLE]),
        ("write", {HEARTBEAT: 1}),
    ]


def test_the_intent_is_in_the_journal_before_the_plant_sees_the_write(rig):
    seen = []
    rig.before_write = lambda values: SETPOINT in values and seen.append(rig.events("intent")[-1].data)

    rig.step()

    assert seen == [{"pump.flow": 300}]


def test_nothing_is_written_before_the_first_plan(rig):
    rig.loop.tick()

    assert [verb for verb, _ in rig.traffic] == ["read"]


@pytest.mark.parametrize(("kind", "top"), [("Int16", 32767), ("Byte", 255), ("Boolean", 1), ("Float", 2**24)])
def test_the_heartbeat_wraps_within_its_nodes_type(rig, kind, top):
    rig.types[HEARTBEAT] = NODE_TYPES[kind]
    rig.plc.image[HEARTBEAT] = top - 1

    rig.run(0.25)

    assert rig.written(HEARTBEAT) == [top, 0, 1]


def test_the_plc_returns_to_level_control_when_the_heartbeat_stops(rig):
    rig.run(1)
    assert rig.plc.following == {"pump"}

    rig.wait(4 * 3600)

    # Left at 300 m3/h, the tank would have overflowed in 90 minutes.
    assert rig.plc.following == set()
    assert rig.works.totals["spill"] == 0


def test_stopping_clears_the_enable_and_beats_no_more(rig):
    rig.run(1)
    beats = len(rig.written(HEARTBEAT))

    rig.loop.stop()
    rig.run(2)

    assert rig.written(ENABLE) == [1, 0]
    assert len(rig.written(HEARTBEAT)) == beats


@pytest.mark.parametrize("fault", ["refusals", "ignored"])
def test_a_setpoint_that_does_not_take_is_never_enabled(rig, fault):
    setattr(rig, fault, {SETPOINT: "BadNotWritable"})

    rig.run(0.5)

    assert rig.written(ENABLE) == rig.written(HEARTBEAT) == []
    assert "handed_back:pump.flow" in rig.status.alarms


def test_a_refused_setpoint_is_tried_again_in_the_next_cycle_and_not_before(rig):
    rig.refusals[SETPOINT] = "BadNotWritable"
    rig.run(0.5)

    rig.refusals.clear()
    rig.run(0.5)
    assert rig.written(SETPOINT) == [300]
    rig.run(0.25)

    assert rig.plc.following == {"pump"}
    assert all(name.startswith("breach:") for name in rig.status.alarms)
    rig.run(25)  # the longest clear_after of those
    assert rig.status.alarms == {}


def test_a_write_that_times_out_is_not_followed_by_a_beat(rig):
    def time_out(values):
        rig.plc.write(values)
        raise PlantError("timed out")

    rig.before_write = time_out
    rig.step()

    assert rig.plc.image[SETPOINT] == 300
    assert (rig.plc.image[ENABLE], rig.plc.image[HEARTBEAT]) == (0, 0)
    assert rig.status.alarms["plant"] == "timed out"


def test_a_setpoint_that_someone_else_changes_is_put_back(rig):
    rig.step()
    rig.plc.image[SETPOINT] = 7

    rig.step()

    assert rig.plc.image[SETPOINT] == 300


def test_readings_from_before_a_suspension_are_not_acted_on(rig):
    save = rig.save

    def suspend_after_the_intent(events, *rest):
        save(events, *rest)
        rig.clock_error += 7200 * any(event.kind == "intent" for event in events)

    rig.save = suspend_after_the_intent
    rig.loop.cycle()

    assert rig.written(SETPOINT) == rig.written(HEARTBEAT) == []


def test_a_pump_in_local_is_never_written_and_is_planned_around(make_rig):
    document = wired(links__spare={"from": "works", "to": "hill", "max_flow": 300, "cost": 1})
    document["setpoints"]["spare.flow"] = {"node": "ns=2;s=Spare"}
    rig = make_rig(document)
    rig.plc.image[REMOTE] = 0

    rig.run(24)

    # The dear spare has supplied all of the day's 2,400 m3, less what the tank gave.
    assert rig.written(SETPOINT) == rig.written(ENABLE) == []
    assert rig.works.totals["spare.flow"] == pytest.approx(2400 + rig.volume - 600)
    assert rig.plc.following == {"spare"}


def test_a_pump_back_from_local_starts_from_its_real_flow_and_gets_a_new_plan(make_rig):
    rig = make_rig(wired(demands__town__flow=250))
    rig.run(0.25)
    rig.plc.image[REMOTE] = 0
    rig.works.flows["pump"] = 120 / 3600
    rig.run(0.25)
    assert rig.plc.image[SETPOINT] == pytest.approx(120)
    assert rig.situations[-1].held == {"pump": pytest.approx(120 / 3600)}

    rig.plc.image[REMOTE] = 1
    rig.step()

    assert rig.situations[-1].held == {}
    assert rig.plc.image[SETPOINT] == 300


def test_a_pump_whose_remote_switch_cannot_be_read_is_handed_back(rig):
    rig.step()
    rig.readings[REMOTE] = Reading(1, fault="BadCommunicationError")

    rig.step()

    assert rig.written(ENABLE) == [1, 0]
    assert "remote switch" in rig.status.alarms["handed_back:pump.flow"]


BAD_READINGS = [Reading(math.nan), Reading(math.inf), Reading(-500), Reading(65535), Reading(600, "BadNodeIdUnknown")]


@pytest.mark.parametrize("reading", BAD_READINGS)
def test_a_bad_level_is_flagged_never_reaches_the_solver_and_hands_back(make_rig, reading):
    rig = make_rig(wired(**NO_ESTIMATES))
    rig.run(0.25)
    rig.readings[VOLUME] = reading
    beats, solves = len(rig.written(HEARTBEAT)), len(rig.situations)

    rig.run(2)

    assert "hill.volume" in rig.status.alarms["reading:hill.volume"]
    assert (len(rig.written(HEARTBEAT)), len(rig.situations)) == (beats, solves)
    assert rig.plc.image[ENABLE] == 0


@pytest.mark.parametrize("reading", [Reading(math.nan), Reading(-math.inf), Reading(3e38), Reading(fault="Bad")])
def test_a_bad_meter_is_flagged_and_control_goes_on_without_it(rig, reading):
    rig.readings[DEMAND] = rig.readings[FLOW] = reading

    rig.run(3)

    assert set(rig.status.alarms) == {"reading:town.flow", "reading:pump.flow"}
    assert (rig.status.source, rig.status.failed_cycles) == ("plan", 0)
    assert not [entry for entry in rig.journal.entries(0) if entry.quantity == "town.flow"]


def test_zero_is_a_reading_like_any_other(rig):
    rig.works.volumes["hill"] = 0.0
    rig.readings[VOLUME] = rig.readings[DEMAND] = Reading(0.0)

    rig.step()

    assert rig.situations[0].volumes == {"hill": 0}
    assert rig.status.readings["town.flow"] == 0
    assert rig.status.setpoints == {"pump.flow": 300}


def test_a_reading_older_than_its_max_age_is_not_trusted(make_rig):
    document = wired()
    document["tags"]["hill.volume"]["max_age"] = "10min"
    rig = make_rig(document)
    rig.readings[VOLUME] = Reading(600, age=601)

    rig.step()

    assert "10min" in rig.status.alarms["reading:hill.volume"]


def test_one_bad_level_hands_back_only_the_pumps_that_touch_that_tank(make_rig):
    rig = make_rig(two_zones())
    rig.run(0.25)
    rig.readings[VOLUME] = Reading(math.nan)

    rig.run(2)

    assert rig.plc.following == {"lift"}
    assert all(math.isfinite(situation.volumes["hill"]) for situation in rig.situations)


def test_handing_back_a_pump_that_has_no_enable_stops_the_heartbeat(make_rig):
    document = two_zones()
    del document["setpoints"]["pump.flow"]["enable"]
    rig = make_rig(document)
    rig.run(0.25)
    rig.readings[VOLUME] = Reading(math.nan)

    rig.run(1)

    assert len(rig.written(HEARTBEAT)) == 3
    assert rig.written("ns=2;s=LiftEnable") == [1, 0]


def test_an_enable_that_cannot_be_cleared_stops_the_heartbeat(make_rig):
    rig = make_rig(two_zones())
    rig.run(0.25)
    rig.readings[VOLUME], rig.refusals[ENABLE] = Reading(math.nan), "BadNotWritable"

    rig.run(1)

    assert len(rig.written(HEARTBEAT)) == 3
    assert rig.plc.following == set()


def test_no_setpoint_changes_while_the_journal_fails_and_nothing_is_lost(rig):
    rig.run(0.5)
    rig.disk_full = True
    rig.run(4)
    assert rig.written(SETPOINT) == [300]
    assert rig.plc.following == set()
    assert "disk is full" in rig.status.alarms["journal"]

    rig.disk_full = False
    rig.run(1)

    assert len(rig.events("cycle")) == 6
    assert rig.plc.following == {"pump"}


def test_a_heartbeat_that_is_accepted_but_does_not_move_raises_an_alarm(rig):
    rig.ignored.add(HEARTBEAT)
    rig.run(0.5)
    assert (rig.status.source, "does not move" in rig.status.alarms["plant"]) == ("plc", True)

    rig.ignored.clear()
    rig.run(0.25)

    assert (rig.status.source, rig.status.alarms) == ("plan", {})


def test_with_every_pump_in_local_the_heartbeat_still_needs_trusted_levels(rig):
    rig.plc.image[REMOTE], rig.readings[VOLUME] = 0, Reading(math.nan)

    rig.run(0.5)

    assert rig.written(HEARTBEAT) == []


@pytest.mark.parametrize("kind", ["Int16", "Float"])
def test_a_pump_that_runs_for_part_of_a_step_is_written_in_its_nodes_type(make_rig, kind):
    rig = make_rig(wired(links__pump__min_running_flow=200, tanks__hill__initial_volume=1000))
    rig.types[SETPOINT] = NODE_TYPES[kind]

    rig.run(2)

    assert set(rig.written(SETPOINT)) == {0, 200}


def test_after_the_plc_restarts_a_ramp_begins_again_from_the_real_flow(make_rig):
    rig = make_rig(wired(links__pump__max_change={"amount": 50, "per": "10min"}, tanks__hill__initial_volume=700))
    rig.run(1.25)
    assert rig.plc.image[SETPOINT] > 100

    rig.plc.image |= {SETPOINT: 0, ENABLE: 0, FLOW: 0}
    rig.step()

    assert rig.plc.image[SETPOINT] <= 50


def test_the_guards_alarm_ends_when_the_pump_is_handed_back(make_rig):
    rig = make_rig(two_zones(sources__works__max_flow=300, tanks__vale__initial_volume=200, links__lift__min_flow=100))
    rig.step()
    rig.plc.image |= {REMOTE: 0, FLOW: 290}
    rig.loop.tick()
    assert "works.max_flow" in rig.status.alarms["guard:lift.flow"]

    rig.order("mode", "shadow")

    assert "guard:lift.flow" not in rig.status.alarms
