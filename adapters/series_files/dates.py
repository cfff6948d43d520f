"""The time of each row as it is written, before any time zone."""

import re
from array import array
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from adapters.series_files.numbers import is_number
from adapters.series_files.options import DateOrder
from adapters.series_files.rows import Flags, Row
from adapters.series_files.sheet import SAMPLE_ROWS, SeriesError, as_text, quoted
from adapters.series_files.spellings import MONTHS, Clock, is_date, read_clock, split_date
from adapters.series_files.table import Table

DAY = 86_400
_MOST_ENDINGS = 200_000
_EPOCH = date(1970, 1, 1)
_EITHER_ORDER = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d+)")
_ORDER_IN_HEADER: dict[DateOrder, re.Pattern[str]] = {
    "day_first": re.compile(r"\b(dd?|tt|jj|gg)[-/.]mm?[-/.][yja]{2}", re.IGNORECASE),
    "month_first": re.compile(r"\bmm?[-/.]dd?[-/.]yy", re.IGNORECASE),
}


@dataclass(frozen=True)
class WrittenTimes:
    wall: NDArray[np.int64]  # seconds since 1970 on the file's own clock
    offsets: NDArray[np.float32]  # seconds ahead of UTC; NaN where the row gives none
    labels: NDArray[np.bytes_]  # zone abbreviations; empty where the row gives none

    def of(self, rows: Flags) -> "WrittenTimes":
        return WrittenTimes(self.wall[rows], self.offsets[rows], self.labels[rows])


def time_text(table: Table, row: Row) -> str:
    """The time of a row, for a message."""
    clock = "" if table.clock_column is None else as_text(row.cell(table.clock_column))
    return quoted(f"{as_text(row.cell(table.date_column))} {clock}")


def read_times(table: Table, order: DateOrder | None) -> WrittenTimes:
    dates, clocks, date_of_row, clock_of_row = _distinct_parts(table)
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(date_of_row), prepend=-1))
    first_rows = dict(zip(dates, table.rows[firsts], strict=True))
    _refuse_short_year_first(table, first_rows)
    order = order or _date_order(table, first_rows)
    days = np.array([_day_number(table, row, text, order) for text, row in first_rows.items()], dtype=np.int64)
    seconds = np.array([clock.seconds for clock in clocks], dtype=np.int64)
    offsets = np.array([np.nan if clock.offset is None else clock.offset for clock in clocks], dtype=np.float32)
    if _are_interval_ends(seconds, offsets):
        offsets[:] = np.nan
    if (wild := np.flatnonzero((np.abs(offsets) > 14 * 3600)[clock_of_row])).size:
        row = table.rows[int(wild[0])]
        raise SeriesError(table.sheet.place(row), f"{time_text(table, row)} has no real offset from UTC. Correct it.")
    labels = np.array([(clock.label or "").encode() for clock in clocks])
    return WrittenTimes((days * DAY)[date_of_row] + seconds[clock_of_row], offsets[clock_of_row], labels[clock_of_row])


def warn_of_other_times(table: Table, index: int) -> tuple[str, ...]:
    """Some historians write a column of times before each column of values."""
    sample = table.rows[:SAMPLE_ROWS]
    if table.clock_column is not None or index - 1 <= table.date_column + 1:
        return ()
    own = sample[sample.where(index - 1, lambda cell: is_date(cell) and not is_number(cell))]
    differing = [row for row in own if row.cell(index - 1) != row.cell(table.date_column)]
    if not differing or not any(sample.where(at, is_number).any() for at in range(table.date_column + 1, index - 1)):
        return ()
    return (
        f"{table.sheet.place(differing[0])}: {quoted(table.name(index))} was read at the times of column "
        f"{table.date_column + 1}, but has other times beside it. If those are its own, save the two as a file.",
    )


def _distinct_parts(table: Table) -> tuple[list[str], list[Clock], NDArray[np.intc], NDArray[np.intc]]:
    """The different dates and times of day as they first appear, and which of them each row has.

    Most rows start as the row before does and end as some earlier row did, and those need no parsing."""
    dates: dict[str, int] = {}
    clocks: dict[Clock, int] = {}
    endings: dict[str, int] = {}
    date_of_row, clock_of_row = array("i"), array("i")
    cells = map(as_text, table.rows.column(table.date_column))
    apart = table.clock_column is not None
    if table.clock_column is not None:
        cells = map("{}\0{}".format, cells, map(as_text, table.rows.column(table.clock_column)))
    start, size, day = "\0\0", 0, 0
    for cell in cells:
        if not cell.startswith(start) or (clock := endings.get(cell[size:])) is None:
            text, _, beside = cell.partition("\0")
            date_text, rest = split_date(text) or ("", "")
            rest = (beside or "missing") if apart else rest
            if not date_text or (parsed := read_clock(rest)) is None:
                row = table.rows[len(date_of_row)]
                message = "is not a date and time. Write it like 2024-03-31 14:00, or delete the row."
                raise SeriesError(table.sheet.place(row), f"{time_text(table, row)} {message}")
            day, clock = dates.setdefault(date_text, len(dates)), clocks.setdefault(parsed, len(clocks))
            start = cell.removesuffix(rest) if rest and cell.endswith(rest) else "\0\0"
            size = len(start)
            if len(endings) < _MOST_ENDINGS:
                endings[rest] = clock
        date_of_row.append(day)
        clock_of_row.append(clock)
    return list(dates), list(clocks), np.frombuffer(date_of_row, np.intc), np.frombuffer(clock_of_row, np.intc)


def _are_interval_ends(seconds: NDArray[np.int64], offsets: NDArray[np.float32]) -> bool:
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
