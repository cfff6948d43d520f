"""Orders on switched pumps, on releases and rations, and in a cascade."""

import pytest

from tests.basins import REMOTE, allocated, hedged, monthly_record
from tests.regions import CascadeRig, setpoint, valley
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
    assert 1 in speeds(rig, 2, "a")  # a pump that is found at rest may only just have stopped
    rig.order("override", "a.on", value=0, until=rig.start + 9 * HOUR)
    rig.run(0.25)

    rig.order("override", "a.on", value=1, until=rig.start + 9 * HOUR)

    assert speeds(rig, 1.5, "a") == {0}
    assert 1 in speeds(rig, 0.5, "a")


@pytest.mark.parametrize("hindrance", ["max_starts", "outage"])
def test_no_schedule_counts_on_an_overridden_pump_that_may_not_start(twins, hindrance):
    rig = twins(stations__low__max_starts=1)
    until = rig.start + 20 * HOUR
    for value in (1, 0, 1) if hindrance == "max_starts" else (1,):
        assert rig.order("override", "a.on", value=value, until=until) == ""
        rig.run(0.25)
    if hindrance == "outage":
        rig.order("outage", "a", **{"from": rig.now(), "to": until})

    assert speeds(rig, 0.5, "a") == {0}
    assert rig.loop.tiers["pumping"].latest.situation.held == {"a": 0}
    assert rig.loop.tiers["pumping"].latest.plan.series["b.on"].any()


@pytest.mark.parametrize(("stopped", "other"), ["ab", "ba"])
def test_level_control_takes_the_standby_of_a_pump_that_is_overridden_off(twins, stopped, other):
    rig = twins(stations__low__combinations=[["a"], ["b"]])
    rig.solver_fault = "it died"
    rig.restart()
    rig.run(0.25)

    assert rig.order("override", f"{stopped}.on", value=0, until=rig.start + 40 * HOUR) == ""

    assert 1 in speeds(rig, 12, other)
    assert (rig.status.source, list(rig.status.overrides)) == ("level_control", [f"{stopped}.on"])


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


def test_a_ration_ends_with_the_shut_release_that_called_for_it(make_rig):
    rig = make_rig(allocated())
    rig.run(24)
    rig.plc.image[REMOTE], rig.works.flows = 0, {**rig.works.flows, "intake.flow": 0.0}
    rig.wait(600)
    rig.run(24)
    assert rig.status.setpoints == {"town.supply_share": 0}

    rig.solver_fault, rig.plc.image[REMOTE] = "it died", 1
    rig.run(24)

    assert rig.status.setpoints == {}
    assert "outside control of intake" in rig.status.alarms["fallback:plc"]


@pytest.mark.parametrize(("model", "days"), [("hedging", 20), ("drought", 800)])
def test_cancelling_an_outage_that_a_plan_did_not_use_lifts_no_ration(make_rig, tmp_path, model, days):
    rig = make_rig(hedged(tmp_path, reservoirs__lake__initial_volume=1500) if model == "hedging" else allocated())
    rig.order("outage", "intake", **{"from": rig.start + days * DAY, "to": rig.start + days * DAY + HOUR})
    rig.run(24)
    rig.solver_fault, rations = "it died", rig.status.setpoints

    rig.order("cancel_outage", rig.status.outages[0]["number"])
    rig.run(24)

    assert rig.status.setpoints == rations != {}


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


@pytest.mark.parametrize(("word", "value", "share"), [("supply_share", 1, 1), ("phase", 0, 1), ("phase", 1, 0.9)])
def test_in_a_cascade_the_pumps_are_planned_on_overridden_hedging(tmp_path, word, value, share):
    river = monthly_record(tmp_path, [it for year in range(20) for it in [300] * 6 + [50 if year == 7 else 90] * 6])
    document = valley(
        models__allocation=None,
        models__water={"kind": "hedging", "step": "1 month", "horizon": "12 months", "phases": [0.9, 0.7]},
        reservoirs__lake={"inflow": river, "capacity": 400_000, "initial_volume": 20_000},
        setpoints={"pump.flow": setpoint("Pump"), f"water.{word}": setpoint("Ration")},
    )
    rig = CascadeRig(tmp_path, document)
    rig.run(hours=1)
    assert rig.planned_demand() == pytest.approx(70)

    assert rig.order("override", f"water.{word}", value=value, until=rig.start + 2 * DAY) == ""

    rig.run(hours=1)
    assert rig.planned_demand() == pytest.approx(100 * share)


def test_in_a_cascade_an_allocation_is_not_firm_once_an_override_lifts_the_ration(tmp_path):
    rig = CascadeRig(tmp_path, valley())
    rig.run(hours=1)
    assert "allocation" in rig.limits()

    rig.order("override", "town.supply_share", value=1, until=rig.start + 2 * DAY)

    rig.run(hours=1)
    assert [it.firm for it in rig.limits().values()] == [False]


def test_in_a_cascade_an_outage_reaches_the_pumping(tmp_path):
    rig = CascadeRig(tmp_path, valley())
    rig.run(hours=1)
    rig.order("outage", "pump", **{"from": rig.start, "to": rig.start + 3 * HOUR})
    before = rig.works.totals["pump.flow"]

    rig.run(hours=2)

    assert rig.works.totals["pump.flow"] == before
    assert rig.status.failed_cycles == 0
