"""From a situation to a checked plan."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from controller.models.robust_pumping.check import check
from controller.models.robust_pumping.constraints import Problem, formulate
from controller.models.robust_pumping.counterpart import Counterpart, build, reach_of
from controller.models.robust_pumping.formulation import Formulation
from controller.models.robust_pumping.program import Program
from controller.models.robust_pumping.rule import AffineRule, Decision
from controller.models.robust_pumping.settings import Settings
from controller.models.robust_pumping.solve import Limits, give_way_at_forecast, give_way_in_band, solve_robustly
from controller.plans import Plan, Situation
from controller.site.site import Site
from controller.site.trace import Floats


@dataclass(frozen=True, eq=False)
class _Kept:
    shape: tuple[object, ...]
    counterpart: Counterpart
    program: Program


class RobustPumping:
    def __init__(self, site: Site, name: str) -> None:
        settings = site.models[name]
        assert isinstance(settings, Settings)
        self._site, self._name, self._settings = site, name, settings
        self._kept: dict[bool, _Kept] = {}

    def plan(self, situation: Situation) -> Plan:
        problem = Problem(self._site, situation, _unit(self._site))
        decision = self.decide(problem, formulate(problem, self._settings.objective))
        series, figures, breaches = check(self._site, situation, decision, self._settings.lag)
        status = "relaxed" if breaches else "optimal"
        edges, notes = situation.outlook.grid.edges, situation.outlook.notes
        return Plan(
            self._name, self._settings.kind, status, edges, series, figures, breaches, decision.rule, 0.0, notes
        )

    def decide(self, problem: Problem, lp: Formulation) -> Decision:
        kept = self._prepared(lp, full=self._settings.memory == "full")
        solution = solve_robustly(lp, kept.counterpart, kept.program, Limits.of(lp))
        if solution is not None:
            return _decision(problem, lp, kept.counterpart, solution, relaxed=False)
        solution = give_way_in_band(lp, kept.counterpart, give_way_at_forecast(lp, kept.counterpart))
        return _decision(problem, lp, kept.counterpart, solution, relaxed=True)

    def _prepared(self, lp: Formulation, *, full: bool) -> _Kept:
        """The last cycle's matrix and basis, if only costs and bounds have changed since."""
        entries = (part.tobytes() for rows in (lp.balances, lp.limited) for part in rows.entries)
        sides = ((side.rows[0], side.sign, side.robust) for side in lp.sides)
        shape = (lp.width, *lp.spread, *entries, *sides)
        if full not in self._kept or self._kept[full].shape != shape:
            reaches = {node: reach_of(node, self._site.network, everything=full) for node in lp.spread}
            memory = lp.steps if full else int(self._settings.memory)
            counterpart = build(lp, reaches, self._settings.lag, memory)
            self._kept[full] = _Kept(shape, counterpart, Program(counterpart.matrix))
        return self._kept[full]


def cheapest_with_foresight(site: Site, name: str, situation: Situation) -> dict[str, Floats]:
    """Each link's flows in the cheapest operation, where the outlook is the truth and so has no band."""
    problem = Problem(site, situation, _unit(site))
    rule = RobustPumping(site, name).decide(problem, formulate(problem, "expected")).rule
    return dict(zip(rule.links, rule.flows, strict=True))


def _unit(site: Site) -> float:
    """A volume against which the solver's tolerance is negligible in every tank."""
    return min((tank.overflow for tank in site.tanks.values()), default=1000.0) / 10


def _decision(
    problem: Problem, lp: Formulation, counterpart: Counterpart, solution: Floats, *, relaxed: bool
) -> Decision:
    site, outlook = problem.site, problem.situation.outlook
    links, nodes = tuple(site.links), tuple(lp.spread)
    columns = np.array([lp.flow[name] for name in links], dtype=np.int64).reshape(-1, lp.steps)
    to_flow = problem.unit / outlook.grid.seconds
    responses = counterpart.respond(solution)[:, columns].reshape(len(nodes), lp.steps, len(links), lp.steps)
    rule = AffineRule(
        outlook.grid.edges,
        links,
        solution[columns].clip(0) * to_flow,
        nodes,
        np.array([outlook.draw(site, node) for node in nodes]).reshape(-1, lp.steps),
        np.array([lp.spread[node] * to_flow for node in nodes]).reshape(-1, lp.steps),
        (responses * to_flow).transpose(2, 3, 0, 1),
    )
    unmet = {node: (solution[own] - solution[lp.spill[node]]) * problem.unit for node, (own, _) in lp.shortfall.items()}
    return Decision(rule, unmet, {name: solution[own] * problem.unit for name, own in lp.volume.items()}, relaxed)
