"""Quotas, outages, tariffs and rates of change, where they can all be kept."""

import numpy as np
import pytest

from controller.plans import Ramp
from tests.controller.models.planning import HOUR, plan_of, report_of, worst_excess
from tests.sites import changed, one_tank

RISING = {"steps": [0.1, 0.2, 0.3, 0.4]}


def with_import(**works):
    """Water from the works costs 0.1 to pump. What they cannot give is imported, at 1."""
    link = {"from": "neighbour", "to": "hill", "cost": 1}
    return one_tank(sources={"works": works, "neighbour": {}}, links__bought=link)


def pumped(document, at="2022-09-01", **state):
    report = report_of(document, at, **state)
    assert report["breaches"] == []
    return np.array(report["series"]["pump.flow"])


@pytest.mark.parametrize(
    ("works", "volume"),
    [
        ({"quota": {"volume": 1500, "per": "day"}}, 1500),
        ({"quota": {"volume": 1500, "per": "horizon"}}, 1500),
        ({"quota": {"volume": 30 * 1500, "per": "month"}}, 1500),
        ({"quota": {"volume": 365 * 1500, "per": "year", "start": "04-01"}}, 1500),
        ({"safe_yield": 50}, 24 * 50),
    ],
)
def test_a_cheap_source_gives_its_allowance_and_no_more(works, volume):
    assert pumped(with_import(**works)).sum() == pytest.approx(volume)


def test_a_daily_quota_counts_the_mornings_use_and_is_renewed_at_midnight():
    past = [("works.flow", "2022-09-01", "2022-09-01T12:00", 100 / HOUR)]

    flows = pumped(with_import(quota={"volume": 1500, "per": "day"}), "2022-09-01T12:00", past=past)

    assert flows[:12].sum() == pytest.approx(1500 - 1200)
    assert flows[12:].sum() == pytest.approx(1500 / 2)


def test_the_last_day_of_a_licence_year_may_use_all_that_is_left():
    quota = {"volume": 10_000, "per": "year", "start": "09-02"}
    past = [("works.flow", "2021-09-02", "2022-09-01", 1 / HOUR)]

    assert pumped(with_import(quota=quota), past=past).sum() == pytest.approx(10_000 - 364 * 24)


def test_a_quota_over_the_horizon_waits_for_past_use_to_leave_the_window():
    past = [("works.flow", "2022-08-31T05:00", "2022-08-31T06:00", 1500 / HOUR)]

    flows = pumped(with_import(quota={"volume": 1500, "per": "horizon"}), past=past)

    assert flows[:5].sum() == 0
    assert flows.sum() == pytest.approx(1500)


@pytest.mark.parametrize("per", ["day", "horizon"])
def test_a_dear_source_gives_its_min_volume(per):
    document = changed(with_import(), sources__neighbour__quota={"min_volume": 500, "per": per})

    assert sum(report_of(document)["series"]["bought.flow"]) == pytest.approx(500)


def test_a_quota_holds_for_every_demand_in_the_band():
    document = changed(with_import(quota={"volume": 2300, "per": "horizon"}), demands__town__uncertainty=0.2)

    assert worst_excess(document, plan_of(document)) < 1e-4


def test_the_tank_is_filled_for_an_outage_and_a_step_that_it_touches_is_lost_whole():
    outage = {"from": "2022-09-01T02:30", "to": "2022-09-01T09:10"}

    flows = pumped(one_tank(links__pump__outages=[outage], tariffs__grid__price={"daily": [0.9, *[0.1] * 11]}))

    assert list(flows[:10]) == [300, 300, *[0] * 8]


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/Berlin", "2022-03-27", 23),
        ("Europe/Berlin", "2022-10-30", 25),
        ("Australia/Sydney", "2022-04-03", 25),
        ("Australia/Sydney", "2022-10-02", 23),
    ],
)
def test_a_cheap_band_stays_on_the_wall_clock_when_the_clocks_change(zone, day, hours):
    document = one_tank(
        timezone=zone,
        demands__town__flow=10,
        tariffs__grid__bands=[{"from": "06:00", "to": "07:00", "price": 0.01}],
        models__pumping__horizon="1d",
    )

    report = report_of(document, day)

    running = {time[11:16]: flow for time, flow in zip(report["times"], report["series"]["pump.flow"], strict=True)}
    assert len(report["times"]) == hours
    assert {time: flow for time, flow in running.items() if flow} == {"06:00": 10 * hours}


def test_a_power_cap_is_shared_by_the_pumps_on_its_tariff():
    second = {"from": "works", "to": "hill", "max_flow": 100, "energy": 0.5, "tariff": "grid"}
    document = one_tank(links__second=second, tariffs__grid={"price": {"steps": [0.1, 9]}, "max_power": 110})

    series = report_of(changed(document, models__pumping__horizon="2h"))["series"]

    assert (series["second.flow"], series["pump.flow"]) == ([100, 40], [110 - 50, 0])


def charged(price):
    return one_tank(tariffs__grid={"price": RISING, "demand_charge": price}, models__pumping__horizon="4h")


def test_a_high_demand_charge_flattens_the_pumping():
    report = report_of(charged(10))

    assert report["series"]["pump.flow"] == [100] * 4
    assert report["figures"]["cost"] == pytest.approx(100 + 10 * 100)


@pytest.mark.parametrize(
    ("reached", "flows", "cost"),
    [(300, [300, 100, 0, 0], 50), (200, [200, 200, 0, 0], 60), (80, [100] * 4, 100 + 10 * 20)],
)
def test_power_below_the_peak_already_reached_adds_no_charge(reached, flows, cost):
    past = [("grid.power", "2022-09-03T10:00", "2022-09-03T11:00", reached)]

    report = report_of(charged(10), "2022-09-15", past=past)

    assert report["series"]["pump.flow"] == flows
    assert report["figures"]["cost"] == pytest.approx(cost)


def test_a_peak_already_reached_serves_only_until_its_month_ends():
    past = [("grid.power", "2022-09-03T10:00", "2022-09-03T11:00", 200)]
    document = changed(charged(10), tariffs__grid__price={"steps": [0.4, 0.4, 0.1, 0.1]})

    assert list(pumped(document, "2022-09-30T22:00", past=past)) == [200, 200, 0, 0]


def ramped(amount, per, **changes):
    limit = {"amount": amount, "per": per}
    document = one_tank(links__pump__max_change=limit, tariffs__grid__price=RISING, models__pumping__horizon="4h")
    return changed(document, **changes)


@pytest.mark.parametrize(("amount", "per"), [(40, "1h"), (10, "15min"), (80, "2h")])
def test_a_flow_falls_no_faster_than_its_max_change(amount, per):
    assert list(pumped(ramped(amount, per))) == [160, 120, 80, 40]


@pytest.mark.parametrize("late", [0, 1800, 3599])
def test_the_first_flow_is_within_reach_of_the_present_one(late):
    document = ramped(40, "1h", tanks__hill__final_volume=560)

    flows = pumped(document, late=late, ramps={"pump": Ramp(50 / HOUR, 10 / HOUR, 70 / HOUR)})

    assert flows[0] == pytest.approx(70)
    assert np.abs(np.diff(flows)).max() <= 40 + 1e-3
