"""Junctions, mains, outlets and units, on sites small enough for a pencil."""

import numpy as np
import pytest

from controller.errors import SolveError
from tests.controller.models.planning import HOUR, breaches_of, plan_of, report_of
from tests.sites import changed, one_tank

MEMORIES = [None, 0, 3, "full"]


def short(**changes):
    return changed(one_tank(models__pumping__horizon="4h"), **changes)


def treated(**junction):
    """The pump draws from a treatment plant, which the works feed."""
    return short(junctions__plant=junction, links__pump__from="plant", links__intake={"from": "works", "to": "plant"})


def test_water_is_pumped_when_it_is_cheap_as_far_as_the_pump_and_the_tank_allow():
    report = report_of(short(tariffs__grid__price={"steps": [0.4, 0.1, 0.2, 0.3]}))

    assert report["status"] == "optimal"
    assert report["series"]["pump.flow"] == [0, 300, 100, 0]
    assert report["series"]["hill.volume"] == [500, 700, 700, 600]
    assert report["figures"] == {"cost": 50, "worst_case_cost": 50}


def test_a_junction_passes_no_more_than_its_max_flow_with_its_own_inflow_counted():
    document = changed(treated(inflow=30, max_flow=150), tariffs__grid__price={"steps": [0.1, 0.2, 0.3, 0.4]})

    series = report_of(document)["series"]

    assert series["pump.flow"] == [150, 150, 70, 30]
    assert series["intake.flow"] == [120, 120, 40, 0]


def test_an_inflow_above_its_junctions_max_flow_spills():
    report = report_of(treated(inflow=130, max_flow=100))

    assert report["series"]["pump.flow"] == pytest.approx([100] * 4, abs=1e-3)
    (breach,) = report["breaches"]
    assert (breach["part"], breach["limit"], breach["amount"]) == ("plant", "capacity", pytest.approx(120, abs=1e-3))
    assert "max_flow" in breach["cause"]


def test_an_outlet_takes_only_what_the_tank_has_no_room_for():
    spring = {"junctions__spring__inflow": 300, "links__feed": {"from": "spring", "to": "hill"}}

    report = report_of(short(**spring, links__river={"from": "hill"}))

    assert report["status"] == "optimal"
    assert sum(report["series"]["river.flow"]) == pytest.approx(600 + 4 * (300 - 100) - 1000)


def test_an_outlets_min_flow_is_pumped_for():
    report = report_of(short(links__river={"from": "hill", "min_flow": 25}))

    assert report["series"]["river.flow"] == [25] * 4
    assert report["figures"]["cost"] == pytest.approx(0.1 * 4 * 125)


@pytest.mark.parametrize("memory", MEMORIES)
def test_a_demand_at_the_end_of_free_mains_costs_what_it_would_at_the_tank(memory):
    direct = short(demands__town__uncertainty=0.2, models__pumping__memory=memory)
    mains = {"links__main": {"from": "hill", "to": "fork"}, "links__street": {"from": "fork", "to": "town"}}

    report = report_of(changed(direct, demands__town__from=None, junctions__fork={}, **mains))

    assert report["status"] == "optimal"
    assert report["series"]["main.flow"] == report["series"]["street.flow"] == [100] * 4
    assert report["figures"]["cost"] == pytest.approx(0.1 * (400 + (80 if memory == 0 else 20)))


@pytest.mark.parametrize("memory", MEMORIES)
def test_a_main_that_is_too_small_for_the_top_of_the_band_is_named(memory):
    main = {"from": "hill", "to": "town", "max_flow": 110}
    document = short(demands__town={"flow": 100, "uncertainty": 0.2}, links__main=main, models__pumping__memory=memory)

    (breach,) = report_of(document)["breaches"]

    assert (breach["part"], breach["limit"], breach["at_forecast"]) == ("main", "max_flow", False)
    assert breach["amount"] == pytest.approx(10, abs=1e-3)


@pytest.mark.parametrize("memory", MEMORIES)
def test_a_demand_drawn_straight_from_a_source_is_paid_for_and_leaves_less_for_the_pump(memory):
    document = short(
        sources__works={"max_flow": 210, "cost": 1},
        demands__farm={"from": "works", "flow": 50, "uncertainty": 0.2},
        tariffs__grid__price={"steps": [0.1, 0.2, 0.3, 0.4]},
        models__pumping__memory=memory,
    )

    report = report_of(document)

    assert report["series"]["pump.flow"] == [150, 150, 100, 0]
    assert report["figures"] == pytest.approx({"cost": 75 + 400 + 200, "worst_case_cost": 75 + 400 + 240})


@pytest.mark.parametrize("memory", MEMORIES)
def test_with_no_tank_the_pump_follows_the_demand(memory):
    town = {"flow": {"steps": [100, 200]}, "uncertainty": 0.1}

    report = report_of(short(tanks=None, demands__town=town, links__pump__to="town", models__pumping__memory=memory))

    assert report["status"] == "optimal"
    assert report["series"] == {"pump.flow": [100, 200, 100, 200]}
    assert report["figures"] == pytest.approx({"cost": 60, "worst_case_cost": 66})


def test_with_no_link_the_tank_drains():
    report = report_of(short(links=None, tanks__hill__final_volume=200))

    assert report["status"] == "optimal"
    assert report["series"]["hill.volume"] == [500, 400, 300, 200]


@pytest.mark.parametrize("objective", ["expected", "worst_case"])
def test_with_neither_tank_nor_link_the_water_is_still_paid_for(objective):
    town = {"from": "works", "flow": 100, "uncertainty": 0.5}
    document = short(tanks=None, links=None, demands__town=town, sources__works__cost=2)

    report = report_of(changed(document, models__pumping__objective=objective))

    assert report["status"] == "optimal"
    assert report["figures"] == pytest.approx({"cost": 800, "worst_case_cost": 1200})


def test_a_source_with_a_min_flow_and_nothing_to_take_it_is_named():
    report = report_of(short(tanks=None, links=None, demands=None, sources__works__min_flow=5))

    assert breaches_of(report)["works", "min_flow"]["amount"] == pytest.approx(5)


def test_quarter_hours_let_a_cheap_quarter_be_used():
    prices = {"steps": [0.1, 0.2, 0.3, 0.3]}

    report = report_of(short(models__pumping__step="15min", models__pumping__horizon="1h", tariffs__grid__price=prices))

    assert report["series"]["pump.flow"] == [300, 100, 0, 0]
    assert report["series"]["hill.volume"] == [650, 650, 625, 600]
    assert report["figures"]["cost"] == pytest.approx(75 * 0.1 + 25 * 0.2)


def test_a_short_first_step_moves_only_its_share_of_water():
    report = report_of(short(tariffs__grid__price={"steps": [0.1, 0.2, 0.3, 0.3]}), late=0.75 * HOUR)

    assert report["times"][:2] == ["2022-09-01T00:45:00+00:00", "2022-09-01T01:00:00+00:00"]
    assert report["series"]["pump.flow"] == [300, 325 - 75, 0, 0]


def test_a_link_in_local_keeps_its_flow_and_the_others_make_up_the_rest():
    document = short(links__well={"from": "works", "to": "hill", "max_flow": 90}, demands__town__uncertainty=0.2)

    plan = plan_of(document, held={"well": 40 / HOUR})

    assert plan.status == "optimal"
    assert plan.figures["cost"] == pytest.approx(0.1 * (400 + 20 - 4 * 40))
    for step in range(4):
        setpoints = plan.rule.setpoints(step, lambda _, edges: np.full(len(edges) - 1, 120 / HOUR))
        assert setpoints["well.flow"] * HOUR == pytest.approx(40)


def test_a_link_in_local_that_would_overflow_its_tank_is_named():
    breaches = breaches_of(report_of(short(), held={"pump": 300 / HOUR}))

    assert breaches["pump", "local"]["amount"] == pytest.approx(200, abs=1e-3)
    assert "pump is not under Standpipe's control, and runs at 300 m3/h" in breaches["hill", "max_volume"]["cause"]


def test_other_units_give_the_same_plan():
    document = short(
        units={"volume": "ML", "flow": "L/s"},
        tanks__hill={"min_volume": 0.2, "max_volume": 1.0, "initial_volume": 0.6},
        demands__town__flow=25,
        links__pump__max_flow=75,
        links__pump__energy=1000,
        tariffs__grid__price={"steps": [0.4, 0.1, 0.2, 0.3]},
    )

    report = report_of(document)

    assert report["series"]["pump.flow"] == [0, 75, 25, 0]
    assert report["series"]["hill.volume"] == [0.51, 0.69, 0.69, 0.6]
    assert report["figures"]["cost"] == pytest.approx(270 * 0.1 + 90 * 0.2)


def test_a_sale_with_no_limit_is_refused_with_its_remedy():
    with pytest.raises(SolveError, match="Give a max_flow"):
        plan_of(short(links__pump__max_flow=None, links__sale={"from": "hill", "cost": -1}))
