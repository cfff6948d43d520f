"""The time of each row as it is written, before any time zone."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from adapters.series_files.sheet import Row, SeriesError, as_text, quoted
from adapters.series_files.spellings import MONTHS, Clock, read_clock, split_date
from adapters.series_files.table import Table

DateOrder = Literal["day_first", "month_first"]
DAY = 86_400
_EPOCH = date(1970, 1, 1)
_EITHER_ORDER = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d+)")
_ORDER_IN_HEADER: dict[DateOrder, re.Pattern[str]] = {
    "day_first": re.compile(r"\b(dd?|tt|jj|gg)[-/.]mm?[-/.][yja]{2}", re.IGNORECASE),
    "month_first": re.compile(r"\bmm?[-/.]dd?[-/.]yy", re.IGNORECASE),
}


@dataclass(frozen=True)
class WrittenTimes:
    wall: NDArray[np.int64]  # seconds since 1970 on the file's own clock
    offsets: NDArray[np.float64]  # seconds ahead of UTC; NaN where the row gives none
    labels: dict[int, str]  # zone abbreviations, by position in the table


def time_text(table: Table, row: Row) -> str:
    """The time of a row, for a message."""
    clock = "" if table.clock_column is None else as_text(row.cell(table.clock_column))
    return quoted(f"{as_text(row.cell(table.date_column))} {clock}")


def read_times(table: Table, order: DateOrder | None) -> WrittenTimes:
    dates, clocks = zip(*(_split(table, row) for row in table.rows), strict=True)
    first_rows: dict[str, Row] = {}
    for text, row in zip(dates, table.rows, strict=True):
        first_rows.setdefault(text, row)
    _refuse_short_year_first(table, first_rows)
    order = order or _date_order(table, first_rows)
    days = {text: _day_number(table, row, text, order) for text, row in first_rows.items()}
    seconds = np.array([clock.seconds for clock in clocks], dtype=np.int64)
    offsets = np.array([np.nan if clock.offset is None else clock.offset for clock in clocks], dtype=np.float64)
    if _are_interval_ends(seconds, offsets):
        offsets[:] = np.nan
    if (wild := np.flatnonzero(np.abs(offsets) > 14 * 3600)).size:
        row = table.rows[wild[0]]
        raise SeriesError(table.sheet.place(row), f"{time_text(table, row)} has no real offset from UTC. Correct it.")
    wall = np.array([days[text] for text in dates], dtype=np.int64) * DAY + seconds
    return WrittenTimes(wall, offsets, {index: clock.label for index, clock in enumerate(clocks) if clock.label})


def _split(table: Table, row: Row) -> tuple[str, Clock]:
    if parts := split_date(row.cell(table.date_column)):
        text, rest = parts
        if table.clock_column is not None:
            rest = as_text(row.cell(table.clock_column)) or "missing"
        if clock := read_clock(rest):
            return text, clock
    raise SeriesError(
        table.sheet.place(row),
        f"{time_text(table, row)} is not a date and time. Write it like 2024-03-31 14:00, or delete the row.",
    )


def _are_interval_ends(seconds: NDArray[np.int64], offsets: NDArray[np.float64]) -> bool:
    """The end of 01:00-02:00 looks like an offset from UTC, but moves on with every row."""
    if not (offsets <= 0).all():
        return False
    distinct = np.unique(offsets).size
    return distinct > 3 or (distinct > 1 and np.unique((-offsets - seconds) % DAY).size == 1)


def _refuse_short_year_first(table: Table, first_rows: dict[str, Row]) -> None:
    """24-03-01, 24-03-02 would otherwise pass for one row a year."""
    matches = [match for text in first_rows if (match := _EITHER_ORDER.fullmatch(text)) and len(match[4]) == 2]
    if len({match[4] for match in matches}) > len({match[1] for match in matches}) * len({m[3] for m in matches}):
        text = matches[0].string
        message = f"{quoted(text)} may start or end with the year. Write years with four digits."
        raise SeriesError(table.sheet.place(first_rows[text]), message)


def _date_order(table: Table, first_rows: dict[str, Row]) -> DateOrder:
    heading = " ".join(as_text(row.cell(table.date_column)) for row in table.above)
    for order, pattern in _ORDER_IN_HEADER.items():
        if pattern.search(heading):
            return order
    matches = [match for text in first_rows if (match := _EITHER_ORDER.fullmatch(text))]
    day_first = sum(int(match[1]) > 12 or match[2] == "." for match in matches)
    month_first = sum(int(match[3]) > 12 and match[2] != "." for match in matches)
    if month_first > day_first:
        return "month_first"
    doubtful = [match.string for match in matches if int(match[1]) != int(match[3])]
    if doubtful and not day_first:
        raise SeriesError(
            table.sheet.place(first_rows[doubtful[0]]),
            f"{quoted(doubtful[0])} may have the day or the month first, and no other date settles it. "
            'Set `date_order` to "day_first" or "month_first".',
        )
    return "day_first"


def _day_number(table: Table, row: Row, text: str, order: DateOrder) -> int:
    year, month, day = _fields(text, order)
    if len(year) == 2:
        if 40 <= int(year) < 69:
            message = f"{quoted(text)} may be in 19{year} or 20{year}. Write years with four digits."
            raise SeriesError(table.sheet.place(row), message)
        year = ("20" if int(year) < 40 else "19") + year
    if not 1800 <= int(year) <= 2300:
        raise SeriesError(table.sheet.place(row), f"{quoted(text)} is in the year {year}. Correct it.")
    try:
        return (date(int(year), MONTHS.get(month) or int(month), int(day)) - _EPOCH).days
    except ValueError:
        remedy = ". Correct it."
        if _EITHER_ORDER.fullmatch(text):
            remedy = f" with the {order.replace('_', ' ')}. Correct it, or set `date_order`."
        raise SeriesError(table.sheet.place(row), f"{quoted(text)} is not a date{remedy}") from None


def _fields(text: str, order: DateOrder) -> tuple[str, str, str]:
    """The year, month and day."""
    if len(text) == 10 and text[4] == text[7] == "-" and text[:4].isdigit():  # most dates, and quicker than the pattern
        return text[:4], text[5:7], text[8:]
    parts = re.findall(r"\d+|[^\W\d]{3,}", text.casefold())
    if len(parts) == 1:
        return text[:4], text[4:6], text[6:]
    year_first = parts[0].isdigit() and len(parts[0]) == 4
    if len(parts) == 2:
        return (parts[0], parts[1], "1") if year_first else (parts[1], parts[0], "1")
    first, second, third = parts
    if year_first:
        return first, second, third
    month_first = first in MONTHS or (order == "month_first" and second not in MONTHS)
    return (third, first, second) if month_first else (third, second, first)
