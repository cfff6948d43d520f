"""The linear programmes that stand in for the true one: a relaxation of it, or its tangent at a point.

All have one shape, so that HiGHS can start each from the basis of another.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np

from controller.errors import SolveError
from controller.highs import Status, configure, new_highs, require_taken, solve
from controller.models.salinity.curves import PIECES, Pieces
from controller.models.salinity.formulation import Rank
from controller.models.salinity.programme import DRY, ONE, Programme
from controller.site.trace import Floats, Ints

_DUAL, _PRIMAL = 1, 4
_UNBOUNDED = (
    "the cost has no lower limit, since water without a max_flow earns a negative cost. "
    "Give the source, or the links that lead out of the system or round in a loop, a max_flow"
)


class UnsolvedError(SolveError):
    """HiGHS could neither solve a linear programme, nor show that it has no answer."""


@dataclass(frozen=True, eq=False)
class Goal:
    """What is minimised: a cost, and the weighted excesses of one rank of limits."""

    cost: Floats
    caps: Floats
    """By rank, the most that its weighted excesses may add up to."""
    rank: Rank | None = None


class Answer(NamedTuple):
    value: float
    point: Floats
    strains: Floats
    """By product, the dual values of the rows that stand in for it."""
    basis: Any


class Linear:
    def __init__(self, programme: Programme) -> None:
        self.programme = it = programme
        self.work = 0.0
        """A measure of time that is the same on every run."""
        self._highs: Any = new_highs(
            simplex_dual_edge_weight_strategy=1, primal_feasibility_tolerance=1e-8, dual_feasibility_tolerance=1e-8
        )
        # A curve that is only a cost is a row of pieces side by side. Any other lies above a row for each piece.
        curves = it.curves
        self._flat = flat = (curves.per == ONE) & ~it.limited[curves.height]
        columns = _blocks(len(it.low), len(it.soft), len(Rank), flat.sum() * PIECES)
        rows = _blocks(len(it.row_low), len(Rank), flat.sum(), 4 * len(it.products), (~flat).sum() * PIECES)
        _, self._slacks, self._overs, self._pieces = columns
        _, self._caps, self._sums, self._planes, self._floors = rows
        self._shape = sum(map(len, rows)), sum(map(len, columns))
        written = it.matrix.tocoo()
        fixed: list[tuple[Any, Any, Any]] = [
            (*written.coords, written.data),
            (it.soft, self._slacks, -1.0),
            (self._caps[it.ranks], self._slacks, it.weights),
            (self._caps, self._overs, -1.0),
            (self._sums, curves.of[flat], 1.0),
            (self._sums.repeat(PIECES), self._pieces, -1.0),
            (self._planes, np.tile(it.products, 4), 1.0),
            (self._floors, curves.height[~flat].repeat(PIECES), 1.0),
        ]
        varying = [(self._planes, np.tile(factor, 4)) for factor in (it.left, it.right)]
        varying += [(self._floors, column[~flat].repeat(PIECES)) for column in (curves.of, curves.per)]
        self._fixed = np.concatenate([np.broadcast_to(values, len(row)) for row, _, values in fixed])
        keys = np.concatenate([entry[1].astype(np.int64) * self._shape[0] + entry[0] for entry in (*fixed, *varying)])
        keys, self._places = np.unique(keys, return_inverse=True)
        self._indices = (keys % self._shape[0]).astype(np.int32)
        self._starts = (keys // self._shape[0]).searchsorted(np.arange(self._shape[1])).astype(np.int32)

    def relaxed(self, goal: Goal, low: Floats, high: Floats, near: Floats | None, basis: Any) -> Answer | None:
        """No plan within these bounds does better. Each product lies in its envelope (McCormick 1976)."""
        it = self.programme
        lefts = np.array([low[it.left], high[it.left], high[it.left], low[it.left]])
        rights = np.array([low[it.right], high[it.right], low[it.right], high[it.right]])
        holds = np.isfinite(rights) & (np.abs(rights) < 1e9)
        rights = np.where(holds, rights, 0.0)
        under = np.array([[True], [True], [False], [False]])
        bounds = np.where(holds & under, -lefts * rights, -np.inf), np.where(holds & ~under, -lefts * rights, np.inf)
        return self._solve(goal, low, high, (lefts, rights, *bounds), it.curves.tangents(near), None, basis)

    def narrowed(self, low: Floats, high: Floats, columns: Ints, ceiling: float) -> tuple[Floats, Floats]:
        """The bounds of these columns, in the points of the relaxation just solved whose value is under the ceiling."""
        highs, lp, (low, high) = self._highs, self._highs.getLp(), (low.copy(), high.copy())
        cost, every = np.array(lp.col_cost_), np.arange(self._shape[1], dtype=np.int32)
        highs.addRow(-np.inf, ceiling - lp.offset_, np.count_nonzero(cost), every[cost != 0], cost[cost != 0])
        require_taken(highs.changeColsCost(len(every), every, np.zeros(len(every))))
        configure(highs, simplex_strategy=_PRIMAL)
        for bounds, sign in ((low, 1.0), (high, -1.0)):
            reached = high[columns] - low[columns] < 1e-4
            for index, column in enumerate(columns.tolist()):
                if not reached[index]:
                    highs.changeColCost(column, sign)
                    if self._timed(0.3) == Status.kOptimal:
                        found = np.array(highs.getSolution().col_value)[columns]
                        reached |= sign * (found - bounds[columns]) < 1e-5
                        bounds[column] = sign * max(sign * bounds[column], sign * found[index] - 1e-5)
                    highs.changeColCost(column, 0.0)
        configure(highs, simplex_strategy=_DUAL)
        return low, high

    def tangent(
        self, goal: Goal, point: Floats, radius: float, zoom: float, penalty: float, basis: Any, *, bold: bool
    ) -> Answer | None:
        """Within the radius of a settled point. If `bold`, a dry pool may give water of any salinity in its range."""
        it = self.programme
        low, high, reach = it.low.copy(), it.high.copy(), radius * (1 + point[it.levers])
        low[it.levers] = np.maximum(low[it.levers], point[it.levers] - reach)
        high[it.levers] = np.minimum(high[it.levers], point[it.levers] + reach)
        low[it.pools], high[it.pools], high[it.dissolved(point)] = -np.inf, np.inf, 0.0
        lefts, rights = np.zeros((2, 4, len(it.products)))
        least, most = np.full_like(lefts, -np.inf), np.full_like(lefts, np.inf)
        lefts[0], rights[0] = point[it.left], point[it.right]
        dry = np.append(it.outflows(point) < DRY, False)[it.pool_of[it.left]] & ~it.lone & bold
        tied = ~it.lone & ~dry
        least[0, tied] = most[0, tied] = -point[it.products[tied]]
        lefts[0, dry], lefts[2, dry] = it.low[it.left[dry]], it.high[it.left[dry]]
        rights[0, dry] = least[0, dry] = most[2, dry] = 0.0
        return self._solve(goal, low, high, (lefts, rights, least, most), it.curves.chords(point, zoom), penalty, basis)

    def _solve(
        self,
        goal: Goal,
        low: Floats,
        high: Floats,
        planes: tuple[Floats, ...],
        pieces: Pieces,
        penalty: float | None,
        basis: Any,
    ) -> Answer | None:
        """With a `penalty`, the caps may be passed at that price."""
        it, flat, (height, width), own = self.programme, self._flat, self._shape, len(low)
        if (low > high + 1e-9).any():
            return None
        cost, lower, upper = np.zeros(width), np.zeros(width), np.full(width, np.inf)
        cost[:own], lower[:own], upper[:own] = goal.cost, np.minimum(low, high), high
        heights, starts, slopes = it.curves.height[flat], it.curves.low[flat], pieces.slopes[flat]
        bases = pieces.intercepts[flat, 0] + slopes[:, 0] * starts
        slots = self._pieces.reshape(-1, PIECES)
        cost[slots], upper[slots] = cost[heights, None] * slopes, pieces.widths[flat]
        offset, upper[heights], kept = float(cost[heights] @ bases), 0.0, goal.caps[it.ranks] == 0
        cost[self._slacks] = it.weights * ((it.ranks == goal.rank) + kept * (penalty or 0.0))
        cost[self._overs] = penalty or 0.0
        row_low, row_high = np.full(height, -np.inf), np.full(height, np.inf)
        row_low[: len(it.row_low)], row_high[: len(it.row_low)] = it.row_low, it.row_high
        if penalty is None:
            upper[self._overs] = upper[self._slacks[kept]] = 0.0
        else:
            row_low[it.implied], row_high[it.implied] = -np.inf, np.inf
        row_high[self._caps] = np.where(goal.caps > 0, goal.caps + (0.0 if penalty else 1e-7), np.inf)
        row_low[self._sums] = row_high[self._sums] = starts
        lefts, rights, row_low[self._planes], row_high[self._planes] = (each.ravel() for each in planes)
        row_low[self._floors] = 0.0
        entries = (self._fixed, -rights, -lefts, -pieces.slopes[~flat].ravel(), -pieces.intercepts[~flat].ravel())
        values = np.bincount(self._places, np.concatenate(entries))
        sizes, matrix = (width, height, len(values), 1, 1, offset), (self._starts, self._indices, values)
        passed = self._highs.passModel(
            *sizes, cost, lower, upper, row_low, row_high, *matrix, np.zeros(width, np.int32)
        )
        if passed == highspy.HighsStatus.kError or np.isnan(values).any():  # HiGHS takes a NaN for zero
            raise UnsolvedError("the site's numbers are too far apart in size for HiGHS. Check their units")
        if not self._run(basis, relaxed=penalty is None):
            return None
        solution = self._highs.getSolution()
        found = np.array(solution.col_value)
        found[heights] = bases + (found[slots] * slopes).sum(axis=1)
        strains = np.abs(np.array(solution.row_dual)[self._planes]).reshape(4, -1).sum(axis=0)
        return Answer(self._highs.getObjectiveValue(), found[:own], strains, self._highs.getBasis())

    def _run(self, basis: Any, *, relaxed: bool) -> bool:
        """HiGHS's own scaling doubles the time, and so is kept for a solve that has ended in doubt."""
        highs, size = self._highs, sum(self._shape)
        configure(highs, simplex_iteration_limit=1000 + 5 * size)
        for start, presolve, scaling in (
            (basis, "on" if basis is None else "off", 0),
            (None, "on", 2),
            (None, "off", 2),
        ):
            configure(highs, simplex_scale_strategy=scaling, presolve=presolve)
            highs.clearSolver() if start is None else highs.setBasis(start)
            status = self._timed(1.0)
            if status == Status.kOptimal or (status == Status.kInfeasible and presolve == "off"):
                return status == Status.kOptimal
        if status == Status.kUnbounded and relaxed:
            raise SolveError(_UNBOUNDED)
        raise UnsolvedError(f"HiGHS ended with {status.name}")

    def _timed(self, setting_up: float) -> Status:
        status = solve(self._highs)
        size, (known, count) = sum(self._shape), self._highs.getInfoValue("simplex_iteration_count")
        pivots = max(count, 0) if known == highspy.HighsStatus.kOk else 0  # after a failure it is any number
        self.work += setting_up * (500 + size) + pivots * (10 + size / 500)
        return status


def _blocks(*sizes: Any) -> list[Ints]:
    return np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
