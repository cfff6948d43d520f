"""Generated flows, against the statistics that they are given and the example of Randall, Houck and Wright (1990)."""

from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from adapters.site_file import site_from
from controller.errors import InputError
from controller.site.generated import District
from tests.sites import one_tank

MEANS = [90, 110, 130, 115, 85, 60, 40, 30, 28, 35, 50, 75]
SHARES = [0.078, 0.0762, 0.0744, 0.0772, 0.0792, 0.089, 0.0966, 0.0967, 0.0942, 0.0837, 0.078, 0.0768]
EAST = {"system_flow": 100, "monthly_shares": SHARES, "share": 0.206, "share_deviation": 0.019, "daily_deviation": 0.15}
LONG = {"from": "1800-01-01", "to": "2400-01-01"}


def record(series, timezone="UTC"):
    site = site_from(one_tank(timezone=timezone, units={"flow": "m3/s"}, demands__town__flow=series))
    return site.demands["town"].flow


def river(beside=None, **keys):
    return record({"streamflow": {"monthly": MEANS, **keys}, **(beside or {})}).rows


def district(beside=None, **keys):
    return record({"district": EAST | keys, **(beside or {})}).rows


def seconds(*times):
    return [datetime.fromisoformat(time).timestamp() for time in times]


def correlation(one, other):
    return np.corrcoef(one, other)[0, 1]


def test_a_river_keeps_its_means_variation_and_persistence():
    factors = np.array([river(LONG, variation=0.5, persistence=0.8, seed=seed).values for seed in range(10)])
    factors /= np.tile(MEANS, 600)
    assert_allclose(factors.reshape(-1, 12).mean(axis=0), 1, atol=0.025)
    assert factors.std() == pytest.approx(0.5, abs=0.015)
    logs = np.log(factors)
    assert correlation(logs[:, 1:].ravel(), logs[:, :-1].ravel()) == pytest.approx(0.8, abs=0.01)


def test_rivers_of_one_seed_move_together():
    one = river().values / np.tile(MEANS, 150)
    assert correlation(one, river(monthly=[5] * 12, variation=0.4, persistence=0.6).values) > 0.9
    assert abs(correlation(one, river(monthly=[5] * 12, seed=2).values)) < 0.15


def test_a_river_s_rows_are_local_months_and_a_volume_is_the_month_s_total():
    series = {"streamflow": {"monthly": MEANS, "variation": 0}, "unit": "ML", "scale": 2}
    rows = record(series | {"from": "1968-02-10", "to": "1968-05-01"}, "America/New_York").rows
    midnights = ("1968-02-01T05:00Z", "1968-03-01T05:00Z", "1968-04-01T05:00Z", "1968-05-01T04:00Z")
    assert rows.edges.tolist() == seconds(*midnights)
    assert_allclose(rows.values * np.diff(rows.edges), [220_000, 260_000, 230_000])


@pytest.mark.parametrize("generate", [river, district])
def test_a_value_does_not_depend_on_the_range(generate):
    whole, part = generate(), generate({"from": "2031-05-17", "to": "2033-01-01"})
    assert whole.edges[[0, -1]].tolist() == seconds("1950-01-01T00:00Z", "2100-01-01T00:00Z")
    assert_array_equal(part.values, whole.at(part.edges[:-1]))


def test_a_river_is_known_afterwards_and_a_district_always():
    assert record({"streamflow": {"monthly": MEANS}}).known == "after"
    assert record({"district": EAST}).known == "always"
    assert record({"district": EAST, "known": "00:00 day before"}).known == 0


def test_the_paper_s_east_district_in_june():
    june = np.array(["1941-06"], dtype="datetime64[M]")

    def demand(share_draw, day_draw, **keys):
        return District(**EAST | keys).demand(june, np.array([share_draw]), np.array([day_draw]))[0]

    # The paper rounds each figure to three digits before it uses it in the next.
    assert demand(0, 0, share=1) == pytest.approx(108, abs=0.5)
    assert demand(0.66, 0) == pytest.approx(23.6, abs=0.1)
    assert demand(0.66, -0.82) == pytest.approx(20.7, abs=0.1)
    assert demand(0, 1, daily_deviation=None, peak_ratio=1.41) / demand(0, 0) == pytest.approx(1.15, abs=0.005)


def test_a_district_s_share_is_drawn_by_the_month_and_its_factor_by_the_day():
    def junes(rows):
        months = rows.edges[:-1].astype(int).astype("datetime64[s]").astype("datetime64[M]").astype(int)
        return rows.values[months % 12 == 5].reshape(-1, 30) / (0.089 * 36_500 / 30)

    shares = junes(district(LONG, daily_deviation=0))
    assert not np.ptp(shares, axis=1).any()
    assert (shares.mean(), shares.std()) == pytest.approx((0.206, 0.019), abs=0.002)
    factors = junes(district(share_deviation=0)) / 0.206
    assert (factors.mean(), factors.std(axis=1, ddof=1).mean()) == pytest.approx((1, 0.15), abs=0.007)


def test_a_demand_is_never_negative_even_where_both_draws_are():
    wild = EAST | {"share_deviation": 0.3, "daily_deviation": 0.9}
    assert district(**wild).values.min() == 0
    assert District(**wild).demand(np.array(["2000-01"], "datetime64[M]"), np.array([-3]), np.array([-3])) == 0


@pytest.mark.parametrize("change", [{"share": 0.238}, {"system_flow": 120}, {"daily_deviation": 0.17}, {"seed": 2}])
def test_districts_that_differ_get_other_noise(change):
    assert abs(correlation(np.diff(district().values), np.diff(district(**change).values))) < 0.05


def test_a_day_that_a_zone_skipped_has_no_row():
    rows = record({"district": EAST, "unit": "ML", "from": "2011-12-29", "to": "2012-01-01"}, "Pacific/Apia").rows
    assert np.diff(rows.edges).tolist() == [86_400, 86_400]


@pytest.mark.parametrize(
    ("series", "message"),
    [
        ({"streamflow": {"monthly": MEANS, "persistence": 1}}, "must be below 1"),
        ({"streamflow": {"monthly": MEANS, "variation": 60}}, "Write 60% as 0.6"),
        ({"streamflow": {"monthly": MEANS, "sead": 1}}, 'Did you mean "seed"'),
        ({"streamflow": {"monthly": MEANS, "seed": -1}}, "streamflow.seed"),
        ({"streamflow": {"monthly": MEANS[:11]}}, "at least 12 values"),
        ({"streamflow": {"monthly": [1e9] * 12}}, "too large"),
        ({"district": EAST | {"monthly_shares": [1] * 12}}, "add up to 12"),
        ({"district": EAST | {"share": 20.6}}, "share is 20.6"),
        ({"district": EAST | {"peak_ratio": 1.4}}, "Give one"),
        ({"district": {"system_flow": 1, "monthly_shares": SHARES, "peak_ratio": 0.4}}, "peak_ratio is 0.4"),
        ({"district": EAST, "scale": -1}, "negative"),
        ({"district": EAST, "from": "2100-06-01"}, "is not after from"),
        ({"district": EAST, "column": "east"}, "belongs to a series from a file"),
        ({"daily": [1], "to": "2000-01-01"}, '"to" belongs to a generated series'),
    ],
)
def test_bad_statistics_are_refused(series, message):
    with pytest.raises(InputError) as refusal:
        record(series)
    assert message in str(refusal.value)


def test_only_a_flow_can_be_generated():
    with pytest.raises(InputError, match="this is not a flow"):
        site_from(one_tank(tariffs__grid__price={"district": EAST}))
