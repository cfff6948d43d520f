"""Limits hold on what was executed, across plans and across restarts."""

from itertools import pairwise

import numpy as np
import pytest

from tests.rig import REMOTE, SETPOINT, wired


def with_dear_spare(**changes):
    document = wired(
        sources__import={"cost": 1}, links__spare={"from": "import", "to": "hill", "max_flow": 300}, **changes
    )
    document["setpoints"]["spare.flow"] = {"node": "ns=2;s=Spare"}
    return document


def hourly(rig, hours, quantity, restarts=()):
    totals = [0.0]
    for hour in range(hours):
        rig.run(0.5)
        if hour in restarts:
            rig.restart()
        rig.run(0.5)
        totals.append(rig.works.totals[quantity])
    return np.diff(totals)


def test_a_daily_quota_holds_through_restarts_in_a_noisy_two_day_run(make_rig):
    quota = {"volume": 1500, "per": "day"}
    rig = make_rig(with_dear_spare(sources__works__quota=quota, demands__town__uncertainty=0.3), seed=4)

    days = hourly(rig, 48, "works.flow", restarts=(3, 14, 28)).reshape(2, 24).sum(axis=1)

    # The cheap source is used to the full, and no further.
    assert 1400 < days.min() <= days.max() <= 1500.01


def test_a_quota_over_the_horizon_holds_over_every_window_of_that_length(make_rig):
    rig = make_rig(with_dear_spare(sources__works__quota={"volume": 1500, "per": "horizon"}))

    windows = np.convolve(hourly(rig, 50, "works.flow", restarts=(20,)), np.ones(24), "valid")

    assert windows.max() == pytest.approx(1500, abs=0.01)


def test_under_flat_prices_a_daily_minimum_is_met_and_not_put_off(make_rig):
    minimum = {"cost": 1, "quota": {"min_volume": 700, "per": "day"}}
    document = with_dear_spare(tariffs__grid__price=0.1)
    document["sources"]["import"] = minimum

    days = hourly(make_rig(document), 72, "import.flow", restarts=(30,)).reshape(3, 24).sum(axis=1)

    assert days == pytest.approx([700] * 3, abs=0.01)


def test_the_billing_peak_outlives_a_restart(make_rig):
    rig = make_rig(wired(tariffs__grid__demand_charge=0.01))
    rig.run(8)

    rig.restart()
    rig.step()

    assert rig.situations[-1].bills[0].reached == pytest.approx(max(rig.written(SETPOINT)), rel=1e-6)


@pytest.mark.parametrize("every", ["1h", "10min"])
def test_max_change_holds_in_every_hour_from_the_flow_at_the_start_and_through_a_restart(make_rig, every):
    rig = make_rig(wired(links__pump__max_change={"amount": 40, "per": "1h"}, models__pumping__every=every))
    flows = [0.0]

    for _ in range(12):
        rig.run(2.5, lambda: flows.append(rig.works.flows["pump"] * 3600))
        rig.restart()

    swings = np.ptp(np.lib.stride_tricks.sliding_window_view(flows, 13), axis=1)
    assert swings.max() == pytest.approx(40, abs=0.01)
    assert max(flows) > 120


def test_a_pump_with_a_least_running_flow_delivers_less_by_running_for_part_of_the_step(make_rig):
    narrow = {"capacity": 900, "min_volume": 600, "max_volume": 600, "initial_volume": 600}
    rig = make_rig(wired(links__pump__min_running_flow=200, tanks__hill=narrow, control__heartbeat_every="1min"))

    rig.run(3)

    assert set(rig.written(SETPOINT)) == {0, 200}
    assert sum(low < high for low, high in pairwise([0, *rig.written(SETPOINT)])) <= 4
    assert rig.works.totals["pump.flow"] == pytest.approx(300, abs=4)


def test_a_limit_that_changes_between_cycles_binds_the_next_plan(rig):
    rig.run(1)

    rig.restart(wired(links__pump__max_flow=150))
    rig.run(0.25)

    assert rig.written(SETPOINT) == [300, 150]


def test_an_outage_stops_the_pump_even_on_level_control(make_rig):
    outage = {"from": "2022-09-01T01:00", "to": "2022-09-01T02:00"}
    rig = make_rig(wired(links__pump__outages=[outage], tanks__hill__initial_volume=300))
    rig.solver_fault = "it hung"

    rig.run(2.5)

    assert rig.written(SETPOINT) == [300, 0, 300]


def test_a_pump_in_local_that_has_no_meter_counts_towards_its_quota(make_rig):
    document = wired(sources__works__quota={"volume": 3000, "per": "day"})
    del document["tags"]["pump.flow"]
    rig = make_rig(document)
    rig.plc.image[REMOTE], rig.works.flows["pump"] = 0, 250 / 3600

    rig.run(2.25)

    assert rig.situations[-1].allowances[0].most == pytest.approx(3000 - 500)
