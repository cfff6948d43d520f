from math import inf

import pytest

from adapters.site_file import site_from
from controller.observe.ledger import Entry, Ledger
from controller.observe.usage import allowances, bills
from controller.site.calendar import Cadence, Duration, Grid
from tests.sites import one_tank

HOUR = 3600.0


def seen_from(at, quantity, past, horizon, changes):
    site = site_from(one_tank(**changes))
    instant = site.calendar.instant
    steps = Cadence(instant(at[:10]), Duration(HOUR), site.calendar)
    ledger = Ledger(HOUR, [Entry(quantity, instant(start), instant(end), mean) for start, end, mean in past])
    return site, Grid.ahead(instant(at), steps, Duration.parse(horizon)), ledger


def allowed(at, past=(), horizon="24h", timezone="UTC", **works):
    """Each allowance's least and most, by its limit and its end. Past flows are in m3/h."""
    flows = [(start, end, flow / HOUR) for start, end, flow in past]
    site, grid, ledger = seen_from(at, "works.flow", flows, horizon, {"sources__works": works, "timezone": timezone})
    found = allowances(site, grid, ledger)
    return {(it.limit, site.calendar.show(it.end)[5:]): (round(it.least, 6), round(it.most, 6)) for it in found}


def peaks(at, past, per="month"):
    charge = {"tariffs__grid__demand_charge": {"price": 5, "per": per}}
    site, grid, ledger = seen_from(at, "grid.power", past, "24h", charge)
    return {site.calendar.show(bill.start)[:10]: bill.reached for bill in bills(site, grid, ledger)}


def test_a_site_without_quotas_or_charges_has_no_allowances_or_bills():
    state = seen_from("2022-09-01", "works.flow", [], "24h", {})

    assert allowances(*state) == bills(*state) == ()


def test_today_has_what_is_left_and_tomorrow_its_share():
    quota = {"volume": 2400, "min_volume": 1200, "per": "day"}

    assert allowed("2022-09-01T06:00", [("2022-08-31", "2022-09-01T06:00", 150)], quota=quota) == {
        ("quota", "09-02 00:00"): (1200 - 900, 2400 - 900),
        ("quota", "09-02 06:00"): (-inf, 2400),
        ("quota_share", "09-02 06:00"): (300, 600),
    }


def test_a_quota_that_is_overdrawn_leaves_nothing_rather_than_a_debt():
    found = allowed("2022-09-01T12:00", [("2022-09-01", "2022-09-01T12:00", 500)], quota={"volume": 100, "per": "day"})

    assert found["quota", "09-02 00:00"] == (-inf, 0)


def test_time_with_no_record_is_taken_to_have_used_the_quota_evenly():
    past = [("2022-09-01T09:00", "2022-09-01T12:00", 0)]

    found = allowed("2022-09-01T12:00", past, quota={"volume": 2400, "per": "day"})

    assert found["quota", "09-02 00:00"] == (-inf, 2400 - 900)


def test_a_day_gets_its_share_of_what_the_month_has_left():
    assert allowed("2022-09-21", [("2022-09-01", "2022-09-21", 10)], quota={"volume": 9800, "per": "month"}) == {
        ("quota", "09-22 00:00"): (-inf, 5000),
        ("quota_share", "09-22 00:00"): (-inf, 500),
    }


def test_a_licence_year_forgets_what_was_used_before_its_start():
    past = [("2022-01-01", "2022-04-01", 1000), ("2022-04-01", "2022-04-02", 100)]

    found = allowed("2022-04-02", past, quota={"volume": 2400 + 364 * 50, "per": "year", "start": "04-01"})

    assert found["quota_share", "04-03 00:00"] == (-inf, 50)


def test_a_day_of_25_hours_has_one_quota():
    found = allowed("2022-10-30", horizon="25h", timezone="Europe/Berlin", quota={"volume": 2400, "per": "day"})

    assert found == {("quota", "10-31 00:00"): (-inf, 2400)}


def test_a_limit_over_the_horizon_holds_over_each_window_with_its_past():
    past = [("2022-08-31T20:00", "2022-08-31T22:00", 30), ("2022-08-31T22:00", "2022-09-01", 40)]

    assert allowed("2022-09-01", past, "4h", safe_yield=50) == {
        ("safe_yield", "09-01 01:00"): (-inf, 200 - 110),
        ("safe_yield", "09-01 02:00"): (-inf, 200 - 80),
        ("safe_yield", "09-01 03:00"): (-inf, 200 - 40),
        ("safe_yield", "09-01 04:00"): (-inf, 200),
    }


def test_the_last_window_counts_what_the_present_step_has_used():
    past = [("2022-09-01", "2022-09-01T00:30", 100)]

    assert allowed("2022-09-01T00:30", past, "4h", safe_yield=50) == {("safe_yield", "09-01 04:00"): (-inf, 150)}


def test_a_minimum_over_the_horizon_cannot_be_put_off_by_each_new_plan():
    found = allowed("2022-09-01", [("2022-08-31", "2022-09-01", 0)], "4h", quota={"min_volume": 80, "per": "horizon"})

    assert found["quota", "09-01 01:00"] == (80, inf)


def test_a_minimum_over_the_horizon_asks_nothing_of_time_with_no_record():
    assert allowed("2022-09-01", (), "4h", quota={"min_volume": 80, "per": "horizon"}) == {
        ("quota", "09-01 04:00"): (80, inf)
    }


def test_the_peak_is_the_highest_step_of_this_billing_period():
    past = [
        ("2022-08-31T23:00", "2022-09-01", 900),
        ("2022-09-02T10:00", "2022-09-02T10:30", 400),
        ("2022-09-03T10:00", "2022-09-03T11:00", 250),
    ]

    assert peaks("2022-09-10", past) == {"2022-09-01": pytest.approx(250)}
    assert peaks("2022-09-10", past, "year") == {"2022-01-01": pytest.approx(900)}


def test_a_plan_across_the_end_of_the_month_has_a_second_bill_with_no_peak_yet():
    past = [("2022-09-30T10:00", "2022-09-30T12:00", 250)]

    assert peaks("2022-09-30T12:00", past) == {"2022-09-01": pytest.approx(250), "2022-10-01": 0}
