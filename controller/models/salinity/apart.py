"""Steps that do not depend on each other are solved one by one. Together, their branches would multiply."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from controller.models.salinity.decision import discounts
from controller.models.salinity.priorities import Solution, solve
from controller.models.salinity.system import System
from controller.plans import Situation
from controller.site.calendar import Grid
from controller.site.site import Site

_MOST_STEPS = 400
"""With more, setting each one up takes longer than it saves."""


def solve_apart(site: Site, situation: Situation, used: Callable[[], float]) -> Solution:
    """Or all together, where something ties them."""
    grid = situation.outlook.grid
    spans = (np.count_nonzero(np.diff(grid.edges.clip(it.start, it.end))) for it in situation.allowances)
    tied = site.stores or any(it.max_change for it in site.links.values()) or max(spans, default=0) > 1
    if tied or not 1 < grid.steps <= _MOST_STEPS:
        return solve(System(site, situation), used)
    alone = [_step_of(situation, step) for step in range(grid.steps)]
    parts = [solve(System(site, it), used, effort=1 / grid.steps) for it in alone]
    worth = discounts(site, situation) / np.concatenate([discounts(site, it) for it in alone])
    names = dict.fromkeys(name for it in parts for name in it.decision)
    return Solution(
        {name: np.concatenate([it.decision.get(name, np.zeros(1)) for it in parts]) for name in names},
        float(worth @ [it.lower_bound for it in parts]),
        sum(it.rounding for it in parts),
        any(it.forced for it in parts),
    )


def _step_of(situation: Situation, step: int) -> Situation:
    outlook = situation.outlook
    values = {name: it[step : step + 1] for name, it in outlook.values.items()}
    outlook = replace(outlook, grid=Grid(outlook.grid.edges[step : step + 2], outlook.grid.cadence), values=values)
    return replace(situation, outlook=outlook, held={} if step else situation.held)
