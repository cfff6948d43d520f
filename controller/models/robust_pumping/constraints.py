"""The pumping problem at the forecast: program (10) of Goryashko and Nemirovski (2014), on a network of tanks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.models.robust_pumping.formulation import Formulation, Rank, Term
from controller.plans import Situation
from controller.site.site import Site
from controller.site.trace import Floats, Ints

TIE_BREAK = 1e-6
"""Of the dearest unit cost. Among plans of equal cost, the one that moves least water, and soonest, is chosen."""


@dataclass(frozen=True)
class Problem:
    site: Site
    situation: Situation

    @cached_property
    def unit(self) -> float:
        """The m3 in one of the program's units of volume: the solver's tolerance is then negligible in every tank."""
        return self.site.smallest_tank / 10

    @cached_property
    def _to_step(self) -> Floats:
        return self.situation.outlook.grid.seconds / self.unit

    def value(self, part: str, word: str) -> Floats:
        return self.situation.outlook.values[f"{part}.{word}"]

    def fullest(self, tank: str) -> float:
        return max(self.site.tanks[tank].overflow, self.situation.volumes[tank])

    def per_step(self, flow: Floats | float) -> Floats:
        return flow * self._to_step

    def share_between(self, start: float, end: float) -> Floats:
        edges = self.situation.outlook.grid.edges
        return np.diff(edges.clip(start, end)) / np.diff(edges)


def formulate(problem: Problem, objective: str) -> Formulation:
    lp = Formulation(problem.situation.outlook.grid.steps)
    declare_flows_and_storage(lp, problem)
    conserve_water(lp, problem)
    limit_links(lp, problem)
    limit_rates_of_change(lp, problem)
    limit_sources_and_junctions(lp, problem)
    keep_within_allowances(lp, problem)
    keep_tanks_in_band(lp, problem)
    cap_power(lp, problem)
    minimise_cost(lp, problem, objective)
    return lp


def declare_flows_and_storage(lp: Formulation, problem: Problem) -> None:
    site = problem.site
    for name in site.links:
        lp.flow[name] = lp.columns(lp.steps)
    for name in site.sources:
        # A limit on several links is put on a flow of the source's own: a debt can then pass from one to another.
        links = len(site.network.out_of[name])
        if name in site.network.drawn_at.values() or not links or (links > 1 and _is_limited(problem, name)):
            lp.flow[name] = lp.columns(lp.steps)
    for name in site.tanks:
        lp.volume[name] = lp.columns(lp.steps, high=problem.fullest(name) / problem.unit)


def conserve_water(lp: Formulation, problem: Problem) -> None:
    site, outlook = problem.site, problem.situation.outlook
    for node in site.network.into:
        if node in site.sources and node not in lp.flow:
            continue
        draw, spread = problem.per_step(outlook.draw(site, node)), problem.per_step(outlook.draw_spread(site, node))
        demand = draw + problem.per_step(problem.value(node, "inflow") if node in site.junctions else 0.0)
        lp.shortfall[node], lp.spill[node] = (lp.columns(lp.steps, high=0.0), demand), lp.columns(lp.steps, high=0.0)
        terms: list[Term] = [(lp.shortfall[node][0], 1.0), (lp.spill[node], -1.0)]
        if node in site.sources:
            terms.append((lp.flow[node], 1.0))
        terms += [(lp.flow[link], 1.0) for link in site.network.into[node]]
        terms += [(lp.flow[link], -1.0) for link in site.network.out_of[node]]
        if node in site.tanks:
            terms += [(lp.volume[node], -1.0), (lp.volume[node][:-1], 1.0)]
            draw[0] -= problem.situation.volumes[node] / problem.unit
        lp.balance(node, terms, draw, spread)


def limit_links(lp: Formulation, problem: Problem) -> None:
    for name in problem.site.links:
        flow = lp.quantity([(lp.flow[name], 1.0)])
        rank = Rank.CAPACITY if name in problem.site.network.balancing.values() else Rank.PHYSICAL
        lp.at_least(flow, 0.0, rank)
        if name in problem.situation.held:
            lp.at_most(flow, problem.per_step(problem.situation.held[name]), rank)
            lp.at_least(flow, problem.per_step(problem.situation.held[name]), Rank.HELD)
            continue
        lp.at_most(flow, problem.per_step(problem.value(name, "max_flow")), rank)
        if problem.value(name, "min_flow").any():
            lp.at_least(flow, problem.per_step(problem.value(name, "min_flow")), Rank.MIN_FLOW)


def limit_rates_of_change(lp: Formulation, problem: Problem) -> None:
    grid = problem.situation.outlook.grid
    for name, link in problem.site.links.items():
        if link.max_change is None or name in problem.situation.held:
            continue
        step = grid.cadence.duration.usual
        most = link.max_change.amount * step / link.max_change.per.usual
        low, high = np.full(lp.steps, -most), np.full(lp.steps, most)
        ramp = problem.situation.ramps.get(name)
        low[0], high[0] = (ramp.flow - most, ramp.flow + most) if ramp else (-np.inf, np.inf)
        if ramp and link.max_change.per.usual >= step:
            low[0], high[0] = max(low[0], ramp.low), min(high[0], ramp.high)
        whole = step / grid.seconds
        change = lp.quantity([(lp.flow[name], whole), (lp.flow[name][:-1], -whole[:-1])])
        lp.at_least(change, low * step / problem.unit, Rank.RAMP)
        lp.at_most(change, high * step / problem.unit, Rank.RAMP)


def limit_sources_and_junctions(lp: Formulation, problem: Problem) -> None:
    site = problem.site
    for name in site.sources:
        if _is_limited(problem, name):
            least, most = problem.value(name, "min_flow"), problem.value(name, "max_flow")
            draft = lp.quantity([(columns, 1.0) for columns in _drafts(lp, site, name)])
            lp.at_most(draft, problem.per_step(most), Rank.CAPACITY)
            lp.at_least(draft, problem.per_step(least if least.any() else -np.inf), Rank.MIN_FLOW)
    for name in site.junctions:
        if np.isfinite(most := problem.value(name, "max_flow")).any():
            fed = lp.quantity([*((lp.flow[link], 1.0) for link in site.network.into[name]), (lp.spill[name], -1.0)])
            lp.at_most(fed, problem.per_step(most - problem.value(name, "inflow")), Rank.CAPACITY)


def keep_within_allowances(lp: Formulation, problem: Problem) -> None:
    """They are limits on a tally, and not on a sum of flows: a response can then take now what it gives back later."""
    for source in dict.fromkeys(it.source for it in problem.situation.allowances):
        own = [it for it in problem.situation.allowances if it.source == source]
        shares = np.array([problem.share_between(it.start, it.end) for it in own])
        carried = np.where((np.diff(shares) > 0).any(axis=0), 0.0, 1.0)  # it starts again where an allowance does
        name, tally = f"{source}.tally", lp.columns(lp.steps, low=-np.inf)
        lp.volume[name], lp.tallies[name], nothing = tally, source, np.zeros(lp.steps)
        drafts = ((columns, -1.0) for columns in _drafts(lp, problem.site, source))
        lp.balance(name, [*drafts, (tally, -1.0), (tally[:-1], carried)], nothing, nothing)
        for allowance, share in zip(own, shares, strict=True):
            weights = np.append(share[1:] * carried, 0.0) - share
            total = lp.quantity([(tally[None, weights != 0], weights[weights != 0])], 1)
            lp.at_most(total, allowance.most / problem.unit, Rank.QUOTA if allowance.firm else Rank.QUOTA_SHARE)
            lp.at_least(total, allowance.least / problem.unit, Rank.MIN_FLOW if allowance.firm else Rank.QUOTA_SHARE)


def keep_tanks_in_band(lp: Formulation, problem: Problem) -> None:
    for name in problem.site.tanks:
        volume = lp.quantity([(lp.volume[name], 1.0)])
        bottom = problem.value(name, "min_volume") / problem.unit
        lp.at_least(volume, bottom, Rank.BAND)
        lp.at_most(
            volume, np.minimum(problem.value(name, "max_volume"), problem.fullest(name)) / problem.unit, Rank.BAND
        )
        lp.at_least(volume[-1:], problem.value(name, "final_volume")[-1] / problem.unit, Rank.FINAL)
        # A quota is worth going below the band for, but not running a tank dry.
        lp.at_least(volume, bottom / 2, Rank.RESERVE, robust=False)


def cap_power(lp: Formulation, problem: Problem) -> None:
    for name in problem.site.tariffs:
        if np.isfinite(most := problem.value(name, "max_power")).any():
            lp.at_most(lp.quantity(_energy(lp, problem, name)), problem.per_step(most) / 3600, Rank.POWER)


def minimise_cost(lp: Formulation, problem: Problem, objective: str) -> None:
    costs = _unit_costs(lp, problem)
    dearest = max((np.abs(cost).max() for cost in costs.values()), default=0.0) or 1.0
    running: list[Term] = [(lp.flow[name], cost / dearest) for name, cost in costs.items()]
    if objective == "worst_case":
        worst = lp.columns(1, low=-np.inf)
        total = lp.quantity([*((columns[None], cost) for columns, cost in running), (worst, -1.0)], 1)
        lp.at_most(total, 0.0, Rank.PHYSICAL)
        lp.objectives.append([(worst, 1.0), *_demand_charges(lp, problem, dearest, robust=True)])
    ties: list[Term] = [(columns, TIE_BREAK * (1 + np.arange(lp.steps) / lp.steps)) for columns in lp.flow.values()]
    lp.objectives.append([*running, *ties, *_demand_charges(lp, problem, dearest, robust=False)])


def _unit_costs(lp: Formulation, problem: Problem) -> dict[str, Floats]:
    """A negative price must not make it pay to pump in a circle, or to pump water only to throw it away."""
    site = problem.site
    costs = {name: problem.value(name, "cost") for name in lp.flow}
    windfall = 0.0
    for name, link in site.links.items():
        if link.origin in site.sources and link.origin not in lp.flow:
            costs[name] = costs[name] + problem.value(link.origin, "cost")
        if link.tariff:
            electricity = problem.value(name, "energy") * problem.value(link.tariff, "price")
            windfall += max(-electricity.min(), 0.0)
            costs[name] = costs[name] + electricity
    for name, link in site.links.items():
        if link.to is None:
            costs[name] = costs[name] + windfall
        elif costs[name].min() < 0 and link.origin in site.network.downstream(link.to):
            costs[name] = costs[name].clip(0)
    return costs


def _demand_charges(lp: Formulation, problem: Problem, dearest: float, *, robust: bool) -> list[Term]:
    grid = problem.situation.outlook.grid
    hours = grid.cadence.duration.usual / 3600
    charges: list[Term] = []
    for bill in problem.situation.bills:
        # The peak is held as the energy of a whole step, which keeps the matrix near 1.
        peak = lp.columns(1, low=bill.reached * hours / problem.unit)
        excess = lp.quantity(
            [*_energy(lp, problem, bill.tariff), (peak.repeat(lp.steps), -grid.seconds / 3600 / hours)]
        )
        billed = problem.share_between(bill.start, bill.end) > 0
        lp.at_most(excess, np.where(billed, 0.0, np.inf), Rank.PHYSICAL, robust=robust)
        charges.append((peak, bill.price / hours / dearest))
        lp.paid_already += 0.0 if robust else bill.price * bill.reached / problem.unit / dearest
    return charges


def _energy(lp: Formulation, problem: Problem, tariff: str) -> list[Term]:
    links = [name for name, link in problem.site.links.items() if link.tariff == tariff]
    return [(lp.flow[name], problem.value(name, "energy")) for name in links]


def _drafts(lp: Formulation, site: Site, source: str) -> list[Ints]:
    return [lp.flow[name] for name in ([source] if source in lp.flow else site.network.out_of[source])]


def _is_limited(problem: Problem, source: str) -> bool:
    return bool(problem.value(source, "min_flow").any() or np.isfinite(problem.value(source, "max_flow")).any())
