import csv
from calendar import monthrange
from collections import Counter

import numpy as np
import pytest

from adapters.site_file import load_site, site_from
from controller import InputError, yield_of
from controller.studies import extremes
from tests.needs import ROOT, shared
from tests.sites import changed, one_tank

# From July to December, 184 days, the river is dry. A full lake then gives 10 m3 a day.
DRY_HALF = {
    "format": 1,
    "timezone": "UTC",
    "units": {"flow": "m3/d"},
    "reservoirs": {"lake": {"capacity": 1840, "inflow": {"monthly": [100] * 6 + [0] * 6}}},
    "demands": {"town": {"from": "lake", "flow": 20}},
}
WELL = {"links__well_main": {"from": "well", "to": "lake"}}


def study(options=None, **changes):
    return yield_of(site_from(changed(DRY_HALF, **changes)), **options or {})


def sequent_peak(inflows, demands, cycles=2):
    deficit = worst = 0
    for inflow, demand in list(zip(inflows, demands, strict=True)) * cycles:
        deficit = max(deficit + demand - inflow, 0)
        worst = max(worst, deficit)
    return worst


@pytest.fixture
def gauged(tmp_path):
    """The lake on a river of these monthly flows from January 1990."""

    def gauged(flows, **changes):
        rows = (f"{1990 + index // 12}-{index % 12 + 1:02},{flow}\n" for index, flow in enumerate(flows))
        (tmp_path / "river.csv").write_text("month,flow\n" + "".join(rows))
        return site_from(changed(DRY_HALF, reservoirs__lake__inflow={"file": "river.csv"}, **changes), tmp_path)

    return gauged


def test_a_lake_must_last_the_dry_half_of_the_year():
    report = study()

    assert report["figures"] == pytest.approx({"safe_yield": 10, "demand": 20, "storage": 1840, "storage_needed": 3680})
    assert [time[:10] for time in report["critical_period"].values()] == ["2001-07-01", "2002-01-01"]
    assert (report["status"], report["limited_by"]) == ("optimal", ["lake.capacity"])


@pytest.mark.parametrize(
    ("changes", "safe_yield", "storage"),
    [
        ({"reservoirs__lake__min_volume": 368}, 8, 3680 + 368),
        ({"reservoirs__lake__evaporation": 1}, 9, 21 * 184),
        ({"reservoirs__lake__initial_volume": 0}, 10, 3680),
        ({"links__river": {"from": "lake", "low_flow": 3}}, 7, 23 * 184),
        ({"links__river": {"from": "lake", "low_flow": 3, "min_flow": 4}}, 6, 24 * 184),
        ({"sources__well": {"max_flow": 5}, **WELL}, 15, 15 * 184),
        ({"sources__well": {"safe_yield": 1}, **WELL}, 10 + 365 / 184, 3680 - 365),
        ({"sources__well": {"quota": {"volume": 184, "per": "year"}}, **WELL}, 11, 19 * 184),
        ({"sources__well": {"quota": {"volume": 184, "per": "year", "start": "10-01"}}, **WELL}, 11, 19 * 184),
        ({"sources__well": {"quota": {"volume": 2, "per": "day"}}, **WELL}, 12, 18 * 184),
        ({"sources__well": {"max_flow": {"daily": [0, 6]}}, **WELL}, 13, 17 * 184),
        ({"demands__town__flow": {"monthly": [10] * 6 + [20] * 6}}, (5 * 181 + 10 * 184) / 365, 3680),
    ],
)
def test_each_limit_moves_the_answers_as_worked_out_by_hand(changes, safe_yield, storage):
    figures = study(**changes)["figures"]

    assert (figures["safe_yield"], figures["storage_needed"]) == pytest.approx((safe_yield, storage))


def test_a_demand_and_a_share_of_the_low_flow_may_be_given():
    figures = study({"demand": 5, "streamflow": 0.5}, links__river={"from": "lake", "low_flow": 4})["figures"]

    assert (figures["safe_yield"], figures["storage_needed"]) == pytest.approx((8, 7 * 184))


def test_evaporation_follows_the_volume():
    figures = study(reservoirs__lake__evaporation={"rate": 2, "full_area": 1000, "empty_area": 250})["figures"]

    for volume, draft in ((1840, figures["safe_yield"]), (figures["storage_needed"], 20)):
        for days in (31, 31, 30, 31, 30, 31):
            volume -= days * (draft + 0.002 * (250 + 750 * volume / 1840))
        assert volume == pytest.approx(0, abs=1e-4)


def test_a_pond_that_evaporation_empties_takes_nothing_from_the_yield():
    pond = {"capacity": 10, "min_volume": 5, "evaporation": 1}

    figures = study(reservoirs__pond=pond, links__drain={"from": "pond", "to": "lake"})["figures"]

    assert (figures["safe_yield"], figures["storage_needed"]) == pytest.approx((10, 3680 + 5 + 5 * 2))


def test_no_storage_gives_more_than_the_river_brings():
    report = study({"demand": 60})

    assert report["figures"]["storage_needed"] is None
    assert "no storage is enough for that demand: the most is 49.59 m3/d" in report["notes"][0]  # 100 for 181 of 365


def test_a_narrow_main_is_named():
    report = study(demands__town={"flow": 20}, links__main={"from": "lake", "to": "town", "max_flow": 6})

    assert (report["figures"]["safe_yield"], report["limited_by"]) == (pytest.approx(6), ["main.max_flow"])
    assert "the most is 6 m3/d, because of main.max_flow" in report["notes"][0]


def test_a_spillway_is_no_outlet():
    upper = {"capacity": 1000, "inflow": {"monthly": [100] * 6 + [0] * 6}, "spill_to": "lake"}
    only_spill = {"reservoirs__upper": upper, "reservoirs__lake__inflow": 0}

    spilling, valved = study(**only_spill), study(**only_spill, links__valve={"from": "upper", "to": "lake"})

    assert (spilling["figures"]["safe_yield"], spilling["status"]) == (pytest.approx(10), "feasible")
    assert spilling["capacities_needed"]["lake"] == pytest.approx(3680)
    assert "it is at most 15.43 m3/d" in spilling["notes"][0]
    assert (valved["figures"]["safe_yield"], valved["status"]) == (pytest.approx(2840 / 184), "optimal")


def test_a_series_by_steps_repeats_on_the_models_steps():
    model = {"kind": "drought", "step": "10d", "horizon": "30d"}

    report = study(reservoirs__lake__inflow={"steps": [900, 0, 0]}, models__drought=model)

    assert (report["step"], report["figures"]["safe_yield"]) == ("10d", pytest.approx(1840 / 20))


def test_a_pumped_site_yields_what_its_pumps_and_its_power_allow():
    def of(**changes):
        return yield_of(site_from(one_tank(**changes)))

    assert of()["figures"] == pytest.approx({"safe_yield": 300, "demand": 100, "storage": 0, "storage_needed": 0})
    assert of(tariffs__grid__max_power=120)["figures"]["safe_yield"] == pytest.approx(120)
    assert of(links__pump__max_flow=None)["figures"]["safe_yield"] is None


@pytest.mark.parametrize("seed", range(8))
def test_one_reservoir_agrees_with_the_sequent_peak(gauged, seed):
    flows = np.random.default_rng(seed).lognormal(3, 1, 96).round(2)
    days = np.array([monthrange(1990 + index // 12, index % 12 + 1)[1] for index in range(96)])

    figures = yield_of(gauged(flows), from_full=bool(seed % 2))["figures"]

    assert figures["storage_needed"] == pytest.approx(sequent_peak(flows * days, 20 * days, 2 - seed % 2))
    assert sequent_peak(flows * days, figures["safe_yield"] * days, 2 - seed % 2) == pytest.approx(1840)


@pytest.mark.parametrize("demand", [20, 31], ids=["a short drought", "one that outlasts the window"])
def test_the_search_by_worst_years_agrees_with_the_sequent_peak(gauged, monkeypatch, demand):
    monkeypatch.setattr(extremes, "_MANY_ROWS", 0)
    flows = (np.random.default_rng(1).lognormal(3, 1, 600) * np.repeat([1.5, 0.8], 300)).round(2)
    days = np.array([monthrange(1990 + index // 12, index % 12 + 1)[1] for index in range(600)])

    figures = yield_of(gauged(flows), demand=demand)["figures"]

    assert figures["storage_needed"] == pytest.approx(sequent_peak(flows * days, demand * days))
    assert sequent_peak(flows * days, figures["safe_yield"] * days) == pytest.approx(1840)


def test_patuxent_agrees_with_the_sequent_peak_on_the_file_as_published():
    inflows, days = Counter(), Counter()
    with shared("data/streamflow/patuxent.csv").open(encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            row = {name.strip().lower(): cell for name, cell in row.items()}
            inflows[row["year"], row["month"]] += float(row["patuxent reservoir inflow, mgd"])
            days[row["year"], row["month"]] += 1
    days = np.array(list(days.values()))

    figures = yield_of(load_site(shared("sites/patuxent.toml")))["figures"]

    assert figures["storage_needed"] == pytest.approx(sequent_peak(inflows.values(), 49 * days))
    assert sequent_peak(inflows.values(), figures["safe_yield"] * days) == pytest.approx(10120)


YEAR = [100] * 6 + [0] * 6
HOLED = [*YEAR, *YEAR, 100, "", "", *YEAR[3:]]


def test_a_gap_in_the_whole_record_is_filled_and_named(gauged):
    report = yield_of(gauged(HOLED))

    assert report["figures"]["safe_yield"] == pytest.approx(10)
    assert any("river.csv lacks values from 1992-02-01 to 1992-04-01" in note for note in report["notes"])
    assert any("one year in 4 is drier" in note for note in report["notes"])


def test_a_record_that_ends_in_a_drought_is_made_up_to_whole_years(gauged):
    report = yield_of(gauged([*YEAR, *YEAR, 0, 0]))

    assert report["figures"]["safe_yield"] == pytest.approx(1840 / (184 + 60))
    assert "reaches the end of the record" in report["notes"][0]


@pytest.mark.parametrize(
    ("flows", "options", "message"),
    [
        (HOLED, {"start": "1990-01-01"}, "1992-02-01 to 1992-04-01.* yields 10 m3/d.*1990-01-01 --to 1992-02-01"),
        (YEAR * 2, {"start": "1989-01-01"}, "lacks values from 1989-01-01 to 1990-01-01.* yields 10 m3/d"),
        (YEAR[:8], {}, "under a year.* yields 29.68 m3/d from full.*--from-full"),  # 1840 m3 for 62 days
        (YEAR, {"start": "1970-01-01", "end": "1975-01-01"}, "Nothing in that range can be studied"),
        (YEAR, {"start": "1995-01-01"}, "runs from 1990-01-01 to 1991-01-01"),
        (YEAR, {"step": "1min"}, "over 60,000 steps"),
        (YEAR, {"step": "often"}, "not a duration"),
        (YEAR, {"demand": float("nan")}, "--demand"),
    ],
)
def test_a_record_that_will_not_do_is_refused_with_the_best_that_can_be_had(gauged, flows, options, message):
    with pytest.raises(InputError, match=message):
        yield_of(gauged(flows), **options)


def test_a_low_flow_that_cannot_be_kept_is_named_with_the_share_that_can():
    with pytest.raises(InputError, match=r"links.river.low_flow .* at best 62.5% .* --streamflow 0.625"):
        study(links__river={"from": "lake", "low_flow": 16})


def test_a_site_without_demand_is_told_to_add_one():
    with pytest.raises(InputError, match="nowhere to go"):
        study(demands=None)


@pytest.mark.parametrize("name", ["lakeland", "stillwater"])
def test_the_drought_examples_want_more_than_their_safe_yield(name):
    figures = yield_of(load_site(ROOT / f"config/{name}.toml"), "1950-01-01", "1980-01-01")["figures"]

    assert 0.7 < figures["safe_yield"] / figures["demand"] < 1
