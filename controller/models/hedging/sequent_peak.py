"""The storage that would carry the whole demand through a record, and the drought that decides it."""

from __future__ import annotations

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from controller.models.hedging.months import Months


class Drawdown(NamedTuple):
    """Of a store that starts full and has no bottom. Its times are counts of months."""

    depth: float
    start: int
    """When it was last full."""
    lowest: int
    end: int
    """When it is full again, or else the record's end."""
    refills: bool


def deepest_drawdown(months: Months) -> Drawdown:
    """Evaporation is taken at the full store's, which errs on the large side."""
    drafts = np.maximum(months.demand + months.release - months.side, 0) + months.evaporation_full - months.inflow
    depths = np.array([*accumulate(drafts.tolist(), lambda depth, draft: max(depth + draft, 0.0), initial=0.0)])
    lowest, (full,) = int(depths.argmax()), (depths == 0).nonzero()
    later = full[full > lowest]
    end = int(later[0]) if len(later) else len(months)
    return Drawdown(float(depths[lowest]), int(full[full <= lowest][-1]), lowest, end, bool(len(later)))
