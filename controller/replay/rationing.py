"""How a basin fared, and the yardsticks: the standard operating policy, and perfect foresight."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import cast

import numpy as np

from controller.forecast.outlook import Outlook
from controller.forecast.seasons import month_edges
from controller.plans import AllocationRule, Plan, Situation
from controller.replay.basin import Basin
from controller.replay.logbook import Logbook, kept_allowances
from controller.replay.salinity_scores import blend_with_foresight, salt_scores
from controller.site.calendar import Grid
from controller.site.site import Site
from controller.site.trace import Floats

NOTICED = 1e-4
"""A smaller share of a demand that goes unmet is rounding, and no rationing."""


def rationing_figures(
    site: Site, model: str, basin: Basin, logbook: Logbook, grid: Grid, stage: Callable[[str], None]
) -> dict[str, float]:
    values = basin.truth.by_step(grid.edges)

    def scores(prefix: str, setpoints: Callable[[int, Basin], Mapping[str, float]]) -> dict[str, float]:
        other = Basin(site, basin.truth, grid.edges[0])
        book = Logbook(site, other, grid)
        for step, end in enumerate(grid.edges[1:].tolist()):
            other.run(setpoints(step, other), end)
            book.read()
        return {prefix + name: value for name, value in _scores(site, other, book, grid, values).items()}

    stage("standard policy")
    figures = _scores(site, basin, logbook, grid, values) | scores("baseline_", lambda step, other: {})
    stage("perfect foresight")
    plan = _foreseen(site, model, grid, values, basin.volumes)
    rule = cast(AllocationRule, plan.rule)
    figures |= scores("ideal_", lambda step, other: rule.setpoints(step, other.volumes, {}))
    return figures | ({"ideal_lower_bound": plan.figures["lower_bound"]} if site.blends else {})


def _foreseen(site: Site, model: str, grid: Grid, values: Mapping[str, Floats], final: Mapping[str, float]) -> Plan:
    """From the same first volumes to last ones that are no lower."""
    from controller.models.drought.model import with_foresight  # Pyomo takes a second to import

    ends = {f"{name}.final_volume": np.full(grid.steps, final[name]) for name in site.reservoirs}
    certain = {name: np.zeros(grid.steps) for own in site.draws.values() for name in own}
    volumes = {name: store.initial for name, store in site.stores.items()}
    situation = Situation(Outlook(grid, {**values, **ends}, certain), volumes, kept_allowances(site, model, grid))
    return blend_with_foresight(site, model, situation, final) if site.blends else with_foresight(site, situation)


def _scores(site: Site, basin: Basin, logbook: Logbook, grid: Grid, values: Mapping[str, Floats]) -> dict[str, float]:
    series = logbook.series()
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
        **(salt_scores(site, basin, logbook, grid) if site.blends else {}),
    }


def _shares(part: Floats, whole: Floats, most: float = 1.0) -> Floats:
    return np.asarray(np.divide(part, whole, out=np.full(part.shape, most), where=whole > 0).clip(max=most))
