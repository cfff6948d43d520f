"""Whatever bytes a site, series or EPANET file holds, the answer is a result or a clear error."""

import io
import zipfile
from contextlib import suppress
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from adapters.series_files import SeriesFiles
from adapters.series_files.sheet import SeriesError
from adapters.site_file import load_site, site_from
from controller.errors import InputError
from tests.damage import damaged_bytes, examples
from tests.needs import ROOT
from tests.sites import one_tank
from tests.small_network import network, piped_site

HOURS = [datetime.fromisoformat("2022-10-29 21:00") + timedelta(hours=hour) for hour in range(8)]
DAYS = [datetime.fromisoformat("2020-02-26") + timedelta(days=day) for day in range(8)]
MONTHS = [datetime.fromisoformat(f"2021-{month:02}-01") for month in range(1, 9)]


def table(header, row, times):
    return "\n".join(
        [header, *(row.format(t=it, n=n, unix=1667000000 + 60 * n) for n, it in enumerate(times))]
    ).encode()


RDB = "# a river\nagency_cd\tsite_no\tdatetime\t{}flow\tflow_cd\n5s\t15s\t20d\t14n\t10s"
TEXTS = {
    "plain": table("time,flow,price", "{t:%Y-%m-%d %H:%M},4{n}.5,-0.{n}", HOURS),
    "offsets": table("time,flow", "{t:%Y-%m-%dT%H:%M:%S}+02:00,{n}", HOURS),
    "german": table("Zähler 7\nDatum;Zeit;flow\n;;m³/h", "{t:%d.%m.%Y;%H:%M};1.23{n},5", HOURS),
    "american": table("Date,flow", '{t:%m/%d/%y %I:%M %p},"1,23{n}.0"', HOURS),
    "long": table("time,tag,value,quality", "{t},flow,{n},Good\n{t},level,3.{n},192", HOURS),
    "months": table("month,flow", "{t:%b %Y},{n}", MONTHS),
    "split": table("Year,Month,Day,Hour,flow", "{t:%Y,%m,%d,%H},{n}", HOURS),
    "unix": table("timestamp,flow", "{unix},{n}", HOURS),
    "serial": table("date,flow", "4536{n}.5,{n}", DAYS),
    "daily rdb": table(RDB.format(""), "USGS\t01234567\t{t:%Y-%m-%d}\t1{n}\tA", DAYS),
    "hourly rdb": table(RDB.format("tz_cd\t"), "USGS\t01234567\t{t:%Y-%m-%d %H:%M}\tEDT\t1{n}\tP", HOURS),
}
CELLS = [
    *("", " ", '"', ",", ";", "\t", "\n", "\r", "\0", "#", "-", ".", "(", "\ufeff", "²", "٣", "½", "İ", "x" * 200),
    *("nan", "inf", "-inf", "1e308", "-1e308", "1e999", "1e-999", "1,5", "1.500", "9" * 30, "9" * 5000, "Ice", "Bad"),
    *("0001-01-01", "9999-12-31", "0000-00-00", "2022-02-30", "1677-09-21", "2022-03-27", "Dec 9999", "31.12.9999"),
    *("24:00", "25:61", "23:59:60", "02:30", "00:00+99:99", "00:00-23:59", "00:00Z", "CET", "PM", "1:2:3.4"),
    *("time", "date", "hour", "Year", "Month", "flow", "tag", "value", "quality", "site_no", "tz_cd", "5s"),
]
ZONES = ["UTC", "Europe/Berlin", "Australia/Lord_Howe", "Pacific/Apia"]
KEYS = st.fixed_dictionaries(
    {},
    optional={
        "date_order": st.sampled_from(["day_first", "month_first"]),
        "decimal": st.sampled_from(".,"),
        "epoch": st.sampled_from(["1900", "1904", "unix"]),
        "max_hold": st.sampled_from([1.0, 21600.0]),
        "repeats": st.sampled_from(["first", "mean"]),
        "missing": st.just((0.0, "Off")),
        "good_quality": st.just((192.0,)),
    },
)
READINGS = st.tuples(st.sampled_from(["flow", "flow", None]), st.sampled_from(ZONES), st.just({}) | KEYS)


def workbook(rows):
    book, saved = Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(saved)
    return saved.getvalue()


def zipped(parts):
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as book:
        for name, data in parts.items():
            book.writestr(zipfile.ZipInfo(name), data)
    return saved.getvalue()


ROWS = [["time", "flow"], *([time, 40.5 + number] for number, time in enumerate(HOURS))]
with zipfile.ZipFile(io.BytesIO(workbook(ROWS))) as _book:
    PARTS = {it: _book.read(it) for it in _book.namelist() if not it.startswith(("docProps", "xl/theme"))}
XML = ["", "<", "&", "A0", "XFD1", "A1048576", "ZZZZZZ1", "A1:XFD1048576", "s", "d", "e", "b", "-1", "1e308", "NaN"]

SITES = {
    it.name: it.read_bytes() for it in [ROOT / "tests/controller/site/every_key.toml", *ROOT.glob("config/*.toml")]
}
TOML = [
    *("", '"', "'''", "[", "]]", "{", "}", "=", ".", "\\", "\n", "\0", "#", "\ufeff", "\u201c", "[]", "{}", "[[a]]"),
    *("nan", "inf", "-1", "0", "0.0", "1e308", "1e-320", "0x7f", "true", "9999-12-31", "0001-01-01T00:00:00+23:59"),
    *("hill", "from", "to", "file", "daily", "unit", "0s", "1s", "999d", "m3", "m**99", "1/0", "[" * 2000, "a." * 2000),
]
INP = [
    "",
    ";",
    '"',
    "\n",
    "*",
    "-1",
    "0",
    "1e308",
    "1e-300",
    "nan",
    "inf",
    "0:00",
    "hill",
    "lift",
    "[TANKS]",
    "x" * 300,
]
PATTERNED = "[PATTERNS]\nday 1 2\n[TIMES]\nPattern Timestep 12:00\nPattern Start 1:00\nHydraulic Timestep 1:00"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("damaged")
    for path in ROOT.glob("config/*.inp"):
        (folder / path.name).write_bytes(path.read_bytes())
    return folder


def column_or_error(folder, data, name="flow", zone="UTC", keys=None):
    (path := folder / "series.dat").write_bytes(data)
    files = SeriesFiles()
    with suppress(SeriesError):
        files.contents(path, **keys or {})
    try:
        column = files.column(path, name, ZoneInfo(zone), **keys or {})
    except SeriesError as error:
        message = str(error)
    else:
        assert len(column.edges) == len(column.values) + 1
        assert np.isfinite(column.edges).all()
        assert (np.diff(column.edges) > 0).all()
        assert not np.isinf(column.values).any()
        return column
    assert message.startswith("series.dat")
    assert message.endswith((".", "?"))
    return None


def site_or_error(load, *arguments):
    try:
        return load(*arguments)
    except InputError as error:
        problems = error.problems
    assert problems
    assert all(it.message.endswith((".", "?")) for it in problems)
    return None


@pytest.mark.parametrize("data", [*TEXTS.values(), zipped(PARTS)], ids=[*TEXTS, "xlsx"])
def test_each_series_file_is_read_whole_before_it_is_damaged(folder, data):
    assert np.isfinite(column_or_error(folder, data).values).tolist() == [True] * 8


@examples(60)
@given(st.sampled_from([b"", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\xff\xfe", b"time,flow\n"]), st.binary())
def test_any_bytes_give_a_series_or_a_clear_error(folder, start, rest):
    column_or_error(folder, start + rest)


@examples(200)
@given(st.sampled_from(list(TEXTS)).flatmap(lambda name: damaged_bytes(TEXTS[name], CELLS)), READINGS)
def test_a_damaged_csv_or_rdb_file_gives_a_series_or_a_clear_error(folder, data, reading):
    column_or_error(folder, data, *reading)


@examples(60)
@given(st.sampled_from(list(TEXTS)).flatmap(lambda name: damaged_bytes(TEXTS[name], CELLS, 2)), st.sampled_from(ZONES))
def test_a_site_that_names_a_damaged_series_file_loads_or_is_reported(folder, data, zone):
    (folder / "flow.csv").write_bytes(data)
    flow = {"file": "flow.csv", "column": "flow", "unit": "m3", "known": "13:00 day before"}
    site_or_error(site_from, one_tank(timezone=zone, demands__town__flow=flow), folder)


@examples(60)
@given(st.data(), READINGS)
def test_a_damaged_workbook_gives_a_series_or_a_clear_error(folder, data, reading):
    part = data.draw(st.sampled_from(["", *PARTS]) | st.just("xl/worksheets/sheet1.xml"))
    damaged = data.draw(damaged_bytes(PARTS.get(part) or zipped(PARTS), XML))
    column_or_error(folder, zipped(PARTS | {part: damaged}) if part else damaged, *reading)


ODD_CELLS = st.none() | st.booleans() | st.floats() | st.dates() | st.datetimes() | st.times() | st.timedeltas()


@examples(20)
@given(st.dictionaries(st.tuples(st.integers(0, 8), st.integers(0, 1)), ODD_CELLS, max_size=6), READINGS)
def test_a_workbook_with_cells_of_any_type_gives_a_series_or_a_clear_error(folder, odd, reading):
    rows = [[odd.get((down, across), it) for across, it in enumerate(row)] for down, row in enumerate(ROWS)]
    column_or_error(folder, workbook(rows), *reading)


@examples(60)
@given(st.binary() | st.sampled_from(sorted(SITES)).flatmap(lambda name: damaged_bytes(SITES[name], TOML, 2)))
def test_any_site_file_loads_or_is_reported(folder, data):
    (folder / "site.toml").write_bytes(data)
    site_or_error(load_site, folder / "site.toml")


@pytest.mark.parametrize("zone", ["a." * 2000 + "/b", "__init__/a"], ids=["deep", "module"])
def test_a_time_zone_that_python_would_import_is_reported(zone):
    with pytest.raises(InputError, match="is not a time zone"):
        site_from(one_tank(timezone=zone))


@examples(60)
@given(st.lists(st.sampled_from([*TOML, "case", "tanks", ",", "x=1"]), max_size=6).map("".join))
def test_any_setting_is_applied_or_reported(folder, setting):
    (folder / "site.toml").write_bytes(SITES["every_key.toml"])
    site_or_error(load_site, folder / "site.toml", [setting])


@examples(60)
@given(damaged_bytes(network(PATTERNED, pattern="day").encode(), INP, 2))
def test_a_site_that_names_a_damaged_epanet_file_loads_or_is_reported(folder, data):
    (folder / "hill.inp").write_bytes(data)
    site_or_error(site_from, piped_site(), folder)
