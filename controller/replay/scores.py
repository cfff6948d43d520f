"""What a run of the works cost, beside the PLC's own control and perfect foresight."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from controller.models.robust_pumping import RobustPumping, Settings
from controller.observe.ledger import Ledger
from controller.observe.usage import bills
from controller.replay.foresight import foreseen
from controller.replay.logbook import Logbook, tank_hours
from controller.replay.piped_works import PipedWorks
from controller.replay.runs import Scored
from controller.replay.truth import Truth
from controller.replay.works import Works
from controller.site.calendar import HOUR, Grid
from controller.site.site import Site
from controller.site.trace import Floats


def flow_figures(site: Site, model: str, ours: Logbook[Works], baseline: Logbook[Works], grid: Grid) -> Scored:
    works = ours.works
    values = works.truth.by_step(grid.edges)
    ideal = perfect_foresight(site, model, works.truth, grid, values, works.volumes)
    return {
        "cost": ours.cost(),
        "baseline_cost": baseline.cost(),
        "ideal_cost": ideal.cost(),
        **tank_hours(site, grid, ours.series(), values),
        "shortfall_volume": works.totals["shortfall"],
        "spill_volume": works.totals["spill"],
        "baseline_hours_outside_band": tank_hours(site, grid, baseline.series(), values)["hours_outside_band"],
    }, {"standpipe": ours.run(), "baseline": baseline.run(), "ideal": ideal.run()}


def piped_figures(ours: Logbook[PipedWorks], baseline: Logbook[PipedWorks]) -> Scored:
    """No search proves a schedule the best, so there is no ideal."""
    return {
        "cost": ours.cost(),
        "baseline_cost": baseline.cost(),
        **ours.works.lapses.figures,
        **{f"baseline_{name}": value for name, value in baseline.works.lapses.figures.items()},
    }, {"standpipe": ours.run(), "baseline": baseline.run()}


def perfect_foresight(
    site: Site, model: str, truth: Truth, grid: Grid, values: Mapping[str, Floats], final: Mapping[str, float]
) -> Logbook[Works]:
    """The cheapest operation over the whole range, from the same first volumes to the same last ones."""
    works, values = Works(site, truth, grid.edges[0]), dict(values)
    for name, volume in final.items():
        for word in ("min_volume", "max_volume", "final_volume"):
            values[f"{name}.{word}"] = np.append(values[f"{name}.{word}"][:-1], volume)
    situation = replace(foreseen(site, model, grid, values), bills=bills(site, grid, Ledger(HOUR)))
    own = site.models[model]
    robust = Settings.model_construct(kind="robust_pumping", step=own.step, horizon=own.horizon)
    solver = RobustPumping(site if isinstance(own, Settings) else replace(site, models={model: robust}), model)
    flows = solver.flows_with_foresight(situation)
    logbook = Logbook(site, works, grid)
    for step, end in enumerate(grid.edges[1:].tolist()):
        works.run({name: float(flows[name][step]) for name in site.pumps}, end)
        logbook.read()
    return logbook
