"""A lake with 8,000 m3, and a town that asks for 10,000 m3 over 100 days."""

import json

import pytest

from tests.controller.models.drought.cases import lake_report

WELL = {"links__well_main": {"from": "well", "to": "works"}}
RIVER = {"links__river": {"from": "lake", "low_flow": 20}}


def test_a_shortage_is_spread_evenly_over_the_horizon():
    report = lake_report(demands__town__revenue=2, links__intake__cost=0.5)
    assert (report["status"], report["breaches"]) == ("optimal", [])
    assert report["figures"] == pytest.approx({"reliability": 0.8, "net_revenue": 12_000, "final_storage": 0})
    assert report["series"]["town.supply"] == pytest.approx([80] * 10)
    assert report["series"]["lake.volume"] == pytest.approx(range(7200, -1, -800))
    json.dumps(report, allow_nan=False)


@pytest.mark.parametrize(
    ("changes", "reliability", "final_storage"),
    [
        pytest.param({"reservoirs__lake__min_volume": 3000}, 0.5, 3000, id="dead storage"),
        pytest.param({"reservoirs__lake__final_volume": 2000}, 0.6, 2000, id="final volume"),
        pytest.param({"reservoirs__lake__evaporation": 15}, 0.65, 0, id="evaporation"),
        pytest.param({"reservoirs__lake__inflow": 50}, 1, 3000, id="inflow"),
        pytest.param({"junctions__works__max_flow": 60}, 0.6, 2000, id="plant"),
        pytest.param({"links__intake__max_flow": 45}, 0.45, 3500, id="pipe"),
        pytest.param({"sources__well": {"max_flow": 50, "safe_yield": 10}, **WELL}, 0.9, 0, id="safe yield"),
        pytest.param({"sources__well": {"max_flow": 5, "safe_yield": 10}, **WELL}, 0.85, 0, id="well capacity"),
        pytest.param({"models__water__at_least": {"streamflow": 1.5}, **RIVER}, 0.5, 0, id="river"),
        pytest.param({"models__water__at_least": {"final_storage": 1000}}, 0.7, 1000, id="floor on storage"),
    ],
)
def test_each_limit_takes_its_part_of_the_water(changes, reliability, final_storage):
    report = lake_report(**changes)
    assert report["status"] == "optimal"
    assert report["figures"]["reliability"] == pytest.approx(reliability)
    assert report["figures"]["final_storage"] == pytest.approx(final_storage, abs=1e-3)


def test_evaporation_shrinks_with_the_surface():
    # 50 mm a step on 2,000 m2 and 0.8 m2 for each m3: 100 m3 and 4% of the volume.
    surface = {"rate": 5, "full_area": 10_000, "empty_area": 2000}
    report = lake_report(reservoirs__lake__evaporation=surface)
    draft = 8000 * 0.96**10 / sum(0.96**step for step in range(10)) - 100
    assert report["figures"]["reliability"] == pytest.approx(draft / 1000)
    assert report["series"]["lake.volume"][0] == pytest.approx(8000 * 0.96 - 100 - draft)


def test_dead_storage_evaporates_but_is_never_released():
    report = lake_report(
        reservoirs__lake={"capacity": 10_000, "initial_volume": 2000, "min_volume": 1200, "evaporation": 30},
        demands__town__revenue=1,
    )
    assert report["series"]["town.supply"] == pytest.approx([50] + [0] * 9, abs=1e-4)
    assert report["series"]["lake.volume"] == pytest.approx([1200, 900, 600, 300] + [0] * 6, abs=1e-3)


def test_a_safe_yield_is_a_mean_that_a_peak_may_pass():
    report = lake_report(
        sources__well={"max_flow": 100, "safe_yield": 10},
        links__intake__max_flow=50,
        demands__town__flow={"steps": [50] * 8 + [150] * 2},
        **WELL,
    )
    assert report["figures"]["reliability"] == pytest.approx(2 / 3)
    assert report["series"]["well.flow"] == pytest.approx([0] * 8 + [50] * 2, abs=1e-4)


@pytest.mark.parametrize(
    ("floors", "streamflow", "reliability"), [({}, 4, 0), ({"reliability": 0.5}, 1.5, 0.5)], ids=["alone", "floor"]
)
def test_the_river_may_come_first(floors, streamflow, reliability):
    report = lake_report(models__water__maximise=["streamflow", "reliability"], models__water__at_least=floors, **RIVER)
    assert report["figures"]["streamflow"] == pytest.approx(streamflow)
    assert report["figures"]["reliability"] == pytest.approx(reliability, abs=1e-6)


def test_no_water_is_dumped_though_no_stated_objective_would_mind():
    report = lake_report(
        demands__town__flow=30,
        models__water__maximise=["reliability"],
        models__water__at_least={"streamflow": 1},
        **RIVER,
    )
    assert report["series"]["river.flow"] == pytest.approx([20] * 10)
    assert report["series"]["lake.spill"] == pytest.approx([0] * 10)
    assert report["figures"]["final_storage"] == pytest.approx(3000)


def test_a_lake_spills_only_once_it_is_full():
    series = lake_report(reservoirs__lake__inflow=180)["series"]
    assert series["lake.volume"] == pytest.approx([8800, 9600] + [10_000] * 8)
    assert series["lake.spill"] == pytest.approx([0, 0, 40] + [80] * 7, abs=1e-4)


def test_water_that_only_a_spillway_can_deliver_waits_for_a_full_lake():
    report = lake_report(reservoirs__lake__inflow=50, reservoirs__lake__spill_to="works", links={})
    assert report["series"]["town.supply"] == pytest.approx([0] * 4 + [50] * 6, abs=1e-4)


def test_districts_beyond_the_worst_off_share_the_rest_fairly():
    # Pipes hold the hill to 20% and the farm to 40%. The other two share 80 - 10 - 20 = 50 m3/d of their 100.
    flows = {"hill": 50, "farm": 50, "town": 70, "port": 30}
    mains = {f"{name}_main": {"from": "lake", "to": name} for name in flows}
    mains["hill_main"]["max_flow"], mains["farm_main"]["max_flow"] = 10, 20
    series = lake_report(junctions={}, demands={it: {"flow": flows[it]} for it in flows}, links=mains)["series"]
    for name, supply in {"hill": 10, "farm": 20, "town": 35, "port": 15}.items():
        assert series[f"{name}.supply"] == pytest.approx([supply] * 10), name


def test_one_bad_step_does_not_ration_the_others_to_its_level():
    series = lake_report(links__intake__max_flow={"steps": [100] * 4 + [8] + [100] * 5})["series"]
    assert series["town.supply"] == pytest.approx([88] * 4 + [8] + [88] * 5)


@pytest.mark.parametrize(
    ("first", "supplies"), [("reliability", {"town": 40, "port": 40}), ("net_revenue", {"town": 30, "port": 50})]
)
def test_the_order_of_priority_decides_who_goes_short(first, supplies):
    demands = {"town": {"from": "works", "flow": 50, "revenue": 1}, "port": {"from": "works", "flow": 50, "revenue": 3}}
    series = lake_report(demands=demands, models__water__maximise=[first])["series"]
    for name, supply in supplies.items():
        assert series[f"{name}.supply"] == pytest.approx([supply] * 10)


def test_by_default_an_outage_cuts_off_only_its_own_step_though_water_earns_nothing():
    report = lake_report(links__intake__max_flow={"steps": [100] * 5 + [0] * 5}, links__intake__cost=0.1)
    assert report["series"]["town.supply"] == pytest.approx([100] * 5 + [0] * 5)


def test_storage_that_is_stated_as_a_priority_comes_before_fair_shares():
    report = lake_report(
        links__intake__max_flow={"steps": [100] * 9 + [30]}, models__water__maximise=["reliability", "final_storage"]
    )
    assert report["series"]["town.supply"] == pytest.approx([30] * 10)
