"""The EPANET adapter, against mass balance and against EPANET's own uninterrupted run."""

import os
import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import numpy as np
import psutil
import pytest

from adapters.epanet import read_layout
from adapters.site_file import site_from
from controller import plan_at
from controller.errors import SolveError
from controller.site.layout import FILE_CONTROLS, Gauge, Period
from tests.needs import shared
from tests.small_network import AREA, FLOW_UNITS, network, piped_site, plain_run

HOUR = 3600
MONDAY = datetime(2026, 1, 5, tzinfo=UTC).timestamp()
TOWN = [Gauge("flow", "main")]
LEVEL_CONTROLS = "[CONTROLS]\nLINK lift OPEN IF NODE hill BELOW 4.5\nLINK lift CLOSED IF NODE hill ABOVE 7"
STARTERS = {
    "level": {"extra": LEVEL_CONTROLS},
    "pressure": {"extra": "[CONTROLS]\nLINK lift OPEN IF NODE town BELOW 39.5\nLINK lift CLOSED IF NODE town ABOVE 42"},
    "clock": {"extra": "[CONTROLS]\nLINK lift OPEN AT CLOCKTIME 1:30 AM\nLINK lift CLOSED AT CLOCKTIME 5 AM"},
    "timer": {"extra": "[CONTROLS]\nLINK lift OPEN AT TIME 1.5\nLINK lift CLOSED AT TIME 5"},
    "rule": {"extra": "[RULES]\nRULE 1\nIF TANK hill LEVEL BELOW 4.5\nTHEN PUMP lift STATUS IS OPEN"},
    "else": {
        "extra": "[RULES]\nRULE 1\nIF SYSTEM CLOCKTIME > 4 AM\nTHEN PUMP lift STATUS IS CLOSED\n"
        "ELSE PUMP lift SETTING IS 0.95"
    },
    "pattern": {"extra": "[PATTERNS]\nspeeds 0 1 0.95", "pump": "PATTERN speeds"},
}


@pytest.fixture
def read(tmp_path):
    def layout(text, encoding="utf-8"):
        (tmp_path / "hill.inp").write_bytes(text.encode(encoding))
        return read_layout(tmp_path / "hill.inp")

    return layout


def run(hydraulics, speed, start=0.0, hours=1.0, state=None, **period):
    state = hydraulics.initial if state is None else state
    return hydraulics.run(np.array([state]), np.array([[speed]]), Period(MONDAY + start * HOUR, hours * HOUR, **period))


def hourly(hydraulics, speeds, start, hours):
    """Each hour from a saved state, after a run from quite another one."""
    state, moments = hydraulics.initial, []
    for hour in range(start, start + hours):
        period = Period(MONDAY + hour * HOUR, HOUR)
        moments.append(hydraulics.run(np.array([hydraulics.initial, state]), np.array([speeds, speeds]), period))
        state = moments[-1].states[1]
    return moments


def energy(moments, run=0):
    """Each pump's kWh, from this run on."""
    return (moments.seconds @ (moments.power * (np.arange(len(moments.power)) >= moments.first[run])[:, None])) / HOUR


def plan(folder, **changes):
    return plan_at(site_from(piped_site(**changes), folder), "2026-01-05")


@pytest.mark.parametrize(
    ("units", "encoding", "newline"),
    [
        ("LPS", "utf-8", "\n"),
        ("GPM", "cp1252", "\r\n"),
        ("LPS", "utf-8-sig", "\r\n"),
        ("LPS", "utf-16", "\r"),
    ],
)
def test_units_and_encodings_do_not_change_the_cost(read, tmp_path, units, encoding, newline):
    layout = read(network(units=units).replace("hill", "côte").replace("\n", newline), encoding)
    assert np.array(layout.tanks["côte"].level_volume) == pytest.approx(np.array([[1, 0], [9, 8 * AREA]]))
    result = plan(tmp_path, hydraulics__min_pressure=30)
    # Two hours make up the town's six. In the cheapest, 30 L/s are lifted by 40 m at 75%, which takes 15.7 kW.
    assert result["series"]["lift.on"] == [0, 1, 1, 0, 0, 0]
    assert result["figures"]["cost"] == pytest.approx(15.7 * (0.1 + 0.2), rel=0.005)
    assert result["status"] == "feasible"


@pytest.mark.parametrize("units", FLOW_UNITS)
def test_every_flow_unit_gives_the_same_flow_power_and_level(read, units):
    moments = run(read(network(units=units)).open([], []), 1)
    assert (moments.flows[0, 0], moments.power[0, 0], moments.levels[0, 0]) == pytest.approx(
        (0.03, 15.7, 5.72), rel=2e-3
    )


@pytest.mark.parametrize("units", ["LPS", "GPM"])
def test_gauges_are_in_si_and_in_the_order_asked_for(read, units):
    gauges = [Gauge("velocity", "main"), Gauge("pressure", "town"), Gauge("flow", "main"), Gauge("pressure", "outlet")]
    moments = run(read(network(units=units)).open([], gauges), 0)
    assert moments.gauges[0] == pytest.approx([0.01 / (np.pi * 0.2**2), 40, 0.01, 45], rel=1e-3)


@pytest.mark.parametrize("kind", STARTERS)
def test_nothing_in_the_file_starts_a_pump_that_is_commanded_off(read, kind):
    layout = read(network(**STARTERS[kind]))
    moments = run(layout.open([], []), 0, hours=8)
    assert layout.pumps["lift"].has_controls
    assert moments.states[0, 0] == pytest.approx(5 - 8 * 0.36, abs=1e-3)
    assert not moments.power.any()
    assert not moments.running.any()


@pytest.mark.parametrize("kind", STARTERS)
def test_the_files_controls_come_back_when_a_pump_is_left_to_them(read, tmp_path, kind):
    changes = STARTERS[kind] | {"extra": STARTERS[kind]["extra"] + "\n[STATUS]\nlift CLOSED\n[TIMES]\nDuration 6:00"}
    hydraulics = read(network(**changes)).open([], [])
    levels, kwh = plain_run(tmp_path / "hill.inp", ["hill"], ["lift"])
    run(hydraulics, 1)
    steps = hourly(hydraulics, [FILE_CONTROLS], 48, 6)  # a Wednesday
    assert [it.states[1, 0] for it in steps] == pytest.approx(np.ravel(levels[1:]), abs=2e-3)
    assert sum(energy(it, 1)[0] for it in steps) == pytest.approx(kwh, rel=1e-3)
    assert kwh > 10


def test_a_pump_without_controls_goes_back_to_the_files_status(read):
    hydraulics = read(network("[STATUS]\nlift 0.95")).open([], [])
    before = run(hydraulics, FILE_CONTROLS).flows[0, 0]
    run(hydraulics, 0)
    # The curve through 30 L/s at 40 m is 53.33 - 13.33 (q / 30)^2, and its first term goes with the speed squared.
    assert [before, run(hydraulics, FILE_CONTROLS).flows[0, 0]] == pytest.approx([0.02343] * 2, rel=2e-3)


@pytest.mark.parametrize("node", ["hill", "town"])
def test_a_control_that_the_file_disables_stays_so(read, node):
    hydraulics = read(network(f"[CONTROLS]\nLINK lift CLOSED IF NODE {node} ABOVE 2 DISABLED")).open([], [])
    run(hydraulics, 0)
    assert run(hydraulics, FILE_CONTROLS).running.all()


def test_a_rule_that_moves_a_commanded_pump_still_moves_its_other_links(read):
    extra = """[PIPES]\nspare hill town 10 400 130 0 CLOSED
[RULES]\nRULE 1\nIF TANK hill LEVEL BELOW 4.5\nTHEN PUMP lift STATUS IS OPEN\nAND PIPE spare STATUS IS OPEN"""
    moments = run(read(network(extra)).open([], [Gauge("flow", "spare")]), 0, hours=3)
    assert moments.gauges[[0, -1], 0] == pytest.approx([0, 0.005], abs=1e-5)
    assert not moments.running.any()


@pytest.mark.parametrize(
    ("valve", "first", "second"), [("FCV 5", "0", "8"), ("FCV 5", "CLOSED", "3"), ("GPV loss", "CLOSED", "OPEN")]
)
def test_a_valves_position_is_part_of_the_state(read, tmp_path, valve, first, second):
    extra = f"""[JUNCTIONS]\nbefore 0\nafter 0\n[RESERVOIRS]\nriver 44\n[CURVES]\nloss 0 0\nloss 10 5
[PIPES]\nin hill before 10 400 130\nout after river 10 400 130\n[VALVES]\ndrain before after 100 {valve}
[CONTROLS]\nLINK drain {first} AT TIME 0.5\nLINK drain {second} AT TIME 3.5\n[TIMES]\nDuration 6:00"""
    steps = hourly(read(network(extra)).open([], []), [1], 0, 5)
    levels, _ = plain_run(tmp_path / "hill.inp", ["hill"], [])
    assert [it.states[1, 0] for it in steps] == pytest.approx(np.ravel(levels[1:6]), abs=2e-3)


def test_a_pipe_that_a_full_tank_blocks_opens_again(read):
    hydraulics = read(network("[CONTROLS]\nLINK rising CLOSED AT CLOCKTIME 11 PM")).open([], [])
    full = run(hydraulics, 1, hours=0.1, state=[9.0, *hydraulics.initial[1:]])
    assert run(hydraulics, 1, state=[5.0, *full.states[0, 1:]]).flows[0, 0] == pytest.approx(0.03, rel=1e-3)


@pytest.mark.parametrize("units", ["LPS", "GPM"])
@pytest.mark.parametrize(("level", "speed", "end"), [(9.02, 0, 8.64), (0.98, 1, None), (1.0, 0, 1.0), (9.02, 1, None)])
def test_a_level_at_or_beyond_the_tanks_limits_gives_sane_figures(read, units, level, speed, end):
    moments = run(read(network(units=units)).open([], [Gauge("pressure", "town")]), speed, state=[level])
    assert -10 <= moments.gauges.min() <= moments.gauges.max() < 45
    assert 0 <= moments.power.min() <= moments.power.max() < 20
    assert 0.999 < moments.levels.min() <= moments.levels.max() < 9.001
    assert end is None or moments.states[0, 0] == pytest.approx(end, abs=1e-3)


@pytest.mark.parametrize("level", [9.02, 1.0])
def test_an_overfull_or_empty_tank_gets_a_plan(read, tmp_path, level):
    read(network())
    result = plan(tmp_path, tanks__hill={"initial_level": level, "final_level": 4}, hydraulics__min_pressure=30)
    assert 0 <= result["figures"]["cost"] < 6 * 17 * 0.6
    assert result["series"]["hill.level"][-1] >= 4
    # EPANET cuts the town off for the first hydraulic step of an empty tank: 60 minutes, at no less than -10 m.
    most = {"min_pressure": 40, "empty": 60}
    assert all(breach["amount"] <= most[breach["limit"]] for breach in result["breaches"])


def test_two_sites_plan_at_once_from_a_read_only_folder_and_leave_no_file(tmp_path, monkeypatch):
    folders = [tmp_path / name for name in ("one", "two", "work", "temporary")]
    for folder in folders:
        folder.mkdir()
    files = "[OPTIONS]\nHydraulics SAVE saved.hyd\nMap 1.map\n[REPORT]\nFile report.txt\nStatus Full"
    (folders[0] / "hill.inp").write_text(network(files), encoding="utf-8")
    (folders[1] / "hill.inp").write_text(network("[ENERGY]\nGlobal Efficiency 37.5"), encoding="utf-8")
    monkeypatch.setattr(tempfile, "tempdir", str(folders[3]))
    monkeypatch.chdir(folders[2])
    for folder in folders[:3]:
        os.utime(folder, (0, 0))  # root may write anyway, and even a file that is removed again would show in this
        folder.chmod(0o555)
    with ThreadPoolExecutor(2) as pool:
        costs = [result["figures"]["cost"] for result in pool.map(plan, folders[:2])]
    assert costs == pytest.approx([4.71, 9.42], rel=0.005)
    assert [path.name for path in tmp_path.glob("*/*")] == ["hill.inp"] * 2
    assert [folder.stat().st_mtime for folder in folders[:2]] == [0, 0]


@pytest.mark.skipif(os.name != "posix", reason="only there can the working folder be removed")
def test_a_working_folder_that_not_even_root_can_write_in_does_no_harm(read, tmp_path, monkeypatch):
    (tmp_path / "gone").mkdir()
    monkeypatch.chdir(tmp_path / "gone")
    (tmp_path / "gone").rmdir()
    assert run(read(network()).open([], []), 0).states[0, 0] == pytest.approx(4.64, abs=1e-3)


@pytest.mark.parametrize("option", ["HYDRAULICS USE old.hyd", "hydr use 2024", 'Hydraulics Use "C:\\a b\\old.hyd"'])
def test_saved_hydraulics_are_not_looked_for(read, option):
    assert list(read(network(f"[OPTIONS]\n{option}")).tanks) == ["hill"]


def test_parts_that_are_named_like_the_options_for_files_are_kept(read):
    layout = read(network().replace("main", "Map").replace("lift", "file").replace("rising", "hydrant"))
    assert sorted(layout.links) == ["Map", "file", "hydrant"]


def test_a_long_comment_is_not_read_as_data(read):
    assert read(network("[JUNCTIONS]\n; " + "é 1 " * 400)).junctions == ("outlet", "town")


@pytest.mark.parametrize(
    ("times", "first_hour"),
    [("", 0), ("Start ClockTime 7 AM", 7), ("Pattern Start 2:00", -2), ("Start ClockTime 6:30 PM", 18.5)],
)
def test_patterns_follow_the_wall_clock(read, times, first_hour):
    factors = [(hour + 1) / 100 for hour in range(24)]
    extra = f"[PATTERNS]\nday {' '.join(map(str, factors))}\n[ENERGY]\nGlobal Price 2\nGlobal Pattern day"
    layout = read(network(f"{extra}\n[TIMES]\n{times}", pattern="day"))
    moments = run(layout.open([], TOWN), 0, start=72 + first_hour - 1, hours=3)
    assert moments.seconds.tolist() == [HOUR] * 3
    assert moments.gauges[:, 0] == pytest.approx([0.0024, 0.0001, 0.0002], abs=1e-6)
    week, prices = layout.weekly_demands["town"], layout.pumps["lift"].prices
    assert week[int((72 + first_hour) / 168 * len(week) + 0.01)] == pytest.approx(0.0001)
    assert prices[int(first_hour % 24 / 24 * len(prices) + 0.01)] == pytest.approx(0.02)


def test_a_weeks_pattern_begins_on_monday(read):
    extra = "[PATTERNS]\nweek 1 1 1 1 1 0.5 0.2\n[TIMES]\nPattern Timestep 24:00"
    moments = run(read(network(extra, pattern="week")).open([], TOWN), 0, start=6 * 24 - 1, hours=26)
    assert moments.gauges[[0, 1, -2, -1], 0] == pytest.approx([0.005, 0.002, 0.002, 0.01], abs=1e-6)


def test_the_listed_demand_is_the_simulated_one_where_a_pattern_does_not_divide_the_week(read):
    extra = "[PATTERNS]\nodd 0.1 0.2 0.3 0.4 0.5\n[TIMES]\nPattern Start 3:00\nStart ClockTime 1 AM"
    layout = read(network(extra, pattern="odd"))
    week = layout.weekly_demands["town"]
    moments = run(layout.open([], TOWN), 0, start=-4, hours=8)
    assert moments.gauges[:, 0] == pytest.approx([*week[-4:], *week[:4]], abs=1e-6)


def richmond_cost(layout, steps):
    prices = np.array([pump.prices for pump in layout.pumps.values()])
    return sum(energy(it, -1) @ prices[:, hour % 24] for hour, it in enumerate(steps, 7))


def test_richmonds_own_controls_cost_what_is_published():
    layout = read_layout(shared("data/networks/Richmond_standard.inp"))
    hydraulics, speeds = layout.open([], []), np.full((1, 7), FILE_CONTROLS)
    steps = [hydraulics.run(None, speeds, Period(MONDAY + hour * HOUR, HOUR)) for hour in range(7, 31)]
    assert richmond_cost(layout, steps) == pytest.approx(119.38, abs=0.02)


def test_they_cost_the_same_from_saved_states_given_enough_trials(read):
    """In the file's own 40 trials some moments do not balance, and then depend on the run before."""
    text = shared("data/networks/Richmond_standard.inp").read_text(encoding="cp1252")
    layout = read(re.sub(r"Trials\s+40", "Trials 400", text))
    steps = hourly(layout.open([], []), [FILE_CONTROLS] * 7, 7, 24)
    assert richmond_cost(layout, steps) == pytest.approx(119.38, abs=0.02)


@pytest.mark.parametrize(("name", "hours"), [("Net1", 24), ("Net3", 48)])
def test_saved_states_and_carrying_on_both_follow_one_uninterrupted_run(name, hours):
    path = shared(f"data/networks/{name}.inp")
    layout = read_layout(path)
    speeds, tanks = [FILE_CONTROLS] * len(layout.pumps), [tank.id for tank in layout.tanks.values()]
    expected, hydraulics = np.array(plain_run(path, tanks, [])[0][1 : hours + 1]) * 0.3048, layout.open([], [])
    carried = [hydraulics.run(None, np.array([speeds]), Period(MONDAY + it * HOUR, HOUR)) for it in range(hours)]
    for steps in (carried, hourly(hydraulics, speeds, 0, hours)):
        assert np.array([it.states[-1, : len(tanks)] for it in steps]) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("units", ["LPS", "GPM"])
@pytest.mark.parametrize("scale", [0.0, 1.0, 1.5])
def test_a_zone_replaces_the_files_demand_and_is_shared_as_that_is(read, units, scale):
    ten = {"LPS": 10, "GPM": 158.50323}[units]
    extra = f"""[JUNCTIONS]\nfarm 0\nmill 0 {ten / 10}\n[DEMANDS]\nfarm {ten} two\nfarm {ten}\n[PATTERNS]\ntwo 1 3
[PIPES]\nspur hill farm 10 400 130\nrace hill mill 10 400 130\n[OPTIONS]\nDemand Multiplier 2"""
    gauges = [Gauge("flow", it) for it in ("main", "spur", "race")]
    moments = run(read(network(extra, units)).open([["town", "farm"]], gauges), 0, hours=2, zones=[0.008], scale=scale)
    assert moments.gauges == pytest.approx(np.array([[0.002, 0.006, 0.002 * scale]] * 2), abs=1e-6)


def test_a_junction_without_demand_can_be_a_zone(read):
    moments = run(read(network()).open([["outlet"]], [Gauge("flow", "rising")]), 0, zones=[0.004])
    assert moments.gauges[0, 0] == pytest.approx(-0.004, abs=1e-6)


def test_a_volume_curve_gives_the_tanks_shape_and_its_fall(read):
    layout = read(network("[CURVES]\nbowl 0 0\nbowl 4.8 240\nbowl 10 1280", tank="bowl"))
    assert np.array(layout.tanks["hill"].level_volume) == pytest.approx(np.array([[1, 0], [4.8, 190], [9, 1030]]))
    # Of 72 m3, 40 lie above the bend, and the rest takes 0.64 m.
    assert run(layout.open([], []), 0, hours=2).states[0, 0] == pytest.approx(4.8 - 0.64, abs=1e-3)


def test_power_follows_the_efficiency_curve(read):
    extra = "[CURVES]\neta 10 40\neta 50 80\n[ENERGY]\nPump lift Efficiency eta"
    assert run(read(network(extra)).open([], []), 1).power[0, 0] == pytest.approx(9.81 * 0.03 * 40 / 0.6, rel=2e-3)


def test_memory_and_descriptors_do_not_grow_with_runs_or_with_projects(read):
    chain = "".join(f"[JUNCTIONS]\nj{it} 0 0\n[PIPES]\np{it} town j{it} 10 100 130\n" for it in range(300))
    large, small, process = read(network(chain)), read(network(LEVEL_CONTROLS)).open([], TOWN), psutil.Process()

    def held_after(rounds):
        for _ in range(rounds):
            large.open([["town"]], TOWN).close()
            small.run(np.array([small.initial] * 100), np.array([[1], [FILE_CONTROLS]] * 50), Period(MONDAY, HOUR))
        return process.memory_info().rss, process.num_fds()

    (memory, descriptors), (memory_later, descriptors_later) = held_after(10), held_after(80)
    assert memory_later - memory < 1e6
    assert descriptors_later <= descriptors


def test_a_run_of_too_many_moments_is_given_up_as_unbalanced(read):
    moments = run(read(network()).open([], []), 0, hours=5, most_moments=2)
    assert (moments.seconds.tolist(), moments.warnings.tolist()) == ([HOUR, 4 * HOUR], [0, 1])


def test_a_closed_network_refuses_to_run(read):
    hydraulics = read(network()).open([], [])
    hydraulics.close()
    hydraulics.close()
    with pytest.raises(SolveError, match="closed"):
        run(hydraulics, 1)


def test_the_exeter_file_is_refused_with_its_line_and_reason():
    with pytest.raises(ValueError, match=r'anytown-exeter.inp: .*line 160 \("Start ClockTime 18 PM"\): invalid option'):
        read_layout(shared("data/networks/anytown-exeter.inp"))


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ("[PIPES]\nspur hill farm 10 400 130 ; new", 'line 22 ("spur hill farm 10 400 130"): undefined node farm'),
        ("[JUNCTIONS]\noutlet 0 0", 'line 22 ("outlet 0 0"): duplicate ID'),
        ("[JUNCTIONS]\nfarm 1,5", 'line 22 ("farm 1,5"): illegal numeric value'),
        ("[RULES]\nRULE a\nIF TANK hil LEVEL BELOW 4\nTHEN PUMP lift STATUS IS OPEN", 'line 23 ("IF TANK hil'),
        ("[PIPES]\nspur hill\xa0town 10 400 130", "with a non-breaking space"),
        ("[PUMPZ]", 'line 21 ("[PUMPZ]")'),
        ("[JUNCTIONS]\nfarm 0", "farm"),
        ("[TANKS]\ntower 0 12 1 9 10 0\n[PIPES]\nspur town tower 10 400 130", "tower"),
        ("[JUNCTIONS]\n" + "farm x\n" * 9, "; and 4 more"),
    ],
)
def test_a_rejected_file_gets_its_reason_and_leaks_no_descriptor(read, extra, words):
    descriptors = psutil.Process().num_fds()
    with pytest.raises(ValueError, match=re.escape(words)):
        read(network(extra))
    assert psutil.Process().num_fds() <= descriptors


@pytest.mark.parametrize("text", ["", "time,flow\n1,2\n", "\0\1\2" * 500])
def test_what_is_no_network_is_refused(read, text):
    with pytest.raises(ValueError, match=r"hill.inp: EPANET rejects it: .*not enough nodes"):
        read(text)
