"""What a run of the works cost, and the yardsticks: the PLC's own control, and perfect foresight."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from controller.forecast.outlook import Outlook
from controller.loop.level_control import INTERVAL, LevelControl
from controller.models.robust_pumping import RobustPumping
from controller.observe.ledger import Ledger
from controller.observe.usage import bills
from controller.plans import Situation
from controller.replay.logbook import Logbook, kept_allowances
from controller.replay.piped_plc import PipedPlc
from controller.replay.piped_works import PipedWorks
from controller.replay.runs import Scored
from controller.replay.truth import Truth
from controller.replay.works import Works
from controller.site.calendar import Grid
from controller.site.site import Site
from controller.site.trace import Floats


def flow_figures(
    site: Site, model: str, works: Works, logbook: Logbook, grid: Grid, stage: Callable[[str], None]
) -> Scored:
    truth, values = works.truth, works.truth.by_step(grid.edges)
    stage("level control")
    baseline = level_control(site, truth, grid)
    stage("perfect foresight")
    ideal = perfect_foresight(site, model, truth, grid, values, works.volumes)
    return {
        "cost": logbook.cost(),
        "baseline_cost": baseline.cost(),
        "ideal_cost": ideal.cost(),
        **logbook.tank_hours(values),
        "shortfall_volume": works.totals["shortfall"],
        "spill_volume": works.totals["spill"],
        "baseline_hours_outside_band": baseline.tank_hours(values)["hours_outside_band"],
    }, {"standpipe": logbook.run(), "baseline": baseline.run(), "ideal": ideal.run()}


def piped_figures(site: Site, works: PipedWorks, logbook: Logbook, grid: Grid) -> Scored:
    """The baseline is the PLC left to itself. No search proves a schedule the best, so there is no ideal."""
    alone, baseline = piped_alone(site, works.truth, grid)
    return {
        "cost": logbook.cost(),
        "baseline_cost": baseline.cost(),
        **works.lapses.figures,
        **{f"baseline_{name}": value for name, value in alone.lapses.figures.items()},
    }, {"standpipe": logbook.run(), "baseline": baseline.run()}


def piped_alone(site: Site, truth: Truth, grid: Grid) -> tuple[PipedWorks, Logbook]:
    assert site.piped
    works = PipedWorks(site, site.piped, truth, grid.edges[0])
    plc, logbook = PipedPlc(replace(site, tags={}, setpoints={}), works), Logbook(site, works, grid)
    for end in grid.edges[1:].tolist():
        plc.scan(end)
        logbook.read()
    return works, logbook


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
    situation = Situation(outlook, works.volumes, kept_allowances(site, model, grid), bills(site, grid, nothing))
    flows = RobustPumping(site, model).flows_with_foresight(situation)
    logbook = Logbook(site, works, grid)
    for step, end in enumerate(grid.edges[1:].tolist()):
        works.run({name: float(flows[name][step]) for name in site.pumps}, end)
        logbook.read()
    return logbook
