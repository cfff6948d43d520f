"""Faults that are met in the field, each from the reading to the write. docs/field-faults.md lists them all."""

import math
import threading
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import psutil
import pytest

from adapters.solver_process import SolverProcess
from controller.ports import Reading
from tests.rig import DEMAND, FLOW, HEARTBEAT, SETPOINT, VOLUME, wired
from tests.twin_pumps import node, twin_pumps

HOUR = 3600


@pytest.mark.parametrize(
    ("zone", "start", "hours"),
    [
        ("Europe/Berlin", "2022-03-26", 71),
        ("Europe/Berlin", "2022-10-29", 73),
        ("Australia/Sydney", "2022-04-02", 73),
        ("Australia/Sydney", "2022-10-01", 71),
    ],
)
def test_live_slots_and_tariff_bands_hold_for_three_days_across_a_clock_change(make_rig, zone, start, hours):
    document = wired(
        timezone=zone,
        tariffs__grid={"price": 0.1, "bands": [{"from": "07:00", "to": "09:00", "price": 5}]},
        tanks__hill={"max_volume": 400, "min_volume": 200, "initial_volume": 400},
        models__pumping__horizon="6h",
        control__heartbeat_every="30min",
        control__watchdog="90min",
    )
    rig = make_rig(document, start=f"{start}T00:00")

    rig.run(hours)

    times = [event.time for event in rig.events("cycle")]
    assert times == [rig.start + hour * HOUR for hour in range(hours)]
    prices = [it.outlook.values["grid.price"][0] for it in rig.situations]
    dear = [datetime.fromtimestamp(time, ZoneInfo(zone)).hour in (7, 8) for time in times]
    assert prices == pytest.approx(np.where(dear, 5, 0.1))
    assert sum(dear) == 6


@pytest.mark.parametrize(
    "reading",
    [Reading(math.nan), Reading(math.inf), Reading(fault="BadNoData"), Reading(fault="BadNodeIdUnknown")],
    ids=["nan", "infinity", "gap", "misspelt"],
)
def test_what_is_no_number_is_flagged_on_any_tag_and_reaches_no_solver_and_no_setpoint(make_rig, reading):
    for tag, quantity in ((VOLUME, "hill.volume"), (FLOW, "pump.flow"), (DEMAND, "town.flow")):
        rig = make_rig(wired(models__pumping__every="15min", models__pumping__horizon="6h"))
        rig.run(0.25)
        rig.readings[tag] = reading

        rig.run(1)

        assert f"reading:{quantity}" in rig.status.alarms
        assert len(rig.situations) > 1
        for it in rig.situations:
            assert 200 <= it.volumes["hill"] <= 1000
            assert it.outlook.values["town.flow"] * HOUR == pytest.approx(100, rel=0.01)
            assert not any(np.isnan(row).any() for row in (*it.outlook.values.values(), *it.outlook.spreads.values()))
        assert all(0 <= flow <= 300 for flow in rig.written(SETPOINT))


@pytest.mark.parametrize(("fault", "words"), [("hangs", "deadline"), ("dies", "died")])
def test_when_the_solvers_process_fails_the_fallback_acts_and_the_next_cycle_is_on_time(make_rig, fault, words):
    rig = make_rig(wired(models__pumping__deadline="2s" if fault == "hangs" else "60s"))
    rig.run(1)
    with SolverProcess(rig.site, rig.model) as solver:
        solver.wait_until_ready()
        (child := psutil.Process(solver.pid)).suspend()
        if fault == "dies":
            threading.Timer(0.5, child.kill).start()
        rig.solve, beats = solver.solve, len(rig.written(HEARTBEAT))

        rig.loop.cycle()

        assert rig.status.source == "rule"
        assert words in rig.status.alarms["solve"]
        assert len(rig.written(HEARTBEAT)) == beats + 1
        rig.wait(300)
        rig.run(1)

    assert [(event.time - rig.start) / HOUR for event in rig.events("cycle")] == [0, 1, 2]
    assert (rig.status.source, rig.status.failed_cycles, rig.status.alarms) == ("plan", 1, {})


def test_six_hours_of_negative_prices_fill_an_epanet_tank_to_its_band_and_no_further(make_rig, tmp_path):
    rig, volumes = make_rig(twin_pumps(tmp_path, tariffs__grid__price={"daily": [-0.5, 0.1, 0.1, 0.1]})), []

    rig.run(7, lambda: volumes.append(rig.volume))

    assert 600 < max(volumes) <= 700.1


@pytest.mark.parametrize("level", [9.02, 1.0])
def test_a_measured_level_over_an_epanet_tanks_top_or_on_its_floor_gets_a_plan(make_rig, tmp_path, level):
    rig = make_rig(twin_pumps(tmp_path))
    rig.readings[node("hill.level")] = Reading(level)

    rig.step()

    assert (rig.status.source, rig.status.failed_cycles) == ("plan", 0)
    assert rig.situations[0].volumes["hill"] == pytest.approx((level - 1) * 100, abs=2.01)
    assert any(rig.status.setpoints.values()) == (level == 1)
