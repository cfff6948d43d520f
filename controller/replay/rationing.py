"""How a basin fared, beside the standard operating policy and perfect foresight."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np

from controller.forecast.seasons import month_edges
from controller.plans import AllocationRule, Plan
from controller.replay.basin import Basin
from controller.replay.foresight import foreseen
from controller.replay.logbook import Logbook
from controller.replay.runs import Scored
from controller.replay.salinity_scores import blend_with_foresight, discounts, salt_scores
from controller.replay.truth import Truth
from controller.site.calendar import Grid
from controller.site.site import Site
from controller.site.trace import Floats

NOTICED = 1e-4
"""A smaller share of a demand that goes unmet is rounding, and no rationing."""


def rationing_figures(site: Site, model: str, ours: Logbook[Basin], baseline: Logbook[Basin], grid: Grid) -> Scored:
    truth = ours.works.truth
    values = truth.by_step(grid.edges)
    plan = _ideal_plan(site, model, grid, values, ours.works.volumes)
    ideal = _under(site, truth, grid, cast(AllocationRule, plan.rule))
    figures, runs = dict[str, float](), {}
    for name, book in {"standpipe": ours, "baseline": baseline, "ideal": ideal}.items():
        prefix, runs[name] = f"{name}_" * (book is not ours), book.run()
        figures |= {prefix + it: value for it, value in _scores(site, book, grid, values).items()}
    if site.blends:
        figures["ideal_lower_bound"], factors = plan.figures["lower_bound"], discounts(site, grid)
        runs = {name: replace(it, money={k: v * factors for k, v in it.money.items()}) for name, it in runs.items()}
    return figures, runs


def _under(site: Site, truth: Truth, grid: Grid, rule: AllocationRule) -> Logbook[Basin]:
    basin = Basin(site, truth, grid.edges[0])
    logbook = Logbook(site, basin, grid)
    for step, end in enumerate(grid.edges[1:].tolist()):
        basin.run(rule.setpoints(step, basin.volumes, {}), end)
        logbook.read()
    return logbook


def _ideal_plan(site: Site, model: str, grid: Grid, values: Mapping[str, Floats], final: Mapping[str, float]) -> Plan:
    """From the same first volumes to last ones that are no lower."""
    from controller.models.drought.model import with_foresight  # Pyomo takes a second to import

    ends = {f"{name}.final_volume": np.full(grid.steps, final[name]) for name in site.reservoirs}
    situation = foreseen(site, model, grid, {**values, **ends})
    return blend_with_foresight(site, model, situation, final) if site.blends else with_foresight(site, situation)


def _scores(site: Site, logbook: Logbook[Basin], grid: Grid, values: Mapping[str, Floats]) -> dict[str, float]:
    basin, series = logbook.works, logbook.series()
    wanted, supplied = (
        np.array([series[f"{name}.{word}"] for name in site.demands]).reshape(-1, grid.steps)
        for word in ("flow", "supply")
    )
    if site.blends:  # the rest is met where it pays, and is no shortage
        wanted = wanted * np.array([it.required for it in site.demands.values()]).reshape(-1, 1)
        supplied = np.minimum(supplied, wanted)
    shares = _shares(supplied, wanted).min(axis=0, initial=1.0)
    middles = (grid.edges[:-1] + grid.seconds / 2)[shares < 1 - NOTICED]
    months = month_edges(site.calendar, grid.edges[0], grid.edges[-1]).searchsorted(middles)
    low_flows = {name: values[f"{name}.low_flow"] for name in site.links}
    rivers = [_shares(series[f"{name}.flow"], low, np.inf) for name, low in low_flows.items() if low.any()]
    return {
        "reliability": float(shares.min()),
        "max_shortage": float(1 - _shares(supplied.sum(axis=0), wanted.sum(axis=0)).min()),
        "months_rationed": float(len(np.unique(months))),
        "shortfall_volume": float((wanted - supplied).clip(0).sum(axis=0) @ grid.seconds),
        **({"streamflow": float(np.min(rivers))} if rivers else {}),
        "final_storage": sum(basin.volumes.values()),
        "cost": basin.totals["cost"],
        "net_revenue": basin.totals["revenue"] - basin.totals["cost"],
        "hours_outside_band": logbook.hours_below(values),
        **(salt_scores(site, logbook, grid) if site.blends else {}),
    }


def _shares(part: Floats, whole: Floats, most: float = 1.0) -> Floats:
    return np.asarray(np.divide(part, whole, out=np.full(part.shape, most), where=whole > 0).clip(max=most))
