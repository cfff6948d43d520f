"""One series of a table, as values between UTC edges."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from adapters.series_files.clock_changes import Instants, Seconds
from adapters.series_files.dates import time_text
from adapters.series_files.intervals import are_dated_within_months, row_ends, with_gaps
from adapters.series_files.irregular import held, looks_irregular
from adapters.series_files.numbers import is_gap, read_values, suspect_code
from adapters.series_files.options import Options, Repeats
from adapters.series_files.rows import Flags, Positions, Rows
from adapters.series_files.sheet import SeriesError, quoted
from adapters.series_files.table import Table
from controller.site.trace import Floats


@dataclass(frozen=True)
class Column:
    """`values[i]` holds from `edges[i]` to `edges[i + 1]`, in UTC epoch seconds. NaN is a gap."""

    edges: Floats
    values: Floats
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Series:
    """The rows of one column or one tag."""

    table: Table
    index: int
    name: str
    wall: Seconds
    instants: Instants
    distrusted: Flags
    outlasted_by: int = 0  # the seconds for which the file goes on after them
    warnings: tuple[str, ...] = ()


class RepeatError(SeriesError):
    """Two values for one time."""


def read_column(series: Series, zone: ZoneInfo, options: Options) -> Column:
    table = series.table
    real = ~series.instants.skipped
    read = real & ~series.distrusted
    values = np.full(len(real), np.nan)
    values[read] = read_values(table.sheet, table.rows[read], series.index, series.name, options)
    kept, values = _sorted_without_repeats(series, np.flatnonzero(real), values, options.repeats)
    _require_a_series(series, values)
    starts, wall, empty = series.instants.utc[kept], series.wall[kept], table.rows[np.sort(kept[np.isnan(values)])]
    if options.max_hold is None:
        ends = row_ends(starts, wall, zone)
        advice = _warn_of_shifted_months(table, wall) + _warn_of_irregular_rows(series, starts, ends, values)
    else:
        (starts, ends, values), advice = held(starts, values, options.max_hold, series.outlasted_by), []
    warnings = (
        *table.warnings,
        *series.instants.warnings,
        *series.warnings,
        *_warn_of_skipped_times(series, zone),
        *advice,
        *_warn_of_gaps(series, empty),
        *_warn_of_a_code(series, values if options.signed else values.clip(min=0)),
    )
    return Column(*with_gaps(starts, ends, values), warnings)


def _sorted_without_repeats(
    series: Series, real: Positions, values: Floats, repeats: Repeats | None
) -> tuple[Positions, Floats]:
    """The positions of the rows to keep, oldest first, and their values."""
    order = real[np.argsort(series.instants.utc[real], kind="stable")]
    values = values[order]
    again = np.diff(series.instants.utc[order]) == 0
    if not again.any():
        return order, values
    new = np.append(True, ~again)
    firsts, group, known = np.flatnonzero(new), np.cumsum(new) - 1, ~np.isnan(values)
    merged = values[firsts]
    if repeats == "mean":
        counts = np.bincount(group, known)
        merged = np.bincount(group, np.where(known, values, 0.0)) / np.where(counts, counts, np.nan)
    elif repeats:
        valued = np.flatnonzero(known)[:: 1 if repeats == "first" else -1]
        times, chosen = np.unique(group[valued], return_index=True)
        merged[times] = values[valued[chosen]]
    elif (differ := np.flatnonzero((values != merged[group]) & (known | ~np.isnan(merged[group])))).size:
        at, table = differ[order[differ].argmin()], series.table
        row, original = table.rows[int(order[at])], table.rows[int(order[firsts[group[at]]])]
        raise RepeatError(
            table.sheet.place(row),
            f"{time_text(table, row)} has the value {quoted(row.cell(series.index))}, but {table.sheet.line(original)} "
            f"gives {quoted(original.cell(series.index))} for the same time. Delete one, set `repeats` to "
            '"first", "last" or "mean", or set `timezone` if the clocks went back then.',
        )
    return order[firsts], merged


def _require_a_series(series: Series, values: Floats) -> None:
    sheet = series.table.sheet
    if values.size < 2:
        message = "one time alone does not show how long a value holds. Add a second row, or use a constant."
        raise SeriesError(sheet.place(series.table.rows[0]), message)
    if np.isnan(values).all():
        good = " of good quality" * bool(series.distrusted.any())
        message = f"{quoted(series.name)} holds no numbers{good}. Fill it in, or set `column` to another."
        raise SeriesError(sheet.title, message)


def _warn_of_skipped_times(series: Series, zone: ZoneInfo) -> list[str]:
    table, index = series.table, series.index
    rows = [row for row in table.rows[series.instants.skipped] if not is_gap(row.cell(index))]
    if not rows:
        return []
    others = f", with {len(rows) - 1} more like it" * (len(rows) > 1)
    return [
        f"{table.sheet.place(rows[0])}: the clocks of {zone} skipped {time_text(table, rows[0])}, so its value "
        f"{quoted(rows[0].cell(index))} was dropped{others}. If the file keeps another clock, set `timezone`."
    ]


def _warn_of_shifted_months(table: Table, written: Seconds) -> list[str]:
    if not are_dated_within_months(written):
        return []
    return [
        f"{table.sheet.title}: each row holds for a month from its date, such as {time_text(table, table.rows[0])}. "
        "If the rows are calendar months, date each on the first, or write the month alone, as in 2024-03."
    ]


def _warn_of_irregular_rows(series: Series, starts: Seconds, ends: Seconds, values: Floats) -> list[str]:
    if not looks_irregular(starts, ends, values):
        return []
    share = 1 - (ends - starts).sum() / (ends[-1] - starts[0])
    return [
        f"{series.table.sheet.title}: the rows of {quoted(series.name)} come at irregular times, so {share:.0%} of "
        'the time was read as gaps. If a value holds until the next row, set `max_hold`, as to "6h".'
    ]


def _warn_of_gaps(series: Series, rows: Rows) -> list[str]:
    if not rows:
        return []
    count = "1 cell that holds no value, read as a gap"
    if len(rows) > 1:
        count = f"{len(rows)} cells that hold no value, read as gaps"
    count = count.replace("no value", "no good value") if series.distrusted.any() else count
    return [f"{series.table.sheet.title}: {quoted(series.name)} has {count}, from {series.table.sheet.line(rows[0])}."]


def _warn_of_a_code(series: Series, values: Floats) -> list[str]:
    if (code := suspect_code(values)) is None:
        return []
    return [
        f"{series.table.sheet.title}: {quoted(series.name)} holds {code:g}, far from its other values. "
        f"If that stands for a missing value, set `missing` to [{code:g}]."
    ]
