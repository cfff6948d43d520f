"""How long each row holds."""

from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from adapters.series_files.clock_changes import Seconds, to_utc, to_wall
from adapters.series_files.dates import DAY
from adapters.series_files.seasons import season_ends

# A logger's clock wanders, so a row is missing only where the next is later than this many intervals.
_LATE = 1.5
# So many equal spacings in a row are a new interval. Within a file, a short run of wide ones is lost rows.
_NEW_INTERVAL = 3
_NEW_WIDER_INTERVAL_WITHIN = 12


def row_ends(starts: Seconds, written: Seconds, zone: ZoneInfo) -> Seconds:
    """The end of each row, given two or more increasing UTC starts and the same times on the file's clock."""
    ticks = starts
    calendar = _calendar_times(starts, written, zone)
    if calendar is None:
        steps = _steps(np.diff(starts))
        ends = starts + steps
    else:
        ticks, steps, wall_ends = _calendar_steps(calendar)
        local = np.array_equal(to_utc(calendar, zone), starts)
        ends = to_utc(wall_ends, zone) if local else starts + wall_ends - calendar
    follows = np.diff(ticks) < _LATE * steps[:-1]
    ends[:-1] = np.where(follows, starts[1:], np.minimum(ends[:-1], starts[1:]))
    return ends


def are_dated_within_months(written: Seconds) -> bool:
    """Whether there is a row for each month, dated on a day other than its first."""
    if written.size <= 2 or np.diff(written).min() < 28 * DAY:
        return False
    months = written.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
    monthly = np.median(np.diff(months)) == 1
    return bool(monthly and (written - _month_starts(months) >= DAY).all())


def with_gaps(
    starts: Seconds, ends: Seconds, values: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Edges and values, with one NaN for each stretch that no row covers."""
    gaps = np.flatnonzero(ends[:-1] < starts[1:])
    edges = np.insert(np.append(starts, ends[-1]), gaps + 1, ends[gaps])
    return edges.astype(np.float64), np.insert(values, gaps + 1, np.nan)


def _calendar_times(starts: Seconds, written: Seconds, zone: ZoneInfo) -> Seconds | None:
    """The times on a clock by which all rows share their time of day, if there is one."""
    if np.diff(starts).min() < DAY - 2 * 3600:
        return None
    local = to_wall(starts, zone)
    return next((wall for wall in (local, written) if np.unique(wall % DAY).size == 1), None)


def _calendar_steps(wall: Seconds) -> tuple[Seconds, Seconds, Seconds]:
    """Each row's count of days or months, its interval in the same unit, and its end on the same clock."""
    if (ends := season_ends(wall)) is not None:
        return wall // DAY, (ends - wall) // DAY, ends
    # The day after the last of a month is always the first, so month ends are counted from there.
    for shift in (0, DAY):
        months = (wall + shift).astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
        into_month = wall - _month_starts(months)
        if np.unique(into_month).size == 1:
            steps = _steps(np.diff(months))
            return months, steps, _month_starts(months + steps) + into_month
    steps = _steps(np.diff(wall // DAY))
    return wall // DAY, steps, wall + steps * DAY


def _month_starts(months: Seconds) -> Seconds:
    return months.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)


def _steps(spacings: Seconds) -> Seconds:
    """The interval in force at each row, which is one more than there are spacings."""
    spacings = np.where(spacings >= 290, (spacings + 30) // 60 * 60, spacings)  # seconds of jitter are no change
    usual = _usual(spacings)
    firsts = np.flatnonzero(np.diff(spacings, prepend=-1))
    lengths = np.diff(firsts, append=spacings.size)
    needed = np.where(spacings[firsts] > usual, _NEW_WIDER_INTERVAL_WITHIN, _NEW_INTERVAL)
    needed[[0, -1]] = _NEW_INTERVAL
    needed[spacings[firsts] == usual] = 2
    steady = np.flatnonzero(lengths >= needed)
    if not steady.size:
        return np.full(spacings.size + 1, usual, dtype=np.int64)
    runs, spacings = np.arange(firsts.size), spacings[firsts]
    previous = spacings[steady[np.maximum(np.searchsorted(steady, runs, side="right") - 1, 0)]]
    coming = spacings[steady[np.minimum(np.searchsorted(steady, runs), steady.size - 1)]]
    # Between steady runs the old interval lasts, unless the row already keeps to the new one.
    steps = np.where((spacings == coming) | (spacings < previous), coming, previous)
    lengths[-1] += 1
    return np.repeat(steps, lengths)


def _usual(spacings: Seconds) -> int:
    """The commonest spacing and the shortest of equals, or the median where times are irregular."""
    distinct, counts = np.unique(spacings, return_counts=True)
    return int(distinct[counts.argmax()] if 4 * counts.max() >= spacings.size else np.median(spacings))
