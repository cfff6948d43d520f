"""Plans for a lake whose every figure can be worked out by hand."""

import json
import pickle
from dataclasses import replace

import pytest

from adapters.site_file import load_site, site_from
from controller.api import plan_at
from controller.errors import InputError
from controller.loop.planner import DirectSolver, opening_situation
from tests.controller.models.hedging.cases import lake, report_of
from tests.needs import shared

PHASES = {"models__hedging__phases": [0.9, 0.8, 0.6]}


def plan_of(document, at="2001-01-01", **state):
    site = site_from(document).seen_by("hedging")
    situation = opening_situation(site, "hedging", site.calendar.instant(at))
    return DirectSolver(site, "hedging").solve(replace(situation, **state))


def test_patuxent_has_the_known_least_shortage():
    figures = plan_at(load_site(shared("sites/patuxent.toml")), "1930-04-01")["figures"]
    assert figures["max_shortage"] == pytest.approx(0.16198, abs=5e-6)
    assert figures["standard_max_shortage"] == pytest.approx(0.720, abs=5e-4)


def test_a_dry_year_is_rationed_evenly():
    report = report_of(lake())
    figures = report["figures"]
    assert (report["status"], figures["phase"], figures["months_short"]) == ("optimal", 1, 12)
    assert (figures["max_shortage"], figures["supply_share"]) == pytest.approx((0.2, 0.8), abs=1e-6)
    assert figures["triggers"][:2] == pytest.approx([365 / 31, 334 / 28], rel=1e-4)
    assert (figures["standard_max_shortage"], figures["standard_months_short"]) == (1, 3)
    assert figures["sequent_peak_volume"] == 3650
    assert report["series"]["town.supply"] == pytest.approx([8] * 12, abs=1e-3)
    assert report["series"]["lake.volume"][0] == pytest.approx(2920 - 8 * 31, abs=0.01)
    json.dumps(report, allow_nan=False)


WELL = {"links__main": {"from": "well", "to": "lake"}}
WEIR = {"junctions__weir": {"inflow": 1}}


@pytest.mark.parametrize(
    ("changes", "shortage"),
    [
        ({"reservoirs__lake__min_volume": 365}, 0.3),
        ({"reservoirs__lake__evaporation": 1}, 0.3),
        ({"reservoirs__lake__final_volume": 730}, 0.4),
        ({"reservoirs__lake__initial_volume": 1825}, 0.5),
        ({"reservoirs__lake__inflow": 1}, 0.1),
        ({"reservoirs__lake__inflow": 9, "reservoirs__lake__final_volume": None}, 0.1),
        ({"links__river": {"from": "lake", "low_flow": 2}}, 0.4),
        ({"links__river": {"from": "lake", "min_flow": 1}}, 0.3),
        ({"sources__well": {"max_flow": 1}, **WELL}, 0.1),
        ({"sources__well": {"safe_yield": 1}, **WELL}, 0.1),
        ({"sources__well": {}, "links__main": {"from": "well", "to": "lake", "max_flow": 1}}, 0.1),
        ({**WEIR, "links__cut": {"from": "weir", "to": "lake"}}, 0.1),
        ({"reservoirs__pond": {"capacity": 365, "final_volume": 0}, "links__cut": {"from": "pond", "to": "lake"}}, 0.1),
        ({"demands__farm": {"from": "lake", "flow": 6}}, 0.5),
        ({"demands__town__flow": {"monthly": [200] * 6 + [600] * 6, "unit": "m3"}}, 1 - 2920 / 4800),
        ({"demands__town__flow": 0}, 0),
        ({"timezone": "Australia/Sydney"}, 0.2),
    ],
)
def test_each_gain_and_loss_counts(changes, shortage):
    report = report_of(lake(**changes))
    assert report["figures"]["max_shortage"] == pytest.approx(shortage, abs=1e-6)
    assert report["figures"]["supply_share"] == pytest.approx(1 - shortage, abs=1e-4)
    assert not report["breaches"]


def test_an_endless_source_counts_only_for_the_demand_that_it_reaches():
    report = report_of(lake(sources__well={}, demands__farm={"from": "well", "flow": 10}))
    assert report["figures"]["max_shortage"] == pytest.approx(0.1, abs=1e-6)


def test_evaporation_falls_with_the_surface():
    surface = {"rate": 1, "full_area": 1000}
    report = report_of(lake(reservoirs__lake__evaporation=surface))
    (first, second, *_), supply = report["series"]["lake.volume"], report["series"]["town.supply"]
    assert first - second == pytest.approx(28 * (supply[1] + first / 2920))
    assert 0.24 < report["figures"]["max_shortage"] < 0.26


def test_reservoirs_are_shown_equally_full_above_their_dead_storage():
    pond = {"capacity": 830, "min_volume": 100, "final_volume": 0}
    series = report_of(lake(reservoirs__pond=pond, links__cut={"from": "pond", "to": "lake"}))["series"]
    assert (series["lake.volume"][0], series["pond.volume"][0]) == pytest.approx((2920 - 248, 830 - 62))


@pytest.mark.parametrize("days", [1, 15, 30])
def test_a_month_that_goes_as_expected_keeps_its_share_on_any_day(days):
    plan = plan_of(lake(), f"2001-01-{1 + days:02}", volumes={"lake": 2920 - 8 * days})
    assert plan.series["hedging.supply_share"] == pytest.approx([0.8] * 12, abs=1e-4)


@pytest.mark.parametrize(
    ("of_trigger", "in_force", "phase"),
    [
        *[(1.01, 0, 0), (0.99, 0, 1), (0.86, 0, 1), (0.84, 0, 2), (0.71, 1, 2), (0.69, 0, 3), (0, 0, 3)],
        *[(1.04, 1, 1), (1.06, 1, 0), (0.88, 2, 2), (0.9, 2, 1), (0.88, 3, 2), (1.06, 3, 0)],
        *[(0.72, 9, 3), (1.04, -1, 0), (1.04, "two", 0)],
    ],
)
def test_phases_begin_by_equation_50_and_are_lifted_five_percent_higher(of_trigger, in_force, phase):
    volumes, memory = {"lake": of_trigger * 1840}, {"phase": in_force}
    plan = plan_of(lake(**PHASES), "2001-07-01", volumes=volumes, memory=memory)
    share = (1, 0.9, 0.8, 0.6)[phase]
    assert (plan.figures["phase"], plan.figures["supply_share"], plan.memory["phase"]) == (phase, share, phase)
    assert pickle.loads(pickle.dumps(plan)).rule.setpoints(0, volumes, plan.memory) == pytest.approx(
        {"hedging.phase": phase, "hedging.supply_share": share, "town.supply": share * 10 / 86400}
    )
    assert ("rationing" in plan.alarms) == bool(phase)


def test_a_full_store_needs_no_margin():
    document = lake(reservoirs__lake__capacity=1900, reservoirs__lake__initial_volume=1900, **PHASES)
    assert plan_of(document, "2001-07-01", memory={"phase": 1}).figures["phase"] == 0


def test_the_rule_answers_to_the_storage_of_a_later_month():
    rule = plan_of(lake()).rule
    assert rule.setpoints(6, {"lake": 920}, {})["hedging.supply_share"] == pytest.approx(0.5, abs=1e-4)


def test_the_alarm_gives_the_water_and_the_trigger():
    assert plan_of(lake(**PHASES)).alarms["rationing"] == (
        "phase 2 of rationing: 80% of demand is supplied. Usable storage and expected inflow come to 2920 m3, "
        "under this month's trigger of 3650 m3"
    )


def test_phases_that_are_too_mild_run_the_store_dry_and_the_plan_says_so():
    report = report_of(lake(models__hedging__phases=[0.9], links__river={"from": "lake", "min_flow": 1}))
    amounts = {(it["part"], it["limit"]): it["amount"] for it in report["breaches"]}
    assert report["status"] == "relaxed"
    assert amounts == pytest.approx({("town", "supply"): 9 * 365 - (2920 - 304), ("river", "min_flow"): 1})
    assert report["figures"]["phased_max_shortage"] == 1
    assert any("make the phases deeper" in note for note in report["notes"])


def test_the_polytope_method_claims_no_proof():
    report = report_of(lake(models__hedging__method="polytope", models__hedging__starts=1))
    assert (report["status"], report["design"]["method"]) == ("feasible", "polytope")
    assert 0.2 <= report["figures"]["max_shortage"] < 0.4


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("step", "10d", 'Write "1 month"'),
        ("phases", [0.8, 0.9], "under the one before"),
        ("phases", [90, 80], "under 1"),
        ("lift_margin", 5, "0.05 for 5%"),
        ("design", "worst", '"worst_drought"'),
        ("design", [], "an empty list"),
        ("design", [{"from": "2002-01-01", "to": "2001-01-01"}], r"design\[0\] +it ends before it begins"),
        ("design", [{"form": "2001-01-01", "to": "2002-01-01"}], 'Did you mean "from"'),
        ("design", None, "no inflow has a record"),
        ("method", "exakt", 'Did you mean "exact"'),
    ],
)
def test_bad_settings_are_named_with_their_remedy(key, value, words):
    with pytest.raises(InputError, match=words):
        site_from(lake(**{f"models__hedging__{key}": value}))


def test_a_site_without_a_reservoir_is_refused():
    with pytest.raises(InputError, match=r"Add one to \[reservoirs\]"):
        site_from(lake(reservoirs__lake=None, sources__lake={}))


def test_a_final_volume_out_of_reach_is_named_with_the_most_that_can_be_had():
    with pytest.raises(InputError, match=r"must hold 2920 m3 at 2002-01-01, .* it holds 2555 m3"):
        report_of(lake(reservoirs__lake__final_volume=None, reservoirs__lake__evaporation=1))
