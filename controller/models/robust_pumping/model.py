"""From a situation to a checked plan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from controller.models.robust_pumping.by_error import by_error, reach_of
from controller.models.robust_pumping.check import check
from controller.models.robust_pumping.constraints import Problem, formulate
from controller.models.robust_pumping.counterpart import Counterpart
from controller.models.robust_pumping.formulation import Formulation
from controller.models.robust_pumping.paths import Paths
from controller.models.robust_pumping.pooled import pooled
from controller.models.robust_pumping.program import Program
from controller.models.robust_pumping.rule import AffineRule, Decision
from controller.models.robust_pumping.settings import Settings
from controller.models.robust_pumping.solve import Limits, give_way_at_forecast, give_way_in_band, solve_robustly
from controller.plans import Plan, Situation
from controller.site.site import Site
from controller.site.trace import Floats, Ints

GAP = 1e-3
"""With no `memory` set, a plan is optimal if the full rule is proven to save no more than this share of its cost."""
AFFORDABLE = 15_000
"""The most responses in a full rule that is solved unasked."""
SHORT_MEMORY = 12

Memory = int | Literal["full", "pooled"]


@dataclass(frozen=True, eq=False)
class _Prepared:
    shape: tuple[object, ...]
    counterpart: Counterpart
    program: Program
    paths: Paths | None


class RobustPumping:
    def __init__(self, site: Site, name: str) -> None:
        settings = site.models[name]
        assert isinstance(settings, Settings)
        self._site, self._name, self._settings = site, name, settings
        self._kept: dict[Memory, _Prepared] = {}

    def plan(self, situation: Situation) -> Plan:
        problem = Problem(self._site, situation)
        decision, proven = self._decide(problem, formulate(problem, self._settings.objective))
        series, figures, breaches = check(self._site, situation, decision, self._settings.lag)
        return Plan(
            self._name,
            self._settings.kind,
            "relaxed" if breaches else "optimal" if proven else "feasible",
            situation.outlook.grid.edges,
            series,
            figures,
            breaches,
            decision.rule,
            notes=situation.outlook.notes,
        )

    def flows_with_foresight(self, situation: Situation) -> dict[str, Floats]:
        """Each link's flows in the cheapest operation, where the outlook is the truth and so has no band."""
        problem = Problem(self._site, situation)
        rule = self._decide(problem, formulate(problem, "expected"))[0].rule
        return dict(zip(rule.links, rule.flows, strict=True))

    def _decide(self, problem: Problem, lp: Formulation) -> tuple[Decision, bool]:
        if not lp.sides:  # a site of sources alone, and none of them limited
            return _decision(problem, lp, np.zeros(lp.width), np.zeros((len(lp.widths), lp.width)), relaxed=False), True
        memories, found = self._memories(lp), []
        for memory in memories:
            prepared = self._prepared(lp, memory)
            solution = solve_robustly(lp, prepared.counterpart, prepared.program, Limits.of(lp))
            if solution is None:
                continue
            if prepared.paths:
                solution, responses, proven = prepared.paths.close_gap(lp, prepared.program, solution, GAP)
            else:
                responses = prepared.counterpart.respond(solution, lp.widths)
                proven = memory in ("full", self._settings.memory)
            decision = _decision(problem, lp, solution, responses, relaxed=False)
            if proven:
                return decision, True
            found.append((lp.vector(lp.objectives[0]) @ solution[: lp.width], decision))
        if found:
            return min(found, key=lambda entry: entry[0])[1], False
        counterpart = self._kept[memories[0] if lp.is_plain else memories[-1]].counterpart
        solution = give_way_in_band(lp, counterpart, give_way_at_forecast(lp, counterpart))
        return _decision(problem, lp, solution, counterpart.respond(solution, lp.widths), relaxed=True), False

    def _memories(self, lp: Formulation) -> list[Memory]:
        """The forms of the rule to try, from the quickest."""
        if not lp.spread:
            return ["full"]
        if self._settings.memory is not None:
            return [self._settings.memory]
        size = len(lp.spread) * (len(lp.flow) + len(lp.volume)) * lp.steps**2 / 2
        if size <= AFFORDABLE:
            return ["pooled", "full"] if len(lp.objectives) == 1 else ["full"]
        return ["pooled"] if lp.is_plain else ["pooled", SHORT_MEMORY]

    def _prepared(self, lp: Formulation, memory: Memory) -> _Prepared:
        """The last cycle's matrix, if only costs and bounds have changed since."""
        entries = (part.tobytes() for rows in (lp.balances, lp.limited) for part in rows.entries)
        sides = ((side.rows[0], side.sign, side.robust) for side in lp.sides)
        shape = (lp.width, *lp.spread, *entries, *sides)
        if memory in self._kept and self._kept[memory].shape == shape:
            return self._kept[memory]
        network, lag = self._site.network, min(self._settings.lag, lp.steps)
        prompt = {*network.balancing.values(), *self._site.sources}
        if memory == "pooled":
            responses = pooled(lp, prompt, lag)
        else:
            reaches = {node: reach_of(node, network, everything=memory == "full") for node in lp.spread}
            responses = by_error(lp, reaches, lag, lp.steps if memory == "full" else min(memory, lp.steps))
        counterpart = Counterpart.of(lp, responses)
        paths = Paths(lp, counterpart, prompt, lag) if memory == "pooled" and len(lp.objectives) == 1 else None
        self._kept[memory] = _Prepared(shape, counterpart, Program(counterpart.matrix), paths)
        return self._kept[memory]


def _decision(problem: Problem, lp: Formulation, solution: Floats, responses: Floats, *, relaxed: bool) -> Decision:
    site, outlook = problem.site, problem.situation.outlook
    links, nodes = tuple(site.links), tuple(lp.spread)
    columns = np.array([lp.flow[name] for name in links], dtype=np.int64).reshape(-1, lp.steps)
    to_flow = problem.unit / outlook.grid.seconds
    rule = AffineRule(
        outlook.grid.edges,
        links,
        solution[columns].clip(0) * to_flow,
        nodes,
        np.array([outlook.draw(site, node) for node in nodes]).reshape(-1, lp.steps),
        np.array([lp.spread[node] * to_flow for node in nodes]).reshape(-1, lp.steps),
        (responses[:, columns] * to_flow).reshape(len(nodes), lp.steps, len(links), lp.steps).transpose(2, 3, 0, 1),
    )

    def in_m3(parts: Mapping[str, Ints]) -> dict[str, Floats]:
        return {name: solution[own] * problem.unit for name, own in parts.items()}

    unmet = in_m3({node: own for node, (own, _) in lp.shortfall.items()})
    return Decision(rule, unmet, in_m3(lp.spill), in_m3(lp.volume), relaxed)
