"""When the limits cannot all hold, they give way in order: at the edge of the band, and if need be at the forecast."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csc_array

from controller.blocks import assembled
from controller.errors import SolveError
from controller.models.robust_pumping.counterpart import Counterpart
from controller.models.robust_pumping.formulation import Formulation, Limits, Rank
from controller.models.robust_pumping.program import Bounds, Program, Search
from controller.site.trace import Floats

_ROUNDING = 1e-8
_LEEWAYS = (0.0, 2e-6)
"""Limits that were met only within the solver's tolerance can look impossible to the next solve, unless eased."""


def give_way_at_forecast(lp: Formulation, counterpart: Counterpart) -> Limits:
    """The limits, each widened as little as those of higher rank allow for the forecast itself to be met."""
    limits, ranks = Limits.of(lp), lp.ranks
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


class InBand:
    """The cheapest of the rules that keep the limits at the forecast, and pass them least at the band's edge.

    Columns: the counterpart's, each soft bound's excursion, and each side's largest.
    """

    def __init__(self, lp: Formulation, counterpart: Counterpart) -> None:
        side = np.repeat(np.arange(len(lp.sides)), [len(each.rows) for each in lp.sides])
        (soft,) = ((lp.ranks > Rank.PHYSICAL) & (lp.bounded()[2] > 0)).nonzero()
        (height, width), count, sides = counterpart.matrix.shape, len(soft), len(lp.sides)
        excursions = -sparse.eye_array(height, format="csc")[:, counterpart.equalities + soft]
        at_forecast = sparse.hstack([counterpart.nominal[soft], csc_array((count, width - lp.width))])
        largest = -sparse.eye_array(sides, format="csr")[side[soft]]
        matrix = assembled(
            [counterpart.matrix, excursions, None], [at_forecast, None, None], [None, sparse.eye_array(count), largest]
        )
        # The largest excursion counts as well as their sum, so that one deep dip is not traded for many shallow ones.
        weights = np.array([2.0 ** (Rank.BAND - each.rank) for each in lp.sides])
        self._exposure = np.concatenate([np.zeros(width), weights[side[soft]], weights * np.bincount(side)])
        self._counterpart, self._soft, self._added = counterpart, soft, count + sides
        self._program = Program(csc_array(matrix))

    def bounds(self, lp: Formulation, limits: Limits) -> Iterator[Bounds]:
        """Those to try, one after another."""
        count = len(self._soft)
        for leeway in _LEEWAYS:
            eased = _eased(lp, self._counterpart, limits, leeway)
            strict = self._counterpart.bounds(lp, eased)
            yield Bounds(
                np.append(strict.column_low, np.zeros(self._added)),
                np.append(strict.column_high, np.full(self._added, np.inf)),
                np.append(strict.row_low, np.full(2 * count, -np.inf)),
                np.concatenate([strict.row_high, eased.bounds[self._soft], np.zeros(count)]),
            )

    def minimise(self, lp: Formulation, bounds: Bounds, search: Search | None) -> Floats | None:
        costs = (np.append(it, np.zeros(self._added)) for it in self._counterpart.costs(lp))
        return self._program.minimise(bounds, [self._exposure, *costs], search)


def _eased(lp: Formulation, counterpart: Counterpart, limits: Limits, leeway: float) -> Limits:
    """The limits as they would have to be for every flow and volume to be off by the leeway."""
    room = lp.vector([(columns, leeway) for columns in lp.volume.values()])
    return Limits(limits.low - room, limits.high + room, limits.bounds + leeway * abs(counterpart.nominal).sum(1))


def _early(count: int) -> Floats:
    return 1 + 0.1 * np.arange(count, 0, -1, dtype=np.float64) / count
