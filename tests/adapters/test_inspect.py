import csv
import json
import math
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from openpyxl import load_workbook

from adapters.series_files import SeriesFiles
from adapters.site_file import load_site
from controller.errors import InputError
from tests.adapters.in_process import standpipe
from tests.needs import shared

PUBLISHED = {
    "demand/InflowData.xlsx": "Europe/Rome",
    "demand/WeatherData.xlsx": "Europe/Rome",
    "prices/france-2022.csv": "Europe/Paris",
    "prices/france-2023-resaved.csv": "Europe/Paris",
    "prices/germany-2022-15min.csv": "Europe/Berlin",
    "scada/village-pressure.csv": "UTC",
    "scada/village-telemetry.csv": "America/Anchorage",
    "streamflow/folsom.csv": "America/Los_Angeles",
    "streamflow/patuxent.csv": "America/New_York",
    "streamflow/wildcat-creek.rdb": "America/Indiana/Indianapolis",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Four weeks of a tag with a spike at hour 100, a flat stretch from hour 200, and a code at hour 300."""
    folder = tmp_path_factory.mktemp("site")
    flows = (100 + 30 * np.sin(np.arange(672) * np.pi / 12) + np.random.default_rng(1).normal(size=672)).round(2)
    flows[100], flows[200:212], flows[300] = 900, 101.5, 65535
    times = [datetime.fromisoformat("2022-09-01") + timedelta(hours=hour) for hour in range(672)]
    rows = "".join(f"{time},FT1,{flow}\n{time},P1,Running\n" for time, flow in zip(times, flows, strict=True))
    (folder / "export.csv").write_text("time,tag,value\n" + rows)
    assert standpipe("init", folder).returncode == 0
    return folder


def flow(keys):
    return f'demands.centre.flow={{file="export.csv",column="FT1",{keys}}}'


def test_inspect_lists_each_tag_with_its_faults(folder):
    report = json.loads(standpipe("inspect", folder / "export.csv", "--missing", "65535", "--json").stdout)

    meter, pump = report["series"]
    assert report["tables"] == [{"sheet": None, "rows": 1344, "times": ["time"], "tags": "tag"}]
    assert (meter["name"], meter["interval"], meter["values"]) == ("FT1", "1h", 671)
    assert [(it["from"], it["value"]) for it in meter["spikes"]] == [("2022-09-05T04:00:00+00:00", 900)]
    assert [(it["from"], it["seconds"]) for it in meter["flat_stretches"]] == [("2022-09-09T08:00:00+00:00", 43_200)]
    assert [it["from"] for it in meter["gaps"]] == ["2022-09-13T12:00:00+00:00"]
    assert '"Running" in "P1" is not a number' in pump["error"]


def test_inspect_names_its_own_flags_in_advice_and_errors(folder):
    shown = standpipe("inspect", folder / "export.csv", "--timezone", "Europe/Rome").stdout
    refused = standpipe("inspect", folder / "export.csv", "--column", "FT2")

    assert "gaps: 0, spikes: 2, flat stretches: 1" in shown
    assert "set --missing to 65535" in shown
    assert (refused.returncode, '--column is "FT2"' in refused.stderr) == (2, True)


def test_check_warns_of_a_demands_spikes_and_flat_stretches(folder):
    keys = 'missing=[65535],max_hold="2h",repeats="last",epoch=1900'
    warnings = json.loads(standpipe("check", folder / "site.toml", "--set", flow(keys), "--json").stdout)["warnings"]

    assert any("has 1 spike, from 2022-09-05 04:00" in warning for warning in warnings)
    assert any("has 1 flat stretch, from 2022-09-09 08:00" in warning for warning in warnings)


def test_a_total_cannot_be_held(folder):
    with pytest.raises(InputError, match='"max_hold" is for rates'):
        load_site(folder / "site.toml", [flow('max_hold="2h",unit="m3"')])


def test_a_site_file_over_the_limit_is_refused(tmp_path):
    (tmp_path / "site.toml").write_bytes(b"#" * 20_000_001)
    with pytest.raises(InputError, match="over the limit of 20 MB"):
        load_site(tmp_path / "site.toml")


def test_no_published_file_is_left_out():
    data = shared("data")
    assert {
        it.relative_to(data).as_posix() for it in data.glob("*/*") if it.suffix in (".csv", ".xlsx", ".rdb")
    } == set(PUBLISHED)


def numbers_by_heading(path):
    if path.suffix == ".xlsx":
        book = load_workbook(path, read_only=True)
        header, *rows = book.worksheets[0].values
        book.close()
    else:
        lines = [line for line in path.read_text(encoding="utf-8-sig").splitlines() if not line.startswith("#")]
        header, *rows = csv.reader(lines, delimiter="\t" if path.suffix == ".rdb" else ",")
    found = {}
    for row in rows:
        for heading, cell in zip(header, row, strict=False):
            if str(cell).lstrip("-").replace(".", "").replace("e-", "").isdigit() and not str(row[0]).startswith(
                "26.03.2023 02:00"
            ):
                found.setdefault(heading, []).append(float(cell))
    return {
        heading: found[heading]
        for heading in header
        if heading in found.keys() - {"", "Year", "Month", "Day", "site_no"}
    }


@pytest.mark.parametrize(("name", "zone"), PUBLISHED.items())
def test_every_column_of_a_published_file_has_the_count_and_sum_of_its_cells(name, zone):
    """But for the one price in an hour that the clocks skipped."""
    path, files = shared(f"data/{name}"), SeriesFiles()
    expected = numbers_by_heading(path)

    assert files.contents(path)[0].names[: len(expected)] == list(expected)
    for heading, numbers in expected.items():
        values = files.column(path, heading, ZoneInfo(zone)).values
        assert np.isfinite(values).sum() == len(numbers)
        assert np.nansum(values) == pytest.approx(math.fsum(numbers), rel=1e-12)
