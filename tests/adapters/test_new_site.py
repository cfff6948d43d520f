import json
import tomllib

import pytest

from adapters.epanet import read_layout
from adapters.examples import copy_example
from adapters.new_site.from_epanet import write_site
from adapters.site_file import load_site
from controller import InputError, plan_at
from tests.adapters.in_process import standpipe
from tests.needs import ROOT, shared
from tests.small_network import network, plain_run

ROBUST = 'models.robust={ kind = "robust_pumping", step = "1h", horizon = "24h" }'
QUICK = "models.pumps.effort=0.02"
AT = "2026-06-11"


@pytest.fixture
def init(tmp_path):
    def written(text, name="hill.inp"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return write_site(tmp_path / name, tmp_path / "new")

    return written


def tables(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def test_a_new_site_plans_and_is_stress_tested_as_it_is(tmp_path):
    (tmp_path / "hill.inp").write_text(network(), encoding="utf-8")
    site = tmp_path / "new/site.toml"

    assert standpipe("init", site.parent, "--from-epanet", tmp_path / "hill.inp").returncode == 0
    plan = standpipe("plan", site, "--at", AT, "--set", QUICK).stdout
    stress = standpipe("stress", site, "--at", AT, "--days", 2).stdout

    assert (site.parent / "hill.inp").read_bytes() == (tmp_path / "hill.inp").read_bytes()
    assert all(words in plan for words in ("feasible", "level", "lift runs 0", "Alternatives"))
    assert all(words in stress for words in ("on 2 random days", "Cost in EPANET"))


def test_a_file_that_epanet_rejects_exits_with_2_and_writes_nothing(tmp_path):
    (tmp_path / "bad.inp").write_text(network("[PIPES]\nstray hill nowhere 10 100 130"), encoding="utf-8")

    done = standpipe("init", tmp_path / "new", "--from-epanet", tmp_path / "bad.inp")

    assert (done.returncode, "EPANET rejects it" in done.stderr, (tmp_path / "new").exists()) == (2, True, False)


def test_a_network_without_a_pump_is_refused(init):
    with pytest.raises(InputError, match="has no pump"):
        init(network().replace("[PUMPS]\nlift works outlet HEAD duty", "feed works outlet 10 100 130"))


@pytest.mark.parametrize("name", ["site.toml", "hill.inp"])
def test_a_file_in_the_way_is_kept_and_nothing_is_written(init, tmp_path, name):
    (tmp_path / "new").mkdir()
    (tmp_path / "new" / name).write_text("mine")

    with pytest.raises(InputError, match="there already"):
        init(network())

    assert {path.name: path.read_text() for path in (tmp_path / "new").iterdir()} == {name: "mine"}


def test_the_site_may_be_written_in_the_networks_own_folder(tmp_path):
    (tmp_path / "hill.inp").write_text(network(), encoding="utf-8")

    assert load_site(write_site(tmp_path / "hill.inp", tmp_path)).name == "hill"


def test_a_file_in_gallons_gets_a_site_in_gallons(init):
    site = tables(init(network(units="GPM")))

    assert site["units"] == {"volume": "MG", "flow": "gpm", "length": "ft", "pressure": "psi"}
    assert site["demands"]["demand_hill"]["flow"]["daily"] == [158.5] * 24  # 10 L/s


def test_a_few_prices_become_bands_on_the_wall_clock(init):
    extra = "[PATTERNS]\ncost 1 1 3 1\n[ENERGY]\nGlobal Price 0.1\nGlobal Pattern cost\n"
    site = tables(init(network(extra + "[TIMES]\nPattern Timestep 6:00\nStart ClockTime 6 am")))

    assert site["tariffs"] == {"grid": {"price": 0.1, "bands": [{"from": "18:00", "to": "00:00", "price": 0.3}]}}


def test_many_prices_become_a_daily_pattern(init):
    prices = "\n".join(f"cost {hour}" for hour in range(1, 25))
    site = tables(init(network(f"[PATTERNS]\n{prices}\n[ENERGY]\nGlobal Price 1\nGlobal Pattern cost")))

    assert site["tariffs"]["grid"] == {"price": {"daily": list(range(1, 25))}}


def test_a_file_without_prices_gets_a_marked_placeholder(init):
    assert "PLACEHOLDER" in init(network()).read_text(encoding="utf-8")


@pytest.mark.parametrize(("tank", "pump"), [("a.b#c]", "p\\1='é'"), ("supply", "grid"), ("7", "7")])
def test_awkward_names_make_a_site_that_plans(init, tank, pump):
    path = init(network().replace("hill", tank).replace("lift", pump), "the 'old' zone #2.inp")

    plan = plan_at(load_site(path, [ROBUST]), AT, "robust")

    assert (plan["status"], f"{'node_7' if tank == pump else tank}.level" in plan["series"]) == ("optimal", True)


@pytest.mark.parametrize(
    "name", ["any-town", "vanZyl", "Net1", "Net3", "Richmond_skeleton", "Richmond_standard", "C-Town_BWCN"]
)
def test_each_public_network_gets_a_robust_plan_that_keeps_every_limit(tmp_path, name):
    site = load_site(write_site(shared(f"data/networks/{name}.inp"), tmp_path), [ROBUST])

    plan = plan_at(site, AT, "robust")

    assert plan["breaches"] == []
    assert (plan["figures"]["cost"] > 0) == (name != "C-Town_BWCN")  # whose demands are all zero


def test_anytown_keeps_its_pressures_on_random_days_at_about_the_planned_cost(tmp_path):
    site = write_site(shared("data/networks/any-town.inp"), tmp_path)
    limits = "hydraulics.min_pressure={ 90 = 51, 55 = 42, 170 = 30 }"
    reserves = [word for tank in (65, 165, 265) for word in ("--set", f"tanks.{tank}.min_level=66.93")]

    done = standpipe("stress", site, "--at", AT, "--days", 10, "--json", "--set", limits, *reserves)

    figures = json.loads(done.stdout)["figures"]
    assert (figures["days_with_warnings"], figures["days_with_pressure_breaches"]) == (0, 0)
    assert figures["mean_cost"] == pytest.approx(figures["planned_cost"], rel=0.03)


def test_first_high_is_copied_with_its_network_and_has_a_feasible_plan(tmp_path):
    site = load_site(copy_example("first_high", tmp_path, "site.toml"), [QUICK])

    assert plan_at(site, AT)["status"] == "feasible"


def test_first_highs_own_controls_keep_its_tanks_in_their_band():
    path = ROOT / "config/first_high.inp"

    levels, _ = plain_run(path, ["west_tank", "east_tank"], [])

    assert len(read_layout(path).pipes) == 50
    assert all(6 < level < 16.5 for row in levels for level in row)
