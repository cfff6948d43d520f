"""A linear program whose matrix stays in HiGHS from one solve to the next.

The last basis does not stay: without it, a plan depends on its situation alone.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import highspy
import numpy as np
from scipy.sparse import csc_array

from controller.errors import SolveError
from controller.highs import Status, configure, new_highs, require_finite, require_taken, solve
from controller.site.trace import Floats, Ints

_COST_SCALE = 1e3  # lifts the tie-breaking costs clear of the solver's tolerance
_PRICED = 1e-6  # a dual value under this is rounding
_PRECEDENCE = 300.0  # how much more each objective weighs than the next, while all are minimised in one
_SMALL = 2500  # rows, under which presolve and careful pricing cost more than they save
_LARGE = 6000  # rows, over which the interior point method is the quicker, unless the optimum is near
_CAREFUL, _DEVEX = -1, 1
_DUAL, _PRIMAL, _INTERIOR = 1, 4, -1


@dataclass(frozen=True, eq=False)
class Bounds:
    column_low: Floats
    column_high: Floats
    row_low: Floats
    row_high: Floats


@dataclass(frozen=True, eq=False)
class Columns:
    """Non-negative ones, to be added to a program."""

    matrix: csc_array
    costs: Floats
    """By objective and column, or one row for all the objectives."""
    far: bool
    """Whether they are likely to move the optimum a long way."""


Search = Callable[[Floats, float, Floats], Columns | None]
"""From an optimum, its value and the rows' dual values: columns that would improve it, or None to end with it."""


class Program:
    """`basis` names the columns that the simplex method starts with, and the rows whose places they take."""

    def __init__(self, matrix: csc_array, basis: tuple[Ints, Ints] | None = None) -> None:
        self._height, self._width = matrix.shape
        self._highs = highs = new_highs(ipm_iteration_limit=300)
        self._options: dict[str, int | str] = {}
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_ = lp.col_lower_ = lp.col_upper_ = np.zeros(self._width)
        lp.row_lower_ = lp.row_upper_ = np.zeros(self._height)
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
        require_finite(matrix.data)
        require_taken(highs.passModel(lp))
        self._basis = None if basis is None else _basis(self._height, self._width, *basis)

    def minimise(self, bounds: Bounds, objectives: Sequence[Floats], search: Search | None = None) -> Floats | None:
        """Minimises each objective among the optima of those before it. None if the bounds cannot all hold.

        The columns that `search` adds come last in the solution. It is shown the optima of all the objectives in one.
        """
        if np.isnan(np.concatenate([*vars(bounds).values(), *objectives])).any():
            raise SolveError("a NaN reached the model")
        self._start_afresh()
        costs = np.array(objectives)
        weights = _PRECEDENCE ** np.arange(len(costs))[::-1] if search else np.eye(len(costs))[0]
        # An objective that leaves ties for later ones to break is flat, and the simplex method wanders on it.
        flat = len(costs) > 1 and self._height >= _SMALL and not search
        large = bool(search) and self._height >= _LARGE
        status = self._solve(bounds, weights @ costs, _INTERIOR if flat or large else _DUAL, self._basis)
        if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            return None
        if status != Status.kOptimal:
            raise SolveError(f"the solver stopped with: {self._highs.modelStatusToString(status)}")
        solution = self._take_optimum()
        while search and (found := search(solution, self._highs.getObjectiveValue() / _COST_SCALE, self._duals())):
            more = np.broadcast_to(found.costs, (len(costs), found.costs.shape[1]))
            count = self._add(found.matrix, weights @ more)
            costs, solution = np.hstack([costs, more]), np.append(solution, np.zeros(count))
            if self._run(_INTERIOR if large and found.far else _PRIMAL) != Status.kOptimal:
                return solution  # rounding has lost the optimum, and the last one stands
            solution = self._take_optimum()
        if len(costs) == 1:
            return solution
        added = len(solution) - self._width
        low, high = np.append(bounds.column_low, np.zeros(added)), np.append(bounds.column_high, [np.inf] * added)
        bounds = Bounds(low, high, bounds.row_low, bounds.row_high)
        for index in range(not search, len(costs)):
            bounds = self._optima_within(bounds) if index else bounds
            if self._solve(bounds, costs[index], _PRIMAL) != Status.kOptimal:
                break  # if rounding closed the sliver of optima that an earlier objective left, its optimum stands
            solution = self._take_optimum()
        return solution

    def reduced_costs(self) -> Floats:
        return np.divide(self._optimum.col_dual, _COST_SCALE, dtype=np.float64)

    def _duals(self) -> Floats:
        return np.divide(self._optimum.row_dual, _COST_SCALE, dtype=np.float64)

    def _take_optimum(self) -> Floats:
        self._optimum = self._highs.getSolution()
        return np.array(self._optimum.col_value)

    def _add(self, columns: csc_array, costs: Floats) -> int:
        """They are zero in any rows that they lack."""
        count = int(columns.shape[1])
        zeros, starts, rows = np.zeros(count), columns.indptr[:-1].astype(np.int32), columns.indices.astype(np.int32)
        require_finite(columns.data, costs)
        entries = columns.nnz, starts, rows, columns.data
        require_taken(self._highs.addCols(count, costs * _COST_SCALE, zeros, zeros + np.inf, *entries))
        return count

    def _solve(self, bounds: Bounds, costs: Floats, method: int, basis: highspy.HighsBasis | None = None) -> Status:
        highs, width = self._highs, len(costs)
        columns, rows = np.arange(width, dtype=np.int32), np.arange(self._height, dtype=np.int32)
        require_taken(
            highs.changeColsCost(width, columns, costs * _COST_SCALE),
            highs.changeColsBounds(width, columns, bounds.column_low, bounds.column_high),
            highs.changeRowsBounds(self._height, rows, bounds.row_low, bounds.row_high),  # type: ignore[attr-defined]
        )
        if basis:
            require_taken(highs.setBasis(basis))
        return self._run(method)

    def _optima_within(self, bounds: Bounds) -> Bounds:
        """The optima of the last solve are the points at which every bound that has a price is met.

        A row that capped the last objective would say the same, but the simplex method stalls on it for seconds.
        """
        return Bounds(
            *_held(bounds.column_low, bounds.column_high, np.array(self._optimum.col_dual)),
            *_held(bounds.row_low, bounds.row_high, np.array(self._optimum.row_dual)),
        )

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
            if attempt != self._options:
                configure(highs, **attempt)
                self._options = attempt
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
            yield simplex(method, _DEVEX, "off", 2 * self._height)
        elif method == _INTERIOR:
            yield {"solver": "ipm", "presolve": "on"}
        elif method == _PRIMAL:
            yield simplex(method, _CAREFUL, "on", patience)
        yield simplex(_DUAL, _CAREFUL, "on", patience)
        yield {"solver": "ipm", "presolve": "off"}


def _basis(height: int, width: int, columns: Ints, rows: Ints) -> highspy.HighsBasis:
    basic, resting, basis = highspy.HighsBasisStatus.kBasic, highspy.HighsBasisStatus.kLower, highspy.HighsBasis()
    basis.col_status = [basic if it else resting for it in np.isin(np.arange(width), columns)]
    basis.row_status = [resting if it else basic for it in np.isin(np.arange(height), rows)]
    basis.valid, basis.alien = True, False
    return basis


def _held(low: Floats, high: Floats, duals: Floats) -> tuple[Floats, Floats]:
    at_low, at_high = (duals > _PRICED) & np.isfinite(low), (duals < -_PRICED) & np.isfinite(high)
    return np.where(at_high, high, low), np.where(at_low, low, high)
