"""Public data, as downloaded. The expected values are the files' own cells."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from adapters.series_files import SeriesFiles
from tests.needs import shared

ROME = ZoneInfo("Europe/Rome")


def seconds(time):
    return datetime.fromisoformat(time).timestamp()


def values_from(column, time, count):
    first = column.edges.tolist().index(seconds(time))
    return column.values[first : first + count].tolist()


def prices(name):
    return SeriesFiles().column(shared(f"data/prices/{name}.csv"), None, ROME, refuse_nan=True)


@pytest.mark.parametrize(
    ("name", "year", "step", "autumn", "values"),
    [
        ("france-2022", 2022, 3600, "2022-10-30T02:00+02:00", [100.25, 100.15, 98.41]),
        ("france-2023-resaved", 2023, 3600, "2023-10-29T02:00+02:00", [0.02, 0, 0]),
        ("germany-2022-15min", 2022, 900, "2022-10-30T02:30+02:00", [88.38, 80.83, 100.64]),
    ],
)
def test_a_price_export_covers_its_year_without_a_gap(name, year, step, autumn, values):
    column = prices(name)
    start = seconds(f"{year}-01-01T00:00+01:00")
    assert np.array_equal(column.edges, start + np.arange(0, 365 * 86_400 + 1, step))
    assert np.isfinite(column.values).all()
    assert values_from(column, autumn, 3) == values


def test_the_empty_spring_row_of_an_export_gives_no_warning():
    column = prices("france-2022")
    assert values_from(column, "2022-03-27T01:00+01:00", 2) == [221.93, 214.02]
    assert column.warnings == ()


def test_a_price_for_the_hour_that_never_was_is_dropped_with_a_warning():
    column = prices("france-2023-resaved")
    assert values_from(column, "2023-03-26T01:00+01:00", 2) == [53.53, 55.86]
    [warning] = column.warnings
    assert "line 2020" in warning
    assert '"54.54" was dropped' in warning


def test_district_inflows_keep_every_hour_and_every_gap():
    column = SeriesFiles().column(shared("data/demand/InflowData.xlsx"), "DMA 1 (L/s)", ROME)
    hours = np.arange(seconds("2021-01-01T00:00+01:00"), seconds("2023-04-01T00:00+02:00") + 1, 3600)
    assert np.array_equal(column.edges, hours)
    assert np.isnan(column.values).sum() == 778  # the cells that read "NaN"
    assert values_from(column, "2021-10-31T02:00+02:00", 2) == [6.55, 6.4825]
    assert column.values[-1] == 5.5225
