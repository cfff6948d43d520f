"""What every model is given, and what it answers. All amounts are in m3, seconds and kW."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from controller.forecast.outlook import Outlook
from controller.observe.usage import Allowance, Bill
from controller.site.trace import Floats, Trace
from controller.site.units import Measure

Memory = Mapping[str, Any]
"""Plain JSON that a model keeps from one plan to the next. It is journalled, and so outlives the process."""

Pace = tuple[tuple[int, int], ...]
"""How time passed in a solve: at which of the model's looks at its stopwatch that had moved, and to which tick."""
IN_FULL = 1 - 1e-6
"""A share of demand above this is no ration."""
PLANNED_AROUND = (".flow", ".on", ".speed")
"""The setpoints whose override a model is told of."""


def overridden_steps(edges: Floats, until: float) -> NDArray[np.bool_]:
    """A plan keeps to an override in each step that it covers for the most part."""
    return (edges[:-1] + edges[1:]) / 2 <= until


@dataclass(frozen=True)
class Ramp:
    """Where a link with `max_change` stands, and how far its recent changes let it move now."""

    flow: float
    low: float
    high: float


@dataclass(frozen=True)
class PumpPast:
    """How a switched pump stands."""

    speed: float
    """0 if it is off."""
    since: float
    """When it last started or stopped."""
    starts: tuple[float, ...] = ()
    """Those of the last 24 hours."""


class Target(NamedTuple):
    """Between which volumes a slower model wants a tank, at each of these times."""

    times: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class Situation:
    outlook: Outlook
    volumes: Mapping[str, float]
    allowances: tuple[Allowance, ...] = ()
    bills: tuple[Bill, ...] = ()
    held: Mapping[str, float] = field(default_factory=dict)
    """The links that someone else controls, at their flows; or the switched pumps, at their speeds."""
    ramps: Mapping[str, Ramp] = field(default_factory=dict)
    pumps: Mapping[str, PumpPast] = field(default_factory=dict)
    """In the loop, for every switched pump. Empty in a study, where all begin at rest."""
    previous: Rule | None = None
    """The last plan's, for a model that improves on it."""
    above: Situation | None = None
    """That of the model which this one follows. Its plan gives the `targets`."""
    targets: Mapping[str, Target] = field(default_factory=dict)
    pumped: Mapping[str, Trace] = field(default_factory=dict)
    """The past flow of each source whose drawdown is worked out."""
    memory: Memory = field(default_factory=dict)
    """What the last plan asked to have kept."""
    salinities: Mapping[str, float] = field(default_factory=dict)
    """In mg/L, of the aquifers and reservoirs in which it is known. The others are at their initial ones."""
    overridden: Mapping[str, float] = field(default_factory=dict)
    """Until when an operator has fixed each of these setpoints. It is for the reasons: a model sees only the limits."""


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


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each pump's speed between each two edges, which may cut the plan's steps finer. 0 is off."""

    edges: Floats
    pumps: tuple[str, ...]
    speeds: Floats

    def slot_at(self, time: float) -> int:
        """The row of `speeds` that holds at this time, or else the nearest."""
        return _step_at(self.edges, time)


class FlowRule(Protocol):
    def setpoints(self, step: int, drawn: Drawn) -> dict[str, float]:
        """By `part.quantity`, for one step of the plan, given what has been drawn in the steps before it."""


class AllocationRule(Protocol):
    def setpoints(self, step: int, volumes: Mapping[str, float], memory: Memory) -> dict[str, float]:
        """By `part.quantity`, for one step of the plan, given the volumes at its start.

        `memory` is the plan's own, with the `phase` that is in force where there is one.
        """


Rule = FlowRule | AllocationRule | Schedule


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
    """Which forecasts rest on little or on old data."""
    warnings: tuple[str, ...] = ()
    """What the simulation that checked it remarked on, short of a breach."""
    alternatives: tuple[Plan, ...] = ()
    lists: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """The figures that are lists of plain numbers."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Plain JSON for the report, in the site's units and local time."""
    alarms: Mapping[str, str] = field(default_factory=dict)
    """By name, what the operator must know while this is the latest plan."""
    memory: Memory = field(default_factory=dict)
    pace: Pace = ()

    def envelope(self, tank: str, start: float) -> tuple[Floats, Floats]:
        """At each edge, the least and the most that the plan expects in a tank that began it at `start`."""
        return np.append(start, self.series[f"{tank}.volume_low"]), np.append(start, self.series[f"{tank}.volume_high"])

    def step_at(self, time: float) -> int | None:
        """None once the plan has ended."""
        return _step_at(self.edges, time) if time < self.edges[-1] else None


def _step_at(edges: Floats, time: float) -> int:
    return int(edges[1:-1].searchsorted(time, "right"))


class Model(Protocol):
    """One model of one site. It may keep what makes its next solve faster, but nothing that changes the optimum."""

    def plan(self, situation: Situation) -> Plan:
        """A plan that has been checked. Raises `SolveError` if there is none."""
