"""Each of EPANET's warnings, caused for real, and the files that its reader cannot survive."""

import numpy as np
import pytest

from adapters.epanet import read_layout
from adapters.site_file import site_from
from controller import SolveError, plan_at, replay_between
from controller.site.layout import Period
from tests.small_network import network, piped_site

HOUR = Period(4 * 86400, 3600)
BY_PRESSURE = "\n[OPTIONS]\nDemand Model PDA\nRequired Pressure 10"
RIDGE = "\n[JUNCTIONS]\nridge 50 5\n[PUMPS]\nbooster hill ridge HEAD small\n[CURVES]\nsmall 5 30"
"""A district that lies above the tank, and has none of its own."""
SHUT_OFF = "\n[JUNCTIONS]\nfarm 0 1\n[PIPES]\nspur hill farm 10 400 130 0 CLOSED"
HIGH_FARM = "\n[JUNCTIONS]\nfarm {} 1\n[PIPES]\nspur hill farm 10 400 130"
WEAK_VALVE = """
[JUNCTIONS]\nbefore 0\nafter 0\n[RESERVOIRS]\nriver 44\n[VALVES]\ndrain before after 100 FCV 500
[PIPES]\nin hill before 1000 100 130\nout after river 1000 100 130"""
SLOW = 0.5
"""At this speed the pump lifts 13 m at most, of the 40 that it must."""
LOOP = "\n[PIPES]\nsecond hill town 900 50 100\nthird outlet town 5000 80 100"


@pytest.fixture
def write(tmp_path):
    def written(text):
        (tmp_path / "hill.inp").write_text(text, encoding="utf-8")
        return tmp_path / "hill.inp"

    return written


def first_warning(path, speed, period=HOUR):
    hydraulics = read_layout(path).open([], [])
    return hydraulics.run(hydraulics.initial[None], np.array([[speed]], float), period).warnings[0]


def plan(path, **changes):
    return plan_at(site_from(piped_site(**changes), path.parent), "2026-01-05")


CASES = {
    "sound": ("", 1, 0),
    "unbalanced": ("[RESERVOIRS]\nlake 45\n[PIPES]\nculvert hill lake 1000 2000 130\n[OPTIONS]\nTrials 1", 1, 1),
    "unstable": (LOOP + "\n[OPTIONS]\nTrials 1", 1, 2),
    "cut off": (SHUT_OFF, 1, 3),
    "pump": ("", SLOW, 4),
    "valve": (WEAK_VALVE, 1, 5),
    "negative pressure": (HIGH_FARM.format(60), 1, 6),
    "cut off, beside a pump's warning": (SHUT_OFF, SLOW, 3),
    "negative pressure, beside a pump's warning": (HIGH_FARM.format(60), SLOW, 6),
    "negative pressure, beside a valve's warning": (HIGH_FARM.format(60) + WEAK_VALVE, 1, 6),
    "sound, by pressure": (BY_PRESSURE, 1, 0),
    "cut off, by pressure": (SHUT_OFF + BY_PRESSURE, 1, 3),
    "short, by pressure": (HIGH_FARM.format(40) + BY_PRESSURE, 1, 6),
}


@pytest.mark.parametrize("case", CASES)
def test_the_gravest_warning_is_the_one_that_is_kept(write, case):
    extra, speed, code = CASES[case]
    assert first_warning(write(network(extra)), speed) == code


@pytest.mark.parametrize("options", ["", BY_PRESSURE])
def test_a_booster_with_no_tank_behind_it_is_never_stopped_to_save_energy(write, options):
    result = plan(write(network(RIDGE + options)), stations__up={"pumps": ["booster"], "tariff": "grid"})

    assert result["series"]["booster.on"] == [1] * 6
    assert (result["status"], result["notes"]) == ("feasible", [])


def test_a_district_that_an_outage_cuts_off_is_a_breach(write):
    outage = {"from": "2026-01-05T02:00", "to": "2026-01-05T04:00"}
    up = {"pumps": ["booster"], "tariff": "grid"}

    result = plan(write(network(RIDGE)), stations__up=up, links__booster__outages=[outage])

    (breach,) = result["breaches"]
    assert result["series"]["booster.on"] == [1, 1, 0, 0, 1, 1]
    assert (result["status"], breach["limit"], breach["time"][11:16]) == ("relaxed", "connection", "02:00")
    assert "booster has an outage" in breach["cause"]


def test_a_replay_counts_the_hours_for_which_a_district_is_cut_off(write):
    outage = {"from": "2026-01-05T02:00", "to": "2026-01-05T04:00"}
    document = piped_site(stations__up={"pumps": ["booster"], "tariff": "grid"}, links__booster__outages=[outage])

    report = replay_between(site_from(document, write(network(RIDGE)).parent), "2026-01-05", "2026-01-05T06:00")

    assert [report["figures"][f"{run}hours_outside_limits"] for run in ("", "baseline_")] == [2, 2]


@pytest.mark.parametrize(("extra", "words"), [(WEAK_VALVE, "a valve cannot"), (HIGH_FARM.format(60), "negative")])
def test_a_lesser_warning_is_a_note_of_the_plan(write, extra, words):
    assert words in plan(write(network(extra)))["notes"][0]


def test_a_result_that_is_not_finite_spoils_a_trial_and_fails_any_other_run(write):
    path = write(network().replace("town 5 10", "town 5 1e300"))

    assert first_warning(path, 1, HOUR._replace(most_moments=20)) == 1
    with pytest.raises(SolveError, match="not finite"):
        first_warning(path, 1)


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        (f"[JUNCTIONS]\n{'x' * 300} 0", "line 22 .* a word has over"),
        (f'[JUNCTIONS]\n"{"x " * 150}" 0', "line 22 .* a word has over"),
        (f"[PATTERNS]\nday {'1.000000000000000000000000000000 ' * 35}", "line 22 .* has over 1,010"),
        ("[RULES]\nRULE 1\nIF TANK hill LEVEL BELOW 4\nTHEN PUMP lift STATUS IS OPEN\nPRIORITY", "line 25 .* no value"),
        ("[DEMANDS]\ntown NaN", "line 22 .* not a number"),
    ],
    ids=["word", "quoted words", "line", "priority", "nan"],
)
def test_a_line_that_epanet_would_crash_on_or_misread_is_refused(write, extra, words):
    with pytest.raises(ValueError, match=words):
        read_layout(write(network(extra)))


@pytest.mark.parametrize("diameter", ["1e200", "inf"])
def test_a_tank_of_absurd_size_is_refused(write, diameter):
    with pytest.raises(ValueError, match="absurd size"):
        read_layout(write(network(f"[TANKS]\ntower 0 5 1 9 {diameter} 0\n[PIPES]\nspur town tower 10 400 130")))


def test_long_titles_labels_and_padding_and_a_part_named_nan_are_no_fault(write):
    extra = f'[TITLE]\n{"x" * 2000}\n[LABELS]\n1 1 "{"a b" * 200}"\n[DEMANDS]\ntown{" " * 2000}10'

    assert list(read_layout(write(network(extra).replace("hill", "Nan") + "x" * 300)).tanks) == ["Nan"]
