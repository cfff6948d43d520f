"""The meters of a simulated plant, and what they add up to."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Generic, TypeVar

from controller.replay.basin import Basin
from controller.replay.bill import demand_charges
from controller.replay.piped_works import PipedWorks
from controller.replay.runs import Run, Tally
from controller.replay.works import Works
from controller.site.calendar import HOUR, Grid
from controller.site.site import Site
from controller.site.trace import Floats

AT_LIMIT = 1e-6
"""Of a tank's capacity: within this it is at a limit, and not beyond it."""


W = TypeVar("W", bound=Works | PipedWorks | Basin, covariant=True)


class Logbook(Generic[W]):
    """The works' meters, read at the end of each step."""

    def __init__(self, site: Site, works: W, grid: Grid) -> None:
        self._site, self.works, self._grid = site, works, grid
        switched = site.piped.station_of if site.piped else ()
        rates = [
            *(f"{name}.{word}" for name in switched for word in ("on", "flow", "power")),
            *(f"{name}.flow" for name in (*site.links, *site.demands)),
            *(f"{name}.power" for name in site.tariffs),
        ]
        if site.allocator:
            rates += [f"{name}.supply" for name in site.demands]
            rates += [f"{name}.{word}" for name in site.reservoirs for word in ("inflow", "spill", "evaporation")]
        if site.blends:
            rates += [f"{name}.flow" for name in site.sources]
            rates += [f"{name}.removal_ratio" for name, it in site.sources.items() if it.desalination]
            rates += [f"{name}.{word}" for name in site.aquifers for word in ("recharge", "spill")]
        self._tally = Tally(site, grid, rates)

    def read(self) -> None:
        works = self.works
        self._tally.read(works.totals, works.volumes, works.salinities if isinstance(works, Basin) else {})

    def by_step(self, money: str) -> Floats:
        """One of the `COSTS`, or the `revenue`."""
        return self._tally.by_step(money)

    def run(self) -> Run:
        return self._tally.run(self.series())

    def series(self) -> dict[str, Floats]:
        return self._tally.series()

    def cost(self) -> float:
        return whole_cost(self._site, self._grid, self.works.totals, self.series())

    def hours_below(self, limits: Mapping[str, Floats]) -> float:
        """For how long reservoirs were below dead storage and aquifers below `min_level`, at the ends of steps."""
        site, series = self._site, self.series()
        floors: dict[str, Floats | float] = {name: limits[f"{name}.min_volume"] for name in site.reservoirs}
        floors |= {name: it.volume_at(it.min_level) for name, it in site.aquifers.items()}
        below = (series[f"{it}.volume"] < floors[it] - AT_LIMIT * site.stores[it].overflow for it in floors)
        return sum(float(self._grid.seconds @ steps) for steps in below) / HOUR


def whole_cost(site: Site, grid: Grid, totals: Mapping[str, float], series: Mapping[str, Floats]) -> float:
    """Water, energy and the whole demand charge of each billing period that the run touches."""
    return float(totals["cost"] + sum(demand_charges(site, grid, series).values()))


def tank_hours(site: Site, grid: Grid, series: Mapping[str, Floats], limits: Mapping[str, Floats]) -> dict[str, float]:
    """A step counts where the tank is so at its end."""
    hours = dict.fromkeys(("hours_outside_band", "hours_empty", "hours_full"), 0.0)
    for name, tank in site.tanks.items():
        if (volume := series.get(f"{name}.volume")) is not None:
            slack = AT_LIMIT * tank.overflow
            outside = (volume < limits[f"{name}.min_volume"] - slack) | (volume > limits[f"{name}.max_volume"] + slack)
            for key, steps in zip(hours, (outside, volume <= slack, volume >= tank.overflow - slack), strict=True):
                hours[key] += float(grid.seconds @ steps) / HOUR
    return hours
