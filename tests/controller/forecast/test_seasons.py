"""Inflow months ahead."""

import numpy as np
import pytest

from adapters.site_file import site_from
from controller import forecast_at
from tests.basins import monthly_record, one_lake

MONTHLY = {"models__water__step": "1 month", "models__water__horizon": "12 months"}


def ahead(folder, flows, at, **changes):
    site = site_from(one_lake(reservoirs__lake__inflow=monthly_record(folder, flows, 1800), **MONTHLY, **changes))
    return forecast_at(site, at, "12 months")


def persistent(years, seed=0):
    """Its logarithm has a deviation of 0.5, and a correlation of 0.8 from month to month."""
    logs = [0.0]
    for shock in np.random.default_rng(seed).normal(0, 0.5 * 0.6, 12 * years - 1):
        logs.append(0.8 * logs[-1] + shock)
    return (100 * np.exp(logs)).tolist()


def test_the_plain_mean_is_that_of_the_same_month(tmp_path):
    flows = [month + 12 * (year % 2) for year in range(10) for month in range(1, 13)]

    found = ahead(tmp_path, flows, "1810-01-01", models__water__expected_inflow="monthly_mean")

    assert found["series"]["lake.inflow"] == pytest.approx(range(7, 19))


def test_a_dry_month_lowers_the_next_as_the_lognormal_law_says(tmp_path):
    flows = [*persistent(400)[:-1], 100 * np.exp(-1)]

    found = ahead(tmp_path, flows, "2200-01-01")["series"]["lake.inflow"]

    exact = [100 * np.exp(-(0.8**lead) + 0.25 * (1 - 0.64**lead) / 2) for lead in range(1, 13)]
    assert found[0] == pytest.approx(exact[0], rel=0.08)
    assert found == pytest.approx(exact, rel=0.2)


def test_the_dry_side_quantile_is_that_of_the_same_law(tmp_path):
    flows = [*persistent(400)[:-1], 100]

    found = ahead(tmp_path, flows, "2200-01-01", models__water__inflow_quantile=0.1)["series"]["lake.inflow"]

    assert found[0] == pytest.approx(100 * np.exp(-1.2816 * 0.3), rel=0.06)


def test_later_years_do_not_change_a_forecast(tmp_path):
    flows = persistent(30)

    assert ahead(tmp_path, flows, "1820-01-01") == ahead(tmp_path, [*flows[:240], *[1e4] * 120], "1820-01-01")


def test_actual_reads_ahead_in_the_file(tmp_path):
    found = ahead(tmp_path, range(36), "1801-01-01", models__water__expected_inflow="actual")

    assert found["series"]["lake.inflow"] == pytest.approx(range(12, 24))


def test_a_river_that_runs_dry_has_a_finite_forecast_within_its_band(tmp_path):
    flows = [max(flow - 100, 0) for flow in persistent(30)]

    series = ahead(tmp_path, [*flows[:-1], 0], "1830-01-01")["series"]

    low, mean, high = (np.array(series[f"lake.inflow{side}"]) for side in ("_low", "", "_high"))
    assert (low >= 0).all()
    assert (low <= mean).all()
    assert (mean < high).all()
    assert high.max() <= max(flows) + 1e-6


@pytest.mark.parametrize(
    ("flows", "at", "note", "last"),
    [
        ([9, 4, 7], "1800-04-01", "under a year, so its driest month", 7),
        ([5] * 12 + [7] * 12, "1802-01-01", "2 of the 8 years", 6),
        ([5] * 120, "1810-07-01", "181 days old", 5),
    ],
)
def test_a_thin_record_is_said_to_be_so(tmp_path, flows, at, note, last):
    found = ahead(tmp_path, flows, at)

    assert note in found["notes"][0]
    assert found["series"]["lake.inflow"][-1] == pytest.approx(last)
