"""The forms in which river records come: USGS RDB, and dates split over columns."""

import csv
from datetime import UTC, datetime
from math import nan
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl import Workbook

from adapters.series_files import SeriesFiles
from adapters.series_files import column as reader
from adapters.site_file import site_from
from tests.needs import shared
from tests.sites import one_tank

NEW_YORK = ZoneInfo("America/New_York")
DAILY = "agency_cd site_no datetime 7_00060_00003 7_00060_00003_cd"


@pytest.fixture
def read(tmp_path):
    def read(text, column=None, zone=ZoneInfo("UTC")):  # noqa: B008
        (tmp_path / "river.txt").write_text(text)
        return SeriesFiles().column(tmp_path / "river.txt", column, zone)

    return read


def rdb(header, *rows, site="01234567"):
    lines = [header, " ".join(["10s"] * len(header.split())), *(f"USGS {site} {row}" for row in rows)]
    return "# retrieved: 2020-03-16 13:44:22 EDT\n#\n" + "\n".join(lines).replace(" ", "\t").replace("@", " ") + "\n"


def edges(column, form="%Y-%m-%d"):
    return [datetime.fromtimestamp(edge, UTC).strftime(form) for edge in column.edges]


@pytest.mark.parametrize("delimiter", "\t,;")
@pytest.mark.parametrize("code", ["Ice", "Eqp", "Ssn", "***", ""])
def test_rdb_needs_no_column_and_its_codes_are_gaps(read, code, delimiter):
    text = rdb(DAILY, "1969-12-30 12 A", f"1969-12-31 {code} P", "1970-01-01 0.25 A:e")
    column = read(text.replace("\t", delimiter))
    assert edges(column) == ["1969-12-30", "1969-12-31", "1970-01-01", "1970-01-02"]
    assert_array_equal(column.values, [12, nan, 0.25])
    assert "line 6" in column.warnings[0]


def test_a_point_in_rdb_is_a_decimal_point(read):
    assert read(rdb(DAILY, "2020-01-01 1.500 A", "2020-01-02 2 A")).values.tolist() == [1.5, 2]


def test_instantaneous_values_keep_their_own_zone_through_a_clock_change(read):
    rows = ("2023-11-05@01:00 CDT 1 P", "2023-11-05@01:30 CDT 2 P", "2023-11-05@01:00 CST 3 P")
    column = read(rdb("agency_cd site_no datetime tz_cd 7_00060 7_00060_cd", *rows), zone=NEW_YORK)
    assert edges(column, "%H:%M") == ["06:00", "06:30", "07:00", "07:30"]
    assert column.values.tolist() == [1, 2, 3]


def test_rdb_monthly_statistics(read):
    header = "agency_cd site_no parameter_cd ts_id year_nu month_nu mean_va"
    column = read(rdb(header, "00060 7 1954 12 80.5", "00060 7 1955 1 91"))
    assert (edges(column), column.values.tolist()) == (["1954-12-01", "1955-01-01", "1955-02-01"], [80.5, 91])


TWO_DAYS = ("2020-01-01 1 A", "2020-01-02 2 A")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rdb(DAILY, *TWO_DAYS) + rdb(DAILY, "2020-01-03 3 A", site="07654321"), "line 11: the file holds 2 sites"),
        (rdb(DAILY, *TWO_DAYS) + rdb(DAILY.replace("60", "65"), "2020-01-03 3 A"), "line 9: a second table"),
        (rdb(DAILY, *TWO_DAYS, "2020-01-03 1O A"), 'line 7: "1O" in "7_00060_00003" is not a number'),
        (rdb(f"{DAILY} 8_00065", "2020-01-01 1 A 4", "2020-01-02 2 A 4"), 'one of "7_00060_00003", "8_00065"'),
        (rdb(DAILY), "no rows under the header"),
        ("Year,Month,Day,q\n1950,2,28,1\n1950,2,29,2\n", 'line 3: "1950-02-29" is not a date'),
        ("Year,Month,Day,q\n29,10,1,1\n29,10,2,2\n", 'line 2: the year is "29"'),
        ("Year,Month,q\n1950,1,1\n1950,2,1\n,3,2\n", 'line 4: the year is ""'),
        ("Year,Month,q\n1950,1,1\n1950,13,2\n", 'line 3: the month is "13"'),
        ("Year,Month,q\n1950,1,1\n,,5\n1950,3,2\n", "line 3"),
        ("Year,Month,q\n1950,11,1\n1950,12,2\n1950,1,3\n1950,2,4\n", "water years"),
        ("Year,Month,Day,Hour,q\n1950,1,1,1,5\n1950,1,1,2,6\n", "the hours have no 0"),
        ("Year,Oct,Nov,Dec,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep\n1950" + ",1" * 12, "a row for each month"),
    ],
)
def test_what_cannot_be_read_is_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "first", "last"),
    [
        ("Year,Month,Day,q\n1929,12,31,1\n1930,1,1,2\n", "1929-12-31 00:00", "1930-01-02 00:00"),
        ("A river\nq;DAY;MONTH;YEAR\n1;2;Mar;1930\n2;3;march;1930\n", "1930-03-02 00:00", "1930-03-04 00:00"),
        ("year,month,q\n,,(cfs)\n1968.0,1.0,1\n1968.0,2.0,2\nTotal,,3\n", "1968-01-01 00:00", "1968-03-01 00:00"),
        ("Year,Month,Day,Hour,q\n1950,1,1,23,1\n1950,1,2,0,2\n", "1950-01-01 23:00", "1950-01-02 01:00"),
        ("YYYY,MM,DD,hh,min,q\n1950,1,1,9,0,1\n1950,1,1,9,5,2\n", "1950-01-01 09:00", "1950-01-01 09:10"),
        ("Year,Month,Day,Hour,q\n1950,1,1,9:00,1\n1950,1,1,9:30,2\n", "1950-01-01 09:00", "1950-01-01 10:00"),
        ("Date,Year,Month,q\n1950-01-05,1950,1,1\n1950-01-06,1950,1,2\n", "1950-01-05 00:00", "1950-01-07 00:00"),
    ],
)
def test_split_dates_are_joined(read, text, first, last):
    column = read(text, "q")
    assert edges(column, "%Y-%m-%d %H:%M")[::2] == [first, last]
    assert column.values.tolist() == [1, 2]


def test_split_dates_in_a_workbook_need_no_column(tmp_path):
    book = Workbook()
    for row in (["Year", "Month", "flow"], [1950, "Jan", 1.5], [1950, 2, 2.5]):
        book.active.append(row)
    book.save(tmp_path / "river.xlsx")
    column = SeriesFiles().column(tmp_path / "river.xlsx", None, ZoneInfo("UTC"))
    assert (edges(column), column.values.tolist()) == (["1950-01-01", "1950-02-01", "1950-03-01"], [1.5, 2.5])


def test_a_monthly_volume_is_spread_over_its_calendar_month(tmp_path):
    (tmp_path / "river.csv").write_text("Year,Month,ML\n1968,2,29\n1968,3,62\n1968,4,719\n")
    document = one_tank(timezone="America/New_York", demands__town__flow={"file": "river.csv", "unit": "ML"})
    rows = site_from(document, tmp_path).demands["town"].flow.rows
    assert_allclose(rows.values * 86.4, [1, 2, 24])  # April lost an hour to summer time


def test_months_dated_on_their_last_day_get_a_warning(read):
    assert "date each on the first" in read("t,q\n2024-01-31,1\n2024-02-29,2\n2024-03-31,3\n").warnings[0]
    assert not read("t,q\n2024-01-01,1\n2024-02-01,2\n2024-03-01,3\n").warnings


def test_a_column_named_three_times_is_read_once(tmp_path, monkeypatch):
    (tmp_path / "river.rdb").write_text(rdb(DAILY, *TWO_DAYS))
    calls, read_values = [], reader.read_values
    monkeypatch.setattr(reader, "read_values", lambda *arguments: calls.append(1) or read_values(*arguments))
    flows = {name: {"from": "hill", "flow": {"file": "river.rdb", "scale": n}} for n, name in enumerate("abc", start=1)}
    site = site_from(one_tank(demands=flows), tmp_path)
    assert_allclose([demand.flow.rows.values[0] * 3600 for demand in site.demands.values()], [1, 2, 3])
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("name", "column", "date", "value"),
    [
        ("wildcat-creek.rdb", None, lambda row: row[2].split("-"), 3),
        ("patuxent.csv", "Patuxent Reservoir Inflow, MGD", lambda row: row[:3], 3),
        ("folsom.csv", "inflow", lambda row: row[0].split("-"), 1),
    ],
)
def test_a_published_record_reads_as_plain_csv_reads_it(name, column, date, value):
    path, is_rdb = shared(f"data/streamflow/{name}"), name.endswith("rdb")
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    rows = list(csv.reader(lines, delimiter="\t" if is_rdb else ","))[1 + is_rdb :]
    starts = [datetime(*map(int, date(row)), tzinfo=NEW_YORK).timestamp() for row in rows]
    series = SeriesFiles().column(path, column, NEW_YORK)
    assert_array_equal(series.edges[:-1], starts)
    assert_array_equal(series.values, [nan if row[value] in ("", "Eqp") else float(row[value]) for row in rows])
    assert np.diff(series.edges)[-1] == 86_400
