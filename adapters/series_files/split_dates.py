"""Dates that are split over columns for the year, the month and so on, joined into one."""

import re
from dataclasses import replace
from functools import lru_cache
from itertools import chain, groupby, pairwise

import numpy as np

from adapters.series_files.rows import Cell, Row, Rows
from adapters.series_files.sheet import SAMPLE_ROWS, SeriesError, Sheet, as_text, quoted
from adapters.series_files.spellings import MONTHS, is_date

_HEADINGS = {
    "year": ("year", "yr", "yyyy", "year_nu"),
    "month": ("month", "mon", "mo", "mm", "month_nu"),
    "day": ("day", "dy", "dd", "day_nu", "day of month", "date"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute", "min", "mi", "mn"),
    "second": ("second", "sec", "ss"),
}
_RANGES = {
    "year": (1800, 2300),
    "month": (1, 12),
    "day": (1, 31),
    "hour": (0, 24),
    "minute": (0, 59),
    "second": (0, 59),
}
_WHOLE = re.compile(r"'?(\d{1,4})(?:[.,]0+)?")
_FORMS = ("{}-{:02}", "{}-{:02}-{:02}", "{}-{:02}-{:02} {:02}:00", "{}-{:02}-{:02} {:02}:{:02}")

Columns = dict[str, int]  # of the parts of a date, from the year down


def with_dates_joined(sheet: Sheet) -> Sheet:
    """A sheet that has no such columns, or has whole dates as well, comes back as it is."""
    start = next((at for at, row in enumerate(sheet.rows[:SAMPLE_ROWS]) if len(_columns(row)) > 1), None)
    if start is None:
        return sheet
    header, rows = sheet.rows[start], sheet.rows[start + 1 :]
    sample = rows[:SAMPLE_ROWS]
    if 2 * sum(any(map(is_date, row.cells)) for row in sample) > len(sample):
        return sheet
    columns = _columns(header)
    if "hour" in columns and any(":" in as_text(row.cell(columns["hour"])) for row in sample):
        columns = dict(list(columns.items())[:3])  # a column of clock times is found as in any other table
    rows = rows[np.array([row.cells != header.cells for row in rows], dtype=bool)]
    dates = [_date(sheet, row, columns) for row in rows]
    _refuse_water_years(sheet, header, [date for date in dates if date])
    _refuse_hours_from_one(sheet, header, [date for date in dates if len(date) > 3])

    taken = set(columns.values())

    def joined(row: Row, date: Cell) -> Row:
        return Row(row.number, [date, *[cell for index, cell in enumerate(row.cells) if index not in taken]])

    table = (
        joined(row, _spelt(date) if date else row.cells[0] if _is_remark(row) else row.cell(columns["year"]))
        for row, date in zip(rows, dates, strict=True)
    )
    return replace(sheet, rows=Rows.of(chain([joined(header, "date")], table)))


def _columns(header: Row) -> Columns:
    """Each part counts only with all the larger ones, so "Min" beside a day's "Max" is a value."""
    names = [re.sub(r"\s*[(\[].*", "", as_text(cell)).strip("# .").casefold() for cell in header.cells]
    columns = {}
    for part, headings in _HEADINGS.items():
        found = [names.index(name) for name in headings if name in names and not (name == "min" and "max" in names)]
        if not found:
            break
        columns[part] = found[0]
    return columns


@lru_cache(maxsize=4096)
def _number(part: str, cell: Cell) -> int | None:
    text = as_text(cell).casefold()
    if match := _WHOLE.fullmatch(text):
        least, most = _RANGES[part]
        return int(match[1]) if least <= int(match[1]) <= most else None
    return MONTHS.get(text.rstrip(".")) if part == "month" else None


def _is_remark(row: Row) -> bool:
    return as_text(row.cells[0]).startswith("#")


def _date(sheet: Sheet, row: Row, columns: Columns) -> list[int]:
    """Empty for a row with no part of a date, such as one of units or totals."""
    numbers = [_number(part, row.cell(index)) for part, index in columns.items()]
    date = [number for number in numbers if number is not None]
    if len(date) == len(numbers) or not date:
        return date
    if re.match(r"#(?![#A-Z])", as_text(row.cells[0])):  # a row that is commented out, and no ##### or #REF!
        return []
    part = list(columns)[numbers.index(None)]
    least, most = _RANGES[part]
    raise SeriesError(
        sheet.place(row),
        f"the {part} is {quoted(row.cell(columns[part]))}. Write a number from {least} to {most}, or delete the row.",
    )


def _spelt(date: list[int]) -> str:
    return _FORMS[len(date) - 2].format(*date) if len(date) < 6 else f"{_FORMS[-1].format(*date)}:{date[5]:02}"


def _refuse_water_years(sheet: Sheet, header: Row, dates: list[list[int]]) -> None:
    """Rows may be in any order, so the autumn of a water year would silently move a year on."""
    months = [month for month, _ in groupby((date[0], date[1]) for date in dates)]
    for run in (months, months[::-1]):
        moves = [(later[0] - earlier[0], later[1] - earlier[1]) for earlier, later in pairwise(run)]
        if (0, -11) in moves and 2 * sum(move == (0, 1) for move in moves) >= len(moves) > 1:
            year = run[moves.index((0, -11))][0]
            message = f"January {year} follows December {year}, as in water years. Write calendar years."
            raise SeriesError(sheet.place(header), message)


def _refuse_hours_from_one(sheet: Sheet, header: Row, dates: list[list[int]]) -> None:
    hours = {date[3] for date in dates}
    if 0 not in hours and (24 in hours or (1 in hours and len(dates[0]) == 4)):
        message = "the hours have no 0, so hour 1 may start at 00:00 or at 01:00. Number them from 0 to 23."
        raise SeriesError(sheet.place(header), message)
