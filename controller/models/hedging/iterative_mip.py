"""The paper's iterated mixed-integer program, eqs. (27) to (41), in Pyomo on HiGHS."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.core import Binary, ConcreteModel, ConstraintList, NonNegativeReals, Objective, Param, Var

from controller.errors import SolveError
from controller.highs import new_highs
from controller.models.hedging.store import LEAST_SLOPE, Row, Store, simulate
from controller.site.trace import Floats

MOST_ITERATIONS = 60
STEP = 0.1
"""How far the slopes move towards each program's answer: one less the paper's scaling factor."""
SETTLED = 1e-5
CHANGE_COST = 1e-3
"""The small weight of eq. (41)."""
BORROWING_COST = 100.0
"""For each capacity's worth of water that the program lacks. The paper's program has no answer at all then."""


def iterative_mip(store: Store, seconds_left: Callable[[], float] = lambda: math.inf) -> Floats:
    """Twelve slopes. The iteration need not settle, so each answer is simulated and the best is kept."""
    model, solver, slopes = _build(store), Highs(), _first_slopes(store)
    threads = new_highs().getOptions().threads
    tried = [np.full(12, LEAST_SLOPE), slopes]
    for _ in range(MOST_ITERATIONS):
        if (seconds := seconds_left()) <= 0:
            break
        model.last_slope.store_values(dict(enumerate(slopes.tolist())))
        results = solver.solve(
            model,
            time_limit=min(seconds, 1e6),
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            threads=threads,
            solver_options={"output_flag": False},
        )
        if results.incumbent_objective is None or math.isnan(results.incumbent_objective):
            if len(tried) == 2:
                cause = f"iterative_mip found no triggers, as HiGHS ended with {results.termination_condition.name}"
                raise SolveError(f'{cause}. Design on a few years, or use method = "exact"')
            break
        results.solution_loader.load_vars()
        answer = np.array([model.slope[month].value for month in range(12)]).clip(LEAST_SLOPE, 1)
        settled = np.abs(answer - slopes).max() < SETTLED
        slopes = slopes + STEP * (answer - slopes)
        tried += [answer, slopes]
        if settled or results.termination_condition == TerminationCondition.maxTimeLimit:
            break
    return min((_ending_high_enough(store, it) for it in tried), key=lambda it: simulate(store, it.tolist()).shortage)


def _first_slopes(store: Store) -> Floats:
    """The best single trigger for all months."""
    runs = {slope: simulate(store, [slope] * 12) for slope in np.geomspace(1, 0.01, 60).tolist()}
    return np.full(12, min(runs, key=lambda slope: (runs[slope].missed, runs[slope].shortage)))


def _ending_high_enough(store: Store, slopes: Floats) -> Floats:
    """An answer that has not quite settled may end a little low. It is then scaled down until it does not."""
    cut = 1e-7
    while simulate(store, slopes.tolist()).missed and cut < 2:
        slopes, cut = np.maximum(slopes * (1 - cut), LEAST_SLOPE), 2 * cut
    return slopes


def _build(store: Store) -> Any:
    """Volumes are shares of capacity."""
    model = ConcreteModel()
    steps = [(index, month) for index, it in enumerate(store.droughts) for month in range(len(it.months))]
    model.last_slope = Param(range(12), mutable=True, initialize=1.0)
    model.slope = Var(range(12), bounds=(LEAST_SLOPE, 1))
    model.change = Var(range(12), within=NonNegativeReals)
    model.largest = Var(bounds=(0, 1))
    model.volume = Var(steps, bounds=(0, 1))
    for name in ("shortage", "surplus", "spill", "borrowed", "let_by"):
        model.add_component(name, Var(steps, within=NonNegativeReals))
    model.rationing, model.full = Var(steps, within=Binary), Var(steps, within=Binary)
    model.rows = ConstraintList()
    for month in range(12):
        model.rows.add(model.change[month] >= model.slope[month] - model.last_slope[month])
        model.rows.add(model.change[month] >= model.last_slope[month] - model.slope[month])
    for index, drought in enumerate(store.droughts):
        opening = drought.initial_volume / store.capacity
        for month, row in enumerate(store.reduce(drought.months)):
            scaled = Row._make([row.calendar, *(it / store.capacity for it in row[1:])])._replace(kept=row.kept)
            _follow_rule(model, (index, month), scaled, opening)
            _conserve_water(model, (index, month), scaled, opening)
            opening = model.volume[index, month]
        model.rows.add(opening >= drought.final_volume / store.capacity)
    costs = CHANGE_COST * sum(model.change.values()) + BORROWING_COST * sum(model.borrowed.values())
    model.cost = Objective(expr=model.largest + costs)
    return model


def _follow_rule(model: Any, step: tuple[int, int], row: Row, opening: Any) -> None:
    """Eqs. (28) to (32). The last slope multiplies the storage, and the new one the expected inflow."""
    shortage, surplus, rationing = model.shortage[step], model.surplus[step], model.rationing[step]
    usable, expected = row.kept * opening - row.dead, row.prospect + row.dead
    offer = row.firm + model.last_slope[row.calendar] * usable + model.slope[row.calendar] * expected
    below_nothing = row.dead + max(-expected, 0)
    model.rows.add(row.demand - shortage + surplus == offer)
    model.rows.add(shortage <= (row.demand + below_nothing) * rationing)
    model.rows.add(surplus <= (1 + row.firm + max(expected, 0)) * (1 - rationing))
    if row.demand:
        model.rows.add(shortage / row.demand <= model.largest)


def _conserve_water(model: Any, step: tuple[int, int], row: Row, opening: Any) -> None:
    """Eqs. (33) and (35) to (37). Side supplies that nobody takes are let by."""
    volume, spill, let_by = model.volume[step], model.spill[step], model.let_by[step]
    draft = row.demand - model.shortage[step] + row.owed + let_by
    model.rows.add(volume == row.kept * opening + row.gain - draft - spill + model.borrowed[step])
    model.rows.add(draft >= 0)
    model.rows.add(let_by <= max(-row.owed - row.demand, 0) + (model.shortage[step] if row.owed < 0 else 0))
    model.rows.add(volume >= min(row.dead, 1))
    model.rows.add(volume >= model.full[step])
    model.rows.add(spill <= max(row.gain, 0) * model.full[step])
