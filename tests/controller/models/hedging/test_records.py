"""Designs on a record, how they are kept, and the outlook."""

import json
from dataclasses import replace
from datetime import date, timedelta

import pytest

from adapters.site_file import site_from
from controller.errors import InputError
from controller.loop.planner import DirectSolver, opening_situation
from controller.models.hedging import triggers
from tests.controller.models.hedging.cases import lake, report_of

DRY = {2003: 0, 2007: 1}
"""The flow of each year, where it is not 200: enough to pass any trigger, even with an empty lake."""


@pytest.fixture
def river(tmp_path):
    """Writes a daily record from 2000, and gives the site that reads it."""

    def site(until=2010, years=DRY, blank=lambda day: False, **changes):
        days = (date(2000, 1, 1) + timedelta(it) for it in range((date(until, 1, 1) - date(2000, 1, 1)).days))
        rows = (f"{day},{'' if blank(day) else years.get(day.year, 200)}" for day in days)
        (tmp_path / "river.csv").write_text("\n".join(["date,flow", *rows]))
        usual = {
            "reservoirs__lake__inflow": {"file": "river.csv"},
            "reservoirs__lake__final_volume": None,
            "models__hedging__design": "record",
            "models__hedging__expected_inflow": "actual",
        }
        return site_from(lake(**usual | changes), tmp_path).seen_by("hedging")

    return site


@pytest.fixture
def designs(monkeypatch):
    """Grows by one at each design."""
    made, exact = [], triggers.exact
    monkeypatch.setattr(triggers, "exact", lambda store: made.append(store) or exact(store))
    return made


def plan_of(site, at, solver=None, **state):
    situation = opening_situation(site, "hedging", site.calendar.instant(at))
    return (solver or DirectSolver(site, "hedging")).solve(replace(situation, **state))


def between(start, end):
    return {"models__hedging__design": [{"from": start, "to": end}]}


def test_the_default_design_sees_only_what_is_known(river):
    before, after = (plan_of(river(), at) for at in ("2003-01-20", "2010-01-01"))
    assert before.details["design"]["ranges"] == [{"from": "2000-01-01", "to": "2003-01-01"}]
    assert (before.figures["max_shortage"], after.figures["max_shortage"]) == pytest.approx((0, 0.2), abs=1e-6)


def test_a_forecast_plan_does_not_change_with_what_comes_later(river):
    forecast = {"models__hedging__expected_inflow": "conditional"}
    one, other = (plan_of(river(years=DRY | later, **forecast), "2005-01-01") for later in ({}, {2005: 0, 2006: 0}))
    assert (one.lists, one.figures, one.details) == (other.lists, other.figures, other.details)
    assert not any("looks ahead" in note for note in one.notes)


def test_the_default_design_has_no_end_condition(river):
    assert plan_of(river(until=2004), "2004-01-01").figures["max_shortage"] == pytest.approx(0.2, abs=1e-6)


def test_a_range_may_look_ahead_and_says_so(river):
    plan = plan_of(river(**between("2003-01-01", "2004-12-31")), "2001-01-01")
    assert plan.figures["max_shortage"] == pytest.approx(0.2, abs=1e-6)
    assert "the design looks ahead: it reads the record up to 2005-01-01" in plan.notes


def test_the_worst_drought_runs_from_full_to_full(river):
    plan = plan_of(river(years={2002: 1, 2005: 0}, models__hedging__design="worst_drought"), "2010-01-01")
    design = plan.details["design"]
    assert design["worst_drought"]["lowest"] == "2006-01-01"
    assert design["ranges"] == [{"from": "2005-01-01", "to": "2006-02-01"}]
    assert plan.figures["sequent_peak_volume"] == pytest.approx(3650)


def test_several_droughts_share_one_set_of_triggers(river):
    ranges = [{"from": f"{year}-01-01", "to": f"{year + 2}-01-01"} for year in (2007, 2003)]
    milder, both = (plan_of(river(models__hedging__design=it), "2010-01-01") for it in (ranges[:1], ranges))
    assert (milder.figures["max_shortage"], both.figures["max_shortage"]) == pytest.approx((0.1, 0.2), abs=1e-6)


def march_2005(day):
    return (day.year, day.month) == (2005, 3)


def test_a_gap_cuts_the_default_design_in_two(river):
    plan = plan_of(river(blank=march_2005), "2010-01-01")
    assert [it["from"] for it in plan.details["design"]["ranges"]] == ["2000-01-01", "2005-04-01"]
    assert "gaps cut the record into 2 stretches, and leave out 1 of its months" in plan.notes
    assert plan.details["outlook"]["years"] == 9


def test_a_few_missing_days_are_no_gap(river):
    assert plan_of(river(blank=lambda day: day.day == 9), "2010-01-01").details["design"]["months"] == 120


def test_a_gap_in_a_range_is_named_with_the_part_that_can_be_used(river):
    with pytest.raises(InputError, match=r"design\[0\].*first being 2005-03.*from 2003-01-01 to 2005-03-01"):
        river(blank=march_2005, **between("2003-01-01", "2006-01-01"))


def test_a_range_beyond_the_record_is_named_with_the_part_that_can_be_used(river):
    with pytest.raises(InputError, match=r"runs only from 2000-01-01 to 2010-01-01.*from 2008-01-01 to 2010-01-01"):
        river(**between("2008-01-01", "2012-01-01"))
    with pytest.raises(InputError, match="None of the range can be used"):
        river(**between("1990-01-01", "1992-01-01"))


@pytest.mark.parametrize(("at", "months"), [("2000-01-01", 0), ("2000-08-15", 7)])
def test_a_short_record_is_named_with_its_length(river, at, months):
    with pytest.raises(InputError, match=f"need 12 months of inflow in a row.* has at most {months}\\."):
        plan_of(river(), at)


def journalled(plan):
    return json.loads(json.dumps(plan.memory))


@pytest.mark.parametrize("design", [{}, between("2003-01-01", "2005-01-01")])
def test_triggers_are_kept_as_the_record_grows_and_the_process_restarts(river, designs, design):
    forecast = {"models__hedging__expected_inflow": "conditional", **design}
    first = plan_of(river(until=2009, **forecast), "2009-02-10")
    site = river(until=2011, **forecast)
    plan, solver = first, DirectSolver(site, "hedging")
    for at in ("2009-03-01", "2009-04-01", "2011-01-01"):
        plan = plan_of(site, at, solver, memory=journalled(plan))
    assert (len(designs), plan.lists) == (1, first.lists)


@pytest.mark.parametrize(
    ("changes", "count"),
    [
        ({"demands__town__flow": 11}, 2),
        ({"reservoirs__lake__capacity": 3000}, 2),
        ({"years": {2003: 0.5}}, 2),
        ({"models__hedging__design": "worst_drought"}, 2),
        ({"models__hedging__redesign_after": "1 year"}, 2),
        ({"models__hedging__redesign_after": "2 years"}, 1),
        ({"models__hedging__phases": [0.7]}, 1),
    ],
)
def test_triggers_are_designed_again_only_when_what_they_rest_on_changes(river, designs, changes, count):
    first = plan_of(river(), "2008-01-01")
    plan_of(river(**changes), "2009-01-01", memory=journalled(first))
    assert len(designs) == count


@pytest.mark.parametrize("damage", [{"triggers": [1.0] * 12}, {"triggers": None}, {"basis": [1e12, 1e12]}])
def test_damaged_triggers_are_not_trusted(river, damage):
    first = plan_of(site := river(), "2009-01-01")
    assert plan_of(site, "2009-01-01", memory={"design": first.memory["design"] | damage}).lists == first.lists


def test_the_outlook_counts_the_years_that_reach_each_phase(river):
    """From a full lake in January, only the two dry years of ten are rationed. January's own forecast is wet."""
    site = river(until=2011, models__hedging__phases=[0.9, 0.8])
    outlook = plan_of(site, "2010-01-01").details["outlook"]
    assert outlook["years"] == 10
    assert [sum(month) for month in zip(*outlook["phases"], strict=True)] == pytest.approx([1] * 12)
    assert outlook["phases"][0][:6] == [1, *[0.8] * 5]
    assert outlook["phases"][2][1] >= 0.1
    assert outlook["volume_median"] == [2920] * 12


def test_the_outlook_starts_from_todays_storage(river):
    site = river(until=2011)
    empty, full = (plan_of(site, "2010-01-01", volumes={"lake": it}).details["outlook"] for it in (0.0, 2920.0))
    assert (empty["dry"][0], full["dry"][0]) == (0.2, 0)


def test_without_a_record_there_is_no_outlook():
    assert report_of(lake())["outlook"] == {"years": 0}
