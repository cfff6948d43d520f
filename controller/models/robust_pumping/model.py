"""From a situation to a checked plan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from controller.models.robust_pumping.check import check
from controller.models.robust_pumping.constraints import Problem, formulate
from controller.models.robust_pumping.forms import Answer, Form, Memory
from controller.models.robust_pumping.formulation import Formulation
from controller.models.robust_pumping.rule import AffineRule, Decision
from controller.models.robust_pumping.settings import Settings
from controller.plans import Plan, Situation
from controller.site.site import Site
from controller.site.trace import Floats, Ints

AFFORDABLE = 15_000
"""The most responses in a full rule that is solved unasked."""
SHORT_MEMORY = 12
"""Tried under a `max_change`, where the pool can fall short, if the full rule is up to five times too large."""


class RobustPumping:
    def __init__(self, site: Site, name: str) -> None:
        settings = site.models[name]
        assert isinstance(settings, Settings)
        self._site, self._name, self._settings = site, name, settings
        self._kept: dict[Memory, Form] = {}

    def plan(self, situation: Situation) -> Plan:
        problem = Problem(self._site, situation)
        lp = formulate(problem, self._settings.objective)
        answer = self._solve(lp)
        decision = _decision(problem, lp, answer)
        series, figures, breaches = check(self._site, situation, decision, self._settings.lag)
        return Plan(
            self._name,
            self._settings.kind,
            "relaxed" if breaches else "optimal" if answer.proven else "feasible",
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
        lp = formulate(problem, "expected")
        rule = _decision(problem, lp, self._solve(lp)).rule
        return dict(zip(rule.links, rule.flows, strict=True))

    def _solve(self, lp: Formulation) -> Answer:
        if not lp.sides:  # a site of sources alone, and none of them limited
            return Answer(np.zeros(lp.width), np.zeros((0, len(lp.widths))), proven=True)
        memories, found = self._memories(lp), []
        for memory in memories:
            if answer := self._form(lp, memory).keep_every_limit(lp):
                if answer.proven and memory in ("pooled", "full", self._settings.memory):
                    return answer
                found.append(replace(answer, proven=False))
        if found:
            return min(found, key=lambda answer: float(lp.vector(lp.objectives[0]) @ answer.plan))
        return self._kept["full" if "full" in memories and not lp.is_plain else memories[0]].give_way(lp)

    def _memories(self, lp: Formulation) -> list[Memory]:
        """The forms of the rule to try, from the quickest."""
        if not lp.spread:
            return ["full"]
        if self._settings.memory is not None:
            return [self._settings.memory]
        size = len(lp.spread) * (len(lp.flow) + len(self._site.tanks)) * lp.steps**2 / 2
        if size > AFFORDABLE:
            return ["pooled"] if lp.is_plain or size > 5 * AFFORDABLE else ["pooled", SHORT_MEMORY]
        return ["pooled", "full"] if len(lp.objectives) == 1 else ["full"]

    def _form(self, lp: Formulation, memory: Memory) -> Form:
        if memory not in self._kept or not self._kept[memory].suits(lp):
            self._kept[memory] = Form(self._site, lp, memory, min(self._settings.lag, lp.steps))
        return self._kept[memory]


def _decision(problem: Problem, lp: Formulation, answer: Answer) -> Decision:
    site, outlook = problem.site, problem.situation.outlook
    links, nodes = tuple(site.links), tuple(lp.spread)
    columns = np.array([lp.flow[name] for name in links], dtype=np.int64).reshape(-1, lp.steps)
    to_flow = problem.unit / outlook.grid.seconds
    rule = AffineRule(
        outlook.grid.edges,
        links,
        answer.plan[columns].clip(0) * to_flow,
        nodes,
        np.array([outlook.draw(site, node) for node in nodes]).reshape(-1, lp.steps),
        np.array([lp.spread[node] * to_flow for node in nodes]).reshape(-1, lp.steps),
        answer.responses[: columns.size].reshape(len(links), lp.steps, len(nodes), lp.steps) * to_flow[:, None, None],
    )

    def in_m3(parts: Mapping[str, Ints]) -> dict[str, Floats]:
        return {name: answer.plan[own] * problem.unit for name, own in parts.items()}

    unmet = in_m3({node: own for node, (own, _) in lp.shortfall.items()})
    return Decision(rule, unmet, in_m3(lp.spill), in_m3({name: lp.volume[name] for name in site.tanks}), answer.relaxed)
