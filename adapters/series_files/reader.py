"""From a file and a name to the rows that are meant."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from adapters.series_files import long_layout
from adapters.series_files.clock_changes import Instants, place_in_zone
from adapters.series_files.column import Column, RepeatError, Series, read_column
from adapters.series_files.dates import WrittenTimes, read_times, warn_of_other_times
from adapters.series_files.formats import read_sheets
from adapters.series_files.options import Epoch, Options
from adapters.series_files.quality import distrusted, quality_column, warn_of_unused_quality
from adapters.series_files.rdb import from_rdb
from adapters.series_files.serial_times import with_serials_spelt
from adapters.series_files.sheet import SeriesError, Sheet, quoted
from adapters.series_files.split_dates import with_dates_joined
from adapters.series_files.table import Table, find_table
from controller.errors import suggest


@dataclass(frozen=True)
class Contents:
    """What a table offers. Each of `names` can be given as a `column`."""

    sheet: str | None
    rows: int
    times: list[str]  # the headings that the times come from
    tags: str | None  # the heading of the tags, in a long layout
    names: list[str]


class SeriesFiles:
    """Parses each file once, however many columns are asked of it. Make a new one to see a file's changes."""

    def __init__(self) -> None:
        self._sheets: dict[Path, list[Sheet]] = {}
        self._tables: dict[tuple[Sheet, Epoch | None], Table] = {}
        self._written: dict[tuple[object, ...], WrittenTimes] = {}
        self._instants: dict[tuple[object, ...], Instants] = {}
        self._columns: dict[tuple[object, ...], Column] = {}

    def column(self, path: Path, column: str | None, zone: ZoneInfo, **options: Any) -> Column:
        """The keywords are those of `Options`. Bad input raises a ValueError that gives the place, the cause and the
        remedy on one line."""
        given = Options(**options)
        key = (path, column, zone, given)
        if key not in self._columns:
            self._columns[key] = self._read(self._choose_table(path, column, given), column, zone, given)
        return self._columns[key]

    def contents(self, path: Path, **options: Any) -> list[Contents]:
        given = Options(**options)
        return [self._contents(table, given) for table in self._tables_of(path, given)]

    def _contents(self, table: Table, options: Options) -> Contents:
        times = [table.name(index) for index in (table.date_column, table.clock_column) if index is not None]
        index = long_layout.headed_tag_column(table)
        if index is None:
            index = long_layout.likely_tag_column(table, self._times(table, options).wall)
        if index is not None:
            return Contents(table.sheet.name, len(table.rows), times, table.name(index), long_layout.tags(table, index))
        names = [table.name(index) for index in table.value_columns if table.holds_numbers(index)]
        return Contents(table.sheet.name, len(table.rows), times, None, names)

    def _read(self, table: Table, column: str | None, zone: ZoneInfo, options: Options) -> Column:
        tags = _tag_column(table, column)
        if tags is not None:
            return read_column(self._of_tag(table, tags, column, zone, options), zone, options)
        series = self._of_column(table, table.find_column(column), zone, options)
        if options.repeats is None:
            try:
                return read_column(series, zone, options)
            except RepeatError:
                if (tags := long_layout.likely_tag_column(table, series.wall)) is None:
                    raise
        # Tags must never be averaged with each other.
        if (tags := long_layout.likely_tag_column(table, series.wall)) is not None:
            raise long_layout.choose_a_tag(table, tags)
        return read_column(series, zone, options)

    def _of_column(self, table: Table, index: int, zone: ZoneInfo, options: Options) -> Series:
        written, key = self._times(table, options), (table, options.date_order, zone)
        if key not in self._instants:
            self._instants[key] = place_in_zone(table, written, zone)
        series = Series(
            table, index, table.name(index), written.wall, self._instants[key], np.zeros_like(written.wall, bool)
        )
        warnings = warn_of_other_times(table, index)
        if options.good_quality and index != quality_column(table):
            return replace(series, distrusted=distrusted(table, table, options.good_quality), warnings=warnings)
        return replace(series, warnings=(*warnings, *warn_of_unused_quality(table, index)))

    def _of_tag(self, table: Table, tags: int, tag: str | None, zone: ZoneInfo, options: Options) -> Series:
        name, rows = long_layout.rows_of_tag(table, tags, tag)
        index, all_times = long_layout.value_column(table, tags), self._times(table, options)
        own, times = replace(table, rows=table.rows[rows]), all_times.of(rows)
        bad, outlasted_by = distrusted(table, own, options.good_quality), int(all_times.wall.max() - times.wall.max())
        warnings = long_layout.warn_of_rows_left_out(table, tags, name)
        return Series(own, index, name, times.wall, place_in_zone(own, times, zone), bad, outlasted_by, warnings)

    def _times(self, table: Table, options: Options) -> WrittenTimes:
        if (table, options.date_order) not in self._written:
            self._written[table, options.date_order] = read_times(table, options.date_order)
        return self._written[table, options.date_order]

    def _tables_of(self, path: Path, options: Options) -> list[Table]:
        """Sheets of notes are passed over."""
        if path not in self._sheets:
            self._sheets[path] = read_sheets(path)
        tables, faults = [], []
        for sheet in self._sheets[path] if options.sheet is None else [_named(self._sheets[path], options.sheet)]:
            key = (sheet, options.epoch)
            try:
                if key not in self._tables:
                    self._tables[key] = find_table(
                        with_serials_spelt(with_dates_joined(from_rdb(sheet)), options.epoch)
                    )
                tables.append(self._tables[key])
            except SeriesError as fault:
                faults.append((len(sheet.rows), fault))
        if not tables:
            raise max(faults, key=lambda entry: entry[0])[1]
        return [table for table in tables if len(table.rows) > 1] or tables

    def _choose_table(self, path: Path, column: str | None, options: Options) -> Table:
        """The only table that could be meant."""
        tables = self._tables_of(path, options)
        if len(tables) == 1:
            return tables[0]
        # Counts and tags are tried last, so that such a sheet never stands in the way of a plain one.
        plain = [it for it in tables if not it.sheet.counts_time and long_layout.headed_tag_column(it) is None]
        matching = plain
        if column is not None:
            matching = [table for table in plain if table.columns_named(column)] or [
                it for it in tables if it.columns_named(column) or long_layout.column_with_tag(it, column) is not None
            ]
        if len(matching) == 1:
            return matching[0]
        names = ", ".join(f'"{table.sheet.name}"' for table in matching or tables)
        if column is not None and not matching:
            known = dict.fromkeys(table.name(index) for table in tables for index in table.value_columns)
            raise SeriesError(path.name, f"`column` is {quoted(column)}, but no sheet has it. {suggest(column, known)}")
        raise SeriesError(path.name, f"several sheets could hold the series. Set `sheet` to one of {names}.")


def _tag_column(table: Table, column: str | None) -> int | None:
    listing = None if column is None or table.columns_named(column) else long_layout.column_with_tag(table, column)
    return long_layout.headed_tag_column(table) if listing is None else listing


def _named(sheets: list[Sheet], name: str) -> Sheet:
    if sheets[0].name is None:
        raise SeriesError(sheets[0].file, f"a text file has no sheet {quoted(name)}. Remove `sheet`.")
    for sheet in sheets:
        if str(sheet.name).strip().casefold() == name.strip().casefold():
            return sheet
    remedy = suggest(name, (str(sheet.name) for sheet in sheets))
    raise SeriesError(sheets[0].file, f"`sheet` is {quoted(name)}, but no sheet is so named. {remedy}")
