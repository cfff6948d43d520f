"""From a situation to a checked plan. Pyomo takes a second to load, so it is imported only once a model is made."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module

import numpy as np

from controller.errors import SolveError
from controller.models.salinity.check import check
from controller.models.salinity.decision import Blend
from controller.plans import Breach, Plan, Situation
from controller.site.site import Site

PROVEN = 1e-4
"""A plan is optimal if none can be cheaper by this share."""
MARGIN = 5e-7
"""The share by which the bound is lowered, for the solver's tolerances."""
TIME_SHARE = 0.6
"""Of the deadline. The rest is for finishing the solve in hand, and for the check."""


class Salinity:
    def __init__(self, site: Site, name: str, timer: Callable[[], float] = lambda: 0.0) -> None:
        self._site, self._name, self._timer = site, name, timer
        import_module(f"{__package__}.apart")  # now, and not within the first solve's deadline

    def plan(self, situation: Situation) -> Plan:
        from controller.models.salinity.apart import solve_apart

        site, started, edges = self._site, self._timer(), situation.outlook.grid.edges
        seconds = TIME_SHARE * site.models[self._name].deadline_seconds
        solution = solve_apart(site, situation, lambda: (self._timer() - started) / seconds)
        series, figures, breaches = check(site, situation, solution.decision)
        cost, turnover = (
            figures["cost"],
            sum(abs(it) for name, it in figures.items() if name.endswith(("_cost", "revenue"))),
        )
        rounding = 1e-7 * turnover + solution.rounding
        if not -np.inf < solution.lower_bound <= cost + 100 * rounding:
            raise SolveError("the plan failed its check: its cost and its lower bound disagree")
        bound = min(solution.lower_bound, cost) - MARGIN * abs(cost)
        gap = (cost - bound) / (abs(cost) if abs(cost) > rounding else abs(bound)) if cost - bound > rounding else 0.0
        doubt = "no plan was found that keeps every limit, but it is not proven that there is none"
        return Plan(
            self._name,
            "salinity",
            "relaxed" if breaches else "optimal" if gap <= PROVEN else "feasible",
            edges,
            series,
            {"cost": cost, "lower_bound": bound, "gap": gap} | figures,
            breaches,
            Blend.of(edges, series),
            notes=situation.outlook.notes,
            warnings=(doubt,) if not solution.forced and any(it.limit != "min_level" for it in breaches) else (),
            alarms=_alarms(site, breaches),
        )


def _alarms(site: Site, breaches: tuple[Breach, ...]) -> dict[str, str]:
    """What customers will notice."""
    alarms = {}
    for alarm, limit, words in (
        ("rationing", "supply", "demand is not met in full"),
        ("salinity", "_salinity", "salinity is outside its limits"),
    ):
        parts: dict[str, str] = {}
        for it in (it for it in breaches if it.limit.endswith(limit)):
            amount = site.units.show(it.amount, it.measure)
            parts.setdefault(it.part, f"{it.part} by {amount} at {site.calendar.show(it.time)}")
        if parts:
            alarms[alarm] = f"{words}: {', '.join(parts.values())}"
    return alarms
