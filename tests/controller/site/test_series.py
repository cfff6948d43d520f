from datetime import time

import pytest

from adapters.site_file import site_from
from controller.site.calendar import Cadence, Duration, Grid
from tests.sites import one_tank

# The local hours of each day on which the clocks change.
SHORT, LONG = [0, 1, *range(3, 24)], [0, 1, 2, *range(2, 24)]
CLOCK_CHANGES = pytest.mark.parametrize(
    ("zone", "eve", "hours"),
    [
        ("Europe/Berlin", "2022-03-26", SHORT),
        ("Europe/Berlin", "2022-10-29", LONG),
        ("Australia/Sydney", "2022-04-02", LONG),
        ("Australia/Sydney", "2022-10-01", SHORT),
    ],
)


def values(quantity, start, step, horizon, **changes):
    """The value of each step, in the site's units."""
    site = site_from(one_tank(**changes))
    now, varying = site.calendar.instant(start), site.varying[quantity]
    grid = Grid.ahead(now, Cadence(now, Duration.parse(step), site.calendar), Duration.parse(horizon))
    trace = varying.series.trace(now, grid.edges[-1], grid.cadence)
    return pytest.approx(list(varying.by_step(trace, grid.edges, site.calendar) / site.unit_size(quantity)))


def demand(flow, start, step, horizon, **changes):
    return values("town.flow", start, step, horizon, demands__town__flow=flow, **changes)


def prices(bands, start, step, horizon, **changes):
    return values("grid.price", start, step, horizon, tariffs__grid={"price": 1, "bands": bands}, **changes)


def test_a_number_is_constant():
    assert demand(12.5, "2022-09-01", "1h", "2h") == [12.5, 12.5]


def test_daily_values_are_equal_slices_of_the_local_day():
    assert demand({"daily": [1, 2, 3]}, "2022-09-01T04:00", "8h", "24h", timezone="Asia/Kolkata") == [1.5, 2.5, 2]


def test_weekly_values_begin_on_monday():
    assert demand({"weekly": [1, 2, 3, 4, 5, 6, 7]}, "2022-09-03", "1d", "3d") == [6, 7, 1]


def test_a_slice_of_the_week_may_end_within_a_day():
    assert demand({"weekly": [10, 20]}, "2022-08-31", "1d", "3d") == [10, 15, 20]


def test_monthly_values_begin_in_january():
    assert demand({"monthly": list(range(1, 13))}, "2022-12-31", "1d", "2d", timezone="Australia/Sydney") == [12, 1]


def test_steps_count_from_the_plans_start_and_repeat():
    assert demand({"steps": [1, 2, 3]}, "2022-09-01T05:00", "2h", "8h") == [1, 2, 3, 1]


def test_unit_and_scale_both_apply():
    assert demand({"daily": [10], "unit": "L/s", "scale": 2}, "2022-09-01", "1h", "1h") == [72]


@pytest.mark.parametrize(
    ("form", "flow"),
    [({"daily": [1.2, 0]}, 100), ({"weekly": [16.8]}, 100), ({"monthly": [67.2] * 12}, 100), ({"steps": [1.2]}, 200)],
)
def test_a_volume_on_a_flow_is_the_total_of_each_entry(form, flow):
    assert demand({**form, "unit": "ML"}, "2022-02-01", "6h", "6h") == [flow]


@CLOCK_CHANGES
def test_a_days_total_is_whole_on_a_long_or_short_day(zone, eve, hours):
    assert demand({"daily": [2400], "unit": "m3"}, eve, "1d", "3d", timezone=zone) == [100, 2400 / len(hours), 100]


@CLOCK_CHANGES
def test_a_daily_pattern_stays_on_the_wall_clock(zone, eve, hours):
    assert demand({"daily": list(range(24))}, eve, "1h", "3d", timezone=zone) == [*range(24), *hours, *range(24)]


@CLOCK_CHANGES
def test_tariff_bands_stay_on_the_wall_clock(zone, eve, hours):
    bands = [{"from": "22:00", "to": "03:00", "price": 0}, {"from": time(7), "to": "9:00", "price": 5}]
    by_hour = {22: 0, 23: 0, 0: 0, 1: 0, 2: 0, 7: 5, 8: 5}
    expected = [by_hour.get(hour, 1) for hour in (*range(24), *hours, *range(24))]
    assert prices(bands, eve, "1h", "3d", timezone=zone) == expected


def test_a_band_past_midnight_belongs_to_the_day_on_which_it_begins():
    bands = [{"from": "12:00", "to": "12:00", "price": 5, "days": ["Fri"]}]
    assert prices(bands, "2022-09-02", "12h", "48h") == [1, 5, 5, 1]


def test_a_band_keeps_to_its_months():
    bands = [{"from": "00:00", "to": "24:00", "price": 5, "months": [1, "march"]}]
    assert prices(bands, "2022-01-01", "1 month", "4 months") == [5, 1, 5, 1]


def test_the_last_of_overlapping_bands_holds_and_a_step_takes_the_mean():
    bands = [{"from": "00:00", "to": "02:00", "price": 3}, {"from": "01:30", "to": "03:00", "price": -1}]
    assert prices(bands, "2022-09-01", "1h", "4h") == [3, 1, -1, 1]


def test_a_limit_is_taken_at_its_strictest_within_a_step():
    limits = {"links__pump__max_flow": {"daily": [300, 200]}, "links__pump__min_flow": {"daily": [10, 20]}}
    assert values("pump.max_flow", "2022-09-01", "1d", "1d", **limits) == [200]
    assert values("pump.min_flow", "2022-09-01", "1d", "1d", **limits) == [20]


def test_an_outage_includes_its_start_and_excludes_its_end():
    outage = {"links__pump__outages": [{"from": "2022-09-01T01:00", "to": "2022-09-01T03:00"}]}
    assert values("pump.max_flow", "2022-09-01", "1h", "4h", timezone="Europe/Berlin", **outage) == [300, 0, 0, 300]
