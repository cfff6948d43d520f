"""Failure steps down, and never to zeros."""

from itertools import groupby

import pytest

from tests.rig import HEARTBEAT, wired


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
