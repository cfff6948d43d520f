"""The live loop on a simulated plant, and what comes of it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from controller.loop.cycle import Loop
from controller.loop.level_control import INTERVAL
from controller.observe.ledger import Entry
from controller.ports import Event, Order, Plant, Solver
from controller.replay.baseline import Baseline, Watched
from controller.replay.faults import with_faults
from controller.replay.forecasts import Forecasts
from controller.replay.plant import AnyPlc
from controller.replay.region import RegionPlc
from controller.replay.runs import Run, Scored
from controller.site.calendar import Grid
from controller.site.site import Site
from controller.site.trace import Floats


@dataclass(frozen=True, eq=False)
class Replay:
    """In m3, seconds and kW."""

    model: str
    grid: Grid
    runs: Mapping[str, Run]
    forecasts: Forecasts
    cycles: int
    failed_cycles: int
    figures: Mapping[str, float]
    filled_hours: Mapping[str, float]
    """For each series with gaps in the range, how much was filled from its usual profile."""
    alarms: Mapping[str, int]
    """How often each was raised."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Plain JSON for the report."""

    @property
    def edges(self) -> Floats:
        return self.grid.edges

    @property
    def series(self) -> Mapping[str, Floats]:
        return self.runs["standpipe"].series


class Bench:
    """What the replay of one model and that of a cascade have in common."""

    def __init__(
        self,
        grid: Grid,
        solvers: Mapping[str, Solver],
        progress: Callable[[str, float], None],
        seed: int | None,
        faults: float,
        filled: Mapping[str, float],
    ) -> None:
        self.grid, self.start, self.progress, self.seed = grid, float(grid.edges[0]), progress, seed
        self._solvers, self._faults, self._filled = solvers, faults, filled
        self._forecasts, self._journal = Forecasts(), _AlarmCount()

    def loop(self, site: Site, model: str | None, plc: AnyPlc | RegionPlc, baseline: Baseline) -> tuple[Loop, Plant]:
        seen, plant = with_faults(site, plc, self._faults, self.seed or 0)
        solvers = {name: Watched.of(it, name, self._forecasts, baseline) for name, it in self._solvers.items()}
        origin = self.grid.cadence.origin if model else self.start
        return Loop(seen, model, plant, plc, self._journal, solvers, origin=origin), plant

    def run(
        self, loop: Loop, plc: AnyPlc | RegionPlc, read: Callable[[], None], note: Callable[[float], None] | None = None
    ) -> None:
        """`read` is called at the end of each step, and `note` after each tick."""
        works, length = plc.works, float(self.grid.edges[-1]) - self.start
        switched = {quantity for tier in loop.tiers.values() if tier.site.piped for quantity in tier.site.setpoints}
        for step_end in self.grid.edges[1:].tolist():
            while works.time < step_end:
                if not loop.cycle():
                    loop.tick()
                if note:
                    note(works.time)
                # The loop must see the starts that the PLC makes.
                look = step_end if switched <= loop.status.setpoints.keys() else works.time + INTERVAL
                plc.scan(min(it for it in (step_end, look, loop.next_slot, loop.next_change) if it > works.time))
            read()
            self.progress("closed loop", (step_end - self.start) / length)

    def replay(self, model: str, loop: Loop, scored: Scored, details: Mapping[str, Any]) -> Replay:
        (figures, runs), cycles = scored, (loop.status.cycles, loop.status.failed_cycles)
        alarms = self._journal.raised
        return Replay(model, self.grid, runs, self._forecasts, *cycles, figures, self._filled, alarms, details)


class _AlarmCount:
    """A replay's journal: nothing outlives it, and of its events only the alarms are of interest."""

    def __init__(self) -> None:
        self.raised: Counter[str] = Counter()

    def save(self, events: Sequence[Event], entries: Sequence[Entry], facts: Mapping[str, Any]) -> None:
        self.raised.update(event.data["name"] for event in events if event.kind == "alarm" and event.data["active"])

    def facts(self) -> dict[str, Any]:
        return {}

    def entries(self, since: float) -> Iterable[Entry]:
        return ()

    def orders(self, after: int) -> list[Order]:
        return []
