import csv
import json
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from adapters.cli import app
from controller import InputError
from tests.needs import ROOT
from tests.servers import standpipe

SVG = "{http://www.w3.org/2000/svg}"
# Water of 400 mg/L and of 100 blends to 200 at one part to two. So the town takes 10 and 20 m3 a day.
ISLAND = """
format = 1
timezone = "UTC"
currency = "EUR"
units.flow = "m3/d"
aquifers.sand = { storativity_area = 1000, min_level = 1, max_level = 11, initial_level = 10, initial_salinity = 400 }
sources.sea = { cost = 0.7, salinity = 10000, desalination = { min_removal = 0.98, max_removal = 0.99 } }
demands.town = { flow = 30, max_salinity = 200 }
links = { wells = { from = "sand", to = "town" }, outfall = { from = "sea", to = "town" } }
models.years = { kind = "salinity", step = ["01-01", "04-11"], horizon = "1 year" }
"""


@pytest.fixture
def site(tmp_path):
    (tmp_path / "site.toml").write_text(ISLAND)
    return tmp_path / "site.toml"


def printed(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def rows(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_check_counts_aquifers_apart_from_sources_and_a_two_way_link_once():
    assert "5 sources, 3 aquifers, 0 tanks, 50 links, 9 demands" in printed("check", ROOT / "config/coastland.toml")


def test_a_plan_shows_sources_removal_levels_salinities_and_costs(site):
    shown = rows(printed("plan", site, "--at", "2030-01-01"))

    winter = [row.removeprefix("2030-01-01 ") for row in shown if row.startswith("2030-01-01")]
    assert winter == ["20 10", "99.000%", "9.00 400", "200"]
    assert {"desalination 5,110.00 EUR", "cost 5,110.00 EUR", "The final storage is 6,350 m3."} <= set(shown)
    assert [row.split()[0] for row in shown if row.startswith(("lower bound", "gap", "extraction"))] == ["lower", "gap"]


def test_a_plan_of_many_districts_fits_a_terminal_of_80_columns():
    text = printed("plan", ROOT / "config/coastland.toml", "--at", "2027-08-15", "--set", "models.salinity.horizon=1y")

    assert max(len(line.rstrip()) for line in text.splitlines()) <= 80
    assert all(f"zone{number}" in text for number in range(1, 10))


def test_a_replay_shows_its_cost_and_the_worst_salinity(site):
    shown = rows(standpipe("replay", site, "--from", "2030-01-01", "--to", "2031-01-01").stdout)

    assert any(row.startswith("cost 5,110.00 EUR") and row.count("EUR") == 3 for row in shown)
    assert any(row.startswith("worst salinity over a demand's limit 0.0 mg/L") for row in shown)


def test_tradeoff_gives_the_same_plans_as_a_table_json_csv_and_a_chart(site, tmp_path):
    second = "aquifers.-chalk={storativity_area=100,min_level=1,max_level=9,initial_level=5}"
    arguments = "tradeoff", site, "--at", "2030-01-01", "--levies", "0,1000", "--set", second

    report = json.loads(printed(*arguments, "--json", "--out", tmp_path))

    heads, *cells = csv.reader((tmp_path / "tradeoff.csv").read_text().splitlines())
    chart = ElementTree.parse(tmp_path / "tradeoff.svg")
    curves = {it.get("id"): len(list(it.iter(f"{SVG}use"))) for it in chart.iter(f"{SVG}g")}
    assert heads == ["levy", "operating_cost", "final_storage", "sand.final_storage", "'-chalk.final_storage", "gap"]
    assert [[*map(float, row)] for row in cells] == [[*point.values()] for point in report["points"]]
    assert [curves[name] for name in report["units"] if "final_storage" in name] == [2, 2, 2]
    assert {"in all", "sand", "1,000"} <= {it.text for it in chart.iter(f"{SVG}text")}
    table = [row.rpartition(" ")[0] for row in rows(printed(*arguments))]
    assert {"0 5,110 6,850 6,350 500", "1,000 7,665 10,500 10,000 500"} <= set(table)


def test_levies_that_are_no_numbers_are_refused(site):
    with pytest.raises(InputError, match="not a list of numbers"):
        printed("tradeoff", site, "--levies", "low,high")
