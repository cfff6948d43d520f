import csv
import json

import pytest

from tests.needs import ROOT, shared
from tests.servers import standpipe


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    assert standpipe("init", folder).returncode == 0
    (folder / "prices.csv").write_text("time,price\n2022-09-01 00:00,0.1\n2022-09-01 01:00,NaN\n2022-09-01 02:00,0.1\n")
    (folder / "demand.csv").write_text("time,centre\n2022-09-01 00:00,100\n2022-09-01 01:00,100\n")
    return folder / "site.toml"


def test_the_file_that_init_writes_is_sound_and_is_never_overwritten(site):
    again = standpipe("init", site.parent)

    assert "is sound" in standpipe("check", site).stdout
    assert (again.returncode, "there already" in again.stderr) == (2, True)


def test_plan_prints_one_object_with_the_published_costs():
    done = standpipe("plan", ROOT / "tests/oracles/inventory.toml", "--at", "2022-09-01", "--json")

    plan = json.loads(done.stdout)
    assert plan["figures"] == pytest.approx({"worst_case_cost": 44272.83, "cost": 35076.74}, abs=0.005)
    assert (plan["model"], plan["kind"], plan["status"], plan["breaches"]) == (
        "pumping",
        "robust_pumping",
        "optimal",
        [],
    )
    assert plan["times"][:2] == ["2022-09-01T00:00:00+00:00", "2022-09-01T01:00:00+00:00"]
    assert plan["solve_seconds"] > 0


def test_a_relaxed_plan_is_shown_with_its_breaches_and_exits_zero(site):
    done = standpipe("plan", site, "--at", "2022-09-01", "--set", "links.main_pumps.max_flow=100")

    assert done.returncode == 0
    assert "breach: low.min_volume" in done.stdout
    assert "main_pumps runs flat out at 100 m3/h" in done.stdout


def test_forecast_gives_each_demand_with_its_band(site):
    series = json.loads(standpipe("forecast", site, "--at", "2022-09-01", "--horizon", "2d", "--json").stdout)["series"]

    assert len(series["centre.flow"]) == 48
    assert [series[f"centre.flow{end}"][0] for end in ("_low", "", "_high")] == [110.5, 130, 149.5]


def test_replay_keeps_its_progress_off_standard_output_and_writes_its_files(site, tmp_path):
    done = standpipe("replay", site, "--from", "2022-09-01", "--to", "2022-09-03", "--json", "--out", tmp_path / "out")

    result = json.loads(done.stdout)
    rows = list(csv.DictReader((tmp_path / "out/series.csv").read_text().splitlines()))
    assert (result["cycles"], result["failed_cycles"]) == (48, 0)
    assert [float(row["low.volume"]) for row in rows] == result["series"]["low.volume"]
    assert json.loads((tmp_path / "out/report.json").read_text())["figures"] == result["figures"]
    assert "50%" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["check", "--set", "tanks.low.max_volum=1"], 'Did you mean "max_volume"?'),
        (["plan", "--set", "links.booster.to=hgih"], 'Did you mean "high"?'),
        (["plan", "--set", "units.flow=m3"], "units.flow"),
        (["plan", "--set", 'demands.centre.flow={file="demand.csv", column="center"}'], 'Did you mean "centre"?'),
        (["plan", "--set", 'tariffs.grid.price={file="prices.csv"}'], "line 3"),
        (["plan", "--at", "soon"], "--at"),
        (["plan", "--model", "pump"], 'Did you mean "pumping"?'),
        (
            [
                "replay",
                "--from",
                "2022-09-01",
                "--to",
                "2022-09-02",
                "--set",
                'demands.centre.flow={file="demand.csv"}',
            ],
            "covers",
        ),
        (["replay", "--from", "2022-09-02", "--to", "2022-09-01"], "--to"),
        (["status"], "no journal"),
        (
            ["run", "--set", 'influxdb={url="http://127.0.0.1:1", bucket="b", token_env="NO_SUCH"}'],
            "NO_SUCH is not set",
        ),
    ],
)
def test_bad_input_gets_one_report_and_status_two(site, arguments, said):
    done = standpipe(arguments[0], site, *arguments[1:])

    assert (done.returncode, done.stdout) == (2, "")
    assert said in done.stderr
    assert "Traceback" not in done.stderr


def test_the_demo_closes_the_loop_and_pumps_in_the_cheap_night():
    done = standpipe("demo", "--cycles", 3, "--speed", 1200, "--json")

    result = json.loads(done.stdout)
    assert (result["cycles"], result["failed_cycles"]) == (3, 0)
    assert result["series"]["main_pumps.flow"][0] == 750
    assert result["series"]["low.volume"][-1] > result["series"]["low.volume"][0] + 300


def test_a_backtest_prints_its_scores_and_draws_a_chart(tmp_path):
    dates = ("--from", "2022-09-01", "--to", "2022-09-04")

    done = standpipe("forecast", shared("sites/town.toml"), "--backtest", *dates, "--out", tmp_path)

    assert "last week" in done.stdout
    assert "<svg" in (tmp_path / "backtest.svg").read_text(encoding="utf-8")
    assert json.loads((tmp_path / "report.json").read_text(encoding="utf-8"))["forecasts"] == 3
