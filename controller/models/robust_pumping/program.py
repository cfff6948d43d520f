"""A linear program whose matrix stays in HiGHS from one solve to the next.

The basis does not stay. When the horizon moves on a step, the old one is no quicker a start than none; and without it a
plan depends on its situation alone.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import highspy
import numpy as np
from scipy.sparse import csc_array

from controller.errors import SolveError
from controller.highs import Status, configure, new_highs, require_finite, require_taken, solve
from controller.site.trace import Floats

_COST_SCALE = 1e3  # lifts the tie-breaking costs clear of the solver's tolerance
_PRICED = 1e-6  # a dual value under this is rounding
_SMALL = 2500  # rows, under which presolve and careful pricing cost more than they save
_CAREFUL, _DANTZIG = -1, 0
_DUAL, _PRIMAL, _INTERIOR = 1, 4, -1


@dataclass(frozen=True, eq=False)
class Bounds:
    column_low: Floats
    column_high: Floats
    row_low: Floats
    row_high: Floats


class Program:
    def __init__(self, matrix: csc_array) -> None:
        self._height, self._width = matrix.shape
        self._highs = highs = new_highs(ipm_iteration_limit=300)
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_ = lp.col_lower_ = lp.col_upper_ = np.zeros(self._width)
        lp.row_lower_ = lp.row_upper_ = np.zeros(self._height)
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
        require_finite(matrix.data)
        require_taken(highs.passModel(lp))

    def minimise(self, bounds: Bounds, objectives: Sequence[Floats]) -> Floats | None:
        """Minimises each objective among the optima of those before it. None if the bounds cannot all hold."""
        if any(np.isnan(numbers).any() for numbers in (*vars(bounds).values(), *objectives)):
            raise SolveError("a NaN reached the model")
        self._start_afresh()
        first, *later = objectives
        # An objective that leaves ties for later ones to break is flat, and the simplex method wanders on it.
        status = self._solve(bounds, first, _INTERIOR if later and self._height >= _SMALL else _DUAL)
        if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            return None
        if status != Status.kOptimal:
            raise SolveError(f"the solver stopped with: {self._highs.modelStatusToString(status)}")
        solution = self._solution()
        for objective in later:
            bounds = self._optima_within(bounds)
            if self._solve(bounds, objective, _PRIMAL) != Status.kOptimal:
                break  # if rounding closed the sliver of optima that an earlier objective left, its optimum stands
            solution = self._solution()
        return solution

    def duals(self) -> Floats:
        return np.divide(self._highs.getSolution().row_dual, _COST_SCALE, dtype=np.float64)

    def with_columns(self, columns: csc_array) -> Floats | None:
        """The last optimum, improved by these free, non-negative columns. They last until the next `minimise`.

        None if rounding has lost that optimum.
        """
        count = columns.shape[1]
        zeros, starts, rows = np.zeros(count), columns.indptr[:-1].astype(np.int32), columns.indices.astype(np.int32)
        require_finite(columns.data)
        require_taken(self._highs.addCols(count, zeros, zeros, zeros + np.inf, columns.nnz, starts, rows, columns.data))
        return self._solution() if self._run(_PRIMAL) == Status.kOptimal else None

    def _solve(self, bounds: Bounds, objective: Floats, method: int) -> Status:
        highs = self._highs
        columns, rows = np.arange(self._width, dtype=np.int32), np.arange(self._height, dtype=np.int32)
        cost = np.append(objective, np.zeros(self._width - len(objective)))
        require_taken(
            highs.changeColsCost(self._width, columns, cost * _COST_SCALE),
            highs.changeColsBounds(self._width, columns, bounds.column_low, bounds.column_high),
            highs.changeRowsBounds(self._height, rows, bounds.row_low, bounds.row_high),  # type: ignore[attr-defined]
        )
        return self._run(method)

    def _optima_within(self, bounds: Bounds) -> Bounds:
        """The optima of the last solve are the points at which every bound that has a price is met.

        A row that capped the last objective would say the same, but the simplex method stalls on it for seconds.
        """
        solution = self._highs.getSolution()
        return Bounds(
            *_held(bounds.column_low, bounds.column_high, np.array(solution.col_dual)),
            *_held(bounds.row_low, bounds.row_high, np.array(solution.row_dual)),
        )

    def _solution(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    def _start_afresh(self) -> None:
        highs = self._highs
        added = np.arange(self._width, highs.getNumCol(), dtype=np.int32)
        if len(added):
            highs.deleteCols(len(added), added)
        highs.clearSolver()

    def _run(self, method: int) -> Status:
        """The primal method suits a start from a feasible point. Where a method loses its way, another starts anew."""
        highs = self._highs
        for attempt in self._attempts(method):
            configure(highs, **attempt)
            status = solve(highs)
            if status in (Status.kOptimal, Status.kInfeasible):
                break
            highs.clearSolver()
        if status == Status.kUnbounded:
            raise SolveError("the cost can fall without end. Give a max_flow to each link that earns money")
        return status

    def _attempts(self, method: int) -> Iterator[dict[str, int | str]]:
        """Each has a limit on its iterations, since the simplex method can stall, and even cycle for ever."""

        def simplex(strategy: int, pricing: int, presolve: str, iterations: int) -> dict[str, int | str]:
            return {
                "solver": "simplex",
                "simplex_strategy": strategy,
                "simplex_dual_edge_weight_strategy": pricing,
                "presolve": presolve,
                "simplex_iteration_limit": 1000 + iterations,
            }

        patience = 5 * (self._height + self._width)
        if self._height < _SMALL:
            yield simplex(method, _DANTZIG, "off", self._height)
        elif method == _INTERIOR:
            yield {"solver": "ipm", "presolve": "on"}
        elif method == _PRIMAL:
            yield simplex(method, _CAREFUL, "on", patience)
        yield simplex(_DUAL, _CAREFUL, "on", patience)
        yield {"solver": "ipm", "presolve": "off"}


def _held(low: Floats, high: Floats, duals: Floats) -> tuple[Floats, Floats]:
    at_low, at_high = (duals > _PRICED) & np.isfinite(low), (duals < -_PRICED) & np.isfinite(high)
    return np.where(at_high, high, low), np.where(at_low, low, high)
