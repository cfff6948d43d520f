"""The cheapest plan that keeps every limit; or else, limits that give way in their order."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from controller.errors import SolveError
from controller.models.salinity.constraints import build
from controller.models.salinity.decision import Blend, Decision
from controller.models.salinity.descent import ROUNDING, Trial
from controller.models.salinity.formulation import Rank, Term
from controller.models.salinity.linear import Goal, Linear, UnsolvedError
from controller.models.salinity.programme import Programme
from controller.models.salinity.search import Search
from controller.models.salinity.system import System
from controller.site.trace import Floats

_GIVING_EFFORT = 0.1


class Solution(NamedTuple):
    decision: Decision
    lower_bound: float
    rounding: float
    """The money that the solver cannot tell from none."""
    forced: bool
    """Whether it is proven that no plan keeps every limit."""


def solve(system: System, used: Callable[[], float], effort: float = 1.0) -> Solution:
    """`used` is the share of the time that has gone, and `effort` a factor on the work of branching."""
    it, forced = Programme(build(system, strict=True)), False
    goal = Goal(it.cost, np.zeros(len(Rank)))
    search: Search = Search(Linear(it), goal, lambda: used() > (1 if search.best else 0.4), effort)
    with suppress(UnsolvedError):  # a programme that is infeasible by a hair
        forced = search.run(boxes=_around_the_last_plan(system, it)).bound == np.inf
    if search.best is None:
        it = Programme(build(system, strict=False))
        search = _give_way(system, it, lambda: used() > 1, effort)
    assert search.best
    return Solution(
        _decision(system, it, search.best.point), search.bound * it.money_unit, ROUNDING * it.money_unit, forced
    )


def _give_way(system: System, it: Programme, late: Callable[[], bool], effort: float) -> Search:
    """Each rank in turn is broken as little as those before it allow. Cost comes last."""
    linear, caps, basis = Linear(it), np.full(len(Rank), np.inf), None
    best: Trial | None = None
    for rank in map(Rank, np.unique(it.ranks)):
        if best is None or best.totals[rank] > 0:
            goal = Goal(0 * it.cost, caps.copy(), rank)
            search = Search(linear, goal, late, _GIVING_EFFORT * effort).run(best, (), basis)
            best, basis = search.best or best, search.basis
        if best is None:
            break
        caps[rank] = best.totals[rank] * (1 + 1e-9)
    search = Search(linear, Goal(it.cost, caps), late, 0.5 * effort).run(best, _around_the_last_plan(system, it), basis)
    if search.best is None:
        raise SolveError("no flows were found that the pipes and stores can carry. Check where the reservoirs spill to")
    return search


def _around_the_last_plan(system: System, it: Programme) -> Iterator[tuple[Floats, Floats]]:
    """Ever wider bounds on the flows, since levels and forecasts have moved."""
    if not isinstance(previous := system.situation.previous, Blend):
        return
    last, flows = previous.during(system.situation.outlook.grid.edges), np.full(len(it.low), np.nan)
    for name in (name for name in system.site.links if f"{name}.flow" in last):
        flows[it.columns(it.model.flow[name, step] for step in system.steps)] = last[f"{name}.flow"] / system.flow_unit
    flows = flows.clip(it.low, it.high)
    for margin in (1e-6, 0.02, 0.2):
        yield np.fmax(it.low, flows - margin * (1 + flows)), np.fmin(it.high, flows + margin * (1 + flows))


def _decision(system: System, it: Programme, point: Floats) -> Decision:
    site, model, point = system.site, it.model, np.where(point > 1e-10, point, 0.0)
    point[it.either[point[it.either].argmin(axis=0), np.arange(it.either.shape[1])]] = 0.0

    def of(family: Term, name: str) -> Floats:
        return point[it.columns(family[name, step] for step in system.steps)] * system.flow_unit

    decision = {f"{name}.flow": of(model.flow, name) for name in site.links}
    decision |= {f"{name}.supply": of(model.flow, name) for name in site.demands}
    decision |= {f"{name}.spill": of(model.spill, name) for name in (*site.reservoirs, *system.shedding)}
    for name, source in site.sources.items():
        if plant := source.desalination:
            flow = of(model.flow, name)
            left = (1 - plant.min_removal) * of(model.passed, name) / np.where(flow > 0, flow, np.inf)
            decision[f"{name}.removal_ratio"] = (1 - left).clip(plant.min_removal, plant.max_removal)
    return decision
