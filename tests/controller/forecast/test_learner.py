"""The learned forecast, on made-up districts whose causes are known."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from adapters.site_file import site_from
from controller import InputError, backtest_between, forecast_at
from controller.forecast.learner import Learner
from controller.forecast.outlook import Forecaster
from controller.forecast.refits import Refits
from controller.observe.ledger import Entry, Ledger
from controller.site.calendar import DAY, HOUR, Cadence, Duration, Grid
from controller.site.forecasting import Weather
from controller.site.series import Record
from controller.site.trace import Trace
from tests.sites import one_tank

START, DAYS, NOW = "2022-01-01", 200, "2022-07-04"
HOURS = np.arange(DAYS * 24)
WARMTH = np.random.default_rng(0).normal(15, 5, DAYS).repeat(24)
USUAL = 100 + 30 * np.sin(2 * np.pi * HOURS / 24)
FLOWS = USUAL + 4 * (WARMTH - 15) + np.random.default_rng(1).normal(0, 2, len(HOURS))
"""Each degree adds 4 m3/h, and no day's warmth tells of the next."""
TODAY = slice(184 * 24, 185 * 24)


def town(flows=FLOWS, weather=None, **changes):
    site = site_from(one_tank(**changes))
    edges = site.calendar.instant(START) + HOUR * np.arange(len(HOURS) + 1)
    demand = site.demands["town"].model_copy(update={"flow": Record("f.csv", Trace(edges, flows / HOUR), "after")})
    known = (
        Weather.model_construct(temperature=Record("w.csv", Trace(edges, WARMTH), weather)) if weather else Weather()
    )
    return replace(site, demands={"town": demand}, weather=known)


def outlook(forecaster, site, at=NOW):
    now = site.calendar.instant(at)
    return forecaster.outlook(Grid.ahead(now, Cadence(now, Duration(HOUR), site.calendar), Duration(DAY)))


def test_the_weather_ahead_takes_most_of_the_error_away():
    report = backtest_between(town(weather="always"), "2022-06-20", "2022-07-15", coverage=0.9)

    # Without it the error is the mean size of a normal variable of 20 m3/h: 16, and 23 for the difference of two.
    assert report["figures"]["forecast_error"] < 6 < 12 < report["figures"]["profile_error"]
    assert report["demands"]["town"]["learned_share"] == 1
    assert 0.8 < report["figures"]["coverage"] < 0.99


def test_weather_that_is_not_yet_known_is_not_used():
    report = backtest_between(town(weather="after"), "2022-06-20", "2022-07-15")

    assert report["figures"]["forecast_error"] > 12


def test_no_later_demand_changes_a_learned_forecast():
    changed = np.where(TODAY.start + 9 <= HOURS, 3 * FLOWS, FLOWS)

    first, second = (forecast_at(town(it, "always"), f"{NOW}T09:00", "7d") for it in (FLOWS, changed))

    assert first["learned"] == ["town.flow"]
    assert first == second


@pytest.mark.parametrize(("step", "steps"), [("5min", 2016), ("15min", 672), ("6h", 28), ("1d", 7)])
def test_any_step_has_the_hourly_forecasts_volume_for_a_week(step, steps):
    def week(step):
        site = town(weather="always", models__pumping__step=step, forecast__method="learned")
        return forecast_at(site, NOW, "7d")["series"]["town.flow"]

    flows = week(step)

    assert len(flows) == steps
    assert np.reshape(flows, (7, -1)).mean(axis=1) == pytest.approx(np.reshape(week("1h"), (7, -1)).mean(axis=1), 0.01)


def test_the_profile_serves_while_history_is_short_or_when_it_is_asked_for():
    assert forecast_at(town(weather="always"), "2022-01-25")["learned"] == []
    assert forecast_at(town(weather="always", forecast__method="profile"), NOW)["learned"] == []


def test_the_profile_takes_over_when_the_learner_has_lately_done_worse():
    flows = np.where(HOURS >= 155 * 24, FLOWS - 4 * (WARMTH - 15), FLOWS)  # the weather stops mattering

    assert forecast_at(town(flows, "always"), NOW)["learned"] == []
    assert forecast_at(town(flows, "always", forecast__method="learned"), NOW)["learned"] == ["town.flow"]


@pytest.mark.parametrize("method", ["learned", "profile"])
def test_a_burst_and_a_spike_teach_nothing(method):
    calm = FLOWS - 4 * (WARMTH - 15)
    spoilt = calm.copy()
    spoilt[181 * 24 + 2 : 181 * 24 + 10] += 400
    spoilt[182 * 24 + 14] = 5000

    flows = forecast_at(town(spoilt, forecast__method=method), NOW)["series"]["town.flow"]

    assert flows == pytest.approx(USUAL[TODAY], abs=4)


def test_live_no_forecast_waits_for_a_fit(monkeypatch):
    site, refits, let_go, learn = town(weather="always"), Refits(background=True), threading.Event(), Learner.learn
    monkeypatch.setattr(Learner, "learn", lambda *given: let_go.wait(60) and learn(*given))
    forecaster = Forecaster(site, Ledger(HOUR), 0.95, live=True, refits=refits)

    meanwhile = outlook(forecaster, site)
    let_go.set()
    refits.wait()
    after = outlook(forecaster, site)

    assert (meanwhile.learned, after.learned) == ((), ("town.flow",))
    assert after.values["town.flow"] * HOUR == pytest.approx(forecast_at(site, NOW)["series"]["town.flow"], rel=1e-4)


def test_a_fit_that_fails_is_noted_and_the_profile_goes_on(monkeypatch):
    site, refits = town(), Refits(background=True)
    monkeypatch.setattr(Learner, "learn", lambda *given: 1 / 0)
    forecaster = Forecaster(site, Ledger(HOUR), 0.95, live=True, refits=refits)

    outlook(forecaster, site)
    refits.wait()
    after = outlook(forecaster, site)

    assert "could not be refitted (ZeroDivisionError" in after.notes[0]
    assert after.values["town.flow"].mean() * HOUR == pytest.approx(100, abs=30)


def test_a_fit_on_part_of_a_warm_start_is_made_again_on_all_of_it():
    site, refits = site_from(one_tank(forecast__method="learned")), Refits()
    edges = site.calendar.instant(START) + HOUR * HOURS[: TODAY.start + 1]
    past = Trace(edges, FLOWS[: TODAY.start] / HOUR)
    whole = Ledger(HOUR, map(Entry, ["town.flow"] * TODAY.start, edges, edges[1:], past.values))
    filling = Ledger(HOUR)
    filling.fill("town.flow", past.between(edges[100 * 24], edges[-1]))

    def forecast(ledger, refits):
        return outlook(Forecaster(site, ledger, 0.95, live=True, refits=refits), site).values["town.flow"]

    forecast(filling, refits)
    filling.fill("town.flow", past)

    assert forecast(filling, refits) == pytest.approx(forecast(whole, Refits()))


def test_last_weeks_error_is_the_change_since_last_week():
    report = backtest_between(town(USUAL + HOURS // 24), "2022-01-20", "2022-01-24")

    assert report["forecasts"] == 4
    assert report["figures"]["last_week_error"] == pytest.approx(7)


@pytest.mark.parametrize(
    ("start", "end", "says"), [("2022-03-02", "2022-03-01", "not after --from"), (START, "2022-01-05", "a week before")]
)
def test_a_backtest_with_nothing_to_score_says_why(start, end, says):
    with pytest.raises(InputError, match=says):
        backtest_between(town(), start, end)
