"""Which parts each model covers, and who owns each setpoint."""

import pytest

from adapters.site_file import site_from
from controller import InputError, plan_at
from controller.site.cascade import views_of
from tests.regions import ALLOCATION, setpoint, valley
from tests.sites import changed

PUMPING = {"kind": "robust_pumping", "step": "1h", "horizon": "24h"}


def refusal(document):
    with pytest.raises(InputError) as error:
        views_of(site_from(document), None)
    (problem,) = error.value.problems
    return str(problem)


def test_a_model_covers_all_that_its_parts_feed_and_sees_what_feeds_them_as_a_source():
    view = site_from(valley()).seen_by("pumping")
    assert [list(it) for it in (view.sources, view.tanks, view.links, view.demands)] == [
        ["works"],
        ["hill"],
        ["pump"],
        ["town"],
    ]


@pytest.mark.parametrize("covers", [["town"], ["pump"], ["hill", "lake"]])
def test_a_demand_or_a_link_stands_for_its_tank_and_a_source_brings_nothing(covers):
    assert list(site_from(valley(models__pumping__covers=covers)).seen_by("pumping").demands) == ["town"]


def test_a_shared_source_keeps_its_limits_but_not_its_minimums():
    document = valley(reservoirs=None, junctions=None, links__main=None, tags={})
    source = {"max_flow": 500, "min_flow": 120, "quota": {"volume": 9e5, "min_volume": 8e5, "per": "year"}}
    works = site_from(changed(document, sources__works=source)).seen_by("pumping").sources["works"]
    assert (works.max_flow.value * 3600, works.min_flow.value) == (pytest.approx(500), 0)
    assert (works.quota.volume, works.quota.min_volume) == (9e5, None)


def test_models_run_from_the_slowest_and_the_fastest_that_covers_a_setpoint_owns_it():
    hedging = {"kind": "hedging", "step": "1 month", "horizon": "12 months"}
    river = {"streamflow": {"monthly": [150] * 12}}
    views = views_of(site_from(valley(models__hedging=hedging, reservoirs__lake__inflow=river)), None)
    assert {name: sorted(view.setpoints) for name, view in views.items()} == {
        "allocation": ["farms.supply_share", "town.supply_share"],
        "hedging": [],
        "pumping": ["pump.flow"],
    }
    assert list(views) == ["allocation", "hedging", "pumping"]


def test_two_models_may_not_own_one_setpoint_but_either_still_runs_alone():
    document = valley(models__other={**PUMPING, "covers": ["hill"]})
    assert "pumping and other would both own it" in refusal(document)
    site = site_from(document)
    assert any('setpoints."pump.flow"' in warning for warning in site.warnings)
    assert plan_at(site, "2022-09-01", "other")["status"] == "optimal"


def test_two_models_of_a_kind_may_not_plan_one_store():
    assert "it plans lake, and so does allocation" in refusal(
        valley(models__other=ALLOCATION, setpoints={}, control={})
    )


def test_two_models_may_not_each_take_all_of_a_shared_limit():
    document = valley(
        tanks__coast={"capacity": 500, "initial_volume": 300},
        links__booster={"from": "works", "to": "coast", "max_flow": 300},
        models__other={**PUMPING, "covers": ["coast"]},
    )
    assert list(views_of(site_from(document), None)) == ["allocation", "pumping", "other"]
    assert "would each take all that works allows" in refusal(changed(document, junctions__works__max_flow=400))


def test_a_pumping_model_may_not_run_a_river():
    document = valley(links__river={"from": "lake", "low_flow": 20}, models__pumping__covers=None)
    assert "it would run river" in refusal(document)


def test_a_source_may_not_be_set_while_a_faster_model_draws_on_it():
    document = valley(sources__well={}, links__second={"from": "well", "to": "hill", "max_flow": 10})
    document["setpoints"]["well.flow"] = setpoint("Well")
    assert "allocation would set it, while pumping decides the same water" in refusal(document)


@pytest.mark.parametrize(
    ("covers", "words"), [(["hil"], 'no part is named "hil". Did you mean "hill"?'), (["lake"], "nothing to plan")]
)
def test_a_cover_that_makes_no_sense_is_refused(covers, words):
    assert words in refusal(valley(models__pumping__covers=covers))
