"""A pipe network as its file describes it, and what the controller asks of a hydraulic solver. Amounts are in SI."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from controller.site.trace import Floats, Ints

UNBALANCED, DISCONNECTED, LOW_PRESSURE = 1, 3, 6
"""Of EPANET's warnings, the gravest first."""
CUT_OFF = (DISCONNECTED, LOW_PRESSURE)
"""The warnings with which EPANET goes on serving demand that nothing can reach."""
FILE_CONTROLS = -1.0
"""In place of a speed: the pump is left to the file's own controls, rules and pattern."""


@dataclass(frozen=True)
class FileTank:
    id: str
    level_volume: tuple[tuple[float, float], ...]
    """From its lowest level to its highest. Volumes count from the lowest, as the water below is out of reach."""
    initial_level: float


@dataclass(frozen=True)
class FilePump:
    id: str
    prices: tuple[float, ...]
    """The file's own, for equal slices of the local day."""
    has_controls: bool


class Gauge(NamedTuple):
    kind: Literal["pressure", "flow", "velocity"]
    id: str


class Period(NamedTuple):
    """A stretch of time in which nothing that the controller sets changes."""

    wall: float
    """Its start on the local clock, in seconds from 1970."""
    seconds: float
    zones: Sequence[float] = ()
    """The flow of each zone."""
    scale: float = 1.0
    """The factor on the file's own demands, outside the zones."""
    most_moments: int = 0
    """For trials. If not 0, a run that takes more is given up there, as unbalanced."""


class Moments(NamedTuple):
    """The solver's own steps, for several runs in a row. Each holds for its `seconds`."""

    first: Ints
    """The index of each run's first moment."""
    seconds: Floats
    levels: Floats
    """Of each tank, at the moment's end."""
    power: Floats
    flows: Floats
    running: Floats
    """The kW, the flow, and 1 if it is switched on, for each pump."""
    gauges: Floats
    warnings: Ints
    """The code of EPANET's gravest warning, or 0."""
    states: Floats
    """Where each run ends."""


class Hydraulics(Protocol):
    """A *state* is each tank's level, followed by the position of each link that the file's controls move."""

    initial: Floats

    def run(self, states: Floats | None, speeds: Floats, period: Period, before: Floats | None = None) -> Moments:
        """One run from each state, with that row of speeds. With no states, one run that carries on from the last.

        With the speeds from just `before`, each run's first solve starts from their flows, as if uninterrupted.
        """

    def close(self) -> None: ...


class Opener(Protocol):
    def __call__(self, zones: Sequence[Sequence[str]], gauges: Sequence[Gauge]) -> Hydraulics:
        """Each zone is a list of junctions, which share its flow as they share the file's demand."""


@dataclass(frozen=True, eq=False)
class Layout:
    """Tanks and pumps are by their names as parts, in the order that `Hydraulics` uses. All else is by its id."""

    tanks: Mapping[str, FileTank]
    pumps: Mapping[str, FilePump]
    demands: Mapping[str, str]
    """The junctions that have a demand: by name as a part, the id."""
    junctions: tuple[str, ...]
    pipes: tuple[str, ...]
    links: tuple[str, ...]
    weekly_demands: Mapping[str, tuple[float, ...]]
    """By junction, for equal slices of the week from Monday."""
    units: tuple[str, str]
    """The file's own, of flow and of length."""
    open: Opener
