"""A plan is run through the forward evaluation before it is trusted. What it reports comes from there."""

from __future__ import annotations

import numpy as np

from controller.errors import SolveError
from controller.models.salinity.breaches import breaches_of
from controller.models.salinity.decision import Decision, discounts, held_flows, usual_flow
from controller.models.salinity.forward import Outcome, Waters, evaluate
from controller.plans import Breach, Situation
from controller.site.site import Site
from controller.site.trace import Floats

ROUNDING = 1e-6
"""Of a usual demand: an excess under this is the solver's."""


def check(
    site: Site, situation: Situation, decision: Decision
) -> tuple[dict[str, Floats], dict[str, float], tuple[Breach, ...]]:
    """The plan's series, figures and breaches. Raises `SolveError` if no works could carry it out."""
    if not all(np.isfinite(it).all() and it.min() >= 0 for it in decision.values()):
        raise SolveError("the plan holds a number that is negative or not finite")
    outcomes, trickle = _run(site, situation, decision), ROUNDING * usual_flow(site, situation)
    series = {
        name: it for name, it in decision.items() if it.any() or name.removesuffix(".spill") not in site.junctions
    }
    series |= {f"{name}.flow": _taken(site, situation, decision, name) for name in site.sources}
    for name in outcomes[0].waters.salinities:
        series[f"{name}.salinity"] = np.array([it.waters.salinities[name] for it in outcomes])
    series |= {f"{name}.volume": np.array([it.waters.volumes[name] for it in outcomes]) for name in site.stores}
    series |= {f"{name}.spill": np.array([it.spills[name] for it in outcomes]) for name in site.aquifers}
    for fault, excess in _impossibilities(site, situation, series).items():
        if not (excess <= trickle).all():
            raise SolveError(f"the plan failed its check: {fault}")
    series |= {f"{name}.volume": series[f"{name}.volume"].clip(0, it.overflow) for name, it in site.stores.items()}
    worth = discounts(site, situation)
    parts = {name: float(worth @ [it.costs[name] for it in outcomes]) for name in outcomes[0].costs}
    revenue = parts.pop("revenue")
    figures = {"cost": sum(parts.values()) - revenue, **{f"{name}_cost": cost for name, cost in parts.items()}}
    figures |= {"total_revenue": revenue, "final_storage": float(sum(series[f"{it}.volume"][-1] for it in site.stores))}
    if not np.isfinite(list(figures.values())).all():
        raise SolveError("the plan's figures are not finite")
    power = {name: np.array([it.power[name] for it in outcomes]) for name in site.tariffs}
    return series, figures, breaches_of(site, situation, series, power, trickle)


def _run(site: Site, situation: Situation, decision: Decision) -> list[Outcome]:
    outlook, outcomes = situation.outlook, []
    volumes = {name: max(volume, 0.0) for name, volume in situation.volumes.items()}
    waters = Waters.at_start(site, outlook.at(outlook.grid.edges[0]), volumes, situation.salinities)
    for step, (start, seconds) in enumerate(zip(outlook.grid.edges, outlook.grid.seconds.tolist(), strict=False)):
        decided = {name: float(values[step]) for name, values in decision.items()}
        outcomes.append(evaluate(site, waters, outlook.at(start), decided, seconds))
        waters = outcomes[-1].waters
    return outcomes


def _taken(site: Site, situation: Situation, series: Decision, node: str) -> Floats:
    supplies = [series[f"{name}.supply"] for name in site.network.demands_at[node]]
    flows = [series[f"{name}.flow"] for name in site.network.out_of[node]]
    return sum([*supplies, *flows], np.zeros(situation.outlook.grid.steps))


def _impossibilities(site: Site, situation: Situation, series: Decision) -> dict[str, Floats]:
    """Each fault that a plan could have, and its size in each step as a flow."""
    values, seconds, held = situation.outlook.values, situation.outlook.grid.seconds, held_flows(site, situation)
    faults, nothing, step = {}, np.zeros(len(seconds)), float(seconds.mean())
    for name in (*site.sources, *site.links):
        most = values[f"{name}.max_flow"]
        faults[f"{name} carries more than it can"] = series[f"{name}.flow"] - [held.get(name, most[0]), *most[1:]]
    for name, reverse in site.reverses.items():
        faults[f"{name} runs both ways"] = np.minimum(series[f"{name}.flow"], series[f"{reverse}.flow"])
    for name in site.demands:
        faults[f"{name} gets more than it asks for"] = series[f"{name}.supply"] - values[f"{name}.flow"]
    for name, source in site.sources.items():
        if plant := source.desalination:
            ratio = series[f"{name}.removal_ratio"]
            outside = (ratio < plant.min_removal) | (ratio > plant.max_removal)
            faults[f"{name} cannot remove that share"] = np.where(outside, np.inf, 0.0)
    for node in (node for node in site.network.into if node not in site.sources and node not in site.reservoirs):
        spills = (series[f"{name}.spill"] for name, it in site.reservoirs.items() if it.spill_to == node)
        unasked, shed = sum(spills, values.get(f"{node}.inflow", nothing)), series.get(f"{node}.spill", nothing)
        fed = sum((series[f"{name}.flow"] for name in site.network.into[node]), unasked)
        taken = _taken(site, situation, series, node)
        faults[f"the water at {node} does not add up"] = np.abs(fed - taken - shed)
        faults[f"water is dumped at {node}"] = shed - unasked
        faults[f"too much passes {node}"] = taken - values.get(f"{node}.max_flow", np.inf)
    for name, store in site.stores.items():
        volume, taken = series[f"{name}.volume"], _taken(site, situation, series, name)
        aquifer = site.aquifers.get(name)
        floor = (
            aquifer.volume_at(aquifer.min_level) if aquifer else values[f"{name}.min_volume"].clip(0, store.overflow)
        )
        room = (store.overflow - volume) / step
        faults[f"{name} gives water that it does not have"] = np.minimum(taken, (floor - volume) / step)
        faults[f"{name} holds more than it can"] = -room
        faults[f"{name} spills before it is full"] = np.minimum(series[f"{name}.spill"], room)
    return faults
