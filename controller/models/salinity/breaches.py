"""The operating limits that a checked plan does not keep, each with its cause."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from controller.models.salinity.causes import Causes
from controller.models.salinity.decision import held_flows, usual_salinity
from controller.plans import Breach, Situation
from controller.site.site import Site
from controller.site.trace import Floats
from controller.site.units import Measure
from controller.stretches import worst_steps

Series = Mapping[str, Floats]


class _Limit(NamedTuple):
    part: str
    name: str
    measure: Measure
    amounts: Floats
    times: Floats
    rounding: Floats | float
    low: Floats | float = -np.inf
    high: Floats | float = np.inf


def breaches_of(site: Site, situation: Situation, series: Series, power: Series, trickle: float) -> tuple[Breach, ...]:
    """One for each unbroken run of steps, at its worst. A flow of `trickle` is rounding."""
    breaches, causes = [], Causes(site, situation, series, trickle)
    for it in (
        *_flow_limits(site, situation, series, power, trickle),
        *_volume_limits(site, situation, series, trickle * float(situation.outlook.grid.seconds.mean())),
        *_salinity_limits(site, situation, series, trickle),
    ):
        excess = np.maximum(it.low - it.amounts, it.amounts - it.high)
        for worst in worst_steps(excess, it.rounding):
            time, best = float(it.times[worst]), site.units.show(float(it.amounts[worst]), it.measure)
            cause = f"the plan has {best}: {causes.of(it.part, it.name, time)}"
            breaches.append(Breach(it.part, it.name, time, float(excess[worst]), it.measure, cause))
    return tuple(sorted(breaches, key=lambda breach: breach.time))


def _flow_limits(site: Site, situation: Situation, series: Series, power: Series, trickle: float) -> Iterator[_Limit]:
    values, grid, held = situation.outlook.values, situation.outlook.grid, held_flows(site, situation)
    starts = grid.edges[:-1]
    for name, demand in site.demands.items():
        least = demand.required * values[f"{name}.flow"]
        yield _Limit(name, "supply", "flow", series[f"{name}.supply"], starts, trickle, least)
    for name in (*site.sources, *site.links):
        flow, first = series[f"{name}.flow"], int(name in held)
        if first:
            yield _Limit(name, "local", "flow", flow[:1], starts, trickle, held[name])
        for word in ("min_flow", "low_flow") if name in site.links else ("min_flow",):
            yield _Limit(name, word, "flow", flow[first:], starts[first:], trickle, values[f"{name}.{word}"][first:])
    for name, link in site.links.items():
        if link.max_change and name not in site.reverses.values():
            flow = series[f"{name}.flow"] - series.get(f"{site.reverses.get(name)}.flow", 0.0)
            ramp = None if name in held else situation.ramps.get(name)
            change = np.abs(np.diff(flow, prepend=ramp.flow if ramp else flow[0]))
            most = link.max_change.amount * max(grid.cadence.duration.usual / link.max_change.per.usual, 1.0)
            yield _Limit(name, "max_change", "flow", change, starts, trickle, high=most)
    for name, drawn in power.items():
        yield _Limit(name, "max_power", "power", drawn, starts, trickle * 3600, high=values[f"{name}.max_power"])


def _volume_limits(site: Site, situation: Situation, series: Series, rounding: float) -> Iterator[_Limit]:
    values, edges = situation.outlook.values, situation.outlook.grid.edges
    for name in site.reservoirs:
        volume, least = series[f"{name}.volume"][-1:], values[f"{name}.final_volume"][-1]
        yield _Limit(name, "final_volume", "volume", volume, edges[-1:], rounding, least)
    for name, it in site.aquifers.items():
        levels, slack = it.base_level + series[f"{name}.volume"] / it.storativity_area, rounding / it.storativity_area
        yield _Limit(name, "min_level", "length", levels, edges[1:], slack, it.min_level)
        if it.final_level is not None:
            yield _Limit(name, "final_level", "length", levels[-1:], edges[-1:], slack, it.final_level)
    for source, limit, firm in dict.fromkeys((it.source, it.limit, it.firm) for it in situation.allowances):
        own = [it for it in situation.allowances if (it.source, it.limit, it.firm) == (source, limit, firm)]
        taken = np.array([np.diff(edges.clip(it.start, it.end)) @ series[f"{source}.flow"] for it in own])
        ends, least, most = np.array([(it.end, it.least, it.most) for it in own]).T
        yield _Limit(source, limit, "volume", taken, ends, rounding, high=most)
        yield _Limit(source, f"{limit}.min_volume", "volume", taken, ends, rounding, least)


def _salinity_limits(site: Site, situation: Situation, series: Series, trickle: float) -> Iterator[_Limit]:
    """No limit binds where there is no water."""
    values, grid, usual = situation.outlook.values, situation.outlook.grid, 1e-6 * usual_salinity(site, situation)
    for name in (*site.stores, *site.demands):
        salinity = series[f"{name}.salinity"]
        if name in site.demands:
            times, water = grid.edges[:-1], series[f"{name}.supply"]
            rounding = usual * (values[f"{name}.flow"] + 1e3 * trickle) / water.clip(trickle)
        else:
            times, water, rounding = grid.edges[1:], series[f"{name}.volume"] / grid.seconds, np.full(grid.steps, usual)
            water = sum((series[f"{it}.flow"] for it in site.network.out_of[name]), water)
            water = sum((series[f"{it}.supply"] for it in site.network.demands_at[name]), water)
        rounding = np.where(water > trickle, rounding + 1e-7 * salinity, np.inf)
        yield _Limit(name, "max_salinity", "salinity", salinity, times, rounding, high=values[f"{name}.max_salinity"])
        yield _Limit(name, "min_salinity", "salinity", salinity, times, rounding, values.get(f"{name}.min_salinity", 0))
