"""Small files with known contents. Rome is at UTC+1, and at UTC+2 from 31 March to 27 October 2024."""

from datetime import UTC, datetime
from math import nan
from zoneinfo import ZoneInfo

import pytest
from numpy.testing import assert_array_equal
from openpyxl import Workbook

from adapters.series_files import SeriesFiles

ROME = ZoneInfo("Europe/Rome")
PLAIN = "time,flow\n2024-03-13 13:00,1.5\n2024-03-13 14:00,0\n"
PLAIN_EDGES = ["2024-03-13 12:00", "2024-03-13 13:00", "2024-03-13 14:00"]


@pytest.fixture
def read(tmp_path):
    def read(content, column=None, zone=ROME, **options):
        path = tmp_path / "flow.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return SeriesFiles().column(path, column, zone, **options)

    return read


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "flow.xlsx")
        return tmp_path / "flow.xlsx"

    return workbook


def at_times(*times, day=""):
    """A file whose values count its rows from 1."""
    return "time;flow\n" + "".join(f"{day} {time};{number}\n" for number, time in enumerate(times, start=1))


def of_values(*values):
    return "time;flow\n" + "".join(f"2024-01-{day:02};{value}\n" for day, value in enumerate(values, start=1))


def edges(column, form="%Y-%m-%d %H:%M"):
    return [datetime.fromtimestamp(edge, UTC).strftime(form) for edge in column.edges]


def clocks(column):
    return " ".join(edges(column, "%H:%M"))


# Layout


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(PLAIN, id="plain"),
        pytest.param(PLAIN.encode("utf-8-sig"), id="byte-order mark"),
        pytest.param(PLAIN.replace(",", "\t").encode("utf-16"), id="Excel's Unicode text"),
        pytest.param(PLAIN.replace("\n", "\r\n") + "\x1a", id="DOS"),
        pytest.param(PLAIN.replace("\n", "\r"), id="old Mac"),
        pytest.param(PLAIN + "\0\0\0", id="logger's padding"),
        pytest.param(PLAIN.replace(",", " | "), id="bars"),
        pytest.param("sep=;\n" + PLAIN.replace(",", ";").replace(".", ","), id="decimal comma"),
        pytest.param(PLAIN.replace("\n", ",\n"), id="trailing commas"),
        pytest.param("Hill station\nExported,2024-04-01\n\n" + PLAIN, id="title"),
        pytest.param(PLAIN.replace("flow\n", "flow\n,m3/h\n"), id="row of units"),
        pytest.param(PLAIN.replace("1.5\n", "1.5\n\n,\n# checked\n"), id="blank rows and comments"),
        pytest.param(PLAIN + PLAIN, id="overlapping exports joined"),
        pytest.param(PLAIN.replace("flow", " FLOW "), id="case and spacing"),
        pytest.param("flow,time\n0,2024-03-13 14:00\n1.5,2024-03-13 13:00\n", id="newest first, times last"),
        pytest.param("date,time,flow\n2024-03-13,13:00,1.5\n2024-03-13,14:00,0\n", id="date and time apart"),
        pytest.param(
            "meter,time,flow\n20240101,2024-03-13 13:00,1.5\n20240105,2024-03-13 14:00,0\n", id="total like a date"
        ),
    ],
)
def test_the_way_a_file_is_saved_does_not_change_the_series(read, content):
    column = read(content, "flow")
    assert (edges(column), column.values.tolist(), column.warnings) == (PLAIN_EDGES, [1.5, 0], ())


def test_a_file_needs_no_header(read):
    assert read(PLAIN.removeprefix("time,flow\n")).values.tolist() == [1.5, 0]


def test_the_only_column_of_numbers_needs_no_name(read):
    assert read("time,note,flow\n2024-01-01,ok,3\n2024-01-02,ok,4\n").values.tolist() == [3, 4]


def test_a_total_under_the_table_is_left_out_with_a_warning(read):
    column = read(PLAIN + "Total,1.5\n")
    assert column.values.tolist() == [1.5, 0]
    assert column.warnings == ("flow.csv, line 4: left out, since it is below the table and has no date.",)


@pytest.mark.parametrize(
    ("content", "column", "message"),
    [
        ("", None, "the file is empty"),
        ("time,flow\n", None, "line 1: there are no rows under the header"),
        ("time,flow\n2024-01-01,1\n", None, "line 2: one time alone"),
        (PLAIN, "flw", 'Did you mean "flow"'),
        (PLAIN.replace("1.5", "1\0"), None, "line 2: a zero byte"),
        (PLAIN.replace("1.5", '"1.5'), None, "line 2: .*quotation mark"),
        (PLAIN.replace("1.5", "1,5"), "flow", "line 2: .*3 cells under a header of 2"),
        (PLAIN.replace("1.5", "1,5").replace("\n", ",\n"), "flow", "line 2: .*hold a comma"),
        (PLAIN + "2024-03-13 13:00,7\n", None, 'line 4: .*"7", but line 2 gives "1.5"'),
        ("time,a,b\n2024-01-01,1,2\n2024-01-02,1,2\n", None, 'Set `column` to one of "a", "b"'),
        ("time,a,a\n2024-01-01,1,2\n2024-01-02,1,2\n", "a", 'line 1: 2 columns are named "a"'),
        (of_values("", ""), "flow", '"flow" holds no numbers'),
        (of_values(1, "about 2"), None, 'line 3: "about 2" in "flow" is not a number'),
        (of_values("1,5", "2.5"), None, "line 3: .*set `decimal`"),
        (at_times("2024-02-28", "2024-02-30"), None, 'line 3: "2024-02-30" is not a date'),
        (at_times("2O24-02-01", "2024-02-02", "2024-02-03"), None, "line 2: .*is not a date"),
        (at_times("2024-02-01", "########", "2024-02-03"), None, "line 3: .*is not a date"),
        (at_times("2024-02-01 23:00", "2024-02-01 25:00"), None, "line 3: .*is not a date and time"),
        (at_times("24-03-01", "24-03-02"), None, "line 2: .*four digits"),
        (at_times("13/01/55", "14/01/55"), None, "line 2: .*1955 or 2055"),
        (at_times("2024-01-01 00:00 EST", "2024-01-01 01:00 EST"), None, "line 2: .*is in EST.*Set `timezone`"),
        ("date,hour,flow\n2024-01-01,1,5\n2024-01-01,2,5\n", "flow", 'line 1: "hour" has no hour 0'),
        ("time,tag,value\n2024-01-01,a,1\n2024-01-02,b,2\n", None, 'Set `column` to one of "a", "b"'),
    ],
)
def test_a_faulty_file_is_refused_with_the_place_and_the_cause(read, content, column, message):
    with pytest.raises(ValueError, match=f"^flow.csv.*{message}"):
        read(content, column)


def test_a_missing_file_is_an_input_error(tmp_path):
    with pytest.raises(ValueError, match=r"no such file.*Correct `file`"):
        SeriesFiles().column(tmp_path / "flow.csv", None, ROME)


# Values


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u00a0234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("0,125", 0.125),
        ("1.5E+03", 1500),
        ("\u22124.2", -4.2),
        ("(4.2)", -4.2),
        ("4,2-", -4.2),
        ("\uff11\uff12\uff0e\uff15", 12.5),
    ],
)
def test_numbers_are_read_as_people_write_them(read, cell, value):
    assert read(of_values(cell, 7)).values.tolist() == [value, 7]


def test_a_mark_that_may_group_thousands_needs_the_decimal_option(read):
    content = of_values("1.500", "2.250")
    with pytest.raises(ValueError, match=r"line 2: .*Set `decimal`"):
        read(content)
    assert read(content, decimal=".").values.tolist() == [1.5, 2.25]
    assert read(content, decimal=",").values.tolist() == [1500, 2250]


def test_one_clear_number_settles_the_decimal_mark(read):
    assert read(of_values("1.500", "2,5")).values.tolist() == [1500, 2.5]


@pytest.mark.parametrize("refuse_nan", [False, True])
@pytest.mark.parametrize("cell", ["", "n/a", "-", "Bad", "#N/A", "#DIV/0!"])
def test_a_cell_without_a_value_is_a_gap_with_a_warning(read, cell, refuse_nan):
    column = read(of_values(1, cell, 0), refuse_nan=refuse_nan)
    assert_array_equal(column.values, [1, nan, 0])
    assert column.warnings == ('flow.csv: "flow" has 1 cell that holds no value, read as a gap, from line 3.',)


@pytest.mark.parametrize("cell", ["NaN", "inf", "-Infinity", "1e999"])
def test_nan_and_infinity_are_gaps_unless_refused(read, cell):
    assert_array_equal(read(of_values(1, cell)).values, [1, nan])
    with pytest.raises(ValueError, match=r"line 3: .*is not a finite number"):
        read(of_values(1, cell), refuse_nan=True)


# Times


@pytest.mark.parametrize(
    "times",
    [
        ("13/03/2024 13:00", "13/03/2024 14:00"),
        ("3/13/24 1:00 PM", "3/13/24 2:00 PM"),
        ("13-Mar-24 13:00:00", "13-Mar-24 14:00:00"),
        ("March 13, 2024 1 pm", "March 13, 2024 2 pm"),
        ("20240313T1300", "20240313T1400"),
        ("2024-03-13 12:59:59.997", "2024-03-13 14:00:00.002"),
        ("2024-03-13T12:00Z", "2024-03-13T13:00Z"),
        ("2024-03-13T07:00-05:00", "2024-03-13T08:00-05:00"),
        ("2024-03-13 13:00 CET", "2024-03-13 14:00 CET"),
        ("2024-03-13 13:00-14:00", "2024-03-13 14:00-15:00"),
        ("13.03.2024 13:00 - 13.03.2024 14:00", "13.03.2024 14:00 - 13.03.2024 15:00"),
        ("2024-03-13 12:00 - 13:00 (UTC)", "2024-03-13 13:00 - 14:00 (UTC)"),
    ],
    ids=lambda times: times[0],
)
def test_times_are_read_as_people_write_them(read, times):
    assert edges(read(at_times(*times))) == PLAIN_EDGES


def test_a_column_of_hours_from_zero_gives_the_time_of_day(read):
    column = read("date,hour,flow\n2024-01-01,0,5\n2024-01-01,1,5\n")
    assert (clocks(column), column.values.tolist()) == ("23:00 00:00 01:00", [5, 5])


def test_24_00_is_the_next_midnight(read):
    assert edges(read(at_times("23:00", "24:00", day="2024-01-01")))[1] == "2024-01-01 23:00"


def test_dates_that_read_both_ways_need_an_order(read):
    content = at_times("01/02/2024 12:00", "01/02/2024 13:00")
    with pytest.raises(ValueError, match=r"line 2: .*Set `date_order`"):
        read(content)
    assert edges(read(content, date_order="day_first"))[0] == "2024-02-01 11:00"
    assert edges(read(content, date_order="month_first"))[0] == "2024-01-02 11:00"
    assert edges(read(content.replace("time", "time (MM/DD/YYYY)")))[0] == "2024-01-02 11:00"


def test_a_utc_heading_read_in_another_zone_gives_a_warning(read):
    content = PLAIN.replace("time", "time (UTC)")
    assert 'set `timezone` to "UTC"' in read(content).warnings[0]
    assert read(content, zone=ZoneInfo("UTC")).warnings == ()


@pytest.mark.parametrize(
    ("times", "utc", "values"),
    [
        ("01:00 02:00 02:00 03:00", "23:00 00:00 01:00 02:00 03:00", [1, 2, 3, 4]),
        ("03:00 02:00 02:00 01:00", "23:00 00:00 01:00 02:00 03:00", [4, 3, 2, 1]),
        ("02:00 02:30 02:00 02:30", "00:00 00:30 01:00 01:30 02:00", [1, 2, 3, 4]),
        ("01:00 02:00 03:00 04:00", "23:00 00:00 01:00 02:00 03:00 04:00", [1, 2, nan, 3, 4]),
    ],
    ids=["hourly", "newest first", "half-hourly", "written once"],
)
def test_the_doubled_autumn_hour_is_two_hours(read, times, utc, values):
    column = read(at_times(*times.split(), day="2024-10-27"))
    assert clocks(column) == utc
    assert_array_equal(column.values, values)


def test_equal_rows_in_the_doubled_hour_are_both_kept(read):
    content = at_times("01:00", "02:00", "02:00", "03:00", day="2024-10-27").replace(";3", ";2")
    assert read(content).values.tolist() == [1, 2, 2, 4]


def test_the_skipped_spring_hour_is_dropped_with_a_warning_only_if_it_holds_a_value(read):
    content = at_times("01:00", "02:00", "03:00", day="2024-03-31")
    filled, empty = read(content), read(content.replace(";2", ";"))
    for column in filled, empty:
        assert (clocks(column), column.values.tolist()) == ("00:00 01:00 02:00", [1, 3])
    assert 'line 3: the clocks of Europe/Rome skipped "2024-03-31 02:00"' in filled.warnings[0]
    assert empty.warnings == ()


# Intervals


def test_missing_rows_are_one_gap(read):
    column = read(at_times("01:00", "02:00", "03:00", "07:00", day="2024-01-01"))
    assert clocks(column) == "00:00 01:00 02:00 03:00 06:00 07:00"
    assert_array_equal(column.values, [1, 2, 3, nan, 4])


def test_a_wandering_clock_leaves_no_gaps(read):
    column = read(at_times("01:00:00", "01:15:04", "01:29:58", "01:45:01", day="2024-01-01"))
    assert column.values.tolist() == [1, 2, 3, 4]


def test_the_interval_may_change_within_a_file(read):
    column = read(at_times("01:00", "02:00", "03:00", "04:00", "04:15", "04:30", "04:45", day="2024-01-01"))
    assert clocks(column) == "00:00 01:00 02:00 03:00 03:15 03:30 03:45 04:00"


def test_days_follow_the_local_calendar(read):
    column = read(at_times("2024-03-30", "2024-03-31"))
    assert edges(column) == ["2024-03-29 23:00", "2024-03-30 23:00", "2024-03-31 22:00"]


def test_months_have_their_own_lengths(read):
    column = read(at_times("2024-01", "2024-02", "2024-04"), zone=ZoneInfo("UTC"))
    assert edges(column, "%m-%d") == ["01-01", "02-01", "03-01", "04-01", "05-01"]
    assert_array_equal(column.values, [1, 2, nan, 3])


# Workbooks


def rows(name, first, second):
    return [
        ["time", name],
        [datetime.fromisoformat("2024-03-13 13:00"), first],
        [datetime.fromisoformat("2024-03-13 14:00"), second],
    ]


def test_a_workbook_is_read_past_its_sheet_of_notes(workbook):
    column = SeriesFiles().column(workbook(notes=[["From the hill meter"]], data=rows("flow", 1.5, 0)), None, ROME)
    assert (edges(column), column.values.tolist()) == (PLAIN_EDGES, [1.5, 0])


def test_the_column_or_the_sheet_option_picks_the_sheet(workbook):
    path = workbook(hill=rows("flow", 1, 2), coast=rows("flow", 3, 4), tank=rows("level", 5, 6))
    files = SeriesFiles()
    assert files.column(path, "level", ROME).values.tolist() == [5, 6]
    assert files.column(path, "flow", ROME, sheet="coast").values.tolist() == [3, 4]
    with pytest.raises(ValueError, match='Set `sheet` to one of "hill", "coast"'):
        files.column(path, "flow", ROME)
    with pytest.raises(ValueError, match='Did you mean "coast"'):
        files.column(path, "flow", ROME, sheet="cost")


def test_a_fault_in_a_workbook_names_the_sheet_and_the_row(workbook):
    with pytest.raises(ValueError, match='sheet "hill", row 3: "shut"'):
        SeriesFiles().column(workbook(hill=rows("flow", 1, "shut")), None, ROME)


def test_the_content_decides_the_format(read, workbook):
    content = workbook(hill=rows("flow", 1, 2)).read_bytes()
    assert read(content).values.tolist() == [1, 2]
    with pytest.raises(ValueError, match="the workbook is damaged"):
        read(content[:200])


def test_one_reader_gives_each_zone_its_own_times(workbook):
    path, files = workbook(hill=rows("flow", 1, 2)), SeriesFiles()
    assert clocks(files.column(path, None, ROME)) == "12:00 13:00 14:00"
    assert clocks(files.column(path, None, ZoneInfo("UTC"))) == "13:00 14:00 15:00"
