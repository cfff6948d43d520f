"""Finding the table on a sheet: its header, its times and its columns."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adapters.series_files.numbers import is_number
from adapters.series_files.rows import Row, Rows
from adapters.series_files.serial_times import is_headed_as_clock
from adapters.series_files.sheet import SAMPLE_ROWS, SeriesError, Sheet, as_text, plain, quoted
from adapters.series_files.spellings import MONTHS, is_clock, is_date, split_date
from controller.errors import suggest


@dataclass(frozen=True, eq=False)
class Table:
    sheet: Sheet
    header: Row
    above: list[Row]  # the header and its neighbours, such as a row of units
    rows: Rows
    date_column: int
    clock_column: int | None
    warnings: tuple[str, ...]

    def name(self, index: int) -> str:
        return as_text(self.header.cell(index)) or f"column {index + 1}"

    @cached_property
    def value_columns(self) -> list[int]:
        width = max(len(self.header.cells), int(self.rows[:SAMPLE_ROWS].widths.max()))
        return [index for index in range(width) if index not in (self.date_column, self.clock_column)]

    def holds_numbers(self, index: int) -> bool:
        return any(map(is_number, self.rows.sparingly(index)))

    def columns_named(self, name: str) -> list[int]:
        """Case and spacing count only where they tell two columns apart."""
        columns = self.value_columns
        found = [index for index in columns if self.name(index) == name]
        found = found or [index for index in columns if plain(self.name(index)) == plain(name)]
        for row in self.above:
            found = found or [index for index in columns if name and plain(as_text(row.cell(index))) == plain(name)]
        return found

    def find_column(self, name: str | None) -> int:
        if name is None:
            return self._only_column_of_numbers()
        found = self.columns_named(name)
        if len(found) == 1:
            return found[0]
        if found:
            message = f"{len(found)} columns are named {quoted(name)}. Give each its own name."
            raise SeriesError(self.sheet.place(self.header), message)
        names = [self.name(index) for index in self.value_columns]
        remedy = suggest(name, names) if names else "Add it beside the times."
        raise SeriesError(
            self.sheet.title, f"`column` is {quoted(name)}, but no column of values is so named. {remedy}"
        )

    def _only_column_of_numbers(self) -> int:
        found = [index for index in self.value_columns if self.holds_numbers(index)]
        if len(found) == 1:
            return found[0]
        if not found:
            message = "no column holds numbers. Put the values in cells of their own beside the times, without units."
            raise SeriesError(self.sheet.title, message)
        names = ", ".join(quoted(self.name(index)) for index in found[:24])
        raise SeriesError(self.sheet.title, f"{len(found)} columns hold numbers. Set `column` to one of {names}.")


def find_table(sheet: Sheet) -> Table:
    date_column = _date_column(sheet)
    start = _first_data_row(sheet.rows, date_column)
    above = list(sheet.rows[max(0, start - 3) : start])
    header = _header(above, date_column)
    rows, warnings = _body(sheet, sheet.rows[start:], above, date_column)
    clock_column = _clock_column(sheet, header, rows, date_column)
    table = Table(sheet, header, above, rows, date_column, clock_column, (*sheet.warnings, *warnings))
    _refuse_split_numbers(table)
    return table


def _date_column(sheet: Sheet) -> int:
    sample = list(sheet.rows[:SAMPLE_ROWS])
    dates = Counter(index for row in sample for index, cell in enumerate(row.cells) if is_date(cell))
    if dates:
        columns = sorted(index for index, count in dates.items() if 2 * count >= max(dates.values()))
        # A meter's total may pass for a date such as 20240331, so any other spelling is preferred.
        spelt_out = [index for index in columns if not any(is_number(row.cell(index)) for row in sample)]
        # The leftmost, since a column of starts comes before a column of ends.
        return (spelt_out or columns)[0]
    if not sample:
        raise SeriesError(sheet.title, "the sheet is empty. Set `sheet` to the one that holds the series.")
    if len(sample) == 1 and not any(map(is_number, sample[0].cells)):
        raise SeriesError(sheet.place(sample[0]), "there are no rows under the header. Add a row for each time.")
    for row in sample:
        if len({MONTHS.get(plain(as_text(cell))) for cell in row.cells} - {None}) == 12:
            message = "each month has a column of its own. Write a row for each month, under Year and Month."
            raise SeriesError(sheet.place(row), message)
    row = sample[min(len(sample) - 1, 5)]
    raise SeriesError(
        sheet.place(row),
        f"no column holds dates (this one starts with {quoted(row.cells[0])}). Write times such as 2024-03-31 14:00, "
        "and separate the cells with commas, semicolons or tabs.",
    )


def _first_data_row(rows: Rows, date_column: int) -> int:
    """A title may hold a date too, so the data are traced back from the first date with a number beside it."""

    def has_number(row: Row) -> bool:
        return any(is_number(cell) for index, cell in enumerate(row.cells) if index != date_column)

    def is_data(row: Row) -> bool:
        # A mistyped first date must be reported, not taken for the header.
        mistyped = as_text(row.cell(date_column))[:1].isdigit() and has_number(row)
        return mistyped or is_date(row.cell(date_column))

    dated = ((index, row) for index, row in enumerate(rows) if is_date(row.cell(date_column)))
    first, row = next(dated)
    start = first if has_number(row) else next((index for index, row in dated if has_number(row)), first)
    start = 1 + max((index for index, row in enumerate(rows[:start]) if not is_data(row)), default=-1)
    # More dated rows above than a title would have are data, cut off by a faulty row.
    earlier = [row for row in rows[first:start] if is_date(row.cell(date_column))]
    return first if len(earlier) > 3 else start


def _header(above: list[Row], date_column: int) -> Row:
    if not above:
        return Row(0, [])
    last = above[-1]
    if len(above) > 1 and sum(cell != "" for cell in above[-2].cells) >= max(2, sum(c != "" for c in last.cells)):
        units = not last.cell(date_column) or all(as_text(cell)[:1] in "[(" for cell in last.cells[date_column + 1 :])
        if units:
            return above[-2]
    return last


def _body(sheet: Sheet, rows: Rows, above: list[Row], date_column: int) -> tuple[Rows, tuple[str, ...]]:
    """The rows without comments, the repeated headers of joined exports, and totals or notes at the foot."""
    headers = [row.cells for row in above]
    odd = rows.holding(0, "#") | rows.where(date_column, {row.cell(date_column) for row in above}.__contains__)
    odd[odd] = [row.cells in headers or _is_comment(row, date_column) for row in rows[odd]]
    body = rows[~odd]
    end = _end_of_dates(body, date_column)
    if not end:
        raise SeriesError(sheet.title, "no row holds a time and a value. Add a row for each time.")
    warnings = tuple(
        f"{sheet.place(row)}: left out, since it is below the table and has no date."
        for row in body[end : end + 5]
        if any(map(is_number, row.cells))
    )
    return body[:end], warnings


def _end_of_dates(rows: Rows, date_column: int) -> int:
    for end in range(len(rows), 0, -SAMPLE_ROWS):
        cells = list(rows[max(end - SAMPLE_ROWS, 0) : end].column(date_column))
        for back, cell in enumerate(reversed(cells)):
            if is_date(cell) or re.match(r"\d+[-/.]", as_text(cell)):
                return end - back
    return 0


def _is_comment(row: Row, date_column: int) -> bool:
    first = row.cells[0]
    # A spreadsheet writes ##### for a date that does not fit its column: that is a lost time, not a comment.
    marked = isinstance(first, str) and first.startswith("#") and not first.startswith(("####", "#N/A", "#REF", "#VAL"))
    return marked and not is_date(row.cell(date_column))


def _clock_column(sheet: Sheet, header: Row, rows: Rows, date_column: int) -> int | None:
    """The column with the time of day, where the dates have none."""
    sample = list(rows[:SAMPLE_ROWS])
    dates = [parts for row in sample if (parts := split_date(row.cell(date_column)))]
    if any(clock.strip("0:. ") for _, clock in dates):
        return None
    clocks = Counter(index for row in sample for index, cell in enumerate(row.cells) if is_clock(cell))
    # A daily report may hold running hours or the time of the peak, which are not the time of the row.
    dates_repeat = len(set(dates)) < 0.75 * len(dates)
    for index in sorted(clocks):
        named = not header.cells or is_headed_as_clock(header.cell(index))
        if 2 * clocks[index] >= len(sample) and (dates_repeat or named):
            return index
    return _hour_column(sheet, header, rows) if dates_repeat else None


def _hour_column(sheet: Sheet, header: Row, rows: Rows) -> int | None:
    """The column of whole hours, counted from 0."""
    for index, heading in enumerate(header.cells):
        if not is_headed_as_clock(heading):
            continue
        cells = set(map(as_text, rows.sparingly(index)))
        if not all(re.fullmatch(r"[0-2]?\d", cell) for cell in cells):
            continue
        if min(map(int, cells)) == 0:
            return index
        raise SeriesError(
            sheet.place(header),
            f"{quoted(heading)} has no hour 0, so its 1 may start at 00:00 or at 01:00. "
            "Write the start of each hour, such as 00:00.",
        )
    return None


def _refuse_split_numbers(table: Table) -> None:
    """An unquoted 1,5 in a file of commas would be read as 1, and would shift the columns after it."""
    width = len(table.header.cells)
    if table.sheet.delimiter != "," or width < 2:
        return
    named = max(index for index, cell in enumerate(table.header.cells, start=1) if cell != "")  # lines may end in ","
    widths = table.rows.widths
    wide = table.rows[widths > width]
    split = np.zeros(len(wide), dtype=bool)
    for index in range(named, widths.max()) if wide else ():
        split |= wide.where(index, is_number)
    if split.any():
        row = wide[int(split.argmax())]
        raise SeriesError(
            table.sheet.place(row),
            f"{quoted(','.join(map(as_text, row.cells)))} has {len(row.cells)} cells under a header of {width}. "
            "Put numbers that hold a comma in quotation marks, or name every column.",
        )
