"""The most demand, the least storage or the most river flow that a `Supply` allows, with the other two given."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from controller.forecast.seasons import YEAR
from controller.site.trace import Ints
from controller.studies.history import Span
from controller.studies.sparse import Bounds, Optimum
from controller.studies.supply import Supply

BOUNDLESS = 1e6
"""A factor that reaches this has no limit."""
_CLOSE, _ROUNDS = 1e-7, 12
_MANY_ROWS, _WINDOW = 10_000, 12 * YEAR
_NONE: Ints = np.zeros(0, np.int64)


@dataclass(frozen=True)
class Extreme:
    factor: float
    bound: float
    """No operation does better. It is the factor, unless a spillway leaves that unproven."""
    period: Span | None
    """When more water would have helped. It ends before it begins if it runs past the end of a record that repeats."""
    limits: tuple[str, ...]
    """Those that bind."""

    @property
    def is_proven(self) -> bool:
        return abs(self.factor - self.bound) <= 10 * _CLOSE * max(self.bound, 1.0)


def most_demand(supply: Supply, *, any_size: bool = False) -> Extreme | None:
    size = (0.0, BOUNDLESS) if any_size else (1.0, 1.0)
    return _extreme(supply, supply.demand, -1, {supply.size: size, supply.owed: (1.0, 1.0)})


def least_size(supply: Supply, demand: float) -> Extreme | None:
    return _extreme(supply, supply.size, 1, {supply.demand: (demand, demand), supply.owed: (1.0, 1.0)})


def most_owed(supply: Supply) -> Extreme | None:
    return _extreme(supply, supply.owed, -1, {supply.demand: (0.0, BOUNDLESS), supply.size: (1.0, 1.0)})


def _extreme(supply: Supply, column: int, sign: int, given: Bounds) -> Extreme | None:
    bounds = {**given, column: (0.0, BOUNDLESS)}
    best = _by_worst_years(supply, column, sign, bounds)
    if best is None:
        return None
    bound = float(best.values[column])
    if supply.spills and (best := _spilling_only_when_full(supply, column, sign, bounds, best)) is None:
        return None
    limits = tuple(name for name, rows in supply.limits.items() if best.binding[rows].any())
    return Extreme(max(float(best.values[column]), 0.0), bound, _critical_period(supply, best), limits)


def _by_worst_years(supply: Supply, column: int, sign: int, bounds: Bounds) -> Optimum | None:
    """A few years alone allow no less than the whole record, and the worst of them usually allow no more.

    That is far quicker to confirm than to find, since the factor is in every step's rows.
    """
    lp, goal, edges = supply.lp, (column, sign), supply.history.edges
    width = _WINDOW / (edges[-1] - edges[0])
    if len(lp.when) < _MANY_ROWS or width > 0.5:
        return lp.minimise(goal, bounds, _NONE)
    worst: Optimum | None = None
    for start in np.arange(0, 1, width / 2):
        if (found := lp.minimise(goal, bounds, _NONE, (lp.when - start) % 1 < width)) is None:
            return None
        if worst is None or sign * found.values[column] > sign * worst.values[column]:
            worst = found
    assert worst
    factor = float(worst.values[column])
    near = max(factor * (1 + sign * _CLOSE), 0.0)
    if lp.minimise(goal, {**bounds, column: (near, near)}, _NONE):
        return worst
    return lp.minimise(goal, {**bounds, column: (factor, BOUNDLESS) if sign > 0 else (0.0, factor)}, _NONE)


def _spilling_only_when_full(supply: Supply, column: int, sign: int, bounds: Bounds, start: Optimum) -> Optimum | None:
    """A linear programme would use a spillway as an outlet. So the steps that spill are fixed, and then improved on.

    Every answer is a true operation. In each round, the steps are those that spill when the last answer is reached
    with the reservoirs as full as can be.
    """
    lp, goal = supply.lp, (column, sign)
    spills = np.concatenate(list(supply.spills.values()))
    deficits = np.concatenate([supply.deficits[name] for name in supply.spills])
    balances = np.concatenate([supply.balances[name] for name in supply.spills])
    best: Optimum | None = None
    reached, zero = start.values[column], _NONE
    for _ in range(_ROUNDS):
        near = max(reached + sign * _CLOSE * reached, 0.0)
        if (fullest := lp.minimise((deficits, 1.0), {**bounds, column: (near, near)}, zero)) is None:
            break
        spilling = (fullest.values[deficits] < _CLOSE) & (fullest.values[spills] + fullest.slack[balances] > 1e-5)
        zero = np.where(spilling, deficits, spills)
        if (found := lp.minimise(goal, bounds, zero)) is None:
            found = lp.minimise(goal, bounds, zero := spills)
        if found is None or (best and sign * (reached - found.values[column]) < _CLOSE):
            break
        best, reached = found, found.values[column]
        if abs(reached - start.values[column]) < _CLOSE:
            return start
    return best


def _critical_period(supply: Supply, optimum: Optimum) -> Span | None:
    history = supply.history
    wanting = np.any([np.zeros(len(history.seconds)), *(optimum.binding[it] for it in supply.balances.values())], 0)
    (steps,) = wanting.nonzero()
    if not len(steps):
        return None
    # In a record that repeats, it is all but the longest run of steps that want nothing.
    first = int(np.diff(steps, prepend=steps[-1] - len(wanting)).argmax()) if history.repeats else 0
    return float(history.edges[steps[first]]), float(history.edges[steps[first - 1] + 1])
