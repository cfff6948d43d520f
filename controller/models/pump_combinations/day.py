"""The horizon as the hydraulics see it: slots in which no pump is switched, with their demands, prices and limits."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.plans import Situation
from controller.site.layout import CUT_OFF, DISCONNECTED, FILE_CONTROLS, Hydraulics, Period
from controller.site.piped import SCALE, Piped
from controller.site.site import Site
from controller.site.trace import Floats, Ints

TOLERANCE = 0.01
"""In metres, on a pressure and on a final level."""
BRIM = 1e-4
"""In metres. A tank this near its top is full."""
FLOOR_SECONDS = 60.0
"""For how long in a day a tank may touch its lowest level."""
_DRY, _FILM = 1e-5, 0.01  # in metres above a tank's lowest level


@dataclass(frozen=True, eq=False)
class Day:
    """Arrays are by slot, and then by tank, scheduled pump or tariff. Tanks are measured by their levels."""

    site: Site
    piped: Piped
    situation: Situation
    hydraulics: Hydraulics
    parts_per_step: int
    cyclic: bool

    @cached_property
    def edges(self) -> Floats:
        """Where the first step is cut short, its slots keep to the whole step's."""
        grid = self.situation.outlook.grid
        whole = np.append(grid.cadence.time(grid.cadence.slot(grid.edges[0])), grid.edges[1:])
        cuts = np.interp(
            np.arange(grid.steps * self.parts_per_step + 1) / self.parts_per_step, range(len(whole)), whole
        )
        return np.append(grid.edges[0], cuts[cuts > grid.edges[0]])

    @cached_property
    def step_of(self) -> Ints:
        return self.situation.outlook.grid.edges.searchsorted(self.edges[:-1], "right") - 1

    @cached_property
    def seconds(self) -> Floats:
        return np.diff(self.edges)

    @property
    def slots(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def pumps(self) -> list[str]:
        return list(self.piped.station_of)

    @cached_property
    def tanks(self) -> list[str]:
        return list(self.piped.layout.tanks)

    @cached_property
    def columns(self) -> Ints:
        """Where the scheduled pumps stand among the file's."""
        return np.array([list(self.piped.pumps).index(name) for name in self.pumps])

    def values(self, parts: list[str], word: str) -> Floats:
        values = self.situation.outlook.values
        return np.array([values[f"{name}.{word}"][self.step_of] for name in parts]).reshape(-1, self.slots).T

    @cached_property
    def periods(self) -> list[Period]:
        zones, scales = self.values(list(self.piped.zones), "flow"), self.situation.outlook.values[SCALE][self.step_of]
        walls = self.site.calendar.wall(self.edges[:-1])
        return [
            Period(*it)
            for it in zip(walls.tolist(), self.seconds.tolist(), zones.tolist(), scales.tolist(), strict=True)
        ]

    def at_high_demand(self, slot: int) -> Period:
        period, spreads = self.periods[slot], self.situation.outlook.spreads
        extra = [spreads[f"{name}.flow"][self.step_of[slot]] for name in self.piped.zones]
        zones = np.add(period.zones, extra).tolist()
        return period._replace(zones=zones, scale=period.scale * (1 + self.piped.table.uncertainty))

    def fresh_hydraulics(self) -> closing[Hydraulics]:
        """A solver that remembers no other run, as one that an engineer checks a schedule with."""
        return closing(self.piped.open())

    def for_all_pumps(self, speeds: Floats) -> Floats:
        """Rows of the scheduled pumps' speeds, with the rest of the file's pumps left to its controls."""
        rows = np.full((len(speeds), len(self.piped.pumps)), FILE_CONTROLS)
        rows[:, self.columns] = speeds
        return rows

    @cached_property
    def tariffs(self) -> list[str]:
        return list(dict.fromkeys(station.tariff for station in self.piped.station_of.values()))

    @cached_property
    def billed_to(self) -> Floats:
        """By pump and tariff."""
        return np.array([[it.tariff == name for name in self.tariffs] for it in self.piped.station_of.values()], float)

    @cached_property
    def prices(self) -> Floats:
        return self.values(self.tariffs, "price") @ self.billed_to.T

    def levels(self, volumes: Floats) -> Floats:
        shapes = (np.array(tank.level_volume).T for tank in self.piped.layout.tanks.values())
        columns = [np.interp(volumes[..., index], held, level) for index, (level, held) in enumerate(shapes)]
        return np.moveaxis(np.array(columns).reshape(-1, *volumes.shape[:-1]), 0, -1)

    @cached_property
    def floor(self) -> Floats:
        return self.levels(np.zeros(len(self.tanks)))

    @cached_property
    def brim(self) -> Floats:
        return self.levels(np.full(len(self.tanks), np.inf))

    def is_empty(self, before: Floats, after: Floats, warnings: Ints) -> Floats:
        """1 for each moment and tank, given its levels then.

        EPANET goes on serving what an empty tank has cut off, with a warning. So the tank may even seem to refill.
        It also rounds the time of emptying to a second. Where that leaves a film, it draws on it for a whole step more.
        """
        drained = (before <= self.floor + _FILM) & (after <= self.floor + _DRY)
        return (drained | ((before <= self.floor + _DRY) & np.isin(warnings, CUT_OFF)[:, None])).astype(float)

    @cached_property
    def may_fill(self) -> Floats:
        return np.array([self.site.tanks[name].altitude_valve for name in self.tanks], dtype=float)

    @cached_property
    def bottom(self) -> Floats:
        return self.levels(self.values(self.tanks, "min_volume"))

    @cached_property
    def top(self) -> Floats:
        return self.levels(self.values(self.tanks, "max_volume"))

    @cached_property
    def final(self) -> Floats:
        return self.levels(self.values(self.tanks, "final_volume")[-1])

    @cached_property
    def start(self) -> Floats:
        """The state now. A level that is measured beyond its tank is taken at the limit."""
        levels = self.levels(np.array([self.situation.volumes[name] for name in self.tanks]))
        return np.append(levels, self.hydraulics.initial[len(levels) :])


def is_cut_off(empty: Floats, warnings: Ints) -> Floats:
    """1 for each moment at which some demand gets no water, though no tank is empty: as behind a booster that rests."""
    return np.asarray((warnings == DISCONNECTED) & ~empty.any(axis=1), dtype=float)
