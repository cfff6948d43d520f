import pytest

from adapters.site_file import site_from
from controller.replay.truth import Truth
from controller.replay.works import Works
from controller.site.calendar import Cadence, Duration
from tests.sites import one_tank


def run(hours, flows, seed=None, **changes):
    site = site_from(one_tank(**changes))
    works = Works(site, Truth(site, Cadence(0, Duration(3600), site.calendar), seed), 0)
    works.run({name: flow / 3600 for name, flow in flows.items()}, hours * 3600)
    return works


def test_a_pump_gives_no_more_than_its_limit_and_a_full_tank_spills():
    works = run(4, {"pump": 900})

    assert works.volumes["hill"] == 1100
    assert works.totals["spill"] == pytest.approx(600 + 4 * 200 - 1100)
    assert works.totals["cost"] == pytest.approx(1200 * 0.1)


def test_an_empty_tank_shares_what_it_has_between_its_demand_and_its_pumps():
    works = run(
        1,
        {"lift": 1100},
        tanks__top={"max_volume": 5000, "initial_volume": 0},
        links__lift={"from": "hill", "to": "top"},
    )

    assert works.volumes == pytest.approx({"hill": 0, "top": 550})
    assert works.totals["shortfall"] == pytest.approx(50)


def test_a_main_to_a_junction_carries_what_is_drawn_there_less_its_inflow():
    works = run(
        2, {}, junctions__tee={"inflow": 30}, links__main={"from": "hill", "to": "tee"}, demands__town__from="tee"
    )

    assert works.totals["main.flow"] == pytest.approx(140)
    assert works.volumes["hill"] == pytest.approx(460)


def test_generated_demand_strays_within_its_uncertainty_and_repeats_with_its_seed():
    drawn = [run(1, {}, seed, demands__town__uncertainty=0.2).totals["town.flow"] for seed in (*range(30), 0)]

    assert 80 <= min(drawn) < 90 < 110 < max(drawn) <= 120
    assert drawn[0] == drawn[-1]
