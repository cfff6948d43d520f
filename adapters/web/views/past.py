"""What the journal holds of a stretch of time."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from adapters.web.board import Board
from adapters.web.views.lines import Window
from controller.observe.ledger import Ledger
from controller.site.calendar import HOUR, MINUTE
from controller.site.trace import Floats, Trace

SAMPLES = 288


class Past:
    def __init__(self, board: Board, window: Window) -> None:
        self._board, self._window = board, window

    @cached_property
    def _samples(self) -> list[tuple[float, dict[str, float]]]:
        """A year is half a million readings, so each sample is looked up by itself. The last is the status's."""
        (start, now, _), site = self._window, self._board.site
        step, found = (now - start) / SAMPLES, dict[float, dict[str, float]]()
        patience = max(step, 2 * MINUTE, site.control.watchdog.usual)
        for time in np.arange(math.ceil(start / step) * step, now, step).tolist():
            event = self._board.journal.last_by("readings", time)
            found |= {event.time: dict(event.data)} if event and time - event.time <= patience else {time: {}}
        status = self._board.status()
        return sorted((found | {status.time: dict(status.readings)}).items())

    def readings(self, quantity: str) -> tuple[Floats, Floats]:
        """Times, and values in our units. One that was not trusted, or not taken, is NaN."""
        values = np.array([readings.get(quantity, math.nan) for _, readings in self._samples])
        return np.array([time for time, _ in self._samples]), values * self._board.site.unit_size(quantity)

    @cached_property
    def _ledger(self) -> Ledger:
        return Ledger(1.0, self._board.journal.entries(self._window.start - HOUR, self._window.now), kept=math.inf)

    def trace(self, quantity: str) -> Trace:
        """From the ledger, which has the flows that no meter shows too. It is read whole: keep the window short."""
        return self._ledger.trace(quantity)
