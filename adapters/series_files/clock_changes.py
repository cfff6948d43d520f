"""From the file's clock to UTC, through the skipped hour of spring and the doubled hour of autumn."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from adapters.series_files.dates import DAY, WrittenTimes, time_text
from adapters.series_files.sheet import Cell, SeriesError, as_text, quoted
from adapters.series_files.table import Table
from controller.site.calendar import Calendar

Seconds = NDArray[np.int64]
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Instants:
    utc: Seconds
    skipped: NDArray[np.bool_]  # rows for a local time that never was
    warnings: tuple[str, ...]


def _local(wall: int, zone: ZoneInfo, fold: int = 0) -> datetime:
    return (_EPOCH + timedelta(seconds=int(wall))).replace(tzinfo=zone, fold=fold)


def to_utc(wall: Seconds, zone: ZoneInfo) -> Seconds:
    """A time within a clock change is read by the old clock."""
    return _by_old_and_new_clock(wall, zone)[0]


def to_wall(utc: Seconds, zone: ZoneInfo) -> Seconds:
    """For ascending times."""
    return Calendar(zone).wall(utc.astype(np.float64)).astype(np.int64)


def place_in_zone(table: Table, times: WrittenTimes, zone: ZoneInfo) -> Instants:
    before, after = _by_old_and_new_clock(times.wall, zone)
    absolute = ~np.isnan(times.offsets)
    before[absolute] = after[absolute] = times.wall[absolute] - times.offsets[absolute].astype(np.int64)
    for index, label in times.labels.items():
        fold = _fold_of_label(table, index, label, times.wall[index], zone)
        before[index] = after[index] = after[index] if fold else before[index]
    if not (times.wall % DAY).any():
        # These are whole days, and a day exists once even where the clocks change at midnight.
        after = before
    warnings = [] if absolute.all() else _warn_of_utc_header(table, before != times.wall, zone)
    utc = before.copy()
    moves = np.sign(np.diff(times.wall[before == after]))
    in_order = bool(abs(moves.sum()) >= 0.8 * np.abs(moves).sum())
    doubled = np.flatnonzero(before < after)[:: -1 if moves.sum() < 0 else 1]
    for day in np.unique(times.wall[doubled] // DAY):
        hour = doubled[times.wall[doubled] // DAY == day]
        second = hour[_second_pass(table, times.wall, hour, in_order)]
        utc[second] = after[second]
        if second.size and not in_order:
            row = table.rows[second[0]]
            warnings.append(
                f"{table.sheet.place(row)}: {time_text(table, row)} came twice as the clocks went back, and the rows "
                "are out of order, so the two hours may be swapped. Sort the rows, or give the times offsets."
            )
    return Instants(utc, before > after, tuple(warnings))


def _by_old_and_new_clock(wall: Seconds, zone: ZoneInfo) -> tuple[Seconds, Seconds]:
    """The two readings differ only within a clock change, so only the rows near one are looked up singly."""
    times, time_of_row = np.unique(wall, return_inverse=True)
    earlier, later = (to_wall(near, zone) - near for near in (times - DAY, times + DAY))
    before = wall - earlier[time_of_row]
    after = before.copy()
    for index in np.flatnonzero((earlier != later)[time_of_row]):
        before[index], after[index] = (round(_local(wall[index], zone, fold).timestamp()) for fold in (0, 1))
    return before, after


def _fold_of_label(table: Table, index: int, label: str, wall: int, zone: ZoneInfo) -> int:
    """An abbreviation such as CST means different zones, so it is only checked against the one given."""
    for fold in (0, 1):
        if _local(wall, zone, fold).tzname() == label:
            return fold
    row = table.rows[index]
    raise SeriesError(
        table.sheet.place(row),
        f"{time_text(table, row)} is in {label}, but {zone} was then on {_local(wall, zone).tzname()}. "
        "Set `timezone` to the file's zone, or write offsets such as +01:00.",
    )


def _warn_of_utc_header(table: Table, shifted: NDArray[np.bool_], zone: ZoneInfo) -> list[str]:
    heading = as_text(table.header.cell(table.date_column if table.clock_column is None else table.clock_column))
    if not shifted.any() or not re.search(r"(?<![a-z])(utc|gmt)(?![a-z]| ?[-+])", heading, re.IGNORECASE):
        return []
    return [
        f"{table.sheet.title}: the times are headed {quoted(heading)}, but were read in {zone}. "
        'If they are in UTC, set `timezone` to "UTC".'
    ]


def _second_pass(table: Table, wall: Seconds, hour: NDArray[np.intp], in_order: bool) -> NDArray[np.bool_]:
    """Which rows of one doubled hour, given oldest first, come after the clocks went back."""
    times: list[int] = wall[hour].tolist()
    cells = [table.rows[index].cells for index in hour]
    if in_order:
        moves = np.diff(times)
        turns = np.flatnonzero(moves < 0) if (moves < 0).any() else np.flatnonzero(moves == 0)
        # The turn of the clock places every row, even if some are missing. An exact repeat is no turn.
        if turns.size == 1 and (moves[turns[0]] < 0 or cells[turns[0]] != cells[turns[0] + 1]):
            return np.arange(hour.size) > int(turns[0])
    # Equal rows are two hours with one value, unless the rows before them are repeated as often.
    earlier = wall[wall < min(times)]
    copies = int((earlier == earlier.max()).sum()) if earlier.size else 1
    seen: dict[int, list[list[Cell]]] = {}
    second = []
    for time, row in zip(times, cells, strict=True):
        versions = [other for at, other in zip(times, cells, strict=True) if at == time]
        seen.setdefault(time, []).append(row)
        all_equal = versions.count(row) == len(versions)
        second.append(len(seen[time]) > copies if all_equal else row != versions[0])
    return np.array(second)
