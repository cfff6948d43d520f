"""Files as historians and loggers write them, each against the clean file that it stands for."""

import zipfile
from datetime import UTC, datetime, timedelta
from math import nan
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl import Workbook

from adapters.series_files import SeriesFiles, limits
from controller.site.trace import Trace

ROME = ZoneInfo("Europe/Rome")
START = datetime(2024, 3, 13, 13, tzinfo=ROME).timestamp()


@pytest.fixture
def read(tmp_path):
    def read(lines, column=None, **options):
        (tmp_path / "flow.csv").write_text("\n".join(lines), encoding="utf-8")
        return SeriesFiles().column(tmp_path / "flow.csv", column, ROME, **options)

    return read


def at(hours):
    return f"{datetime.fromtimestamp(START + round(hours * 3600), ROME):%Y-%m-%d %H:%M:%S}"


def hourly(*cells, header="time,flow"):
    return [header, *(f"{at(hour)},{cell}" for hour, cell in enumerate(cells))]


def assert_hourly(column, values):
    assert_array_equal(column.edges, START + 3600 * np.arange(len(values) + 1))
    assert_array_equal(column.values, values)


@pytest.mark.parametrize("by_tag", [False, True])
@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time,tag,value", "{time},{tag},{value}"),
        ("TagName,DateTime,Value,Quality", "{tag},{time},{value},192"),
        ("Messstelle;Zeit;Wert;Einheit", "{tag};{time};{value},0;m3/h"),
        ("row,time,meter,value,status", "7,{time},{tag},{value},Good"),
        ("", "{time},{tag},{value}"),
    ],
)
def test_column_names_a_tag_of_a_long_layout(read, header, form, by_tag):
    rows = [(hour, tag, 10 * hour + number) for hour in range(3) for number, tag in enumerate(["FT 1", "LT 2"])]
    rows.sort(key=lambda row: row[by_tag])
    lines = [header, *(form.format(time=at(hour), tag=tag, value=value) for hour, tag, value in rows)]

    assert_hourly(read(lines, "FT 1"), [0, 10, 20])
    assert_hourly(read(lines, "lt  2"), [1, 11, 21])
    with pytest.raises(ValueError, match="Set `column` to one of"):
        read(lines, repeats="mean")


def test_a_tag_is_one_however_it_is_spaced_and_rows_that_may_be_its_own_are_reported(read):
    column = read(hourly("FT 1,1", "FT\u00a01,2", "ft 1,3", ",4", "LT,5", header="time,tag,value"), "FT 1")

    assert_hourly(column, [1, 2])
    assert 'line 4: the tag is "ft 1", so 2 rows were left out' in column.warnings[0]


def test_each_tag_has_its_own_doubled_hour(read):
    clocks = enumerate(["01:00", "02:00", "02:00", "03:00"])
    column = read(["time,tag,value", *(f"2024-10-27 {clock},{tag},{n}" for n, clock in clocks for tag in "ab")], "b")

    assert (np.diff(column.edges).tolist(), column.values.tolist()) == ([3600] * 4, [0, 1, 2, 3])


def with_qualities(*marks):
    return hourly(*(f"a,{value},{mark}" for value, mark in enumerate(marks)), header="time,tag,value,quality")


@pytest.mark.parametrize("marks", ["Good Bad GoodLocalOverride", "192 0 216", "OK Uncertain OK", "192 64 192"])
def test_a_value_of_bad_quality_is_a_gap(read, marks):
    assert_hourly(read(with_qualities(*marks.split()), "a"), [0, nan, 2])


def test_codes_of_quality_that_may_mean_either_need_the_key(read):
    with pytest.raises(ValueError, match=r'line 2: "0" in "quality" may be .* Set `good_quality`'):
        read(with_qualities(0, 1, 0), "a")
    assert_hourly(read(with_qualities(0, 1, 0), "a", good_quality=(0.0,)), [0, nan, 2])


def test_a_quality_beside_a_column_is_reported_until_the_key_is_set(read):
    lines = hourly("1,Good", "0,Bad", "3,Good", header="time,flow,quality")

    assert "set `good_quality`" in read(lines).warnings[0]
    assert_hourly(read(lines, good_quality=("good",)), [1, nan, 3])


def test_a_column_with_times_of_its_own_is_reported(read):
    lines = hourly(f"1,{at(0)},5", f"2,{at(4)},6", header="time,a,time,b")

    assert read(lines, "a").warnings == ()
    assert 'line 3: "b" was read at the times of column 1' in read(lines, "b").warnings[0]


def test_a_file_of_changes_reads_as_the_full_file_once_it_may_hold(read):
    values = [1, 2, 2, 2, 3, 4, 4, 5, 6, 7, 7, 7, 7, 8, 9]
    changes = ["time,flow", *(f"{at(values.index(value))},{value}" for value in sorted(set(values)))]

    assert "set `max_hold`" in read(changes).warnings[0]
    assert_hourly(read(changes, max_hold=4 * 3600), values)
    assert np.isnan(read(changes, max_hold=3 * 3600).values).nonzero()[0].tolist() == [12]


def test_rows_seconds_apart_are_weighted_by_their_time(read):
    seconds = {0: 10, 7: 10, 900: 50, 1800: 10, 3600: 4, 3601: 4, 6300: 8, 7200: 0}
    column = read(["time,flow", *(f"{at(time / 3600)},{value}" for time, value in seconds.items())], max_hold=3600)

    assert_allclose(Trace(column.edges, column.values).mean(START + np.array([0, 3600, 7200])), [20, 5])


def test_a_held_tag_lasts_to_the_end_of_the_file_and_a_bad_row_ends_it(read):
    lines = hourly("a,1", "a,Bad", "b,0", "a,2", "b,0", "b,0", header="time,tag,value")

    assert_hourly(read(lines, "a", max_hold=86_400), [1, nan, nan, 2, 2, 2])


@pytest.mark.parametrize(("repeats", "value"), [("first", 2), ("last", 6), ("mean", 4)])
def test_the_key_chooses_among_the_values_for_one_time(read, repeats, value):
    lines = [*hourly(1, "Bad", 3), f"{at(1)},2", f"{at(1)},6", f"{at(1)},", f"{at(2)},3"]

    with pytest.raises(ValueError, match="set `repeats`"):
        read(lines)
    assert_hourly(read(lines, repeats=repeats), [1, value, 3])


@pytest.mark.parametrize(
    "times",
    [
        "1710331200|1710334800",
        "1710331200000|1710334800000",
        "1710331200000000000|1710334800000000000",
        "45364.5416666667|45364.5833333333",
        "45364,5417|45364,5833",
        "45364.54|45364.58",
        "13. März 2024 13:00 Uhr|13. Mrz 2024 14:00",
        "mercredi 13 mars 2024 13h00|mer. 13 mars 2024 14h00",
        "13 de marzo de 2024 1:00 p. m.|13-mar-24 14:00",
        "13 maart 2024 13:00|13 março 2024 14:00",
        "2024年3月13日 13:00|2024년 3월 13일 14:00",
        "202403131300|20240313140000",
        "13:00 13/03/2024|2:00 PM, 13 March 2024",
        "Wed Mar 13 13:00:00 2024|Wed Mar 13 14:00:00 CET 2024",
        "13MAR2024:13:00:00|March 13, 2024 at 2:00 PM",
        "2024-03-13T13:00+01:00[Europe/Rome]|2024. 03. 13. 14:00",
    ],
)
def test_more_spellings_of_two_hours(read, times):
    assert_hourly(read(["time;flow", *(f"{time};{n}" for n, time in enumerate(times.split("|")))]), [0, 1])


@pytest.mark.parametrize(
    ("name", "month"), [("juin", 6), ("juil.", 7), ("ago", 8), ("Okt", 10), ("déc.", 12), ("gen", 1)]
)
def test_a_month_is_known_by_its_name(read, name, month):
    assert (
        read(["day,flow", f"1 {name} 2024,1", f"2 {name} 2024,2"]).edges[0]
        == datetime(2024, month, 1, tzinfo=ROME).timestamp()
    )


def test_day_numbers_say_how_they_were_read_and_need_the_key_under_another_heading(read):
    lines = ["Exported 2024-04-01", "Date,Time,flow", "45364,0.541667,0", "45364,0.583333,1"]
    unheaded = ["when,flow", "43902.541667,0", "43902.583333,1"]

    assert_hourly(read(lines), [0, 1])
    assert "2024-03-13" in read(lines).warnings[0]
    with pytest.raises(ValueError, match='set `epoch` to "1900"'):
        read(unheaded)
    assert_hourly(read(unheaded, epoch="1904"), [0, 1])


@pytest.mark.parametrize(
    "word", ["I/O Timeout", "No Data", "Bad Input", "BadCommunicationError", "(null)", "???", "#NV"]
)
def test_a_status_word_is_a_gap(read, word):
    assert_hourly(read(hourly(1, word, 0), refuse_nan=True), [1, nan, 0])


def test_a_code_for_a_missing_value_is_reported_until_it_is_listed(read):
    assert "set `missing` to [9999]" in read(hourly(1, 9999, 2)).warnings[0]
    assert read(hourly(8000, 9999, 12000)).warnings == ()
    assert_hourly(read(hourly(1, "9999.0", "Shut", 2), missing=(9999, "shut")), [1, nan, nan, 2])


def test_a_fault_far_down_names_its_line_past_blank_lines_and_a_cell_of_two(read):
    start = datetime(2024, 1, 1, tzinfo=UTC)
    lines = ['time,"town', 'flow"', "", *(f"{start + timedelta(minutes=n)},{n}" for n in range(3000))]
    lines[1500], lines[2500] = "", lines[2500] + " L/s"

    with pytest.raises(ValueError, match=r"line 2501: .*is not a number"):
        read(lines)


def test_a_file_over_a_limit_is_refused_with_the_limit(read, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)

    with pytest.raises(ValueError, match="over the limit of 1,000 MB"):
        SeriesFiles().column(tmp_path / "huge.csv", None, ROME)
    with pytest.raises(ValueError, match="the limit is 30,000,000"):
        read(["\n" * 30_000_001])
    with pytest.raises(ValueError, match=r"line 3: .* the limit is 16,384"):
        read(hourly(1, "2," * 20_000))
    with pytest.raises(ValueError, match="limit of 10,000,000 characters"):
        read(["," * 11_000_000])


def test_a_workbook_that_would_fill_the_memory_is_refused_unopened(tmp_path, monkeypatch):
    book, path = Workbook(), tmp_path / "flow.xlsx"
    book.active["A1"], book.active["XFD1048576"] = "time", "stray"
    book.save(path)
    with pytest.raises(ValueError, match="reaches to cell XFD1048576"):
        SeriesFiles().column(path, None, ROME)

    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 1_000_000)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as parts:
        parts.writestr("xl/media/blank", bytes(1_000_000))
    with pytest.raises(ValueError, match="the workbook unpacks to"):
        SeriesFiles().column(path, None, ROME)
