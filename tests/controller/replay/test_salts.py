"""The replay's aquifers, plants and blends, against balances done by hand."""

import pytest

from adapters.site_file import site_from
from controller.replay.plant import plc_for
from controller.replay.routing import Interval, route
from controller.replay.truth import Truth
from controller.site.calendar import DAY, HOUR, Cadence
from tests.aquifers import HEARTBEAT, LEVEL, REMOVAL, SALINITY, WELLS, blended, one_aquifer


def plant(document):
    site = site_from(document).seen_by("blend")
    now = site.calendar.instant("2001-01-01")
    return plc_for(site, Truth(site, Cadence(now, site.models["blend"].step, site.calendar)), now, "Double")


def ten_days(document, runs=1, **setpoints):
    """The volumes, the salinities, and the flows in m3/d and money for a day."""
    basin = plant(document).works
    given = {name.replace("__", "."): it / DAY if name.endswith("flow") else it for name, it in setpoints.items()}
    for _ in range(runs):
        basin.run(given, basin.time + 10 * DAY / runs)
    salinities = {f"{name}.salinity": it for name, it in basin.salinities.items()}
    totals = {name: total / 10 for name, total in basin.totals.items()}
    return basin.volumes | salinities | totals | {"excess": basin.salinity_excess}


def test_setpoints_give_the_blend_and_its_cost():
    document = one_aquifer(sources__plant__desalination__removal_cost=0.1, aquifers__wells__levy=2)
    found = ten_days(document, wells__flow=80, plant__flow=20, plant__removal_ratio=0.998)

    assert (found["plant.salinity"], found["town.salinity"]) == pytest.approx((40, 0.8 * 300 + 0.2 * 40))
    assert (found["wells"], found["excess"]) == pytest.approx((9200, 28))
    # 0.2% of the salt is left, and the level ends 2.8 m down in a range of 10.
    assert (found["desalination_cost"], found["levy_cost"]) == pytest.approx((20 * (1 + 0.1 / 0.2), 80 * 2 * 0.28))
    assert found["cost"] == pytest.approx(30 + 44.8)


@pytest.mark.parametrize(("asked", "salinity"), [(0.5, 100), (1.0, 20)])
def test_a_plant_keeps_to_its_range(asked, salinity):
    assert ten_days(one_aquifer(), plant__removal_ratio=asked)["plant.salinity"] == pytest.approx(salinity)


def test_recharge_freshens_an_aquifer():
    document = one_aquifer(aquifers__wells__recharge=150, aquifers__wells__recharge_salinity=100)
    found = ten_days(document, wells__flow=50)

    assert (found["wells"], found["wells.salinity"]) == pytest.approx((11_000, (9500 * 300 + 1500 * 100) / 11_000))


def test_a_full_aquifer_spills():
    found = ten_days(one_aquifer(aquifers__wells__recharge=400), wells__flow=50)

    assert (found["wells"], found["wells.spill"]) == pytest.approx((12_000, 150))


def test_left_alone_staff_blend_just_enough_of_the_dear_water():
    found = ten_days(one_aquifer())

    assert (found["plant.flow"], found["town.salinity"]) == pytest.approx((100 * 80 / 280, 220), rel=1e-5)


def test_staff_keep_a_least_salinity_too():
    found = ten_days(one_aquifer(aquifers__wells__cost=5, demands__town__min_salinity=90))

    assert found["wells.flow"] == pytest.approx(100 * 70 / 280, rel=1e-5)


def test_staff_supply_salty_water_rather_than_none():
    found = ten_days(one_aquifer(sources__plant__max_flow=10))

    assert (found["town.supply"], found["excess"]) == pytest.approx((100, 0.9 * 300 + 0.1 * 20 - 220))


@pytest.mark.parametrize("contract", [{"min_flow": 60}, {"quota": {"min_volume": 60, "per": "day"}}])
def test_staff_take_a_plants_contract_minimum(contract):
    found = ten_days(one_aquifer(**{f"sources__plant__{key}": it for key, it in contract.items()}))

    assert (found["plant.flow"], found["wells.flow"]) == pytest.approx((60, 40))


def test_staff_send_the_sweet_water_to_the_district_that_needs_it():
    document = one_aquifer(
        junctions__east={},
        demands__farms={"from": "east", "flow": 100},
        links__raw_east={"from": "wells", "to": "east", "cost": 0.5},
        links__sweet_east={"from": "plant", "to": "east"},
    )
    found = ten_days(document, wells__flow=160, plant__flow=40)

    # The cheapest way would be to send all 40 to the farms.
    assert (found["sweet.flow"], found["town.salinity"]) == pytest.approx((100 * 80 / 280, 220), rel=1e-5)


@pytest.mark.parametrize(("setpoints", "drawn"), [({}, 30), ({"wells__flow": 50}, 50), ({"wells__flow": 900}, 230)])
def test_staff_stop_at_the_lowest_level_and_a_setpoint_when_the_aquifer_is_dry(setpoints, drawn):
    document = one_aquifer(aquifers__wells__initial_level=2.3, demands__town={"from": "works", "flow": 1000})
    found = ten_days(document, **setpoints)

    assert (found["wells.flow"], found["wells"]) == pytest.approx((drawn, 2300 - 10 * drawn), abs=1e-6)


def test_many_short_runs_make_the_same_balance_as_one_long_one():
    document = one_aquifer(aquifers__wells__recharge=50, aquifers__wells__recharge_salinity=100)
    found = ten_days(document, runs=240, wells__flow=50, town__supply_share=0.8)

    # A well-mixed store of steady volume nears its recharge's salinity exponentially.
    assert found["wells.salinity"] == pytest.approx(100 + 200 * 2.718282 ** (-500 / 10_000), rel=1e-4)
    assert (found["wells"], found["plant.flow"]) == pytest.approx((10_000, 30))


def test_a_solvers_trace_of_spill_does_not_make_a_lake_hold_back_its_water():
    lake = {"capacity": 10_000, "initial_volume": 2000, "spill_to": "works"}
    document = one_aquifer(reservoirs={"lake": lake}, links__outlet={"from": "lake", "to": "works"})
    site, values = site_from(document).seen_by("blend"), plant(document).values
    interval = Interval(DAY, values, {"lake": 2000}, {}, {"town": 100 / DAY}, {"wells": 0, "plant": 0})

    flows = route(site, interval, lambda routing: routing.solve() | {"lake.spill": 1e-8 / DAY})

    assert flows["town.supply"] * DAY == pytest.approx(100)


def test_staff_cannot_dilute_with_the_spill_of_a_lake_that_is_not_full():
    lake = {"capacity": 10_000, "initial_volume": 2000, "spill_to": "works"}
    document = one_aquifer(reservoirs={"lake": lake}, demands__village={"from": "lake", "flow": 50})
    document["sources"]["plant"]["max_flow"] = 10

    found = ten_days(document)

    assert (found["village.supply"], found["lake"], found["town.salinity"]) == pytest.approx((50, 1500, 272), rel=1e-5)


def test_a_sources_setpoint_holds_in_a_drought_too():
    found = ten_days(one_aquifer(models__blend__kind="drought"), plant__flow=70)

    assert (found["plant.flow"], found["wells.flow"]) == pytest.approx((70, 30))


def test_tags_show_levels_salinities_flows_and_removal():
    extra = {"town.salinity": {"node": "s=Town"}, "plant.flow": {"node": "s=Flow"}}
    extra["plant.removal_ratio"] = {"node": "s=Ratio", "unit": "%"}
    plc = plant(blended(tags=blended()["tags"] | extra))
    assert (plc.image[LEVEL], plc.image[SALINITY], plc.image["s=Ratio"]) == pytest.approx((10, 300, 99.9))

    plc.write({WELLS: 60, f"{WELLS}.Enable": 1, REMOVAL: 0.996, f"{REMOVAL}.Enable": 1, HEARTBEAT: 1})
    plc.scan(plc.now() + 12 * HOUR)

    shown = [plc.image[node] for node in (LEVEL, "s=Town", "s=Flow", "s=Ratio")]
    assert shown == pytest.approx([9.97, 0.6 * 300 + 0.4 * 80, 40, 99.6])


def test_a_two_way_links_tag_is_negative_while_it_runs_backwards():
    links = {"raw": {"from": "wells", "to": "east"}, "tie": {"from": "works", "to": "east", "two_way": True}}
    document = blended(junctions__east={}, links__raw=links["raw"], links__tie=links["tie"])
    plc = plant(document | {"tags": document["tags"] | {"tie.flow": {"node": "s=Tie"}}})
    plc.scan(plc.now() + HOUR)

    assert plc.image["s=Tie"] == pytest.approx(-100 * 200 / 280, rel=1e-5)
