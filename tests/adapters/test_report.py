import json
import re

import pytest

from adapters.examples import copy_example
from adapters.journal import SqliteJournal
from adapters.report.live import cost_between, live_review
from adapters.report.page import headlines, page_of
from adapters.report.recorded import read_recorded
from adapters.site_file import load_site
from controller import InputError, replay_between
from tests.adapters.in_process import standpipe
from tests.lived import PEAK, live_through, peak
from tests.needs import ROOT

DAYS = "2026-03-02", "2026-03-04"


def meters(folder, flow=lambda hour: 100, name="LIFT.flow"):
    rows = [f"2026-03-{2 + hour // 24:02} {hour % 24:02}:00,{flow(hour)}" for hour in range(48)]
    (path := folder / "meters.csv").write_text("\n".join([f"time,{name}", *rows]))
    return path


def compared(folder, flow, settings=()):
    site = load_site(peak(folder), settings)
    return replay_between(site, *DAYS, recorded=read_recorded(site, meters(folder, flow)))["review"]


def reviewed(deployment, start, end):
    with SqliteJournal(deployment.state) as journal:
        return live_review(deployment.site, journal, *map(deployment.site.calendar.instant, (start, end)))


def test_a_replay_is_compared_with_a_pump_that_ran_day_and_night(tmp_path):
    """That cost 100 kW x (18 h x 0.1 + 6 h x 0.3) = 360 a day."""
    period = "--from", DAYS[0], "--to", DAYS[1]
    result = standpipe("replay", peak(tmp_path), *period, "--recorded", meters(tmp_path), "--out", tmp_path / "out")

    (comparison,) = json.loads((tmp_path / "out/report.json").read_text())["review"]["comparisons"]
    runs, page = comparison["runs"], (tmp_path / "out/report.html").read_text()
    assert (runs["recorded"]["cost"], runs["recorded"]["starts"]) == (720, {"lift": 0})
    assert runs["standpipe"]["cost"] == pytest.approx(480 + 0.1 * runs["standpipe"]["stored_volume"])
    assert comparison["savings"]["recorded"]["share"] == pytest.approx(1 / 3, abs=0.03)
    assert "less than the recorded operation, over 2 days" in result.stdout
    for words in ("Energy: grid", "Perfect foresight", "Starts of lift", "Forecast error", "2 to 7%", "hill.volume"):
        assert words in page
    assert not re.search(r"<script|src=|https?:|url\(", page)


def test_draining_the_tank_is_no_saving(tmp_path):
    """Three cheap hours at rest save 30, and leave 300 m3 to be pumped later."""
    (comparison,) = compared(tmp_path, lambda hour: 0 if 24 <= hour < 27 else 100)["comparisons"]

    run = comparison["runs"]["recorded"]
    assert (run["cost"], run["stored_volume"], run["starts"]) == (690, -300, {"lift": 1})
    assert 0.1 <= comparison["water_price"] <= 0.3
    assert run["net_cost"] == pytest.approx(690 + 300 * comparison["water_price"])


def test_the_bill_has_each_component(tmp_path):
    settings = ["sources.works.cost=0.5", 'tariffs.grid.demand_charge={price=2, per="month"}']
    (comparison,) = compared(tmp_path, lambda hour: 100, settings)["comparisons"]

    bill = {it["kind"]: it["costs"]["recorded"] for it in comparison["bill"]}
    assert bill == {"energy": 720, "demand_charge": 200, "water": 2400}


def test_only_the_time_on_record_is_compared_with_the_record(tmp_path):
    whole, part = compared(tmp_path, lambda hour: "" if 1 <= hour < 24 else 100)["comparisons"]

    assert (whole["against"], whole["hours"]) == ("baseline", 48)
    assert (part["against"], part["hours"], part["runs"]["recorded"]["cost"]) == ("recorded", 24, 360)


def test_a_file_of_other_meters_is_refused(tmp_path):
    with pytest.raises(InputError, match=r'no column of the site\'s.*like "lift.flow"'):
        read_recorded(load_site(peak(tmp_path)), meters(tmp_path, name="FT101"))


def test_days_in_shadow_make_the_case_for_auto_and_days_in_auto_are_held_to_it(tmp_path):
    orders = [(0, "mode", "shadow", {}), (48, "mode", "auto", {})]
    deployment = live_through(peak(tmp_path), "2026-03-02", 96, every=300, orders=orders)

    review = reviewed(deployment, "2026-02-01", "2026-04-01")

    auto, shadow = review["comparisons"]
    assert (review["from"][:10], review["to"][:10], review["notes"]) == ("2026-03-02", "2026-03-06", [])
    assert [(it["subject"], it["hours"]) for it in (auto, shadow)] == [("recorded", 48), ("standpipe", 48)]
    for run in (auto["runs"]["recorded"], shadow["runs"]["standpipe"]):  # all at the low price
        assert run["cost"] == pytest.approx(0.1 * (4800 + run["stored_volume"]), rel=0.01)
    for run in shadow["runs"].values():
        assert run["energy"] == pytest.approx(4800 + run["stored_volume"], rel=0.001)
    # Level control pumps at any hour, so its mean price is near the day's, 0.15.
    assert shadow["savings"]["recorded"]["share"] == pytest.approx(1 / 3, abs=0.07)
    assert [it.split(" cost")[0] for it in headlines(deployment.site, review)] == [
        "With Standpipe in charge, the works",
        "Standpipe would have",
    ]
    assert review["forecast"][0]["first_step"]["error"] == pytest.approx(0, abs=1e-6)
    with SqliteJournal(deployment.state) as journal:
        spent = cost_between(deployment.site, journal, *map(deployment.site.calendar.instant, DAYS))
    assert spent == pytest.approx(shadow["runs"]["recorded"]["cost"])


def test_the_report_command_uses_the_demand_that_was_measured_and_leaves_out_a_stop(tmp_path):
    for start in ("2026-03-02", "2026-03-04"):
        live_through(path := peak(tmp_path), start, 24, ["demands.town.flow=50"])
    period = "--from", "2026-03-02", "--to", "2026-03-05"

    review = json.loads(standpipe("report", path, *period, "--out", tmp_path / "r.html", "--json").stdout)
    early = standpipe("report", path, "--from", "2025-01-01", "--to", "2025-02-01", "--out", tmp_path / "no.html")

    (comparison,) = review["comparisons"]
    baseline = comparison["runs"]["baseline"]
    assert (comparison["hours"], review["notes"][0][:21]) == (48, "24 hours are left out")
    assert baseline["energy"] - baseline["stored_volume"] == pytest.approx(48 * 50)
    assert "From the journal" in (tmp_path / "r.html").read_text()
    assert (early.returncode, "readings from 2026-03-02 00:00 to 2026-03-05" in early.stderr) == (2, True)


def test_names_stay_text_in_the_page_and_the_csv(tmp_path):
    name = "=1+<i>x</i>"
    text = PEAK.replace("tanks.hill", 'tanks."hill"').replace('"hill', f'"{name}').replace("Peak", "<i>Peak</i>")

    standpipe("replay", peak(tmp_path, text), "--from", DAYS[0], "--to", DAYS[1], "--out", tmp_path)

    page = (tmp_path / "report.html").read_text()
    assert ("<i>" in page, "=1+&lt;i&gt;x&lt;/i&gt;.volume" in page) == (False, True)
    assert f",'{name}.volume" in (tmp_path / "series.csv").read_text()


@pytest.mark.parametrize(
    ("example", "start", "end", "words"),
    [
        ("stillwater", "2020-01-01", "2021-01-01", "In reservoirs and aquifers at the end"),
        ("lakeland", "2026-05-01", "2026-05-10", "heron.volume"),
        ("coastland", "2026-01-01", "2026-03-01", "Desalination"),
    ],
)
def test_a_model_with_other_aims_has_a_report_that_claims_no_saving(example, start, end, words):
    site = load_site(ROOT / f"config/{example}.toml")

    review = replay_between(site, start, end)["review"]

    assert words in page_of(site, review)
    assert headlines(site, review) == []


@pytest.mark.parametrize(("example", "pump"), [("first_high", "west_1"), ("regional", "duty")])
def test_a_day_of_switched_pumps_is_reported_from_the_journal(tmp_path, example, pump):
    settings = ["models.pumps.effort=0.01", 'models.pumps.every="12h"']
    deployment = live_through(copy_example(example, tmp_path), "2026-06-11", 24, settings)

    review = reviewed(deployment, "2026-06-11", "2026-06-12")

    (comparison,) = review["comparisons"]
    assert comparison["runs"]["recorded"]["energy"] == pytest.approx(comparison["runs"]["baseline"]["energy"], rel=0.4)
    assert f"Starts of {pump}" in page_of(deployment.site, review)
