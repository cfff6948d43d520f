"""Rows at irregular times, as from a historian that stores only changes."""

import numpy as np

from adapters.series_files.clock_changes import Seconds
from adapters.series_files.dates import DAY
from adapters.series_files.limits import MOST_ROWS
from controller.site.trace import Floats


def held(starts: Seconds, values: Floats, hold: float, outlasted_by: int) -> tuple[Seconds, Seconds, Floats]:
    """Starts, ends and values, where each row holds until the next but for no more than `hold` seconds."""
    spacings = np.diff(starts)
    step = int(np.gcd.reduce(spacings))
    on_grid = 60 <= step < DAY and step == spacings.min() and 10 * (spacings == step).sum() >= spacings.size
    last = outlasted_by + (step if on_grid else int(np.median(spacings)))
    lengths = np.minimum(np.append(spacings, last), max(round(hold), 1))
    counts = -(-lengths // step)
    if not on_grid or counts.sum() > MOST_ROWS:
        return starts, starts + lengths, values
    # The rows that were left out are put back, since a row becomes known only when it is over.
    filled = np.repeat(starts - (np.cumsum(counts) - counts) * step, counts) + np.arange(counts.sum()) * step
    return filled, np.minimum(filled + step, np.repeat(starts + lengths, counts)), np.repeat(values, counts)


def looks_irregular(starts: Seconds, ends: Seconds, values: Floats) -> bool:
    """Whether the gaps come of the sampling, and not of lost rows: there are many, and no value is written twice
    running, or the rows keep to no interval."""
    gaps = int((ends[:-1] < starts[1:]).sum())
    if gaps < 3 or 50 * gaps < starts.size:
        return False
    spacings = np.diff(starts)
    return not (np.diff(values) == 0).any() or 10 * gaps > starts.size or bool((spacings % spacings.min()).any())
