"""One column of a file, as values between UTC edges."""

from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from adapters.series_files.clock_changes import Instants, place_in_zone
from adapters.series_files.dates import DateOrder, WrittenTimes, read_times, time_text
from adapters.series_files.formats import read_sheets
from adapters.series_files.intervals import are_dated_within_months, row_ends, with_gaps
from adapters.series_files.numbers import DecimalMark, is_gap, read_values
from adapters.series_files.rdb import from_rdb
from adapters.series_files.sheet import Row, SeriesError, Sheet, quoted
from adapters.series_files.split_dates import with_dates_joined
from adapters.series_files.table import Table, find_table
from controller.errors import suggest


@dataclass(frozen=True)
class Column:
    """`values[i]` holds from `edges[i]` to `edges[i + 1]`, in UTC epoch seconds. NaN is a gap."""

    edges: NDArray[np.float64]
    values: NDArray[np.float64]
    warnings: tuple[str, ...]


class SeriesFiles:
    """Parses each file once, however many columns are asked of it. Make a new one to see a file's changes."""

    def __init__(self) -> None:
        self._sheets: dict[Path, list[Sheet]] = {}
        self._tables: dict[tuple[Path, str | None], Table] = {}
        self._times: dict[tuple[Path, str | None, ZoneInfo, DateOrder | None], tuple[WrittenTimes, Instants]] = {}
        self._columns: dict[tuple[object, ...], Column] = {}

    def column(
        self,
        path: Path,
        column: str | None,
        zone: ZoneInfo,
        *,
        sheet: str | None = None,
        date_order: DateOrder | None = None,
        decimal: DecimalMark | None = None,
        refuse_nan: bool = False,
    ) -> Column:
        """Bad input raises a ValueError that gives the place, the cause and the remedy on one line."""
        if path not in self._sheets:
            self._sheets[path] = read_sheets(path)
        table = (
            self._find_table(path, column) if sheet is None else self._table(path, _named(self._sheets[path], sheet))
        )
        index = table.find_column(column)
        key = (path, table.sheet.name, zone, date_order)
        if key not in self._times:
            written = read_times(table, date_order)
            self._times[key] = written, place_in_zone(table, written, zone)
        request = (*key, index, decimal, refuse_nan)
        if request not in self._columns:
            self._columns[request] = _read_column(table, index, *self._times[key], zone, decimal, refuse_nan)
        return self._columns[request]

    def _table(self, path: Path, sheet: Sheet) -> Table:
        if (path, sheet.name) not in self._tables:
            self._tables[path, sheet.name] = find_table(with_dates_joined(from_rdb(sheet)))
        return self._tables[path, sheet.name]

    def _find_table(self, path: Path, column: str | None) -> Table:
        """The only table that could be meant. Sheets of notes are passed over."""
        tables, faults = [], []
        for sheet in self._sheets[path]:
            try:
                tables.append(self._table(path, sheet))
            except SeriesError as fault:
                faults.append((len(sheet.rows), fault))
        if not tables:
            raise max(faults, key=lambda entry: entry[0])[1]
        tables = [table for table in tables if len(table.rows) > 1] or tables
        matching = [table for table in tables if column is not None and table.columns_named(column)]
        if len(matching or tables) == 1:
            return (matching or tables)[0]
        names = ", ".join(f'"{table.sheet.name}"' for table in matching or tables)
        if column is not None and not matching:
            known = dict.fromkeys(table.name(index) for table in tables for index in table.value_columns)
            raise SeriesError(path.name, f"`column` is {quoted(column)}, but no sheet has it. {suggest(column, known)}")
        raise SeriesError(path.name, f"several sheets could hold the series. Set `sheet` to one of {names}.")


def _read_column(
    table: Table,
    index: int,
    written: WrittenTimes,
    instants: Instants,
    zone: ZoneInfo,
    decimal: DecimalMark | None,
    refuse_nan: bool,
) -> Column:
    real = ~instants.skipped
    rows = list(compress(table.rows, real.tolist()))
    values = read_values(table.sheet, rows, index, table.name(index), decimal, refuse_nan)
    kept = _sorted_without_repeats(table, rows, index, instants.utc[real], values)
    _require_a_series(table, index, values[kept])
    starts, wall = instants.utc[real][kept], written.wall[real][kept]
    edges, filled = with_gaps(starts, row_ends(starts, wall, zone), values[kept])
    warnings = (
        *table.warnings,
        *instants.warnings,
        *_warn_of_skipped_times(table, index, instants, zone),
        *_warn_of_shifted_months(table, wall),
        *_warn_of_gaps(table, index, [rows[position] for position in np.sort(kept[np.isnan(values[kept])])]),
    )
    return Column(edges, filled, warnings)


def _named(sheets: list[Sheet], name: str) -> Sheet:
    if sheets[0].name is None:
        raise SeriesError(sheets[0].file, f"a text file has no sheet {quoted(name)}. Remove `sheet`.")
    for sheet in sheets:
        if str(sheet.name).strip().casefold() == name.strip().casefold():
            return sheet
    remedy = suggest(name, (str(sheet.name) for sheet in sheets))
    raise SeriesError(sheets[0].file, f"`sheet` is {quoted(name)}, but no sheet is so named. {remedy}")


def _sorted_without_repeats(
    table: Table, rows: list[Row], index: int, starts: NDArray[np.int64], values: NDArray[np.float64]
) -> NDArray[np.intp]:
    """The positions of the rows to keep, oldest first."""
    _, kept, group = np.unique(starts, return_index=True, return_inverse=True)
    originals = kept[group]
    agree = (values == values[originals]) | (np.isnan(values) & np.isnan(values[originals]))
    if not agree.all():
        position = int(agree.argmin())
        row, original = rows[position], rows[originals[position]]
        raise SeriesError(
            table.sheet.place(row),
            f"{time_text(table, row)} has the value {quoted(row.cell(index))}, but {table.sheet.line(original)} "
            f"gives {quoted(original.cell(index))} for the same time. Delete one, or set `timezone` if the clocks "
            "went back then. A long layout, with a row for each tag, is not read yet.",
        )
    return kept


def _require_a_series(table: Table, index: int, values: NDArray[np.float64]) -> None:
    if values.size < 2:
        message = "one time alone does not show how long a value holds. Add a second row, or use a constant."
        raise SeriesError(table.sheet.place(table.rows[0]), message)
    if np.isnan(values).all():
        message = f"{quoted(table.name(index))} holds no numbers. Fill it in, or set `column` to another."
        raise SeriesError(table.sheet.title, message)


def _warn_of_skipped_times(table: Table, index: int, instants: Instants, zone: ZoneInfo) -> list[str]:
    rows = [row for row in compress(table.rows, instants.skipped) if not is_gap(row.cell(index))]
    if not rows:
        return []
    others = f", with {len(rows) - 1} more like it" * (len(rows) > 1)
    return [
        f"{table.sheet.place(rows[0])}: the clocks of {zone} skipped {time_text(table, rows[0])}, so its value "
        f"{quoted(rows[0].cell(index))} was dropped{others}. If the file keeps another clock, set `timezone`."
    ]


def _warn_of_shifted_months(table: Table, written: NDArray[np.int64]) -> list[str]:
    if not are_dated_within_months(written):
        return []
    return [
        f"{table.sheet.title}: each row holds for a month from its date, such as {time_text(table, table.rows[0])}. "
        "If the rows are calendar months, date each on the first, or write the month alone, as in 2024-03."
    ]


def _warn_of_gaps(table: Table, index: int, rows: list[Row]) -> list[str]:
    if not rows:
        return []
    count = "1 cell that holds no value, read as a gap"
    if len(rows) > 1:
        count = f"{len(rows)} cells that hold no value, read as gaps"
    return [f"{table.sheet.title}: {quoted(table.name(index))} has {count}, from {table.sheet.line(rows[0])}."]
