"""The forecaster, on histories whose future is known."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from adapters.site_file import site_from
from benchmarks.forecast import battle, districts
from controller import forecast_at
from controller.forecast.outlook import Forecaster
from controller.observe.ledger import Entry, Ledger
from controller.site.calendar import Cadence, Duration, Grid
from controller.site.series import Record
from controller.site.trace import Trace
from tests.needs import shared
from tests.sites import one_tank

HOUR, DAY = 3600.0, 86400.0
MONDAY = "2022-09-05"


def by_hour(time):
    return 100.0 + 5 * time.hour


def recorded(value_at, start="2022-07-01", end="2022-12-01", *, known="after", minutes=60, price=False, **changes):
    """A site whose demand, or else price, is a file of these values. Each is a function of its row's local time."""
    site = site_from(one_tank(**changes))
    edges = np.arange(site.calendar.instant(start), site.calendar.instant(end) + 1, minutes * 60.0)
    values = np.array([value_at(site.calendar.local(time)) for time in edges[:-1]])
    record = Record("file.csv", Trace(edges, values if price else values / HOUR), known)
    if price:
        return replace(site, tariffs={"grid": site.tariffs["grid"].model_copy(update={"price": record})})
    return replace(site, demands={"town": site.demands["town"].model_copy(update={"flow": record})})


def grid_of(site, now, hours=24, minutes=60):
    return Grid.ahead(now, Cadence(0.0, Duration(minutes * 60.0), site.calendar), Duration(hours * HOUR))


def demand(site, at, horizon="24h"):
    """The forecast and the half-width of its band."""
    series = forecast_at(site, at, horizon)["series"]
    return np.array(series["town.flow"]), np.subtract(series["town.flow_high"], series["town.flow"])


def noisy(seed, size=5.0):
    random = np.random.default_rng(seed)
    return lambda time: by_hour(time) + random.normal(0, size)


DAILY = [100 + 5 * hour for hour in range(24)]


def test_with_no_history_the_guess_is_a_days_storage_with_a_band_as_wide():
    site = recorded(by_hour, MONDAY)

    values, spreads = demand(site, MONDAY)

    assert values == pytest.approx((1100 - 200) / 24)
    assert spreads == pytest.approx(values)
    assert "nothing is known" in forecast_at(site, MONDAY)["notes"][0]


def test_with_a_few_hours_of_history_their_mean_is_used():
    site = recorded(by_hour, MONDAY)

    assert demand(site, f"{MONDAY}T03:00")[0] == pytest.approx(105)
    assert "under a day" in forecast_at(site, f"{MONDAY}T03:00")["notes"][0]


def test_one_day_is_repeated_and_the_band_narrows_as_days_are_added():
    site = recorded(by_hour, MONDAY)

    forecasts = [demand(site, f"2022-09-{day:02}") for day in (6, 8, 12, 26)]

    assert all(values == pytest.approx(DAILY) for values, _ in forecasts)
    widths = [(spreads / values).mean() for values, spreads in forecasts]
    assert widths[0] >= 0.3
    assert widths == sorted(widths, reverse=True)
    assert widths[-1] == pytest.approx(0, abs=1e-6)


def by_day_type(time):
    return {5: 80.0, 6: 60.0}.get(time.weekday(), 100.0)


def test_each_day_is_forecast_from_days_of_its_type():
    days = demand(recorded(by_day_type), MONDAY, "7d")[0].reshape(7, 24).mean(axis=1)

    assert days == pytest.approx([100] * 5 + [80, 60], abs=5)


@pytest.mark.parametrize("holidays", ["IT", [date(2022, 11, 1)]])
def test_a_holiday_is_forecast_as_a_sunday(holidays):
    site = recorded(by_day_type, holidays=holidays, forecast__method="profile")

    days = demand(site, "2022-10-31", "3d")[0].reshape(3, 24).mean(axis=1)

    assert days == pytest.approx([100, 60, 100], abs=5)


def test_recent_days_weigh_more_than_old_ones():
    site = recorded(lambda time: 100.0 if time.date() < date(2022, 8, 15) else 200.0)

    assert demand(site, MONDAY, "7d")[0][-24:].mean() > 170


def test_the_latest_reading_corrects_the_next_hours_most():
    site = recorded(lambda time: by_hour(time) + 50 * ((time.month, time.day, time.hour) == (9, 5, 11)))

    raised = demand(site, f"{MONDAY}T12:00", "12h")[0] - DAILY[12:]

    assert 10 < raised[0] <= 50
    assert (np.diff(raised) <= 0).all()
    assert raised[-1] < 2


@pytest.mark.parametrize(("coverage", "least", "most"), [(0.8, 0.76, 0.85), (0.995, 0.985, 1.0)])
@pytest.mark.parametrize("lead", [0, 23])
def test_the_band_holds_the_share_of_demands_that_it_promises(coverage, least, most, lead):
    site = recorded(noisy(1))
    forecaster, truth = Forecaster(site, Ledger(HOUR), coverage), site.demands["town"].flow.rows
    held = []
    for now in site.calendar.instant(MONDAY) + HOUR * np.arange(900):
        outlook = forecaster.outlook(grid_of(site, now))
        error = truth.mean(outlook.grid.edges) - outlook.values["town.flow"]
        held.append(abs(error[lead]) <= outlook.spreads["town.flow"][lead])

    assert least <= np.mean(held) <= most


def test_the_band_is_wider_in_the_hours_that_vary_more():
    random = np.random.default_rng(2)
    site = recorded(lambda time: 200 + random.normal(0, 20 if time.hour >= 12 else 2))

    spreads = demand(site, MONDAY)[1]

    assert spreads[12:].min() > 2 * spreads[:12].max()


def test_a_stated_uncertainty_replaces_the_band_and_a_known_demand_has_none():
    values, spreads = demand(recorded(noisy(3), demands__town__uncertainty=0.1), MONDAY)

    assert spreads == pytest.approx(0.1 * values, rel=1e-4)
    assert not demand(recorded(noisy(3), known="always"), MONDAY)[1].any()
    assert not demand(site_from(one_tank()), MONDAY)[1].any()


def test_a_demand_that_stops_is_never_forecast_below_zero():
    site = recorded(lambda time: 0.0 if time.date() >= date(2022, 9, 4) or time.hour < 6 else 300.0)

    assert demand(site, MONDAY)[0].min() == 0


@pytest.mark.parametrize(("hour", "published"), [(12, 12), (13, 11 + 24)])
def test_prices_are_taken_as_published_and_forecast_beyond(hour, published):
    site = recorded(lambda time: 9.0 if (time.month, time.day) >= (9, 6) else -0.1, known=13 * HOUR, price=True)

    prices = forecast_at(site, f"{MONDAY}T{hour}:00", "48h")["series"]["grid.price"]

    assert prices[:published] == pytest.approx(([-0.1] * (24 - hour) + [9.0] * 24)[:published])
    assert max(prices[published:]) < 9
    assert min(prices[published:]) >= -0.1001


def test_a_gap_in_published_prices_is_filled_from_the_usual_day():
    site = recorded(lambda it: np.nan if (it.day, it.hour) == (5, 7) else by_hour(it), known="always", price=True)

    assert forecast_at(site, MONDAY)["series"]["grid.price"] == pytest.approx(DAILY)


def test_scattered_gaps_do_not_bend_the_profile():
    random = np.random.default_rng(4)
    site = recorded(lambda time: np.nan if random.random() < 0.4 else by_hour(time))

    assert demand(site, MONDAY)[0] == pytest.approx(DAILY)


def test_an_hour_that_was_never_measured_gets_the_days_mean():
    assert demand(recorded(lambda time: np.nan if time.hour == 3 else 80.0), MONDAY)[0] == pytest.approx(80)


@pytest.mark.parametrize("end", ["2022-08-01", "2022-12-01"], ids=["the file has ended", "the file has a gap"])
def test_old_data_still_serves_and_its_age_is_noted(end):
    site = recorded(lambda time: by_hour(time) if time.month == 7 else np.nan, end=end)

    assert demand(site, MONDAY)[0] == pytest.approx(DAILY)
    assert forecast_at(site, MONDAY)["notes"] == ["demands.town.flow: its last value is 35 days old"]


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Berlin", "2022-03-27"),
        ("Europe/Berlin", "2022-10-30"),
        ("Australia/Sydney", "2022-04-03"),
        ("Australia/Sydney", "2022-10-02"),
    ],
)
def test_the_usual_day_stays_on_the_wall_clock_wherever_a_plan_starts_or_ends(zone, day, minutes):
    first, last = (str(np.datetime64(day) + days) for days in (-20, 4))
    site = recorded(by_hour, first, last, minutes=minutes, timezone=zone)
    forecaster = Forecaster(site, Ledger(HOUR), 0.995)

    for now in site.calendar.instant(day) + np.arange(-DAY, 1.25 * DAY, 1800):
        outlook = forecaster.outlook(grid_of(site, now, minutes=minutes))
        expected = [by_hour(site.calendar.local(time)) for time in outlook.grid.edges[:-1]]
        assert outlook.values["town.flow"] * HOUR == pytest.approx(expected)
        assert np.isfinite(outlook.spreads["town.flow"]).all()


@pytest.mark.parametrize(
    ("options", "at", "unknown_from"),
    [
        ({}, f"{MONDAY}T09:00", (9, 5, 9)),
        ({}, f"{MONDAY}T09:59", (9, 5, 9)),
        ({}, MONDAY, (9, 5, 0)),
        ({"price": True, "known": 13 * HOUR}, f"{MONDAY}T12:59", (9, 6, 0)),
        ({"price": True, "known": 13 * HOUR}, f"{MONDAY}T13:00", (9, 7, 0)),
    ],
)
def test_what_is_not_yet_known_changes_no_forecast(options, at, unknown_from):
    def forecast(factor):
        value = noisy(5)
        site = recorded(
            lambda it: value(it) * (factor if (it.month, it.day, it.hour) >= unknown_from else 1), **options
        )
        return forecast_at(site, at, "3d")

    assert forecast(1) == forecast(7)


def test_a_forecast_is_the_same_after_a_restart():
    site = recorded(noisy(6))
    running = Forecaster(site, Ledger(HOUR), 0.995)

    for now in site.calendar.instant(MONDAY) + HOUR * np.arange(0, 60, 7):
        kept, fresh = (it.outlook(grid_of(site, now)) for it in (running, Forecaster(site, Ledger(HOUR), 0.995)))
        assert kept.values["town.flow"] == pytest.approx(fresh.values["town.flow"])
        assert kept.spreads["town.flow"] == pytest.approx(fresh.spreads["town.flow"])


def after_readings(site, hours, *, live):
    now = site.calendar.instant(MONDAY)
    starts = now - HOUR * np.arange(hours, 0, -1)
    ledger = Ledger(HOUR, [Entry("town.flow", start, start + HOUR, 250 / HOUR) for start in starts])
    return Forecaster(site, ledger, 0.995, live=live).outlook(grid_of(site, now)).values["town.flow"] * HOUR


@pytest.mark.parametrize(("hours", "live", "flow"), [(167, True, 100), (168, True, 250), (168, False, 100)])
def test_live_readings_replace_a_pattern_after_seven_days(hours, live, flow):
    site = site_from(one_tank(demands__town__flow={"daily": [100, 100]}))

    assert after_readings(site, hours, live=live) == pytest.approx(flow)


def test_live_readings_carry_on_where_a_file_ends():
    site = recorded(lambda time: 100.0, end="2022-08-08")

    assert after_readings(site, 28 * 24, live=True).min() > 225


def test_on_real_districts_it_beats_the_winner_of_the_forecasting_battle():
    assert np.less(battle(districts(shared("data/demand/InflowData.xlsx"))), (0.985, 3.303, 1.128)).all()
