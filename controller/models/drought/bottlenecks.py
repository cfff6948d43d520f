"""The limits that hold an objective back, and what easing each is worth, from the programme's dual values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from controller.models.drought.formulation import MOST, Limit
from controller.models.drought.settings import measure_of_objective
from controller.models.drought.solver import Goal
from controller.models.drought.storage import Gates
from controller.models.drought.workings import Workings
from controller.site.trace import Floats, Ints

_WORTHLESS, _NUDGE = 1e-8, 1e-5


def in_the_way(work: Workings) -> tuple[str, ...]:
    """The limits that held back the last goal."""
    binding = (limit for limit, places in work.limits.items() if _duals(work, limit, places).sum() > _WORTHLESS)
    return tuple(dict.fromkeys(limit.label for limit in binding))


def bottlenecks(
    work: Workings, objectives: Sequence[str], floors: Mapping[str, float], gates: Gates
) -> list[dict[str, Any]]:
    """Those of the first objective that has any, in the site's units. The solver must hold the plan, and loses it."""
    solver, plan = work.solver, work.solver.values
    work.begin(floors, gates)
    for places in work.give.values():
        solver.high[places] = plan[places].clip(0)
    solver.resume(work.first_optimum)
    for objective in (name for name in objectives if name in work.figure):
        goal = work.goal({objective: 1.0})
        if not work.maximise(goal):
            break
        best, suspects = goal.score(solver.values), in_the_way(work)
        found = [entry for label in suspects if (entry := _eased(work, label, objective, goal))]
        if found:
            return sorted(found, key=lambda entry: (entry["unit"], -entry["worth"]))
        solver.low[goal.places] = best - 1e-9 * max(abs(best), 1.0)
    return []


def _eased(work: Workings, label: str, objective: str, goal: Goal) -> dict[str, Any] | None:
    """Of two equal pipes in a row either may have the dual value, so it is read once the limit is eased a little."""
    solver, site = work.solver, work.system.site
    own = {limit: _governed(work, limit, places) for limit, places in work.limits.items() if limit.label == label}
    low, high = solver.low.copy(), solver.high.copy()
    for limit, places in own.items():
        pinned = places[low[places] == high[places]] if limit.name == "capacity" or not limit.part else places[:0]
        (solver.high if limit.side == MOST else solver.low)[places] += limit.side * _NUDGE
        (solver.low if limit.side == MOST else solver.high)[pinned] += limit.side * _NUDGE
    solved = work.maximise(goal)
    solver.low[: len(low)], solver.high[: len(high)] = low, high
    if not solved:
        return None
    duals = {limit: _duals(work, limit, places) for limit, places in work.limits.items() if limit.label == label}
    if sum(it.sum() for it in duals.values()) <= _WORTHLESS:
        return None
    limit = next(iter(duals))
    worth = sum(float(it.sum()) * each.scale for each, it in duals.items()) * work.system.objective_units[objective]
    worth *= site.units.size(limit.measure) / site.units.size(measure_of_objective(objective))
    if not worth:
        return None
    return {
        "part": limit.part or site.allocator,
        "limit": limit.name,
        "objective": objective,
        "ease": "raise" if limit.side == MOST or limit.widens else "lower",
        "unit": site.currency if limit.name.endswith("net_revenue") else site.units.name(limit.measure),
        "worth": float(f"{worth:.6g}"),
    }


def _governed(work: Workings, limit: Limit, places: Ints) -> Ints:
    """A reservoir's bounds are its limits only where a gate or its own river has not set others."""
    if limit.name == "capacity":
        return np.asarray(places[work.solver.high[places] == work.system.capacity(limit.part)])
    if limit.name == "min_volume":
        return np.asarray(places[work.solver.low[places] < work.system.capacity(limit.part)])
    return places


def _duals(work: Workings, limit: Limit, places: Ints) -> Floats:
    """What the goal gains as each bound is eased. A reservoir that must be full to spill loses by a larger capacity."""
    solver = work.solver
    duals = limit.side * solver.duals[places]
    if limit.name == "capacity":
        full = solver.values[places] >= work.system.capacity(limit.part) - _WORTHLESS
        return np.asarray(duals * full)
    if limit.name == "min_volume":
        duals = duals * (solver.values[places] < work.system.capacity(limit.part) - _WORTHLESS)
    return np.asarray(duals.clip(0))
