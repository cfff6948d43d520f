"""What easing a limit is worth, against sums by hand and against easing it."""

import pytest

from tests.basins import one_lake
from tests.controller.models.drought.cases import lake_report, random_system, report_of
from tests.sites import changed


def worths(report):
    return {(it["part"], it["limit"], it["ease"]): it["worth"] for it in report["bottlenecks"]}


def test_a_plant_that_is_too_small_is_the_only_bottleneck():
    assert worths(lake_report(junctions__works__max_flow=60)) == pytest.approx({("works", "max_flow", "raise"): 0.01})


def test_dead_storage_and_a_safe_yield_are_worth_their_water():
    report = lake_report(
        reservoirs__lake__min_volume=3000,
        sources__well={"safe_yield": 10},
        links__well_main={"from": "well", "to": "works"},
    )
    assert worths(report) == pytest.approx(
        {("lake", "min_volume", "lower"): 1e-4, ("well", "safe_yield", "raise"): 0.01}
    )


def test_neither_of_two_equal_limits_in_a_row_is_worth_easing_alone():
    assert worths(lake_report(junctions__works__max_flow=60, links__intake__max_flow=60)) == {}


def test_worth_is_in_the_units_of_the_site():
    # One more mgd for 100 days sells 100 MG, at 1,200 each.
    document = one_lake(units={"volume": "MG", "flow": "mgd"}, junctions__works__max_flow=60)
    report = report_of(changed(document, demands__town__revenue=1200, models__water__maximise=["net_revenue"]))
    assert worths(report) == pytest.approx({("works", "max_flow", "raise"): 120_000})
    assert report["bottlenecks"][0]["unit"] == "mgd"


@pytest.mark.parametrize("seed", range(4))
def test_worth_is_the_finite_difference_for_every_limit(seed):
    objective, nudge = ("net_revenue", "reliability")[seed % 2], 0.05
    document = changed(random_system(seed), models__water__maximise=[objective])
    report = report_of(document)
    eased_limits = {}
    for table in ("reservoirs", "sources", "junctions", "links"):
        for name, part in document[table].items():
            for limit in part.keys() & {"max_flow", "safe_yield", "min_volume"}:
                ease, sign = ("lower", -1) if limit == "min_volume" else ("raise", 1)
                eased_limits[name, limit, ease] = {f"{table}__{name}__{limit}": part[limit] + sign * nudge}
    for key, change in eased_limits.items():
        gain = report_of(changed(document, **change))["figures"][objective] - report["figures"][objective]
        assert worths(report).get(key, 0) == pytest.approx(gain / nudge, rel=0.01, abs=1e-6), key
