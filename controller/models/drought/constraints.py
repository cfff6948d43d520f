"""Equations (1) to (15) of Randall, Houck and Wright (1990), and the site file's other limits."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from pyomo.core import NonNegativeReals, Var, quicksum

from controller.models.drought.formulation import LEAST, MOST, Formulation, Limit, Rank, Term
from controller.models.drought.objectives import define_objectives
from controller.models.drought.storage import Reach
from controller.models.drought.system import System
from controller.site.trace import Floats


def formulate(system: System, reaches: dict[str, Reach]) -> Formulation:
    lp = Formulation()
    declare_flows_and_storage(lp, system)
    conserve_water(lp, system)
    bound_storage(lp, system, reaches)
    limit_pipes_and_wells(lp, system)
    limit_plants(lp, system)
    shed_only_what_came_unasked(lp, system)
    keep_least_flows(lp, system)
    keep_within_safe_yields_and_quotas(lp, system)
    limit_rates_of_change(lp, system)
    cap_power(lp, system)
    keep_final_volumes(lp, system)
    define_objectives(lp, system)
    return lp


def declare_flows_and_storage(lp: Formulation, system: System) -> None:
    model, site, steps = lp.model, system.site, system.steps
    model.flow = Var([*site.sources, *site.links], steps, within=NonNegativeReals)
    model.share = Var(list(site.demands), steps, bounds=(0, 1), doc="Of the demand, what is supplied: eq. 7")
    model.volume = Var(list(site.reservoirs), steps, within=NonNegativeReals, doc="At the end of the step")
    model.spill = Var([*site.reservoirs, *system.shedding], steps, within=NonNegativeReals)
    model.spared = Var(list(site.reservoirs), steps, within=NonNegativeReals, doc="Evaporation from a dry bed")


def conserve_water(lp: Formulation, system: System) -> None:
    model, site = lp.model, system.site
    continuity = lp.family("continuity", "What enters a node leaves it or is stored: eqs. 1, 6 and 13")
    for node in site.network.into:
        has_inflow = node in site.junctions or node in site.reservoirs
        inflow = (system.flow(node, "inflow") if has_inflow else 0 * system.lengths).tolist()
        if node in site.reservoirs:
            fixed, share = (it.tolist() for it in system.evaporation(node))
            opening = system.initial(node)
            for step, (length, gain) in enumerate(zip(system.lengths.tolist(), _gains(lp, system, node), strict=True)):
                evaporation = fixed[step] + share[step] * opening - model.spared[node, step]
                closing = model.volume[node, step]
                continuity.add(closing - opening - length * gain + evaporation == length * inflow[step])
                opening = closing
        else:
            for step, gain in enumerate(_gains(lp, system, node)):
                if not isinstance(gain, int):  # else nothing is joined to the node
                    continuity.add(gain == -inflow[step])


def _gains(lp: Formulation, system: System, node: str) -> Iterator[Term]:
    """In each step, the flow into a node less the flow out of it, natural inflow aside."""
    model, site = lp.model, system.site
    feeds = [node] if node in site.sources else site.network.into[node]
    terms = [(model.flow, name, 1) for name in feeds] + [(model.flow, name, -1) for name in site.network.out_of[node]]
    terms += [(model.spill, name, 1) for name in system.spilling_into(node)]
    terms += [(model.spill, node, -1)] * ((node, 0) in model.spill)
    demands = {name: system.flow(name, "flow").tolist() for name in site.network.demands_at[node]}
    for step in system.steps:
        supplies = [-demand[step] * model.share[name, step] for name, demand in demands.items() if demand[step]]
        yield quicksum([sign * flows[name, step] for flows, name, sign in terms] + supplies)


def bound_storage(lp: Formulation, system: System, reaches: dict[str, Reach]) -> None:
    """Eq. 2. Only evaporation takes a reservoir under its dead storage, and `storage.py` sees to that."""
    for name, reach in reaches.items():
        volumes = _bound(lp.model.volume, name, reach.ceiling, reach.lowest)
        _bound(lp.model.spill, name, reach.most_spill)
        _bound(lp.model.spared, name, reach.most_spared)
        lp.limits.append((Limit(name, "capacity", "volume", MOST, 1 / system.volume_unit), volumes))
        dead = {step: volume for step, volume in volumes.items() if reach.dead[step] > 0 and not reach.shut[step]}
        lp.limits.append((Limit(name, "min_volume", "volume", LEAST, 1 / system.volume_unit), dead))


def limit_pipes_and_wells(lp: Formulation, system: System) -> None:
    """Eqs. 4, 5 and 14."""
    site, held = system.site, system.situation.held
    holding = lp.family("held", "A link that someone else runs keeps its flow, as far as there is water")
    for name in (*site.sources, *site.links):
        most = system.link_limit(name)
        flows = _bound(lp.model.flow, name, most)
        if name in held:
            rows = {0: (flows.pop(0), float(most[0]))}
            lp.require(holding, Limit(name, "local", "flow", LEAST, 0.0), Rank.HELD, rows)
        if name in site.links and site.links[name].outages:
            flows = {step: flow for step, flow in flows.items() if most[step] > 0}
        if np.isfinite(most).any():
            lp.limits.append((Limit(name, "max_flow", "flow", MOST, 1 / system.flow_unit), flows))


def _bound(variables: Term, part: str, most: Floats, least: Floats | None = None) -> dict[int, Term]:
    own = {step: variables[part, step] for step in range(len(most))}
    for step in np.isfinite(most).nonzero()[0].tolist():
        own[step].setub(float(most[step]))
    for step in () if least is None else least.nonzero()[0].tolist():
        own[step].setlb(float(least[step]))  # type: ignore[index]
    return own


def limit_plants(lp: Formulation, system: System) -> None:
    model, site = lp.model, system.site
    throughput = lp.family("throughput", "No more passes through a junction than it can take: eq. 3")
    for name in site.junctions:
        room, rows = system.flow(name, "max_flow") - system.flow(name, "inflow"), {}
        for step in np.isfinite(room).nonzero()[0].tolist():
            fed = [model.flow[link, step] for link in site.network.into[name]]
            if name in system.shedding:
                fed += [*(model.spill[it, step] for it in system.spilling_into(name)), -model.spill[name, step]]
            if fed:
                rows[step] = throughput.add(quicksum(fed) <= float(room[step]))
        lp.limits.append((Limit(name, "max_flow", "flow", MOST, 1 / system.flow_unit), rows))


def shed_only_what_came_unasked(lp: Formulation, system: System) -> None:
    model, shed = lp.model, lp.family("shed", "A junction may let a river or a spill go by, but nothing else")
    for name in system.shedding:
        for step, inflow in enumerate(system.flow(name, "inflow").tolist()):
            spills = quicksum(model.spill[reservoir, step] for reservoir in system.spilling_into(name))
            shed.add(model.spill[name, step] - spills <= inflow)


def keep_least_flows(lp: Formulation, system: System) -> None:
    min_flow = lp.family("min_flow", "A source or a link carries its least flow")
    for name in (*system.site.sources, *system.site.links):
        least = enumerate(system.flow(name, "min_flow").tolist())
        first = int(name in system.situation.held)
        rows = {step: (lp.model.flow[name, step], flow) for step, flow in least if flow and step >= first}
        lp.require(min_flow, Limit(name, "min_flow", "flow", LEAST, 1 / system.flow_unit), Rank.MIN_FLOW, rows)


def keep_within_safe_yields_and_quotas(lp: Formulation, system: System) -> None:
    allowed = lp.family("allowance", "A source gives no more than its safe yield or its quota: eq. 15")
    grid = system.situation.outlook.grid
    horizon = grid.edges[-1] - grid.cadence.time(grid.cadence.slot(grid.edges[0]))
    for it in system.situation.allowances:
        lengths = np.diff(grid.edges.clip(it.start, it.end)) / system.step_seconds
        steps = lengths.nonzero()[0].tolist()
        taken = quicksum(float(lengths[step]) * lp.model.flow[it.source, step] for step in steps)
        scale = (horizon if it.limit == "safe_yield" else 1.0) / system.volume_unit
        if steps and np.isfinite(it.most):
            limit = Limit(it.source, it.limit, "flow" if it.limit == "safe_yield" else "volume", MOST, scale)
            rank = Rank.QUOTA if it.firm else Rank.QUOTA_SHARE
            lp.require(allowed, limit, rank, {steps[-1]: (taken, float(it.most / system.volume_unit))})
        if steps and it.least > 0:
            limit = Limit(it.source, f"{it.limit}.min_volume", "volume", LEAST, scale)
            rank = Rank.MIN_FLOW if it.firm else Rank.QUOTA_SHARE
            lp.require(allowed, limit, rank, {steps[-1]: (taken, float(it.least / system.volume_unit))})


def limit_rates_of_change(lp: Formulation, system: System) -> None:
    max_change = lp.family("max_change", "A flow changes only so much from step to step")
    flow, situation, unit = lp.model.flow, system.situation, system.flow_unit
    for name, link in system.site.links.items():
        if link.max_change is None:
            continue
        times = max(system.step_seconds / link.max_change.per.usual, 1.0)
        most = link.max_change.amount * times / unit
        rises = {step: (flow[name, step] - flow[name, step - 1], most) for step in system.steps[1:]}
        falls = {step: (change, -most) for step, (change, _) in rises.items()}
        if (ramp := situation.ramps.get(name)) and name not in situation.held:
            low, high = ramp.flow / unit - most, ramp.flow / unit + most
            if times == 1:
                low, high = max(low, ramp.low / unit), min(high, ramp.high / unit)
            rises[0], falls[0] = (flow[name, 0], float(high)), (flow[name, 0], float(low))
        lp.require(max_change, Limit(name, "max_change", "flow", MOST, times / unit), Rank.RAMP, rises)
        lp.require(max_change, Limit(name, "max_change", "flow", LEAST, times / unit, widens=True), Rank.RAMP, falls)


def cap_power(lp: Formulation, system: System) -> None:
    max_power = lp.family("max_power", "The links on a tariff draw no more than its connection allows")
    for name in system.site.tariffs:
        energies = {it: system.value(it, "energy") for it, link in system.site.links.items() if link.tariff == name}
        most, rows = system.value(name, "max_power"), {}
        if greatest := max((float(energy.max()) for energy in energies.values()), default=0.0):
            scale = 1 / (greatest * 3600 * system.flow_unit)
            for step in np.isfinite(most).nonzero()[0].tolist():
                power = (float(energy[step]) / greatest * lp.model.flow[it, step] for it, energy in energies.items())
                rows[step] = quicksum(power), float(most[step]) * scale
            lp.require(max_power, Limit(name, "max_power", "power", MOST, scale), Rank.POWER, rows)


def keep_final_volumes(lp: Formulation, system: System) -> None:
    final_volume, last = lp.family("final_volume", "A reservoir ends with its final volume"), system.steps[-1]
    for name in system.site.reservoirs:
        if least := float(system.volume(name, "final_volume")[last]):
            limit = Limit(name, "final_volume", "volume", LEAST, 1 / system.volume_unit)
            lp.require(final_volume, limit, Rank.FINAL_VOLUME, {last: (lp.model.volume[name, last], least)})
