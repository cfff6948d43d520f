"""Orders on switched pumps, on releases and rations, and in a cascade."""

import pytest

from tests.basins import allocated, hedged
from tests.regions import CascadeRig, valley
from tests.twin_pumps import node, twin_pumps

HOUR, DAY = 3600, 86400


@pytest.fixture
def twins(make_rig, tmp_path):
    def make(**changes):
        rig = make_rig(twin_pumps(tmp_path, **changes))
        rig.run(0.25)
        return rig

    return make


def speeds(rig, hours, pump):
    seen = set()
    rig.run(hours, lambda: seen.add(rig.works.speeds[pump]))
    return seen


@pytest.mark.parametrize("value", [0, 1])
def test_a_switched_pump_is_held_by_an_override(twins, value):
    rig = twins()

    assert rig.order("override", "a.on", value=value, until=rig.start + 4 * HOUR) == ""

    assert speeds(rig, 3.5, "a") == {value}
    assert (rig.status.source, rig.status.failed_cycles) == ("plan", 0)
    assert list(rig.loop.tiers["pumping"].latest.plan.series["a.on"][:1]) == [value]
    assert "breach:hill.min_level" not in rig.status.alarms


def test_an_override_waits_for_a_pumps_rest(twins):
    rig = twins(stations__low__min_off="2h")
    rig.order("override", "a.on", value=1, until=rig.start + 9 * HOUR)
    rig.run(0.25)
    rig.order("override", "a.on", value=0, until=rig.start + 9 * HOUR)
    rig.run(0.25)

    rig.order("override", "a.on", value=1, until=rig.start + 9 * HOUR)

    assert speeds(rig, 1.5, "a") == {0}
    assert 1 in speeds(rig, 0.5, "a")


def test_a_switched_pump_takes_no_speed_that_it_lacks(twins):
    rig = twins()
    assert "takes 0 or 1" in rig.order("override", "a.on", value=0.5, until=rig.start + HOUR)


def test_the_other_pump_serves_during_a_booked_outage(twins):
    rig = twins()

    assert rig.order("outage", "a", **{"from": rig.start, "to": rig.start + 12 * HOUR}) == ""

    assert speeds(rig, 8, "a") == {0}
    assert rig.works.totals["b.on"] * 108 >= (8 * 72 - 300) * HOUR
    assert "takes 0 at present" in rig.order("override", "a.on", value=1, until=rig.start + 9 * HOUR)


def test_the_alternative_that_was_picked_is_the_one_that_runs(twins):
    rig = twins(control__mode="advise")
    plan = rig.loop.tiers["pumping"].latest.plan
    other, best = (it.rule.speeds[1:8].tolist() for it in (plan.alternatives[0], plan))

    assert rig.order("approve", rig.status.latest_plan, alternative=1) == ""

    rig.run(0.75)
    ran = [rig.run(1) or [rig.plc.image[node(f"{pump}.node")] for pump in "ab"] for _ in other]
    assert (ran, rig.status.alternative) == (other, 1)
    assert other != best


def test_a_schedule_that_was_made_around_a_stop_is_dropped_with_it(twins):
    rig = twins(control__mode="advise")
    rig.order("approve", rig.status.latest_plan)
    rig.order("override", "a.on", value=0, until=rig.start + 9 * HOUR)
    rig.step()
    assert rig.order("approve", rig.status.latest_plan) == ""

    rig.order("release", "a.on")

    assert (rig.status.source, rig.status.setpoints) == ("plc", {})


def test_an_overridden_release_is_written_and_planned_on(make_rig):
    rig = make_rig(allocated())
    rig.run(24)

    assert rig.order("override", "intake.flow", value=50, until=rig.start + 7 * DAY) == ""

    before = rig.works.volumes["lake"]
    rig.run(4 * 24)
    assert before - rig.works.volumes["lake"] == pytest.approx(4 * 50)
    assert rig.status.setpoints["town.supply_share"] == pytest.approx(0.5)


def test_an_overridden_ration_ends_at_its_time(make_rig):
    rig = make_rig(allocated())
    rig.run(24)
    assert "takes 0 to 1" in rig.order("override", "town.supply_share", value=60, until=rig.start + 3 * DAY)

    rig.order("override", "town.supply_share", value=0.6, until=rig.start + 3 * DAY)

    assert rig.status.setpoints["town.supply_share"] == pytest.approx(0.6)
    rig.run(3 * 24)
    assert rig.status.setpoints["town.supply_share"] == pytest.approx(0.8, abs=0.01)


def test_a_release_stops_for_a_booked_outage(make_rig):
    rig = make_rig(allocated())
    rig.run(24)
    rig.order("outage", "intake", **{"from": rig.start + 2 * DAY, "to": rig.start + 4 * DAY})
    rig.run(24)
    before = rig.works.volumes["lake"]

    rig.run(2 * 24)

    assert rig.works.volumes["lake"] == before
    rig.run(24)
    assert rig.status.setpoints["intake.flow"] > 0


def test_an_operator_may_declare_a_phase(make_rig, tmp_path):
    rig = make_rig(hedged(tmp_path))
    rig.run(24)
    assert "takes 0 or 1" in rig.order("override", "water.phase", value=7, until=rig.start + 3 * DAY)

    assert rig.order("override", "water.phase", value=1, until=rig.start + 3 * DAY) == ""

    rig.run(24)
    assert rig.status.setpoints["water.phase"] == 1


def test_in_a_cascade_the_pumps_are_planned_on_an_overridden_ration(tmp_path):
    rig = CascadeRig(tmp_path, valley())
    rig.run(hours=1)

    assert rig.order("override", "town.supply_share", value=0.5, until=rig.start + 2 * DAY) == ""

    rig.run(hours=1)
    assert rig.planned_demand() == pytest.approx(50)
    assert rig.status.readings["town.flow"] == pytest.approx(50)


def test_in_a_cascade_an_outage_reaches_the_pumping(tmp_path):
    rig = CascadeRig(tmp_path, valley())
    rig.run(hours=1)
    rig.order("outage", "pump", **{"from": rig.start, "to": rig.start + 3 * HOUR})
    before = rig.works.totals["pump.flow"]

    rig.run(hours=2)

    assert rig.works.totals["pump.flow"] == before
    assert rig.status.failed_cycles == 0
