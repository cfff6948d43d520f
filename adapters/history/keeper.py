"""The daemon's reading of history, on a thread that control never waits for."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import CancelledError

import numpy as np

from adapters.clocks import RunningClock
from adapters.deployment import Deployment
from adapters.history.reader import Reader
from adapters.logs import Log
from adapters.repeating import Background
from controller.errors import PlantError
from controller.loop.cycle import Loop
from controller.observe.screening import cleaned, runs
from controller.site.calendar import DAY, HOUR
from controller.site.trace import Floats, Trace

PAUSE, LONGEST_PAUSE = 5.0, 600.0
"""Real seconds before a failed reading is tried again."""
ROWS_AT_ONCE = 1000
"""The loop is held while they are journalled."""


class Keeper(Background):
    """Makes the warm start, and keeps the series that come from a historian up to date."""

    def __init__(self, deployment: Deployment, loop: Loop, clock: RunningClock, log: Log) -> None:
        super().__init__("history", patience=2.0)
        site = deployment.site
        assert site.historians
        self._deployment, self._historians = deployment, site.historians
        self._loop, self._clock, self._log, self._started = loop, clock, log, clock.now()
        demands = [f"{name}.flow" for name in site.demands] if site.historians.table.warm_start else []
        self._cold = [quantity for quantity in demands if quantity in site.tags]

    def catch_up(self) -> str:
        """Returns what went wrong, if anything did."""
        stored = self._deployment.stored
        with Reader(self._deployment.credentials, self._checkpoint) as reader:
            failures, warmer = stored.refresh(reader, self._clock.now())
            if warmer:
                self._loop.plan_again()
            filled = 0.0
            for quantity in list(self._cold):
                try:
                    filled += self._warm(reader, quantity)
                    self._cold.remove(quantity)
                except (PlantError, ValueError) as error:
                    failures.append(str(error))
        if filled:
            stored.version += 1  # so that the forecasts are learnt afresh
            self._loop.plan_again()
        return " ".join(dict.fromkeys(failures))

    def _run(self) -> None:
        pause, every = PAUSE, self._historians.table.every.usual / self._clock.speed
        while self._cold or len(self._deployment.stored):
            try:
                failure = self.catch_up()
            except CancelledError:
                return
            except Exception as error:  # noqa: BLE001 - a thread that died would raise no alarm
                failure = f"reading it failed ({type(error).__name__})."
            if self._stop.is_set():
                return
            self._loop.alarm("history", failure and f"{failure} Control goes on with what is known")
            if self._stop.wait(min(pause, every) if failure else max(every, 1.0)):
                return
            pause = min(2 * pause, LONGEST_PAUSE) if failure else PAUSE

    def _checkpoint(self) -> None:
        if self._stop.is_set():
            raise CancelledError

    def _warm(self, reader: Reader, quantity: str) -> float:
        """Returns the seconds that were filled."""
        request, filled = self._historians.of_tag(quantity), 0.0
        size, edges = self._historians.size(quantity, self._deployment.site.units), request.edges(self._started)
        own = self._loop.past(quantity)
        for stretch in _lacking(own, edges):
            rows = reader.means(request.query, stretch)
            rows = cleaned(Trace(stretch, np.where(rows.values >= 0, rows.values * size, np.nan)))
            for first in range(0, len(rows.values), ROWS_AT_ONCE):
                self._checkpoint()
                last = first + ROWS_AT_ONCE
                filled += self._loop.fill(quantity, Trace(rows.edges[first : last + 1], rows.values[first:last]))
                self._stop.wait(0.01)  # a tick that waits for the loop goes first
        if not filled and not own.totals(edges[[0, -1]])[1][0]:
            raise PlantError(f"{request.query} has no good value, so {quantity} starts cold.")
        self._log.info("warm start", quantity=quantity, hours_filled=round(filled / HOUR, 2))
        return filled


def _lacking(own: Trace, edges: Floats) -> Iterator[Floats]:
    """The edges of each stretch with gaps, and a day either side by which to judge its values."""
    gaps = own.totals(edges)[1] < np.diff(edges) - 1.0
    margin = min(round(DAY / (edges[1] - edges[0])), (len(gaps) - 1) // 2) if len(gaps) else 0
    near = np.convolve(gaps, np.ones(2 * margin + 1), "same") > 0 if len(gaps) else gaps
    for first, length in zip(*runs(near), strict=True):
        if near[first]:
            yield edges[first : first + length + 1]
