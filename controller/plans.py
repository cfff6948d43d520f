"""What every model is given, and what it answers. All amounts are in m3, seconds and kW."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np

from controller.forecast.outlook import Outlook
from controller.observe.usage import Allowance, Bill
from controller.site.trace import Floats
from controller.site.units import Measure


@dataclass(frozen=True)
class Ramp:
    """Where a link with `max_change` stands, and how far its recent changes let it move now."""

    flow: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Situation:
    outlook: Outlook
    volumes: Mapping[str, float]
    allowances: tuple[Allowance, ...] = ()
    bills: tuple[Bill, ...] = ()
    held: Mapping[str, float] = field(default_factory=dict)
    """The links that someone else controls, at their flows."""
    ramps: Mapping[str, Ramp] = field(default_factory=dict)


@dataclass(frozen=True)
class Breach:
    """A limit that gave way, at its worst in one unbroken run of steps."""

    part: str
    limit: str
    time: float
    amount: float
    measure: Measure
    cause: str
    at_forecast: bool = True
    """False if the limit holds at the forecast, and fails only towards the edge of the band."""


Drawn = Callable[[str, Floats], Floats]
"""For a node and the edges of some steps, the mean net draw that was measured in each; NaN where none was."""


class Rule(Protocol):
    def setpoints(self, step: int, drawn: Drawn) -> dict[str, float]:
        """By `part.quantity`, for one step of the plan, given what has been drawn in the steps before it."""


@dataclass(frozen=True, eq=False)
class Plan:
    model: str
    kind: str
    status: Literal["optimal", "feasible", "relaxed"]
    edges: Floats
    series: Mapping[str, Floats]
    figures: Mapping[str, float]
    breaches: tuple[Breach, ...]
    rule: Rule
    solve_seconds: float = 0.0
    notes: tuple[str, ...] = ()

    def envelope(self, tank: str, start: float) -> tuple[Floats, Floats]:
        """At each edge, the least and the most that the plan expects in a tank that began it at `start`."""
        return np.append(start, self.series[f"{tank}.volume_low"]), np.append(start, self.series[f"{tank}.volume_high"])

    def step_at(self, time: float) -> int | None:
        """None once the plan has ended."""
        return max(int(self.edges.searchsorted(time, "right")) - 1, 0) if time < self.edges[-1] else None


class Model(Protocol):
    """One model of one site. It may keep what makes its next solve faster, but nothing that changes the optimum."""

    def plan(self, situation: Situation) -> Plan:
        """A plan that has been checked. Raises `SolveError` if there is none."""
