"""A linear program whose matrix stays in HiGHS from one solve to the next.

The basis does not stay. When the horizon moves on a step, the old one is no quicker a start than none; and without it a
plan depends on its situation alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import highspy
import numpy as np
from scipy.sparse import csc_array

from controller.errors import SolveError
from controller.site.trace import Floats

_COST_SCALE = 1e3  # lifts the tie-breaking costs clear of the solver's tolerance
_TIE = 1e-9
_SMALL = 2500  # rows, under which presolve and careful pricing cost more than they save
_DANTZIG, _DUAL, _PRIMAL = 0, 1, 4
_Status = highspy.HighsModelStatus


@dataclass(frozen=True, eq=False)
class Bounds:
    column_low: Floats
    column_high: Floats
    row_low: Floats
    row_high: Floats


class Program:
    def __init__(self, matrix: csc_array) -> None:
        self._height, self._width = matrix.shape
        self._highs = highs = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        self._presolve = "off" if self._height < _SMALL else "on"
        if self._height < _SMALL:
            highs.setOptionValue("simplex_dual_edge_weight_strategy", _DANTZIG)
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_ = lp.col_lower_ = lp.col_upper_ = np.zeros(self._width)
        lp.row_lower_ = lp.row_upper_ = np.zeros(self._height)
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
        if not np.isfinite(matrix.data).all() or highs.passModel(lp) == highspy.HighsStatus.kError:
            raise SolveError("the solver refused the model: some number in it is not of usable size")

    def minimise(self, bounds: Bounds, objectives: Sequence[Floats]) -> Floats | None:
        """Minimises each objective among the optima of those before it. None if the bounds cannot all hold."""
        if any(np.isnan(numbers).any() for numbers in (*vars(bounds).values(), *objectives)):
            raise SolveError("a NaN reached the model")
        highs = self._highs
        self._start_afresh()
        columns, rows = np.arange(self._width, dtype=np.int32), np.arange(self._height, dtype=np.int32)
        highs.changeColsBounds(self._width, columns, bounds.column_low, bounds.column_high)
        highs.changeRowsBounds(self._height, rows, bounds.row_low, bounds.row_high)
        solution, cost = None, np.zeros(self._width)
        for objective in objectives:
            if solution is not None:
                (used,), least = cost.nonzero(), float(cost @ solution)
                highs.addRow(-np.inf, least + _TIE * (abs(least) + 1), len(used), columns[used], cost[used])
            cost = np.append(objective, np.zeros(self._width - len(objective)))
            highs.changeColsCost(self._width, columns, cost * _COST_SCALE)
            if not self._run(_DUAL if solution is None else _PRIMAL):
                break  # if rounding closed the sliver of optima that an earlier objective left, its optimum stands
            solution = np.array(highs.getSolution().col_value)
        return solution

    def duals(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual) / _COST_SCALE

    def with_columns(self, columns: csc_array) -> Floats:
        """The last optimum, improved by these free, non-negative columns. They last until the next `minimise`."""
        count = columns.shape[1]
        zeros, starts, rows = np.zeros(count), columns.indptr[:-1].astype(np.int32), columns.indices.astype(np.int32)
        self._highs.addCols(count, zeros, zeros, zeros + np.inf, columns.nnz, starts, rows, columns.data)
        if not self._run(_PRIMAL):
            raise SolveError("the solver lost a solution that it had found")
        return np.array(self._highs.getSolution().col_value)

    def _start_afresh(self) -> None:
        highs = self._highs
        rows = np.arange(self._height, highs.getNumRow(), dtype=np.int32)
        columns = np.arange(self._width, highs.getNumCol(), dtype=np.int32)
        if len(rows) or len(columns):
            highs.deleteRows(len(rows), rows)
            highs.deleteCols(len(columns), columns)
        highs.clearSolver()

    def _run(self, method: int) -> bool:
        """The primal method suits a start from a feasible point."""
        highs = self._highs
        highs.setOptionValue("simplex_strategy", method)
        highs.setOptionValue("presolve", self._presolve)
        highs.run()
        if highs.getModelStatus() not in (_Status.kOptimal, _Status.kInfeasible):
            highs.clearSolver()
            highs.setOptionValue("presolve", "on")
            highs.setOptionValue("simplex_strategy", _DUAL)
            highs.run()
        status = highs.getModelStatus()
        if status == _Status.kUnbounded:
            raise SolveError("the cost can fall without end. Give a max_flow to each link that earns money")
        if status not in (_Status.kOptimal, _Status.kInfeasible, _Status.kUnboundedOrInfeasible):
            raise SolveError(f"the solver stopped with: {highs.modelStatusToString(status)}")
        return bool(status == _Status.kOptimal)
