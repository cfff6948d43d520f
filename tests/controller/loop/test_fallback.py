"""Failure steps down, and never to zeros."""

from itertools import groupby

import pytest

from tests.rig import HEARTBEAT, REMOTE, SETPOINT, wired


def test_a_dead_solver_leads_to_the_rule_then_level_control_and_back(make_rig):
    rig = make_rig(wired(demands__town__uncertainty=0.3), seed=1)
    rig.run(1)
    rig.solver_fault = "its process died"
    sources, volumes, alarms = [], [], {}

    def note():
        sources.append(rig.status.source)
        volumes.append(rig.volume)
        alarms.update(rig.status.alarms)

    rig.run(36, note)
    rig.solver_fault = None
    rig.run(0.25, note)

    assert [(source, len(list(ticks)) / 12) for source, ticks in groupby(sources)] == [
        ("rule", 23),
        ("level_control", 13),
        ("plan", 0.25),
    ]
    assert 200 - 0.01 <= min(volumes) <= max(volumes) <= 1000 + 0.01
    assert "its process died" in alarms["fallback:rule"]
    assert "its process died" in alarms["fallback:level_control"]
    assert len(rig.written(HEARTBEAT)) >= 37 * 12
    assert rig.status.alarms == {}


def test_the_rule_answers_the_demand_that_was_really_drawn(make_rig):
    # A tank so small that each hour's error has to be made good in the next.
    narrow = {"capacity": 700, "min_volume": 580, "max_volume": 620, "initial_volume": 600, "final_volume": 580}
    rig = make_rig(wired(demands__town__uncertainty=0.2, tanks__hill=narrow))
    rig.run(0.5)
    rig.works.volumes["hill"] -= 15
    rig.solver_fault = "it hung"

    rig.run(0.75)

    assert rig.status.source == "rule"
    assert rig.status.setpoints["pump.flow"] == pytest.approx(115, abs=0.01)


def test_a_rule_that_no_longer_keeps_a_tank_in_band_gives_way_to_level_control(rig):
    rig.run(7)
    rig.solver_fault = "it hung"
    rig.run(1)
    assert rig.status.source == "rule"

    rig.works.volumes["hill"] = 150
    rig.run(0.25)

    assert (rig.status.source, rig.status.setpoints) == ("level_control", {"pump.flow": 300})


def test_a_burst_gets_a_new_plan_without_waiting_for_the_next_slot(rig):
    rig.run(7.25)

    rig.works.volumes["hill"] = 50
    rig.run(0.25)

    assert (rig.status.cycles, rig.status.source) == (8, "plan")
    assert rig.status.setpoints["pump.flow"] > 299


def test_with_no_first_plan_it_starts_on_level_control(make_rig):
    rig = make_rig(wired(tanks__hill__initial_volume=300))
    rig.solver_fault = "it hung"

    rig.step()

    assert (rig.status.source, rig.status.setpoints) == ("level_control", {"pump.flow": 300})


def test_a_fault_in_our_own_planning_is_a_failed_cycle_and_no_crash(rig):
    rig.solve = lambda situation: 1 / 0

    rig.step()

    assert rig.status.failed_cycles == 1
    assert "ZeroDivisionError" in rig.status.alarms["solve"]


def test_a_plant_that_comes_back_is_planned_for_and_taken_again(rig):
    rig.run(0.5)
    rig.plant_down = True
    rig.run(2)
    assert (rig.status.source, rig.status.alarms["plant"], rig.plc.following) == ("plc", "no answer", set())

    rig.plant_down = False
    rig.run(0.25)

    assert (rig.status.source, rig.status.alarms, rig.plc.following) == ("plan", {}, {"pump"})


def test_each_alarm_is_journalled_once_as_it_comes_and_once_as_it_goes(rig):
    rig.run(1)
    rig.solver_fault = "it hung"
    rig.run(3)
    rig.solver_fault = None
    rig.run(1)

    assert [it.data["active"] for it in rig.events("alarm") if it.data["name"] == "solve"] == [True, False]


def test_a_breach_at_the_forecast_raises_an_alarm_that_names_its_cause(make_rig):
    rig = make_rig(wired(demands__town__flow=320))

    rig.step()

    assert "pump runs flat out at 300 m3/h" in rig.status.alarms["breach:hill.min_volume"]
    assert rig.status.setpoints == {"pump.flow": 300}


def test_the_rule_does_not_hold_a_pump_at_the_flow_that_it_had_in_local(rig):
    rig.plc.image[REMOTE] = 0
    rig.run(0.25)
    rig.plc.image[REMOTE], rig.solver_fault = 1, "it hung"

    rig.run(0.25)
    assert "out of reach" in rig.status.alarms["handed_back:pump.flow"]
    rig.run(8)

    assert rig.volume > 500


def test_a_pump_that_comes_back_goes_on_as_it_is_until_it_has_a_new_plan(rig):
    rig.plc.image[REMOTE] = 0
    rig.run(0.25)
    rig.works.flows["pump"] = 120 / 3600
    rig.wait(60)

    rig.plc.image[REMOTE] = 1
    rig.loop.tick()

    assert rig.written(SETPOINT) == [120]


SLOW = {"amount": 30, "per": "1h"}


def test_level_control_leaves_a_pump_with_a_max_change_to_the_plc(make_rig):
    rig = make_rig(wired(links__pump__max_change=SLOW))
    rig.solver_fault = "it hung"

    rig.run(24)

    assert rig.works.totals["spill"] == rig.works.totals["shortfall"] == 0
    assert "max_change" in rig.status.alarms["handed_back:pump.flow"]


@pytest.mark.parametrize(("volume", "demand", "hours_before"), [(600, 100, 1), (700, 250, 0)])
def test_a_pump_is_not_taken_while_its_ramp_would_overflow_or_empty_a_tank(make_rig, volume, demand, hours_before):
    rig = make_rig(wired(links__pump__max_change=SLOW, tanks__hill__initial_volume=volume, demands__town__flow=demand))
    rig.wait(hours_before * 3600)

    rig.step()
    assert "within its max_change" in rig.status.alarms["handed_back:pump.flow"]
    rig.run(12)

    assert rig.works.totals["spill"] + rig.works.totals["shortfall"] < 1
    assert rig.plc.following == {"pump"}


def test_the_alarms_of_a_process_that_has_ended_are_cleared_in_the_journal(rig):
    rig.solver_fault = "it hung"
    rig.step()

    rig.solver_fault = None
    rig.restart()
    rig.step()

    assert [it.data["active"] for it in rig.events("alarm") if it.data["name"] == "solve"] == [True, False]


def test_an_alarm_from_outside_is_shown_and_journalled_although_no_tick_succeeds(rig):
    rig.loop.alarm("internal", "KeyError")

    assert rig.status.alarms == {"internal": "KeyError"}
    assert rig.events("alarm")[0].data["name"] == "internal"
