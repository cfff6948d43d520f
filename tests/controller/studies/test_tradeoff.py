from itertools import pairwise

import pytest

from adapters.site_file import load_site, site_from
from controller import InputError, plan_at, tradeoff_at
from tests.needs import ROOT, shared
from tests.sites import changed, one_tank

# For 10 days, three districts want 10 m3 a day each, and the lake holds 150 m3.
THREE_DISTRICTS = {
    "format": 1,
    "timezone": "UTC",
    "currency": "EUR",
    "units": {"flow": "m3/d"},
    "reservoirs": {"lake": {"capacity": 150}},
    "demands": {name: {"from": "lake", "flow": 10, "revenue": it} for name, it in (("a", 5), ("b", 2), ("c", 1))},
    "models": {"drought": {"kind": "drought", "step": "10d", "horizon": "10d"}},
}
RIVER = {"links__river": {"from": "lake", "low_flow": 3}}


def study(*objectives, levels=5, **changes):
    return tradeoff_at(site_from(changed(THREE_DISTRICTS, **changes)), "2030-01-01", objectives, levels=levels)


def rows(report):
    return [tuple(round(point[name], 4) for name in report["objectives"]) for point in report["points"]]


def test_three_districts_have_the_corners_worked_out_by_hand():
    report = study()

    # Equal halves; then b and c give way until a has all; then c gives way to b.
    assert rows(report) == [(0.5, 400), (0.25, 575), (0, 600)]
    assert (report["objectives"], report["exact"]) == (["reliability", "net_revenue"], True)


def test_storage_is_given_up_for_the_best_paying_district_first():
    assert rows(study("final_storage", "net_revenue")) == [(150, 0), (50, 500), (0, 600)]


def test_a_floor_holds_unless_its_objective_is_traded():
    floor = {"models__drought__at_least": {"streamflow": 1}, **RIVER}

    kept, traded = study(**floor), study("streamflow", "reliability", **floor)

    assert (rows(kept)[0], kept["at_least"]) == ((0.4, 320), {"streamflow": 1})
    assert rows(traded) == [(5, 0), (0, 0.5)]
    assert "at_least.streamflow is set aside" in traded["notes"][0]


def test_a_grid_shares_the_lake_among_three_uses():
    report = study("reliability", "final_storage", "streamflow", levels=3, **RIVER)

    halves = [(0.5, 0, 0), (0.25, 75, 0), (0.25, 0, 2.5), (0, 150, 0), (0, 75, 2.5), (0, 0, 5)]
    assert (sorted(rows(report), reverse=True), report["exact"]) == (halves, False)


def test_with_water_for_all_there_is_nothing_to_trade():
    report = study(reservoirs__lake__capacity=1000)

    assert rows(report) == [(1, 800)]
    assert "do not conflict" in report["notes"][0]


@pytest.mark.parametrize(
    ("objectives", "changes", "message"),
    [
        (["reliability", "revenue"], {}, 'Did you mean "net_revenue"'),
        (["reliability", "streamflow"], {}, 'no objective "streamflow"'),
        (["reliability"], {}, "two or more"),
        (["reliability", "reliability"], {}, "more than once"),
        ([], {"levels": 1}, "--levels"),
        ([], {"models__drought__at_least": {"streamflow": 6}, **RIVER}, "6 cannot be met: the best is 5"),
    ],
)
def test_a_study_that_cannot_be_made_says_why(objectives, changes, message):
    with pytest.raises(InputError, match=message):
        study(*objectives, **changes)


def test_a_site_without_a_drought_model_is_told_to_add_one():
    with pytest.raises(InputError, match='kind = "drought"'):
        tradeoff_at(site_from(one_tank()), "2030-01-01")


def test_two_rivers_ends_at_its_two_known_plans():
    points = tradeoff_at(load_site(shared("sites/two_rivers.toml")), "1988-05-01")["points"]

    assert points[0] == pytest.approx({"reliability": 0.88943, "net_revenue": 34_996_758}, rel=1e-7, abs=1e-5)
    assert points[-1] == pytest.approx({"reliability": 0.67566, "net_revenue": 35_062_018}, rel=1e-7, abs=1e-5)


def test_a_plan_with_a_floor_lies_on_lakelands_curve():
    path, short = ROOT / "config/lakeland.toml", "models.drought.horizon=250d"
    points = tradeoff_at(load_site(path, [short]), "2027-03-01")["points"]
    left, right = max(pairwise(points), key=lambda pair: pair[0]["reliability"] - pair[1]["reliability"])
    floor = 0.3 * left["reliability"] + 0.7 * right["reliability"]
    asked = ['models.drought.maximise=["net_revenue"]', f"models.drought.at_least.reliability={floor}"]

    plan = plan_at(load_site(path, [short, *asked]), "2027-03-01")

    assert len(points) > 10
    assert plan["figures"]["net_revenue"] == pytest.approx(0.3 * left["net_revenue"] + 0.7 * right["net_revenue"], 1e-7)
