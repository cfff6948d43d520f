import csv
import json
import signal
import subprocess
import sys

import psutil
import pytest

from adapters.cli import app
from adapters.site_file import load_site
from controller import InputError, plan_at, replay_between
from tests.cluster import has_ended
from tests.needs import ROOT
from tests.servers import STANDPIPE, until

TOWN, INVENTORY = ROOT / "config/hilltown.toml", ROOT / "tests/oracles/inventory.toml"


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache/standpipe/sweep"


def sweep(*arguments):
    """The exit status."""
    return app(["sweep", *map(str, arguments)], standalone_mode=False) or 0


def test_a_refused_setting_stops_nothing_and_a_second_sweep_reuses_the_rest(tmp_path, capsys):
    asked = INVENTORY, "--vary", "models.pumping.lag=0,1", "--at", "2022-09-01", "--out", tmp_path

    assert sweep(*asked, "--json") == 1

    said = capsys.readouterr()
    refused, done = json.loads(said.out)["runs"]
    assert (refused["status"], refused["figures"], refused["settings"]) == ("refused", {}, {"models.pumping.lag": 0})
    assert done["site"] == str(INVENTORY)
    assert done["figures"] == pytest.approx({"worst_case_cost": 44272.83, "cost": 35076.74}, abs=0.005)  # published
    assert "[2/2]" in said.err
    rows = csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines())
    assert [row["cost"] for row in rows] == ["", str(done["figures"]["cost"])]
    assert "models.pumping.lag" in (tmp_path / "sweep.svg").read_text(encoding="utf-8")

    assert sweep(*asked) == 1

    assert "2 runs, 1 failed, 1 kept from before" in capsys.readouterr().out


def test_after_ctrl_c_the_same_command_goes_on_and_gives_each_replay_its_own_figures(cache, capsys):
    fixed, period = "models.pumping.horizon=6h", ("2026-03-02", "2026-03-02T02:00")
    # The second run is far longer than the first, so the signal comes in the middle of it.
    asked = [TOWN, "--set", fixed, "--from", period[0], "--to", period[1], "--workers", 1, "--json", "--vary"]
    command = [*STANDPIPE, "sweep", *map(str, asked), "models.pumping.every=1h,1s"]
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, cwd=ROOT) as first:
        assert "[1/2]" in first.stderr.readline()
        (child,) = first.children()
        first.send_signal(signal.SIGINT)
        out, err = first.communicate()
    assert (first.returncode, out) == (130, "")
    assert err == "standpipe: the sweep was stopped. 1 of 2 runs are done. Give the same command to go on.\n"
    until(lambda: has_ended(child), "the child to end")

    assert sweep(*asked, "models.pumping.every=1h,2h") == 0

    runs = json.loads(capsys.readouterr().out)["runs"]
    alone = [replay_between(load_site(TOWN, [fixed, f"models.pumping.every={it}"]), *period) for it in ("1h", "2h")]
    assert [(run["reused"], run["cycles"]) for run in runs] == [(True, 2), (False, 1)]
    assert [run["figures"] for run in runs] == [it["figures"] for it in alone]
    assert not list((cache / "runs").iterdir())


def test_what_one_site_refuses_is_run_on_the_other_and_the_files_go_to_the_cache(site, cache, capsys):
    assert sweep(TOWN, site, "--model", "pumps", "--at", "2026-03-02", "--workers", 1) == 1

    cost = plan_at(load_site(site), "2026-03-02", "pumps")["figures"]["cost"]
    printed = capsys.readouterr().out
    assert f"{cost:,.2f}" in printed
    assert f'refused: {TOWN}: --model: no model is named "pumps"' in printed
    assert sorted(it.name for it in cache.iterdir()) == ["runs", "sweep.csv", "sweep.svg"]


def test_a_cache_that_cannot_be_written_costs_only_warnings(monkeypatch, capsys):
    monkeypatch.setenv("XDG_CACHE_HOME", str(TOWN))

    assert sweep(TOWN, "--at", "2026-03-02", "--set", "models.pumping.horizon=2h") == 0

    said = capsys.readouterr()
    assert "1 run, 0 failed" in said.out
    assert all(it in said.err for it in ("runs cannot be kept", "Give --out"))


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--vary", "models.pumping.lagg=1,2"], 'Did you mean "lag"'),
        (["no_such.toml"], "cannot be read"),
        (["--at", "soon"], "is not a time"),
        (["--from", "2026-03-02"], "a replay needs it"),
        (["--at", "2026-03-02", "--from", "2026-03-02", "--to", "2026-03-03"], "Keep --at for plans"),
        (["--seed", "1"], "it is for replays"),
        (["--timeout", "long"], "is not a duration"),
        (["--out", TOWN / "within"], "cannot be written"),
        (["--scheduler", "tcp://127.0.0.1:1"], "it needs Dask"),
    ],
)
def test_what_no_run_could_survive_is_bad_input(arguments, said, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)

    with pytest.raises(InputError, match=said):
        sweep(TOWN, *arguments)
