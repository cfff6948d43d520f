"""What a run of the works cost, and the yardsticks: the PLC's own control, and perfect foresight."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from controller.forecast.outlook import Outlook
from controller.loop.level_control import INTERVAL, LevelControl
from controller.models.robust_pumping import RobustPumping
from controller.observe.ledger import Ledger
from controller.observe.usage import Allowance, allowances, bills
from controller.plans import Situation
from controller.replay.piped_plc import PipedPlc
from controller.replay.piped_works import PipedWorks
from controller.replay.truth import Truth
from controller.replay.works import Works
from controller.site.calendar import HOUR, Grid
from controller.site.site import Site
from controller.site.trace import Floats

AT_LIMIT = 1e-6
"""Of a tank's capacity: within this it is at a limit, and not beyond it."""


class Logbook:
    """The works' meters, read at the end of each step."""

    def __init__(self, site: Site, works: Works | PipedWorks, grid: Grid) -> None:
        self._site, self._works, self._grid = site, works, grid
        switched = site.piped.station_of if site.piped else ()
        self._rates = [
            *(f"{name}.{word}" for name in switched for word in ("on", "flow", "power")),
            *(f"{name}.flow" for name in (*site.links, *site.demands)),
            *(f"{name}.power" for name in site.tariffs),
        ]
        self._readings: dict[str, list[float]] = defaultdict(list)

    def read(self) -> None:
        for quantity in self._rates:
            self._readings[quantity].append(self._works.totals[quantity])
        for name, volume in self._works.volumes.items():
            self._readings[f"{name}.volume"].append(volume)

    def series(self) -> dict[str, Floats]:
        return {
            quantity: np.diff(values, prepend=0.0) / self._grid.seconds if quantity in self._rates else np.array(values)
            for quantity, values in self._readings.items()
        }

    def cost(self) -> float:
        """Water, energy and the whole demand charge of each billing period that the run touches."""
        series, edges = self.series(), self._grid.edges
        charges = (
            bill.price * series[f"{bill.tariff}.power"][(edges[1:] > bill.start) & (edges[:-1] < bill.end)].max()
            for bill in bills(self._site, self._grid, Ledger(INTERVAL))
        )
        return float(self._works.totals["cost"] + sum(charges))

    def tank_hours(self, limits: Mapping[str, Floats]) -> dict[str, float]:
        """A step counts where the tank is so at its end."""
        series, hours = self.series(), dict.fromkeys(("hours_outside_band", "hours_empty", "hours_full"), 0.0)
        for name, tank in self._site.tanks.items():
            volume, slack = series[f"{name}.volume"], AT_LIMIT * tank.overflow
            outside = (volume < limits[f"{name}.min_volume"] - slack) | (volume > limits[f"{name}.max_volume"] + slack)
            for key, steps in zip(hours, (outside, volume <= slack, volume >= tank.overflow - slack), strict=True):
                hours[key] += float(self._grid.seconds @ steps) / HOUR
        return hours


def flow_figures(
    site: Site, model: str, works: Works, logbook: Logbook, grid: Grid, stage: Callable[[str], None]
) -> dict[str, float]:
    truth, values = works.truth, works.truth.by_step(grid.edges)
    stage("level control")
    baseline = level_control(site, truth, grid)
    stage("perfect foresight")
    return {
        "cost": logbook.cost(),
        "baseline_cost": baseline.cost(),
        "ideal_cost": perfect_foresight(site, model, truth, grid, values, works.volumes).cost(),
        **logbook.tank_hours(values),
        "shortfall_volume": works.totals["shortfall"],
        "spill_volume": works.totals["spill"],
        "baseline_hours_outside_band": baseline.tank_hours(values)["hours_outside_band"],
    }


def piped_figures(site: Site, works: PipedWorks, logbook: Logbook, grid: Grid) -> dict[str, float]:
    """The baseline is the PLC left to itself. No search proves a schedule the best, so there is no ideal."""
    alone = PipedWorks(site, works.piped, works.truth, grid.edges[0])
    plc, baseline = PipedPlc(replace(site, tags={}, setpoints={}), alone), Logbook(site, alone, grid)
    for end in grid.edges[1:].tolist():
        plc.scan(end)
        baseline.read()
    return {
        "cost": logbook.cost(),
        "baseline_cost": baseline.cost(),
        **works.lapses.figures,
        **{f"baseline_{name}": value for name, value in alone.lapses.figures.items()},
    }


def level_control(site: Site, truth: Truth, grid: Grid) -> Logbook:
    works, control = Works(site, truth, grid.edges[0]), LevelControl(site)
    logbook = Logbook(site, works, grid)
    for end in grid.edges[1:].tolist():
        while works.time < end:
            works.run(control.flows(works.volumes, truth.at(works.time)), min(works.time + INTERVAL, end))
        logbook.read()
    return logbook


def perfect_foresight(
    site: Site, model: str, truth: Truth, grid: Grid, values: Mapping[str, Floats], final: Mapping[str, float]
) -> Logbook:
    """The cheapest operation over the whole range, from the same first volumes to the same last ones."""
    works, values = Works(site, truth, grid.edges[0]), dict(values)
    for name, volume in final.items():
        for word in ("min_volume", "max_volume", "final_volume"):
            values[f"{name}.{word}"] = np.append(values[f"{name}.{word}"][:-1], volume)
    outlook = Outlook(grid, values, {name: np.zeros(grid.steps) for own in site.draws.values() for name in own})
    nothing = Ledger(INTERVAL)
    situation = Situation(outlook, works.volumes, tuple(_allowances(site, model, grid)), bills(site, grid, nothing))
    flows = RobustPumping(site, model).flows_with_foresight(situation)
    logbook = Logbook(site, works, grid)
    for step, end in enumerate(grid.edges[1:].tolist()):
        works.run({name: float(flows[name][step]) for name in site.pumps}, end)
        logbook.read()
    return logbook


def _allowances(site: Site, model: str, grid: Grid) -> Iterator[Allowance]:
    """The quotas as the loop keeps them: over each period, and over each window as long as the model's horizon."""
    nothing = Ledger(INTERVAL)
    rolling = {name for name, source in site.sources.items() if source.quota and source.quota.per == "horizon"}
    for allowance in allowances(site, grid, nothing):
        if allowance.firm and allowance.limit == "quota" and allowance.source not in rolling:
            yield allowance
    if rolling or any(source.safe_yield is not None for source in site.sources.values()):
        for start, _ in pairwise(grid.edges.tolist()):
            window = Grid.ahead(start, grid.cadence, site.models[model].horizon)
            for allowance in allowances(site, window, nothing):
                whole = allowance.end <= grid.edges[-1] or allowance.least == -np.inf
                if whole and (allowance.limit == "safe_yield" or allowance.source in rolling):
                    yield allowance
