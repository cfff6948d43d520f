"""A linear programme that is put together a whole record at a time. Pyomo would take seconds to write a century."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csr_array

from controller.errors import SolveError
from controller.highs import Status, new_highs, require_finite, require_taken, solve
from controller.site.trace import Floats, Ints

Term = tuple[Any, Any]
"""Columns and their weights. Each is one for all rows, or an array whose last axis runs over the rows."""
Bounds = Mapping[int, tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Optimum:
    values: Floats
    slack: Floats
    """By row, how far it stays under its bound."""
    binding: np.ndarray
    """By row, whether loosening it would improve the optimum."""


class Sparse:
    """No column is negative, and each row has an upper bound alone. Add them all before the first solve."""

    def __init__(self) -> None:
        self.width = 0
        self._most = np.zeros(0)
        self.when = np.zeros(0)
        """By row, roughly where in the record it lies, from 0 to 1."""
        self._entries: list[list[np.ndarray]] = []

    def columns(self, count: int) -> Ints:
        self.width += count
        return np.arange(self.width - count, self.width)

    def at_most(self, terms: Iterable[Term], most: Floats) -> Ints:
        rows = len(self._most) + np.arange(len(most))
        self._most = np.append(self._most, most)
        self.when = np.append(self.when, np.arange(len(most)) / len(most))
        self._entries += [[it.ravel() for it in np.broadcast_arrays(rows, *term)] for term in terms]
        return rows

    def add(self, rows: Ints, columns: Ints, weights: Floats) -> None:
        self._entries.append([rows, columns, weights])

    @cached_property
    def _matrix(self) -> csr_array:
        rows, columns, weights = (np.concatenate(it) for it in zip(*self._entries, strict=True))
        matrix = csr_array((weights.astype(float), (rows, columns)), (len(self._most), self.width))
        matrix.eliminate_zeros()
        return matrix

    def minimise(self, goal: Term, bounds: Bounds, zero: Ints, only: np.ndarray | None = None) -> Optimum | None:
        """None if the rows cannot be kept. The goal must have a bound. `only` flags the rows that count."""
        costs, low, high = np.zeros(self.width), np.zeros(self.width), np.full(self.width, np.inf)
        costs[goal[0]], high[zero] = goal[1], 0.0
        for column, (least, most) in bounds.items():
            low[column], high[column] = least, most
        rows = np.arange(len(self._most)) if only is None else only.nonzero()[0]
        matrix = self._matrix[rows]
        used = np.union1d(matrix.indices, np.append(goal[0], list(bounds)))
        by_column = matrix[:, used].tocsc()
        lp, highs = highspy.HighsLp(), new_highs()
        lp.num_row_, lp.num_col_ = by_column.shape
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = costs[used], low[used], high[used]
        lp.row_lower_, lp.row_upper_ = np.full(len(rows), -np.inf), self._most[rows]
        lp.a_matrix_.start_, lp.a_matrix_.index_ = by_column.indptr, by_column.indices
        lp.a_matrix_.value_ = by_column.data
        require_finite(by_column.data)
        require_taken(highs.passModel(lp))
        status = solve(highs)
        if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            return None
        if status != Status.kOptimal:
            raise SolveError(f"HiGHS ended with {status.name}")
        found, values, duals = highs.getSolution(), np.zeros(self.width), np.zeros(len(self._most))
        values[used], duals[rows] = found.col_value, np.abs(found.row_dual)
        return Optimum(values, self._most - self._matrix @ values, duals > 1e-9 * duals.max(initial=1e-3))
