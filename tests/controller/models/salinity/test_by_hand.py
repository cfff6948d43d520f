"""Plans that can be worked out on paper."""

from dataclasses import replace

import pytest

from controller.errors import SolveError
from controller.models import make_model
from tests.controller.models.salinity.cases import DAY, aquifer, links, report_of, situation_of, system, two_waters

PLANT = {"min_removal": 0.99, "max_removal": 0.999}


def approx(expected):
    return pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(("size", "price"), [(1e-3, 1), (1, 1), (1e7, 1), (1, 1e-6), (1e5, 1e5)])
def test_the_least_fresh_water_is_bought_that_keeps_the_limit_at_any_scale(size, price):
    document = two_waters(flow=100 * size)
    for source in document["sources"].values():
        source["cost"] *= price
    report = report_of(document)
    assert report["status"] == "optimal"
    assert report["series"]["fresh.flow"] == approx([75 * size])
    assert report["figures"]["cost"] == approx((75 * 3 + 25) * size * price)


def test_a_village_beside_a_city_keeps_its_own_limit():
    document = two_waters(flow=1e6)
    document["junctions"]["tee"] = {}
    document["demands"]["village"] = {"flow": 10, "max_salinity": 140, "from": "tee"}
    document["links"] |= links("fresh tee", "mix tee")
    report = report_of(document)
    assert not report["breaches"]
    assert report["series"]["village.salinity"][0] <= 140.001


def test_each_year_is_discounted_and_a_long_season_costs_more_than_a_short_one():
    document = two_waters(flow={"steps": [100, 200]})
    document["models"]["blend"] |= {"step": ["265d", "100d"], "horizon": "730d", "discount_rate": 0.1}
    year = 2.5 * (265 * 100 + 100 * 200)
    assert report_of(document)["figures"]["cost"] == approx(year / 1.1 + year / 1.21)


def test_a_plant_removes_no_more_than_it_must():
    plant = {"cost": 0.5, "desalination": PLANT | {"removal_cost": 0.2}}
    town = {"flow": 100, "from": "plant", "max_salinity": 135}
    report = report_of(system(sources={"plant": plant}, demands={"town": town}))
    assert report["series"]["plant.removal_ratio"] == approx([0.995])
    assert report["figures"]["desalination_cost"] == approx(100 * (0.5 + 0.2 / 0.5))


def test_a_contracts_minimum_is_bought_though_it_is_dear():
    document = two_waters(max_salinity=600)
    document["sources"]["fresh"] = {"cost": 3, "min_flow": 20, "desalination": PLANT | {"exponent": -1e6}}
    assert report_of(document)["figures"]["cost"] == approx(20 * 3 + 80)


def piped(price=0.1, **more):
    pipe = {"length": 1000, "diameter": 0.1, "roughness": 100, "lift": 10, "pumping_hours": 10}
    return system(
        sources={"works": {}},
        demands={"town": {"flow": 1000}},
        tariffs={"grid": {"price": price, **more}},
        links={
            name: {"from": "works", "to": "town", "tariff": "grid", "max_flow": 1000, "pipe": pipe | {"length": length}}
            for name, length in (("short", 1000), ("long", 3000))
        },
    )


def test_parallel_pipes_share_the_flow_so_that_they_lose_the_same_head():
    short = 1000 / (1 + 3 ** (-1 / 1.852))
    head = 10 + 1.526e7 * (short / 10 / 100) ** 1.852 * 10**-4.87
    report = report_of(piped())
    assert report["series"]["short.flow"] == pytest.approx([short], rel=1e-3)
    assert report["figures"]["conveyance_cost"] == pytest.approx(head * 1000 / 200 * 0.736 * 0.1, rel=1e-4)


def test_a_negative_price_still_gives_a_true_bound():
    all_by_the_long_pipe = -(10 + 3 * 1.526e7 * 10**-4.87) * 1000 / 200 * 0.736 * 0.1
    assert report_of(piped(-0.1))["figures"]["lower_bound"] == pytest.approx(all_by_the_long_pipe, rel=1e-4)


def test_a_two_way_pipe_cannot_swap_waters():
    """Both ways at once, the east would get fresh water for its salty, and the west could use that."""
    document = system(
        sources={"fresh": {"salinity": 100, "max_flow": 100}, "salty": {"salinity": 500}, "dear": {"cost": 1}},
        junctions={"west": {}, "east": {}},
        demands={"farm": {"flow": 100, "from": "west"}, "town": {"flow": 100, "from": "east", "max_salinity": 300}},
        links=links("fresh west", "salty east", "dear east", "east west", east_west={"two_way": True}),
    )
    document["links"]["dear_east"]["max_flow"] = 500
    report = report_of(document)
    assert report["status"] == "optimal"
    assert report["figures"]["cost"] == approx(40)


def test_an_aquifer_mixes_its_recharge_and_spills_only_when_full():
    wells = aquifer(initial_level=9, recharge=160, recharge_salinity=100, max_salinity=400)
    series = report_of(system(3, aquifers={"wells": wells}, demands={"town": {"flow": 100, "from": "wells"}}))["series"]
    assert series["wells.level"] == approx([9.6, 10, 10])
    assert series["wells.spill"] == approx([0, 20, 60])
    assert series["wells.salinity"][0] == approx((800 * 300 + 160 * 100) / 960)
    assert series["town.salinity"][:2] == approx([300, series["wells.salinity"][0]])


def test_wells_are_drawn_until_the_levy_on_one_more_m3_is_the_price_of_other_water():
    """The levy on q is 1 x (100 + q) / 800 for each m3, and its slope reaches 0.5 at q = 150."""
    document = system(
        aquifers={"wells": aquifer(initial_level=9, levy=1)},
        sources={"works": {"cost": 0.5}},
        demands={"town": {"flow": 400}},
        links=links("wells town", "works town"),
    )
    report = report_of(document)
    assert report["status"] == "optimal"
    assert report["series"]["wells.flow"] == pytest.approx([150], rel=1e-3)
    assert report["figures"]["cost"] == approx(150 * 250 / 800 + 125)
    document["aquifers"]["wells"]["final_level"] = 8
    assert report_of(document)["figures"]["levy_cost"] == approx(100 * 200 / 800)


def test_evaporation_leaves_its_salt_in_a_reservoir():
    lake = {"capacity": 1000, "initial_volume": 500, "inflow": 100, "inflow_salinity": 100, "initial_salinity": 200}
    town = {"flow": 50, "from": "lake", "max_salinity": 230}
    series = report_of(system(reservoirs={"lake": lake | {"evaporation": 100}}, demands={"town": town}))["series"]
    assert series["town.salinity"] == approx([(500 * 200 + 100 * 100) / 500])
    assert series["lake.volume"] == approx([450])


def test_spill_serves_a_demand_downstream_only_once_the_reservoir_is_full():
    lake = {"capacity": 1000, "initial_volume": 750, "inflow": 100, "spill_to": "weir"}
    document = system(
        4,
        reservoirs={"lake": lake},
        sources={"works": {"cost": 1}},
        junctions={"weir": {}},
        demands={"town": {"flow": 80, "from": "weir"}},
        links=links("works weir"),
    )
    report = report_of(document)
    assert report["series"]["works.flow"] == approx([80, 80, 30, 0])
    assert report["series"]["weir.spill"] == approx([0, 0, 0, 20])


def test_no_limit_binds_on_a_demand_that_gets_no_water():
    document = two_waters(max_salinity=600)
    document["demands"]["spa"] = {"flow": 10, "from": "mix", "max_salinity": 50, "required": 0, "revenue": 100}
    report = report_of(document)
    assert (report["status"], report["series"]["spa.supply"], report["figures"]["cost"]) == ("optimal", [0], 100)


def test_a_quota_is_spent_where_it_saves_most():
    document = two_waters(steps=2)
    document["sources"]["salty"]["quota"] = {"volume": 30, "per": "horizon"}
    document["sources"]["fresh"]["cost"] = {"steps": [3, 4]}
    assert report_of(document)["series"]["salty.flow"] == approx([5, 25])


def test_a_held_link_keeps_its_flow_in_the_first_step():
    site, situation = situation_of(two_waters(steps=2))
    plan = make_model(site, "blend").plan(replace(situation, held={"salty_mix": 10 / DAY}))
    assert plan.series["salty.flow"] * DAY == approx([10, 25])
    expected = {"salty_mix.flow": 25, "salty.flow": 25, "fresh_mix.flow": 75, "fresh.flow": 75, "town.supply": 100}
    assert {name: it * DAY for name, it in plan.rule.setpoints(1, {}, {}).items()} == approx(expected)


def test_water_that_earns_without_limit_is_refused():
    document = two_waters(max_salinity=600)
    document["sources"]["salty"]["cost"] = -1
    document["links"]["drain"] = {"from": "mix"}
    with pytest.raises(SolveError, match=r"no lower limit.*max_flow"):
        report_of(document)
