"""A linear program held in HiGHS, so that each solve starts from the last one's basis."""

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
        highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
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
        columns, rows = np.arange(self._width, dtype=np.int32), np.arange(self._height, dtype=np.int32)
        highs.changeColsBounds(self._width, columns, bounds.column_low, bounds.column_high)
        highs.changeRowsBounds(self._height, rows, bounds.row_low, bounds.row_high)
        solution = None
        try:
            for index, objective in enumerate(objectives):
                cost = np.zeros(self._width)
                cost[: len(objective)] = objective
                highs.changeColsCost(self._width, columns, cost * _COST_SCALE)
                if not self._run():
                    # Rounding can close the sliver of optima that an earlier objective left: its optimum stands.
                    return solution
                solution = np.array(highs.getSolution().col_value)
                if index < len(objectives) - 1:
                    (used,), least = cost.nonzero(), float(cost @ solution)
                    highs.addRow(-np.inf, least + _TIE * (abs(least) + 1), len(used), columns[used], cost[used])
        finally:
            if added := highs.getNumRow() - self._height:
                highs.deleteRows(added, np.arange(self._height, self._height + added, dtype=np.int32))
        return solution

    def _run(self) -> bool:
        highs = self._highs
        highs.run()
        if highs.getModelStatus() not in (_Status.kOptimal, _Status.kInfeasible):
            highs.clearSolver()
            highs.run()
        status = highs.getModelStatus()
        if status == _Status.kUnbounded:
            raise SolveError("the cost can fall without end. Give a max_flow to each link that earns money")
        if status not in (_Status.kOptimal, _Status.kInfeasible, _Status.kUnboundedOrInfeasible):
            raise SolveError(f"the solver stopped with: {highs.modelStatusToString(status)}")
        return bool(status == _Status.kOptimal)
