"""From the file's clock to UTC, through the skipped hour of spring and the doubled hour of autumn."""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from adapters.series_files.dates import DAY, WrittenTimes, time_text
from adapters.series_files.rows import Cell
from adapters.series_files.sheet import SeriesError, as_text, quoted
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
    for label in np.unique(times.labels[times.labels != b""]).tolist():
        rows = np.flatnonzero(times.labels == label)
        # Rows of one day that have the same two readings share their answer.
        wall = times.wall[rows]
        fresh = np.diff([wall // DAY, wall - before[rows], wall - after[rows]], prepend=-1).any(axis=0)
        folds = [_fold_of_label(table, at, label.decode(), times.wall[at], zone) for at in rows[fresh].tolist()]
        before[rows] = after[rows] = np.where(np.array(folds)[np.cumsum(fresh) - 1], after[rows], before[rows])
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
            row = table.rows[int(second[0])]
            warnings.append(
                f"{table.sheet.place(row)}: {time_text(table, row)} came twice as the clocks went back, and the rows "
                "are out of order, so the two hours may be swapped. Sort the rows, or give the times offsets."
            )
    return Instants(utc, before > after, tuple(warnings))


def _by_old_and_new_clock(wall: Seconds, zone: ZoneInfo) -> tuple[Seconds, Seconds]:
    """The two readings differ only within a clock change, so only the rows near one are looked up singly."""
    first = wall.min() // DAY - 1
    midnights = np.arange(first, wall.max() // DAY + 3) * DAY
    offsets = to_wall(midnights, zone) - midnights
    day = wall // DAY - first - 1
    before = wall - offsets[day]
    after = before.copy()
    near = np.flatnonzero((offsets[:-3] != offsets[3:])[day])
    times, time_of_row = np.unique(wall[near], return_inverse=True)
    for fold, readings in enumerate((before, after)):
        readings[near] = np.array([round(_local(time, zone, fold).timestamp()) for time in times.tolist()])[time_of_row]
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
    cells = [row.cells for row in table.rows[np.sort(hour)]][:: 1 if hour[0] <= hour[-1] else -1]
    if in_order:
        moves = np.diff(times)
        turns = np.flatnonzero(moves < 0) if (moves < 0).any() else np.flatnonzero(moves == 0)
        # The turn of the clock places every row, even if some are missing. An exact repeat is no turn.
        if turns.size == 1 and (moves[turns[0]] < 0 or cells[turns[0]] != cells[turns[0] + 1]):
            return np.arange(hour.size) > int(turns[0])
    # Equal rows are two hours with one value, unless the rows before them are repeated as often.
    earlier = wall[wall < min(times)]
    copies = int((earlier == earlier.max()).sum()) if earlier.size else 1
    versions: dict[int, list[list[Cell]]] = {}
    for time, row in zip(times, cells, strict=True):
        versions.setdefault(time, []).append(row)
    all_equal = {time: rows.count(rows[0]) == len(rows) for time, rows in versions.items()}
    seen: Counter[int] = Counter()
    second = []
    for time, row in zip(times, cells, strict=True):
        seen[time] += 1
        second.append(seen[time] > copies if all_equal[time] else row != versions[time][0])
    return np.array(second)
