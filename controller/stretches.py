"""Unbroken runs of steps."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from controller.site.trace import Floats


def unbroken(flags: NDArray[np.bool_]) -> list[slice]:
    """Each run of flagged steps."""
    turns = np.diff(flags, prepend=False, append=False).nonzero()[0]
    return [slice(first, last) for first, last in turns.reshape(-1, 2).tolist()]


def worst_steps(excess: Floats, rounding: Floats | float) -> Iterator[int]:
    """Of each run in which a limit is passed by more than rounding. Of steps that are as bad, the first."""
    for run in unbroken(excess > rounding):
        yield run.start + int((excess[run] >= excess[run].max() * (1 - 1e-6)).argmax())
