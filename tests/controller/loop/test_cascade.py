"""Several models in one loop. The figures follow by hand from `valley`: 80% of 100 m3/h is 19,200 m3 in ten days."""

import pytest

from controller.ports import Reading
from tests.regions import CascadeRig, node, setpoint, valley
from tests.rig import HEARTBEAT


@pytest.fixture
def rig(tmp_path):
    return CascadeRig(tmp_path, valley())


def test_the_pumping_is_planned_on_the_ration_and_within_the_allocation(rig):
    rig.step()
    assert rig.status.setpoints["town.supply_share"] == pytest.approx(0.8)
    assert rig.planned_demand() == pytest.approx(80)
    limits = rig.limits()
    assert (limits["allocation"].source, limits["allocation"].firm) == ("works", True)
    assert limits["allocation"].most == pytest.approx(19_200)
    assert limits["allocation_share"].most == pytest.approx(1_920)


def test_each_model_keeps_its_own_schedule_under_one_heartbeat(rig):
    rig.run(hours=6)
    assert {name: it["cycles"] for name, it in rig.status.models.items()} == {"allocation": 1, "pumping": 6}
    assert rig.plc.following == {"pump", "town.supply_share", "farms.supply_share"}
    beats = rig.written(HEARTBEAT)
    assert beats == list(range(1, len(beats) + 1))


def test_what_the_pump_used_is_taken_from_what_is_left(rig):
    rig.run(hours=30)
    rig.step()
    assert rig.works.totals["pump.flow"] > 2000
    assert rig.limits()["allocation"].most == pytest.approx(19_200 - rig.works.totals["pump.flow"], rel=1e-5)


def test_a_lone_meter_under_rationing_is_not_learnt_as_a_lower_demand(rig):
    rig.run(hours=5)
    assert rig.status.readings["town.flow"] == pytest.approx(80)
    assert rig.loop.ledger.trace("town.flow").values[-1] * 3600 == pytest.approx(100)


def test_without_rationing_the_allocation_gives_way_before_the_band(tmp_path):
    rig = CascadeRig(tmp_path, valley(reservoirs__lake__initial_volume=100_000))
    rig.step()
    assert rig.planned_demand() == pytest.approx(100)
    assert [(it.limit, it.firm) for it in rig.limits().values()] == [("allocation_share", False)]
    assert rig.limits()["allocation_share"].most == pytest.approx(2_400 * 1.1)


def test_a_slow_model_that_fails_leaves_its_limits_in_force_with_an_alarm(tmp_path):
    rig = CascadeRig(tmp_path, valley(models__allocation={**valley()["models"]["allocation"], "every": "1d"}))
    rig.run(hours=2)
    rig.solvers["allocation"].fault = "it is broken"
    rig.run(hours=26)
    rig.step()
    assert "Its limits of 2022-09-01 00:00 stay in force" in rig.status.alarms["allocation/solve"]
    assert rig.limits()["allocation"].most == pytest.approx(19_200 - rig.works.totals["pump.flow"], rel=1e-5)
    assert (rig.status.source, rig.planned_demand()) == ("plan", pytest.approx(80))


def test_the_limits_outlive_a_restart_and_the_end_of_their_plan(rig):
    rig.run(hours=1)
    rig.clock_error = 31 * 86400
    rig.restart(failing=["allocation"])
    rig.step()
    limit = rig.limits()["allocation_share"]
    # It is an hour past the first day of the plan's second repeat, and nothing is on record of that time.
    assert limit.most == pytest.approx((19_200 * 1.1 - 25 * 80) * 24 / 215)
    assert rig.planned_demand() == pytest.approx(100), "the ration is with the PLC"


def test_a_slow_model_without_a_plan_does_not_keep_the_pumps_waiting(rig):
    rig.restart(failing=["allocation"])
    rig.run(hours=1)
    assert rig.plc.following == {"pump"}
    assert rig.limits() == {}


def test_but_the_heartbeat_never_keeps_its_old_setpoint_alive(tmp_path):
    document = valley()
    del document["setpoints"]["farms.supply_share"]["enable"]
    rig = CascadeRig(tmp_path, document)
    rig.restart(failing=["allocation"])
    rig.run(hours=1)
    assert (rig.written(HEARTBEAT), rig.plc.following) == ([], set())


def test_a_fast_model_that_fails_leaves_the_rations_alone(rig):
    rig.restart(failing=["pumping"])
    rig.run(hours=1)
    assert {name: it["source"] for name, it in rig.status.models.items()} == {
        "allocation": "plan",
        "pumping": "level_control",
    }
    assert {"pumping/solve", "pumping/fallback:level_control"} <= rig.status.alarms.keys()


def test_a_ration_that_the_operator_lifts_is_pumped_for_at_once(rig):
    rig.run(hours=0.5)
    rig.plc.image[node("Town.Remote")] = 0.0
    rig.step()
    assert rig.planned_demand() == pytest.approx(100)
    assert "allocation" not in rig.limits(), "nor is the tank drained for it"


def test_a_limit_that_would_empty_a_tank_is_broken_and_named(tmp_path):
    """Nothing enforces the ration, so the town takes 4,800 m3. It is allowed 3,840, and its tank holds 600."""
    short = {"kind": "drought", "step": "2d", "horizon": "20d"}
    rig = CascadeRig(tmp_path, valley(setpoints={"pump.flow": setpoint("Pump")}, models__allocation=short))
    volumes, alarms = [], {}
    rig.run(hours=48, each=lambda: (volumes.append(rig.volume), alarms.update(rig.status.alarms)))
    assert min(volumes) > 0
    assert rig.works.totals["shortfall"] == pytest.approx(0, abs=1e-3)
    assert 4_200 < rig.works.totals["pump.flow"] < 4_800
    assert "works: allocation gives way by" in alarms["pumping/breach:works.allocation"]


def test_a_ration_without_a_setpoint_is_planned_for_with_a_band_up_to_the_whole_demand(tmp_path):
    rig = CascadeRig(tmp_path, valley(setpoints={"pump.flow": setpoint("Pump")}))
    rig.step()
    assert rig.planned_demand() == pytest.approx(80)
    assert rig.solvers["pumping"].situations[-1].outlook.spreads["town.flow"][0] * 3600 == pytest.approx(20)


def test_in_advise_only_an_approved_plan_bounds_the_others(tmp_path):
    rig = CascadeRig(tmp_path, valley(control__mode="advise"))
    rig.step()
    assert rig.limits() == {}
    assert rig.order("approve", rig.status.models["allocation"]["latest_plan"]) == ""
    rig.step()
    assert rig.limits()["allocation"].most == pytest.approx(19_200)
    assert "pump.flow" not in rig.status.setpoints
    assert rig.order("approve", rig.status.models["pumping"]["latest_plan"]) == ""
    assert len(rig.status.setpoints) == 3


def test_shadow_writes_nothing(tmp_path):
    rig = CascadeRig(tmp_path, valley(control__mode="shadow"))
    rig.run(hours=2)
    assert [verb for verb, _ in rig.traffic if verb == "write"] == []
    assert "allocation_share" in rig.limits()


def test_limits_from_shadow_do_not_bind_in_advise(tmp_path):
    rig = CascadeRig(tmp_path, valley(control__mode="shadow"))
    rig.run(hours=1)
    rig.restart(valley(control__mode="advise"))
    rig.step()
    assert rig.order("mode", "advise") == ""
    rig.run(hours=2)
    assert rig.limits() == {}
    rig.restart()
    rig.step()
    assert rig.limits() == {}


def test_a_lost_meter_on_another_models_link_stops_nothing(tmp_path):
    document = valley(links__river={"from": "lake", "low_flow": 1})
    document["setpoints"]["river.flow"] = setpoint("River")
    rig = CascadeRig(tmp_path, document)
    rig.readings[node("read pump.flow")] = Reading(fault="BadSensorFailure")
    rig.run(hours=1)
    assert len(rig.plc.following) == 4


def test_a_tank_may_feed_the_lake_that_it_draws_on(tmp_path):
    rig = CascadeRig(tmp_path, valley(links__back={"from": "hill", "to": "lake", "min_flow": 20, "max_flow": 20}))
    rig.run(hours=4)
    totals = rig.works.totals
    assert totals["back.flow"] == pytest.approx(80)
    assert rig.works.volumes["lake"] == pytest.approx(57_600 - totals["main.flow"] + 80)


def test_the_ramps_of_two_models_both_outlive_a_restart(tmp_path):
    ramp = {"amount": 500, "per": "1h"}
    document = valley(links__pump__max_change=ramp, links__canal={"from": "lake", "min_flow": 1, "max_change": ramp})
    document["setpoints"]["canal.flow"] = setpoint("Canal")
    rig = CascadeRig(tmp_path, document)
    rig.run(hours=1)
    rig.restart()
    rig.run(hours=3)
    changes = rig.journal.facts()["changes"]
    for quantity in ("pump.flow", "canal.flow"):
        assert changes[quantity][-1][1] * 3600 == pytest.approx(rig.status.setpoints[quantity])


def test_pumps_stop_when_the_lake_has_nothing_more_to_give(tmp_path):
    rig = CascadeRig(tmp_path, valley(reservoirs__lake__initial_volume=3000, control__mode="shadow"))
    rig.run(hours=72)
    assert rig.works.volumes["lake"] == pytest.approx(0, abs=1e-3)
    # It may overdraw by one scan at full flow.
    assert rig.works.totals["pump.flow"] + rig.works.totals["farms.supply"] == pytest.approx(3000, abs=150)
    assert rig.volume == 0
