import csv
import json
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from adapters.chart import tradeoff_svg
from adapters.cli import app
from adapters.cli.droughts import MOST_ROWS
from tests.servers import standpipe

SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture
def site(tmp_path):
    """For 10 days, so many districts want 10 m3 a day each, and pay 1, 2, 3 and so on. The lake holds half of that."""

    def site(districts=3):
        demands = (f'd{it} = {{ from = "lake", flow = 10, revenue = {it} }}\n' for it in range(1, districts + 1))
        (tmp_path / "site.toml").write_text(
            'format = 1\nname = "$5 <lake> & $6"\ntimezone = "UTC"\ncurrency = "EUR"\nunits.flow = "m3/d"\n'
            f"reservoirs.lake = {{ capacity = {50 * districts}, inflow.steps = [0, 1000] }}\n"
            'models.drought = { kind = "drought", step = "10d", horizon = "10d" }\n'
            f"[demands]\n{''.join(demands)}"
        )
        return str(tmp_path / "site.toml")

    return site


def printed(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def dots(svg):
    (group,) = (it for it in ElementTree.fromstring(svg).iter(f"{SVG}g") if it.get("id") == "points")
    return list(group.iter(f"{SVG}use")) or group.findall(f"{SVG}path")


def test_tradeoff_gives_the_same_corners_as_json_csv_and_a_chart(site, tmp_path):
    report = json.loads(printed("tradeoff", site(), "--json", "--out", tmp_path / "out"))

    rows = list(csv.DictReader((tmp_path / "out/tradeoff.csv").read_text().splitlines()))
    svg = (tmp_path / "out/tradeoff.svg").read_text(encoding="utf-8")
    assert [point["net_revenue"] for point in report["points"]] == pytest.approx([300, 375, 400])
    assert [{name: float(cell) for name, cell in row.items()} for row in rows] == report["points"]
    across = [float(dot.get("x")) for dot in dots(svg)]
    assert (across[1] - across[2]) / (across[0] - across[2]) == pytest.approx(0.5)  # reliability is 0.5, 0.25 and 0
    assert "net revenue (EUR)" in svg
    assert "$5 &lt;lake&gt; &amp; $6" in svg


def test_the_table_of_a_long_curve_keeps_its_ends_and_says_what_it_leaves_out(site):
    text = printed("tradeoff", site(50), "--objectives", "final_storage, net_revenue")

    rows = [line.split() for line in text.splitlines() if line[:1].isdigit()]
    assert (len(rows), rows[0][:2], rows[-1][0]) == (MOST_ROWS, ["1", "2,500.000"], "26")
    assert "26 corners" in text
    assert "--json and --out give all" in text


@pytest.mark.parametrize("names", ["abc", "abcd"])
def test_a_grid_is_charted_with_a_dot_for_each_plan(names):
    points = [{name: row * column for column, name in enumerate(names, 1)} for row in range(4)]

    svg = tradeoff_svg("Grid", {"objectives": names, "units": dict.fromkeys(names, "ML"), "points": points})

    assert len(dots(svg)) == 4
    assert all(f"{name} (ML)" in svg for name in names)


def test_yield_prints_a_table_or_one_object(site):
    figures = json.loads(printed("yield", site(), "--demand", 40, "--json"))["figures"]
    lines = [line.split() for line in printed("yield", site()).splitlines()]

    assert (figures["safe_yield"], figures["storage_needed"]) == pytest.approx((15, 400))
    assert ["safe", "yield", "15", "m3/d"] in lines
    assert ["storage", "needed", "300", "m3"] in lines


def test_bad_input_exits_with_two_and_no_traceback(site):
    done = standpipe("tradeoff", site(), "--objectives", "reliability,revenue")

    assert (done.returncode, done.stdout) == (2, "")
    assert 'Did you mean "net_revenue"?' in done.stderr
    assert "Traceback" not in done.stderr
