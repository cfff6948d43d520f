"""What a daemon runs under one version of its site file: the loop and its solvers, in the scheduler's rhythms."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from adapters.clocks import RunningClock
from adapters.deployment import Deployment
from adapters.solver_process import SolverProcess
from controller.errors import InputError
from controller.loop.cycle import Loop
from controller.loop.planner import require_ready


@dataclass(eq=False)
class Shift:
    deployment: Deployment
    loop: Loop
    solvers: Mapping[str, SolverProcess]
    close: Callable[[], None]
    """Ends the solvers."""
    over: threading.Event = field(default_factory=threading.Event)

    def __post_init__(self) -> None:
        self._stamps = dict.fromkeys(self.solvers, self.deployment.series_stamps())

    @property
    def fastest(self) -> str:
        tiers = self.loop.tiers
        return min(reversed(tiers), key=lambda name: tiers[name].settings.period.usual)

    def has_done(self, cycles: int) -> bool:
        """So many of the fastest model, and one of each other."""
        tiers = self.loop.tiers
        return tiers[self.fastest].cycles >= cycles and all(it.cycles for it in tiers.values())

    def plan(self, model: str, clock: RunningClock) -> bool:
        """Returns whether it was a cycle."""
        self._reread_series(model, clock)
        if self.loop.cycle(model):
            return True
        if self.loop.tiers[model].wants_plan:
            self.loop.replan(model)
        return False

    def _reread_series(self, model: str, clock: RunningClock) -> None:
        if (stamps := self.deployment.series_stamps()) != self._stamps[model]:
            self._stamps[model], alarm = stamps, f"{model}/" * (len(self.solvers) > 1) + "series"
            try:
                site = self.deployment.with_series_reread()
                if site.models[model].allocates:
                    require_ready(site.seen_by(model), model, clock.now())
                    self.solvers[model].use_series_of(site)
                self.loop.use_series_of(site, model)
                self.loop.alarm(alarm, "")
            except InputError as error:
                self.loop.alarm(alarm, f"the last good series stay in use. {'; '.join(map(str, error.problems))}")
