import pytest

from adapters.site_file import load_site, site_from
from controller import InputError, replay_between
from tests.basins import hedged, monthly_record, one_lake
from tests.needs import shared


def test_an_emptying_lake_beside_the_standard_policy_and_perfect_foresight():
    """Each plan spreads what is left over ten steps, so a tenth of it goes in each: 8,000 m3 x 0.9 ** 10 remain."""
    report = replay_between(site_from(one_lake(demands__town__revenue=2)), "2001-01-01", "2001-04-11")

    figures, left = report["figures"], 8000 * 0.9**10
    assert report["series"]["town.supply"] == pytest.approx([80 * 0.9**step for step in range(10)])
    assert (report["cycles"], report["failed_cycles"], report["alarms"]) == (10, 0, {"rationing": 1})
    ours = ("reliability", "max_shortage", "months_rationed", "final_storage", "shortfall_volume", "net_revenue")
    assert [figures[it] for it in ours] == pytest.approx(
        [0.8 * 0.9**9, 1 - 0.8 * 0.9**9, 4, left, 2000 + left, 16000 - 2 * left]
    )
    assert [figures[f"baseline_{it}"] for it in ours] == pytest.approx([0, 1, 2, 0, 2000, 16_000], abs=1e-6)
    assert [figures[f"ideal_{it}"] for it in ours[:4]] == pytest.approx(
        [(8000 - left) / 1e4, (2000 + left) / 1e4, 4, left]
    )


def test_the_replay_of_the_design_drought_has_the_designed_shortage():
    site = load_site(shared("sites/patuxent.toml"), ["models.hedging.phases=[]"])

    figures = replay_between(site, "1930-04-01", "1934-04-01")["figures"]

    assert figures["max_shortage"] == pytest.approx(0.16198, abs=1e-5)
    assert figures["baseline_max_shortage"] == pytest.approx(0.720, abs=5e-4)
    assert 0 < figures["ideal_max_shortage"] < figures["max_shortage"]


def test_a_replay_from_mid_month_goes_on_by_calendar_months(tmp_path):
    report = replay_between(site_from(hedged(tmp_path, models__water__every=None)), "2018-11-15", "2019-02-10")

    assert [time[:10] for time in report["times"]] == ["2018-11-15", "2018-12-01", "2019-01-01", "2019-02-01"]
    assert (report["cycles"], report["failed_cycles"]) == (4, 0)


def test_a_replay_with_no_record_behind_it_is_refused_before_it_starts(tmp_path):
    with pytest.raises(InputError, match=r"models\.water\.design"):
        replay_between(site_from(hedged(tmp_path)), "2000-03-01", "2005-01-01")


def test_what_a_town_leaves_of_a_river_runs_on():
    document = one_lake(junctions__works={"inflow": 500}, links__sea={"from": "works", "low_flow": 10})

    report = replay_between(site_from(document), "2022-01-01", "2022-01-21")

    assert report["series"]["sea.flow"] == pytest.approx([400, 400])


def test_a_days_outage_costs_a_days_supply():
    intake = {"from": "lake", "to": "works", "outages": [{"from": "2022-01-01", "to": "2022-01-02"}]}
    document = one_lake(reservoirs__lake={"capacity": 50_000}, links__intake=intake)

    report = replay_between(site_from(document), "2022-01-01", "2022-01-21")

    assert report["series"]["town.supply"] == pytest.approx([90, 100])


def test_a_demand_of_which_nothing_is_known_is_refused_and_not_taken_for_zero(tmp_path):
    site = site_from(one_lake(demands__town__flow=monthly_record(tmp_path, [100] * 24, 2022)))

    with pytest.raises(InputError, match=r"demands.town.flow +no row of .* is known yet"):
        replay_between(site, "2022-01-01", "2022-04-01")
