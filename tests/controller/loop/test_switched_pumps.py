"""The loop on pumps that are switched. Most tests hand it a schedule, which the guard has to keep lawful."""

from itertools import pairwise

import numpy as np
import pytest

from adapters.site_file import site_from
from controller.errors import PlantError, SolveError
from controller.loop.switched.duties import find_duties
from controller.nodes import NODE_TYPES
from controller.plans import Plan, Schedule
from controller.ports import Reading
from tests.needs import shared
from tests.networks import public_network
from tests.twin_pumps import HEARTBEAT, POWER, node, twin_pumps

HOUR = 3600


@pytest.fixture
def twins(make_rig, tmp_path):
    def make(seed=None, **changes):
        """The journal shows that both pumps have long been at rest."""
        rig = make_rig(twin_pumps(tmp_path, **changes), seed=seed)
        rested = {"pumps": dict.fromkeys("ab", (0, 0, [])), "pumps_seen": dict.fromkeys("ab", rig.start)}
        rig.journal.save([], [], rested)
        rig.restart()
        return rig

    return make


def dictate(rig, a, b=(0,), slot=HOUR):
    """Every plan repeats these speeds, counted from the rig's start, and expects the tank to stay as it is."""

    def solve(situation):
        if rig.solver_fault:
            raise SolveError(rig.solver_fault)
        rig.situations.append(situation)
        grid = situation.outlook.grid
        slots = int((grid.edges[0] - rig.start) // slot) + np.arange(8 * HOUR // slot + 1)
        speeds = np.array([[it[n % len(it)] for it in (a, b)] for n in slots[:-1]], dtype=float)
        series = {"hill.volume": np.full(grid.steps, situation.volumes["hill"])}
        rule = Schedule(rig.start + slots * float(slot), ("a", "b"), speeds)
        return Plan("pumping", "pump_combinations", "feasible", grid.edges, series, {"cost": 0.0}, (), rule)

    rig.solve = solve
    return rig


def speeds(rig, hours, pump="a"):
    """As the pump really ran, at the end of each hour."""
    return [rig.run(1) or rig.works.speeds[pump] for _ in range(hours)]


def go_local(rig, pump, speed):
    rig.plc.image[node(f"{pump}.remote")], rig.works.speeds[pump] = 0.0, speed
    rig.wait(1)


def test_a_schedule_is_written_to_boolean_nodes(twins):
    rig = dictate(twins(), a=[1, 0])
    assert speeds(rig, 4) == [1, 0, 1, 0]
    assert rig.plc.node_type(node("a.node")).name == "Boolean"
    assert rig.volume == pytest.approx(400 + 2 * 108 - 4 * 72, abs=3)


def test_a_pump_is_switched_within_a_step(twins):
    rig = dictate(twins(), a=[1, 1, 0, 0], slot=900)
    rig.step()
    assert rig.loop.next_change == rig.start + 1800
    rig.run(1)
    assert rig.works.totals["a.on"] == 1800


@pytest.mark.parametrize(
    ("limit", "ran"),
    [
        ({"max_starts": 2}, [1, 0, 1, 0, 0, 0]),
        ({"max_starts": 0}, [0, 0, 0, 0, 0, 0]),
        ({"min_on": "3h"}, [1, 1, 1, 0, 1, 1]),
        ({"min_off": "2h"}, [1, 0, 0, 0, 1, 0]),
    ],
)
def test_the_guard_holds_a_schedule_to_the_stations_limits(twins, limit, ran):
    rig = dictate(twins(**{f"stations__low__{key}": value for key, value in limit.items()}), a=[1, 0])
    assert speeds(rig, 6) == ran
    assert f"a.on is held by {next(iter(limit))}" in [event.data["message"] for event in rig.events("alarm")]


def test_a_start_counts_for_24_hours_and_across_a_restart(twins):
    rig = dictate(twins(stations__low__max_starts=1), a=[1, 0])
    assert speeds(rig, 2) == [1, 0]
    rig.restart()
    assert speeds(rig, 24) == [0] * 22 + [1, 0]


def test_an_outage_overrules_the_least_run_time(twins):
    outage = [{"from": "2022-09-01T01:00", "to": "2022-09-01T02:00"}]
    rig = dictate(twins(stations__low__min_on="4h", links__a__outages=outage), a=[1])
    rig.run(3)
    assert rig.written(node("a.node")) == [1, 0, 1]


def test_only_listed_speeds_are_written(twins):
    rig = dictate(twins(word="speed", stations__low__speeds=[0.9, 1.0]), a=[0.9, 0.97, 1.5, 0])
    assert speeds(rig, 4) == [0.9, 1, 1, 0]


def test_a_node_of_whole_numbers_is_given_no_speed(twins):
    rig = dictate(twins(word="speed", stations__low__speeds=[0.9, 1.0]), a=[0.9])
    rig.types[node("a.node")] = NODE_TYPES["Int16"]
    rig.step()
    assert not rig.written(node("a.node"))
    assert "cannot hold a speed of 0.9" in rig.status.alarms["handed_back:a.speed"]


def test_a_pump_does_not_join_one_that_it_may_not_run_with(twins):
    rig = dictate(twins(stations__low__combinations=[["a"], ["b"]], stations__low__min_on="2h"), [1, 0, 0], [0, 1, 1])
    assert speeds(rig, 3, "b") == [0, 0, 1]


def test_nor_does_it_join_one_that_the_operator_runs(twins):
    rig = dictate(twins(stations__low__combinations=[["a"], ["b"]]), a=[1])
    go_local(rig, "b", 1.0)
    assert speeds(rig, 1) == [0]


def test_a_pump_in_local_is_never_written_and_is_planned_around(twins):
    rig = twins()
    go_local(rig, "b", 1.0)
    rig.run(2)
    assert not rig.written(node("b.node")) + rig.written(node("b.enable"))
    assert rig.situations[-1].held == {"b": 1.0}
    assert rig.status.setpoints == {"a.on": 0}  # b alone gives more than the town draws


@pytest.mark.parametrize("tag", ["a.on", "a.flow", "a.power", "b.on"])
def test_the_operators_start_counts_whatever_shows_it(twins, tag):
    tags = {name: {"node": node(name)} for name in ("hill.level", tag)}
    rig = dictate(twins(stations__low__max_starts=1, tags=tags), a=[0, 0, 0, 1])
    rig.run(1)
    for speed in (1.0, 0.0):
        go_local(rig, "a", speed)
        rig.run(0.5)
    rig.plc.image[node("a.remote")] = 1.0
    assert speeds(rig, 2) == [0, 0]
    assert len(rig.situations[-1].pumps["a"].starts) == 1


def test_a_pump_that_is_slow_to_answer_starts_once_even_across_a_restart(twins):
    rig = dictate(twins(stations__low__max_starts=1, stations__low__min_off="1h"), a=[1])
    rig.readings[node("a.on")] = Reading(0.0)
    rig.run(1 / 6)
    rig.restart()
    rig.run(1 / 12)
    rig.readings.clear()
    assert speeds(rig, 1) == [1]
    assert not rig.status.alarms


def test_a_pump_that_trips_is_handed_back_and_planned_around(twins):
    rig = dictate(twins(), a=[1])
    rig.run(0.5)
    rig.readings[node("a.on")] = Reading(0.0)
    rig.step()
    assert "told to run" in rig.status.alarms["handed_back:a.on"]
    assert rig.situations[-1].held == {"a": 0.0}


def test_a_start_that_cannot_be_journalled_is_neither_made_nor_counted(twins):
    rig = dictate(twins(stations__low__max_starts=1), a=[0, 1, 1])
    rig.run(1)
    rig.disk_full = True
    rig.step()
    assert rig.written(node("a.node")) == [0]
    rig.disk_full = False
    rig.loop.replan()
    assert rig.situations[-1].pumps["a"].starts == ()


@pytest.mark.parametrize(("limit", "first"), [("min_on", 0), ("min_off", 1)])
def test_a_run_or_rest_is_timed_from_the_write_that_took_and_not_from_one_that_was_lost(twins, limit, first):
    rig = twins(**{f"stations__low__{limit}": "1h", "stations__low__max_starts": 1 + first})
    dictate(rig, a=[first, 1 - first, first]).run(1)

    def time_out(values):
        raise PlantError("no answer")

    rig.before_write, seen = time_out, []
    rig.run(1 / 6)
    rig.before_write = lambda values: None
    rig.run(1.5, lambda: seen.append(rig.works.speeds["a"]))
    assert seen == [1 - first] * 12 + [first] * 6


@pytest.mark.parametrize("restarted", [False, True])
@pytest.mark.parametrize("limit", [{"stations__low__max_starts": 1}, {"stations__low__min_off": "6h"}])
def test_starts_and_rests_outlast_a_boot_with_a_clock_that_is_far_behind(twins, limit, restarted):
    rig = dictate(twins(**limit), a=[1, 0, 0, 1])
    rig.run(2)
    rig.clock_error = -400 * 24 * HOUR
    rig.restart()
    rig.run(0.25)
    rig.clock_error = 0.0
    if restarted:
        rig.restart()
    assert speeds(rig, 2) == [0, 0]


@pytest.mark.parametrize("metered", [True, False])
def test_the_peak_of_both_pumps_is_kept_for_the_demand_charge(twins, metered):
    tags = {"tags": {name: {"node": node(name)} for name in ("hill.level", "a.power", "b.power")}} if metered else {}
    rig = dictate(twins(tariffs__grid__demand_charge={"price": 5, "per": "month"}, **tags), a=[1, 0], b=[1, 0])
    rig.run(2)
    rig.restart()
    rig.step()
    assert rig.situations[-1].bills[0].reached == pytest.approx(2 * POWER, rel=0.02)


def test_without_new_plans_the_last_schedule_and_then_level_control_keep_the_tank_in_band(twins):
    rig, sources, volumes = twins(), [], []
    rig.run(1)
    rig.solver_fault = "it died"
    rig.run(23, lambda: (sources.append(rig.status.source), volumes.append(rig.volume)))
    assert sources == ["rule"] * 7 * 12 + ["level_control"] * 16 * 12
    assert 99 < min(volumes) < max(volumes) < 701
    assert "it died" in rig.status.alarms["fallback:level_control"]


def test_a_schedule_is_dropped_when_a_burst_draws_the_tank_away_from_it(twins, tmp_path):
    rig = twins(demands__town__flow=190)
    rig.restart(twin_pumps(tmp_path))
    dictate(rig, a=[1]).step()
    rig.solver_fault = "it died"
    rig.run(1.5)  # the tank loses 82 m3/h
    assert rig.status.source == "rule"
    rig.run(1.5)
    assert "did not foresee" in rig.status.alarms["fallback:level_control"]
    assert rig.works.speeds == {"a": 1, "b": 1}


@pytest.mark.parametrize("limit", [{"hydraulics__min_pressure": 20}, {"tariffs__grid__max_power": 200}])
def test_limits_that_level_control_cannot_keep_leave_the_plant_to_the_plc(twins, limit):
    rig = twins(**limit)
    rig.solver_fault = "it died"
    rig.run(1)
    assert "level control cannot keep" in rig.status.alarms["fallback:plc"]
    assert not rig.written(HEARTBEAT) + rig.written(node("a.node"))
    assert rig.works.totals["a.on"] + rig.works.totals["b.on"] > 0


def test_level_control_without_a_start_left_hands_back_before_the_tank_runs_dry(twins):
    rig, volumes = twins(stations__low__max_starts=0), []
    rig.solver_fault = "it died"
    rig.run(8, lambda: volumes.append(rig.volume))
    assert min(volumes) > 95
    assert any("hill would leave its band" in event.data["message"] for event in rig.events("alarm"))


def test_level_control_does_not_keep_stopping_a_pump_that_the_plc_runs_unseen(twins):
    rig, seen = twins(stations__low__max_starts=0, tags={"hill.level": {"node": node("hill.level")}}), [0]
    rig.solver_fault = "it died"
    rig.run(8, lambda: seen.append(sum(rig.works.speeds.values())))
    assert sum(after > before for before, after in pairwise(seen)) == 1
    assert "hill would leave its band" in rig.status.alarms["handed_back:a.on"]


def test_a_level_that_is_not_trusted_hands_back_the_pumps(twins):
    rig = dictate(twins(), a=[1])
    rig.step()
    rig.readings[node("hill.level")] = Reading(fault="BadSensorFailure")
    rig.run(0.25)
    assert rig.status.source == "plc"
    assert "the level of hill" in rig.status.alarms["handed_back:a.on"]


def test_starts_and_run_times_hold_through_restarts_in_two_noisy_days(twins):
    limits = {"stations__low__max_starts": 2, "stations__low__min_on": "2h", "stations__low__min_off": "3h"}
    rig, seen, volumes = twins(seed=1, hydraulics__uncertainty=0.2, **limits), [[0, 0]], []
    for hours in (13.5, 11, 23.5):
        rig.run(hours, lambda: (seen.append(list(rig.works.speeds.values())), volumes.append(rig.volume)))
        rig.restart()
        assert rig.situations[-1].previous is not None
    for running in np.array(seen).T:
        switches = np.diff(running).nonzero()[0] / 12
        starts, stops = switches[::2], switches[1::2]
        assert len(starts) >= 2
        assert all(third - first >= 24 for first, third in zip(starts, starts[2:], strict=False))
        assert all(stop - start >= 2 for start, stop in zip(starts, stops, strict=False))
        assert all(start - stop >= 3 for stop, start in list(pairwise(switches))[1::2])
    assert 0 < min(volumes) < max(volumes) < 800
    assert not [event for event in rig.events("alarm") if event.data["name"].startswith(("guard", "fallback"))]


def test_epanet_tells_which_tanks_each_pump_of_van_zyl_serves():
    duties = find_duties(site_from(public_network(shared("data/networks/vanZyl.inp"))).piped)
    assert "t5" in duties["pmp1"].fills
    assert duties["pmp6"].fills == ("t6",)
