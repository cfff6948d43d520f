"""The programme of Housh, Ostfeld and Shamir (2012), and what it says of water. Equation numbers are theirs."""

from __future__ import annotations

import numpy as np
from pyomo.core import quicksum

from controller.models.salinity.costs import cap_power, minimise_cost
from controller.models.salinity.decision import held_flows
from controller.models.salinity.formulation import Formulation, Rank
from controller.models.salinity.reach import Reach
from controller.models.salinity.salt import Salt
from controller.models.salinity.stores import balance_aquifers, balance_reservoirs, keep_final_volumes, spill_when_full
from controller.models.salinity.system import System

_DEPTHS = (1.0, 0.9, 0.75, 0.5, 0.25)
"""A shortage counts once more below each of these shares of a demand, and so is spread."""


def build(system: System, *, strict: bool) -> Formulation:
    lp, reach = Formulation(strict, len(system.steps)), Reach.of(system, strict=strict)
    declare_flows_and_storage(lp, system, reach)
    conserve_water(lp, system)
    run_pipes_one_way_at_a_time(lp, system)
    limit_junctions(lp, system)
    balance_aquifers(lp, system, reach)
    balance_reservoirs(lp, system, reach)
    spill_when_full(lp, system, reach)
    salt = Salt(lp, system, reach)
    salt.desalinate()
    salt.mix_at_nodes()
    salt.mix_in_aquifers()
    salt.limit_in_stores()
    salt.limit_at_demands()
    meet_demands(lp, system)
    keep_least_flows(lp, system)
    keep_within_quotas(lp, system)
    limit_rates_of_change(lp, system)
    keep_final_volumes(lp, system)
    cap_power(lp, system, minimise_cost(lp, system, reach))
    return lp


def declare_flows_and_storage(lp: Formulation, system: System, reach: Reach) -> None:
    """With the bounds of eqs. 11 to 13 and 15."""
    lp.declare("flow", "What a source gives, a link carries or a demand gets")
    lp.declare("volume", "In an aquifer or a reservoir at the step's end")
    lp.declare("spill", "The flow that a full store loses, or that a junction lets go by")
    for step in system.steps:
        for name, most in reach.flows.items():
            lp.variable(lp.model.flow, name, step, high=most[step])
        for name, volumes in reach.volumes.items():
            lp.variable(lp.model.volume, name, step, *volumes[:, step + 1])
            lp.variable(lp.model.spill, name, step, high=reach.spills[name][step])
    for name in system.shedding:
        for step, most in enumerate(sum((reach.spills[it] for it in system.spilling_into[name]), system.inflow(name))):
            lp.variable(lp.model.spill, name, step, high=most)


def conserve_water(lp: Formulation, system: System) -> None:
    model, site = lp.model, system.site
    water = lp.family("water", "What reaches a node leaves it: eq. 5")
    for node in (node for node in site.network.into if node not in site.reservoirs):
        feeds = [node] if node in site.sources else site.network.into[node]
        for step, inflow in enumerate(system.inflow(node).tolist()):
            arriving = [model.flow[it, step] for it in feeds]
            arriving += [model.spill[it, step] for it in system.spilling_into[node]]
            leaving = [model.flow[it, step] for it in system.outlets[node]]
            leaving += [model.spill[node, step]] if node in system.shedding else []
            if arriving or leaving:
                water.add(quicksum(leaving) - quicksum(arriving) == inflow)


def run_pipes_one_way_at_a_time(lp: Formulation, system: System) -> None:
    for name, reverse in system.site.reverses.items():
        lp.either += [(lp.model.flow[name, step], lp.model.flow[reverse, step]) for step in system.steps]


def limit_junctions(lp: Formulation, system: System) -> None:
    model = lp.model
    throughput = lp.family("throughput", "No more passes through a junction than it can take")
    shed = lp.family("shed", "A junction may let a river or a spill go by, but nothing else")
    for name in system.site.junctions:
        for step, (most, inflow) in enumerate(zip(system.flow(name, "max_flow"), system.inflow(name), strict=True)):
            if most < np.inf and system.outlets[name]:
                throughput.add(quicksum(model.flow[it, step] for it in system.outlets[name]) <= float(most))
            if spills := [model.spill[it, step] for it in system.spilling_into[name]]:
                shed.add(model.spill[name, step] - quicksum(spills) <= float(inflow))


def meet_demands(lp: Formulation, system: System) -> None:
    required = lp.family("required", "A demand gets its required share")
    for name, demand in system.site.demands.items():
        for step, least in enumerate((demand.required * system.flow(name, "flow")).tolist()):
            for depth in (_DEPTHS[:1] if lp.strict else _DEPTHS) if least > 0 else ():
                short = depth * least - lp.model.flow[name, step]
                lp.require(required, short, Rank.SUPPLY, step, system.lengths[step])


def keep_least_flows(lp: Formulation, system: System) -> None:
    site, flow, held = system.site, lp.model.flow, held_flows(system.site, system.situation)
    holding = lp.family("held", "What someone else runs keeps its flow, as far as there is water")
    min_flow = lp.family("min_flow", "A plant gives its contract's minimum (eq. 13), and a link its least or low flow")
    for name, kept in held.items():
        lp.require(holding, kept / system.flow_unit - flow[name, 0], Rank.HELD, 0)
    for name in (*site.sources, *site.links):
        least = np.maximum(system.flow(name, "min_flow"), system.flow(name, "low_flow") if name in site.links else 0)
        for step in least.nonzero()[0].tolist():
            if step or name not in held:
                lp.require(min_flow, float(least[step]) - flow[name, step], Rank.MIN_FLOW, step, system.lengths[step])


def keep_within_quotas(lp: Formulation, system: System) -> None:
    allowed = lp.family("allowance", "A source keeps to its quota and its safe yield")
    for it in system.situation.allowances:
        lengths = np.diff(system.situation.outlook.grid.edges.clip(it.start, it.end)) / system.step_seconds
        if steps := lengths.nonzero()[0].tolist():
            taken = quicksum(float(lengths[step]) * lp.model.flow[it.source, step] for step in steps)
            if np.isfinite(it.most):
                rank = Rank.QUOTA if it.firm else Rank.QUOTA_SHARE
                lp.require(allowed, taken - float(it.most / system.volume_unit), rank, steps[-1])
            if it.least > 0:
                rank = Rank.MIN_FLOW if it.firm else Rank.QUOTA_SHARE
                lp.require(allowed, float(it.least / system.volume_unit) - taken, rank, steps[-1])


def limit_rates_of_change(lp: Formulation, system: System) -> None:
    max_change = lp.family("max_change", "A flow changes only so much from step to step")
    site, situation, flow = system.site, system.situation, lp.model.flow
    for name, link in site.links.items():
        if link.max_change is None or name in site.reverses.values():
            continue
        times = max(situation.outlook.grid.cadence.duration.usual / link.max_change.per.usual, 1.0)
        most, reverse = link.max_change.amount * times / system.flow_unit, site.reverses.get(name)
        ramp = None if name in situation.held else situation.ramps.get(name)
        before = ramp.flow / system.flow_unit if ramp else None
        for step in system.steps:
            now = flow[name, step] - (flow[reverse, step] if reverse else 0.0)
            for sign in () if before is None else (1, -1):
                lp.require(max_change, sign * (now - before) - most, Rank.RAMP, step)
            before = now
