"""Solving a formulation: with every limit if that can be, and else with limits giving way in order."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csc_array

from controller.blocks import assembled
from controller.errors import SolveError
from controller.models.robust_pumping.counterpart import Counterpart
from controller.models.robust_pumping.formulation import Formulation, Rank
from controller.models.robust_pumping.program import Bounds, Program
from controller.site.trace import Floats

_ROUNDING = 1e-8
_LEEWAYS = (0.0, 2e-6)
"""Limits that were met only within the solver's tolerance can look impossible to the next solve, unless eased."""


@dataclass(frozen=True, eq=False)
class Limits:
    """The bounds of the plan's columns, and an upper bound for each row of the formulation's sides."""

    low: Floats
    high: Floats
    bounds: Floats

    @staticmethod
    def of(lp: Formulation) -> Limits:
        bounds = np.concatenate([side.sign * side.bound for side in lp.sides])
        return Limits(np.concatenate(lp.low), np.concatenate(lp.high), bounds)


def solve_robustly(lp: Formulation, counterpart: Counterpart, program: Program, limits: Limits) -> Floats | None:
    return program.minimise(_bounds(lp, counterpart, limits), [lp.vector(terms) for terms in lp.objectives])


def give_way_at_forecast(lp: Formulation, counterpart: Counterpart) -> Limits:
    """The limits, each widened as little as those of higher rank allow for the forecast itself to be met."""
    limits, ranks = Limits.of(lp), _ranks(lp)
    (soft,) = (ranks > Rank.CAPACITY).nonzero()
    # What has to give way does so late, so that there is time for things to improve.
    early = np.concatenate([_early(len(side.rows)) for side in lp.sides])
    high, unmet = limits.high.copy(), np.zeros(lp.width)
    for node, (shortfall, demand) in lp.shortfall.items():
        high[shortfall], high[lp.spill[node]] = demand, np.inf
        unmet[shortfall] = unmet[lp.spill[node]] = _early(lp.steps)
    objectives = [
        np.append(unmet * (rank == Rank.SUPPLY), (early * (ranks == rank))[soft])
        for rank in sorted({Rank.SUPPLY, *ranks[soft]})
    ]
    slack = -sparse.eye_array(len(ranks), format="csc")[:, soft]
    matrix = assembled([lp.balances.matrix(lp.width), None], [counterpart.nominal, slack])
    targets = np.concatenate([[], *lp.targets])
    bounds = Bounds(
        np.append(limits.low, np.zeros(len(soft))),
        np.append(high, np.full(len(soft), np.inf)),
        np.append(targets, np.full(len(ranks), -np.inf)),
        np.append(targets, limits.bounds),
    )
    solution = Program(csc_array(matrix)).minimise(bounds, objectives)
    if solution is None:
        raise SolveError("no flows keep even the physical limits")
    plan = solution[: lp.width]
    given_up = (unmet > 0) * plan.clip(0)
    reached = counterpart.nominal @ plan
    widened = np.where(reached > limits.bounds, reached + _ROUNDING, limits.bounds)
    return Limits(limits.low + given_up, limits.high + given_up, widened)


def give_way_in_band(lp: Formulation, counterpart: Counterpart, limits: Limits) -> Floats:
    """The cheapest of the rules that keep these limits at the forecast, and pass them least at the band's edge."""
    ranks = _ranks(lp)
    side = np.concatenate([np.full(len(each.rows), index) for index, each in enumerate(lp.sides)])
    (soft,) = ((ranks > Rank.PHYSICAL) & np.array([each.robust for each in lp.sides])[side]).nonzero()
    height, width = counterpart.matrix.shape
    count, sides = len(soft), len(lp.sides)
    excursions = -sparse.eye_array(height, format="csc")[:, counterpart.equalities + soft]
    at_forecast = sparse.hstack([counterpart.nominal[soft], csc_array((count, width - lp.width))])
    largest = -sparse.eye_array(sides, format="csr")[side[soft]]
    matrix = assembled(
        [counterpart.matrix, excursions, None], [at_forecast, None, None], [None, sparse.eye_array(count), largest]
    )
    # The largest excursion counts as well as their sum, so that one deep dip is not traded for many shallow ones.
    weights = np.array([2.0 ** (Rank.BAND - each.rank) for each in lp.sides])
    exposure = np.concatenate([np.zeros(width), weights[side[soft]], weights * np.bincount(side, minlength=sides)])
    program, objectives = Program(csc_array(matrix)), [exposure, *(lp.vector(terms) for terms in lp.objectives)]
    for leeway in _LEEWAYS:
        eased = _eased(lp, counterpart, limits, leeway)
        strict = _bounds(lp, counterpart, eased)
        bounds = Bounds(
            np.append(strict.column_low, np.zeros(count + sides)),
            np.append(strict.column_high, np.full(count + sides, np.inf)),
            np.append(strict.row_low, np.full(2 * count, -np.inf)),
            np.concatenate([strict.row_high, eased.bounds[soft], np.zeros(count)]),
        )
        if (solution := program.minimise(bounds, objectives)) is not None:
            return solution
    raise SolveError("no rule keeps even the physical limits")


def _eased(lp: Formulation, counterpart: Counterpart, limits: Limits, leeway: float) -> Limits:
    """The limits as they would have to be for every flow and volume to be off by the leeway."""
    room = lp.vector([(columns, leeway) for columns in lp.volume.values()])
    return Limits(limits.low - room, limits.high + room, limits.bounds + leeway * abs(counterpart.nominal).sum(1))


def _bounds(lp: Formulation, counterpart: Counterpart, limits: Limits) -> Bounds:
    parts = counterpart.matrix.shape[1] - lp.width
    targets = np.zeros(counterpart.equalities)
    targets[: lp.balances.count] = np.concatenate([[], *lp.targets])
    targets[lp.balances.count + counterpart.responses.error_rows] = lp.widths
    return Bounds(
        np.append(limits.low, np.zeros(parts)),
        np.append(limits.high, np.full(parts, np.inf)),
        np.append(targets, np.full(len(limits.bounds), -np.inf)),
        np.append(targets, limits.bounds),
    )


def _ranks(lp: Formulation) -> Floats:
    return np.concatenate([np.full(len(side.rows), float(side.rank)) for side in lp.sides])


def _early(count: int) -> Floats:
    return 1 + 0.1 * np.arange(count, 0, -1, dtype=np.float64) / count
