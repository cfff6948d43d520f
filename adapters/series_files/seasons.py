"""A file with a row for each season, where the seasons are of unequal length."""

import numpy as np

from adapters.series_files.clock_changes import Seconds
from adapters.series_files.dates import DAY

_SHORTEST = 45 * DAY
"""Rows that are closer may be months, with the rest of each year missing."""


def season_ends(wall: Seconds) -> Seconds | None:
    """Where the rows fall on the same two or more days of each year, the next of those days after each."""
    months = wall.astype("datetime64[s]").astype("datetime64[M]")
    into_month = wall - months.astype("datetime64[s]").astype(np.int64)
    dates = np.column_stack([months.astype(np.int64) % 12, into_month])
    seasons, own, counts = np.unique(dates, axis=0, return_inverse=True, return_counts=True)
    if len(seasons) < 2 or counts.min() < 2 or np.diff(wall).min() < _SHORTEST:
        return None
    month, into_next = seasons[(own.ravel() + 1) % len(seasons)].T
    later = months + ((month - dates[:, 0]) % 12).astype("timedelta64[M]")
    ends: Seconds = later.astype("datetime64[s]").astype(np.int64) + into_next
    return ends if (ends - wall).min() >= _SHORTEST else None
