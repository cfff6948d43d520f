"""EPANET as the plant: its PLC, its meters, and a replay's figures."""

import pytest

from adapters.cli.tables import show_replay
from adapters.site_file import site_from
from controller import SolveError, replay_between
from controller.replay.plant import plc_for
from controller.replay.truth import Truth
from controller.site.calendar import Cadence, Duration
from tests.sites import one_tank
from tests.twin_pumps import POWER, twin_pumps

HOUR = 3600
FLOAT_SWITCH = """[STATUS]
a Closed
b Closed
[CONTROLS]
LINK a OPEN IF NODE hill BELOW 3.56
LINK a CLOSED IF NODE hill ABOVE 8.5
LINK b OPEN IF NODE hill BELOW 1.5
"""


def plant(document):
    site = site_from(document).seen_by("pumping")
    return plc_for(site, Truth(site, Cadence(0, Duration(HOUR), site.calendar)), 0)


def replay(document, end="2022-09-01T12:00", **options):
    return replay_between(site_from(document), "2022-09-01", end, **options)


def test_left_alone_the_plc_runs_the_files_own_controls(tmp_path):
    plc = plant(twin_pumps(tmp_path, FLOAT_SWITCH))
    plc.scan(4 * HOUR)  # the town takes 2 h to draw the 1.44 m down to the switch
    assert plc.works.totals["a.on"] == pytest.approx(2 * HOUR, abs=5)
    assert plc.works.totals["b.on"] == 0
    assert plc.works.totals["cost"] == pytest.approx(POWER * (0.1 + 0.3), rel=0.01)


def test_pumps_without_controls_are_staged_by_level(tmp_path):
    plc = plant(twin_pumps(tmp_path, demands__town__flow=150, tanks__hill__initial_volume=390))
    plc.scan(3 * HOUR)  # one pump loses 42 m3/h, and the second starts at 250 m3
    assert sum(plc.works.speeds.values()) == 1
    plc.scan(4 * HOUR)
    assert sum(plc.works.speeds.values()) == 2


def test_scans_shorter_than_a_second_draw_no_more_water(tmp_path):
    plc = plant(twin_pumps(tmp_path, FLOAT_SWITCH))
    for tenths in range(1, 1001):
        plc.scan(tenths / 10)
    assert plc.works.volumes["hill"] == pytest.approx(400 - 2, abs=0.01)


def test_the_hours_beyond_each_limit_are_counted(tmp_path):
    limits = {"tanks__hill__min_volume": 200, "hydraulics__min_pressure": {"town": 403}}
    works = plant(twin_pumps(tmp_path, "Hydraulic Timestep 0:01", demands__town__flow=100, **limits)).works
    works.run({"a": 0, "b": 0}, 6 * HOUR)  # a metre an hour, from 5 m
    hours = {"hours_outside_band": 4, "hours_empty": 2, "hours_full": 0, "hours_outside_limits": 4, "most_starts": 0}
    assert works.lapses.figures == pytest.approx(hours, abs=0.05)


def test_most_starts_are_those_of_one_pump_in_any_24_hours(tmp_path):
    works = plant(twin_pumps(tmp_path)).works
    for hour in range(48):
        works.run({"a": float(hour in (0, 20, 22, 24, 47)), "b": float(hour % 12 < 7)}, (hour + 1) * HOUR)
    assert works.lapses.figures["most_starts"] == 3


def test_a_replay_pumps_in_the_cheap_hours_and_its_water_adds_up(tmp_path, capsys):
    document = twin_pumps(tmp_path)
    result = replay(document)
    series, figures = result["series"], result["figures"]
    assert (result["cycles"], result["failed_cycles"]) == (12, 0)
    hours = [a + b for a, b in zip(series["a.on"], series["b.on"], strict=True)]
    prices = ([0.1] * 3 + [0.3] * 3) * 2
    assert figures["cost"] == pytest.approx(POWER * sum(map(float.__mul__, prices, hours)), rel=0.01)
    assert figures["cost"] < figures["baseline_cost"]
    assert series["hill.volume"][-1] == pytest.approx(400 + sum(series["a.flow"] + series["b.flow"]) - 12 * 72, abs=0.1)
    assert series["hill.level"][-1] == pytest.approx(1 + series["hill.volume"][-1] / 100)
    assert figures["hours_outside_band"] == 0
    assert "ideal_cost" not in figures
    show_replay(site_from(document), result)
    assert "the PLC alone" in capsys.readouterr().out


def test_demand_strays_within_its_uncertainty_as_the_seed_says(tmp_path):
    def drawn(**options):
        series = replay(twin_pumps(tmp_path, hydraulics__uncertainty=0.2), "2022-09-01T04:00", **options)["series"]
        volumes = [400, *series["hill.volume"]]
        return [volumes[n] + series["a.flow"][n] + series["b.flow"][n] - volumes[n + 1] for n in range(4)]

    default = drawn()
    assert default == drawn(seed=0) != drawn(seed=1)
    assert default == pytest.approx([72] * 4, rel=0.2)
    assert default != pytest.approx([72] * 4, rel=0.02)


def test_a_flow_sites_demand_strays_only_with_a_seed():
    document = one_tank(demands__town__uncertainty=0.1)
    assert replay(document, "2022-09-01T02:00")["series"]["town.flow"] == [100, 100]
    assert replay(document, "2022-09-01T02:00", seed=0)["series"]["town.flow"] != [100, 100]


def test_a_plant_that_is_handed_back_throughout_costs_what_the_baseline_does(tmp_path):
    class Dead:
        def solve(self, situation):
            raise SolveError("it died")

    result = replay(twin_pumps(tmp_path, FLOAT_SWITCH, hydraulics__min_pressure=20), solver=Dead())
    assert result["figures"]["cost"] == pytest.approx(result["figures"]["baseline_cost"], rel=0.005)
    assert result["alarms"]["fallback:plc"] == 1
