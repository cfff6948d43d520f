"""There is always a plan, and it names what gave way."""

from dataclasses import replace

import numpy as np
import pytest

from controller.errors import SolveError
from controller.models import make_model
from controller.models.salinity.check import check
from tests.controller.models.salinity.cases import DAY, aquifer, links, report_of, situation_of, system, two_waters


def broken(report):
    assert report["status"] == "relaxed"
    return {(it["part"], it["limit"]): pytest.approx(it["amount"], rel=1e-4) for it in report["breaches"]}


def test_salty_water_is_better_than_none():
    document = two_waters()
    document["sources"]["fresh"]["max_flow"] = 50
    report = report_of(document)
    assert broken(report) == {("town", "max_salinity"): 100}
    assert "fresh.max_flow" in report["breaches"][0]["cause"]
    assert report["figures"]["lower_bound"] == pytest.approx(50 * 3 + 50, rel=1e-4)
    site, situation = situation_of(document)
    assert "town by 100 mg/L" in make_model(site, "blend").plan(situation).alarms["salinity"]


def test_a_shortage_is_shared_and_raises_an_alarm():
    demands = {name: {"flow": 100, "from": "works"} for name in ("east", "west")}
    document = system(sources={"works": {"max_flow": 150}}, demands=demands)
    assert broken(report_of(document)) == {("east", "supply"): 25, ("west", "supply"): 25}
    site, situation = situation_of(document)
    assert set(make_model(site, "blend").plan(situation).alarms) == {"rationing"}


def drawn(steps, **wells):
    return system(steps, aquifers={"wells": aquifer(**wells)}, demands={"town": {"flow": 100, "from": "wells"}})


def test_the_final_level_gives_way_before_the_supply_and_the_supply_before_the_least_level():
    assert broken(report_of(drawn(2, final_level=4))) == {("wells", "final_level"): 1}
    report = report_of(drawn(4))
    assert broken(report) == {("town", "supply"): 25}
    assert report["series"]["wells.level"][-1] == pytest.approx(2)
    assert "wells.min_level" in report["breaches"][0]["cause"]


def test_an_aquifer_that_starts_too_low_rests_until_it_has_recovered():
    document = drawn(3, initial_level=1, recharge=60) | {"sources": {"works": {"cost": 1}}}
    document |= {"demands": {"town": {"flow": 100}}, "links": links("wells town", "works town")}
    report = report_of(document)
    assert broken(report) == {("wells", "min_level"): 0.4}
    assert report["series"]["wells.flow"][0] == 0
    assert report["figures"]["cost"] == pytest.approx(300 - 80)


def test_an_aquifer_that_starts_too_salty_is_named():
    report = report_of(drawn(3, max_salinity=250, recharge=100, recharge_salinity=100))
    assert broken(report) == {("wells", "max_salinity"): 10}
    assert "began outside" in report["breaches"][0]["cause"]


def test_a_contract_that_no_demand_can_take_gives_way():
    document = two_waters()
    document["sources"]["fresh"]["min_flow"] = 130
    assert broken(report_of(document)) == {("fresh", "min_flow"): 30}


def test_a_river_gives_way_before_a_town_and_a_town_before_a_quota():
    document = system(
        sources={"works": {"quota": {"volume": 90, "per": "day"}}},
        demands={"town": {"flow": 100, "from": "works"}},
        links={"river": {"from": "works", "low_flow": 20}},
    )
    assert broken(report_of(document)) == {("town", "supply"): 10, ("river", "low_flow"): 20}


def test_a_reservoir_may_evaporate_under_its_dead_storage_and_dry_up():
    lake = {"capacity": 1000, "initial_volume": 350, "min_volume": 200, "evaporation": 100, "initial_salinity": 100}
    document = system(
        5,
        reservoirs={"lake": lake},
        sources={"works": {"cost": 1}},
        demands={"town": {"flow": 100, "max_salinity": 500}},
        links=links("lake town", "works town"),
    )
    report = report_of(document)
    assert report["series"]["lake.volume"] == pytest.approx([200, 100, 0, 0, 0], abs=1e-4)
    assert report["figures"]["cost"] == pytest.approx(450)


def test_power_and_rates_of_change_are_limited():
    document = two_waters(steps=2, max_salinity=600, flow={"steps": [10, 100]})
    document["tariffs"] = {"grid": {"price": 0, "max_power": 2}}
    document["links"]["salty_mix"] |= {"energy": 1, "tariff": "grid"}
    assert report_of(document)["series"]["salty.flow"] == pytest.approx([10, 48])
    document["links"]["salty_mix"]["max_change"] = {"amount": 20, "per": "1d"}
    assert report_of(document)["series"]["salty.flow"] == pytest.approx([10, 30])


def test_a_held_link_outranks_a_salinity_limit():
    site, situation = situation_of(two_waters())
    plan = make_model(site, "blend").plan(replace(situation, held={"salty_mix": 50 / DAY}))
    [breach] = plan.breaches
    assert (breach.limit, breach.amount) == ("max_salinity", pytest.approx(100))
    assert "salty_mix in local" in breach.cause


@pytest.mark.parametrize(
    ("fresh", "supply", "fault"),
    [(60, 100, "does not add up"), (95, 120, "more than it asks"), (np.nan, 100, "finite")],
)
def test_the_check_refuses_what_no_works_could_do(fresh, supply, fault):
    flows = {"fresh_mix.flow": fresh, "salty_mix.flow": 25, "town.supply": supply}
    with pytest.raises(SolveError, match=fault):
        check(*situation_of(two_waters()), {name: np.array([it / DAY]) for name, it in flows.items()})
