"""The PLC left to itself. It runs a step in each solve, while the loop would otherwise only wait."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

from controller.plans import Plan, Situation
from controller.ports import Solver
from controller.replay.forecasts import Forecasts
from controller.site.calendar import Grid
from controller.site.site import Site


def unwired(site: Site) -> Site:
    return replace(site, tags={}, setpoints={})


class Baseline:
    """`scan` runs the plant until a time, and `read` reads its meters."""

    def __init__(self, scan: Callable[[float], None], read: Callable[[], None], grid: Grid) -> None:
        self._scan, self._read, self._ends = scan, read, grid.edges[:0:-1].tolist()
        self._failure: Exception | None = None

    def step(self) -> None:
        """A failure is kept for `finish`, or the loop would take it for the solve's."""
        if self._ends and not self._failure:
            try:
                self._scan(self._ends.pop())
                self._read()
            except Exception as error:  # noqa: BLE001
                self._failure = error

    def finish(self) -> None:
        while self._ends and not self._failure:
            self.step()
        if self._failure:
            raise self._failure


@runtime_checkable
class Apart(Protocol):
    """A solver in another process."""

    def solve_while(self, situation: Situation, chore: Callable[[], None]) -> Plan: ...


@dataclass(frozen=True)
class Watched:
    """A solver whose outlooks are noted."""

    plan_for: Callable[[Situation], Plan]
    model: str
    forecasts: Forecasts

    @staticmethod
    def of(solver: Solver, model: str, forecasts: Forecasts, baseline: Baseline) -> Watched:
        if isinstance(solver, Apart):
            return Watched(lambda situation: solver.solve_while(situation, baseline.step), model, forecasts)
        return Watched(solver.solve, model, forecasts)

    def solve(self, situation: Situation) -> Plan:
        self.forecasts.note(self.model, situation.outlook)
        return self.plan_for(situation)
