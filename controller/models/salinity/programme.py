"""The Pyomo model as arrays. Each product of two variables becomes a column of its own, and so every row is linear."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from pyomo.core import Constraint, Var
from pyomo.repn import generate_standard_repn
from scipy import sparse
from scipy.sparse.linalg import spsolve

from controller.models.salinity.curves import Curves
from controller.models.salinity.formulation import Formulation, Term
from controller.site.trace import Floats, Ints

DRY = 1e-8
"""A node that passes less has no salinity of its own."""
ONE = 0
"""The column that is always 1."""


class Programme:
    """A *point* has a value for each column."""

    def __init__(self, lp: Formulation) -> None:
        self.model, self.strict = lp.model, lp.strict
        variables = [it for family in lp.model.component_objects(Var) for it in family.values()]
        rows = [it for family in lp.model.component_objects(Constraint) for it in family.values()]
        self._columns = {id(it): column for column, it in enumerate(variables, 1)}
        self._bounds = [(1.0, 1.0), *((_finite(it.lb, -np.inf), _finite(it.ub, np.inf)) for it in variables)]
        self.pools = self.columns(salinity for salinity, _ in lp.mixing)
        self._products: dict[tuple[int, int], int] = {}
        self._salinities = set(self.pools.tolist())
        parts = [row.to_bounded_expression(evaluate_bounds=True) for row in rows]
        terms = [self._terms(body) for body in (*(body for _, body, _ in parts), lp.model.cost.expr)]
        self.low, self.high = np.array(self._bounds).T.copy()
        self.row_low = np.array([_finite(low, -np.inf) for low, _, _ in parts])
        self.row_high = np.array([_finite(high, np.inf) for _, _, high in parts])
        starts = np.cumsum([0, *map(len, terms)])
        entries = ([value for it in terms for value in it.values()], [column for it in terms for column in it], starts)
        matrix = sparse.csr_array(entries, shape=(len(terms), len(self.low)))
        self.matrix, cost = matrix[:-1], matrix[[len(rows)]].toarray()[0]
        self.products = np.array(list(self._products.values()), np.int64)
        self.left, self.right = np.array(list(self._products), np.int64).reshape(-1, 2).T
        """The factors of each product. That on the left is a salinity, except in the levy."""
        priced = np.abs(cost[1:][cost[1:] != 0])
        self.money_unit = float(np.sqrt(np.median(priced) * priced.max())) if len(priced) else 1.0
        self.cost = cost / self.money_unit
        place = {id(row): index for index, row in enumerate(rows)}
        self.implied = np.array([place[id(row)] for row in lp.implied], np.int64)
        self.either = self.columns(it for pair in lp.either for it in pair).reshape(-1, 2).T
        self.overflows = [it for it in lp.overflows if it]
        self.levers = self.columns([*lp.model.flow.values(), *lp.model.passed.values()])
        self.crusts, self._wets = self.columns(lp.model.crust.values()), self.columns(lp.model.wet.values())
        self.curves = Curves(
            self.columns(it.height for it in lp.curves),
            self.columns(it.of for it in lp.curves),
            np.array([self._columns.get(id(it.per), ONE) for it in lp.curves], np.int64),
            *np.array([it[2:7] for it in lp.curves]).reshape(-1, 5).T,
        )
        self._adopt_limits(lp, np.array([place[id(it.row)] for it in lp.limits], np.int64))
        self._adopt_mixing(np.array([place[id(row)] for _, row in lp.mixing], np.int64))

    def columns(self, variables: Iterable[Term]) -> Ints:
        return np.array([self._columns[id(it)] for it in variables], np.int64)

    def outflows(self, point: Floats) -> Floats:
        """Of each pool."""
        return np.asarray(self.outlets @ point[self.right])

    def dissolved(self, point: Floats) -> Ints:
        """The crusts of the reservoirs that have water."""
        return self.crusts[point[self._wets] >= DRY]

    def settled(self, point: Floats) -> Floats:
        """With the same water, and the salinities, products and curves that truly follow from it."""
        point = point[: len(self.low)].clip(self.low, self.high)
        point[self.dissolved(point)] = 0.0
        if count := len(self.pools):
            known, (rows, columns, products, factors) = point.copy(), self._mixed
            known[self.products] = known[self.crusts] = 0.0
            # A trace of its own water settles a pool that gets none, and any loop that only goes round.
            trace, each = np.where(self.outflows(point) < DRY, 1e9, 1e-13), np.arange(count)
            values = np.append(factors * point[self.right[products]], trace)
            mixing = sparse.csc_array((values, (np.append(rows, each), np.append(columns, each))), (count, count))
            point[self.pools] = spsolve(mixing, trace * point[self.pools] - self._balances @ known)
        point[self.products] = point[self.left] * point[self.right]
        point[self.curves.height] = self.curves.heights(point)
        return point

    def excesses(self, point: Floats) -> Floats:
        """Over each limit that may give way."""
        return np.asarray((self._limits @ point - self.row_high[self.soft]).clip(0))

    def _terms(self, expression: Term) -> dict[int, float]:
        """By column. A product with a flow that can only be zero is left out."""
        form = generate_standard_repn(expression, quadratic=True)
        terms = {self._columns[id(it)]: float(by) for it, by in zip(form.linear_vars, form.linear_coefs, strict=True)}
        if form.constant:
            terms[ONE] = float(form.constant)
        for pair, factor in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
            left, right = self._columns[id(pair[0])], self._columns[id(pair[1])]
            key = (left, right) if left in self._salinities else (right, left)
            if self._bounds[key[1]] != (0.0, 0.0):
                if key not in self._products:
                    self._products[key] = len(self._bounds)
                    self._bounds.append((-np.inf, np.inf))
                terms[self._products[key]] = terms.get(self._products[key], 0.0) + float(factor)
        return terms

    def _adopt_limits(self, lp: Formulation, rows: Ints) -> None:
        """While all limits are to be kept, only those that a linear programme cannot be sure of need any slack."""
        curved = np.zeros(len(self.low))
        curved[np.concatenate([self.pools, self.products, self.curves.height])] = 1.0
        soft = (abs(self.matrix[rows]) @ curved > 0) | (not lp.strict)
        self.soft, self._limits = rows[soft], self.matrix[rows[soft]]
        self.ranks = np.array([it.rank for it in lp.limits], np.int64)[soft]
        self.weights = np.array([it.weight for it in lp.limits])[soft]

    def _adopt_mixing(self, rows: Ints) -> None:
        self.pool_of = np.full(len(self.low), -1)
        self.pool_of[self.pools] = np.arange(len(self.pools))
        self._balances = self.matrix[rows]
        entries = self._balances[:, self.products].tocoo()
        row, product = entries.coords
        pool = self.pool_of[self.left[product]]
        self._mixed, own = (row, pool, product, entries.data), row == pool
        self.outlets = sparse.csr_array((entries.data[own], (row[own], product[own])), entries.shape)
        self.limited = np.bincount(self.matrix.indices, minlength=len(self.low)) > 0
        """By column, whether it is in some row by itself, and not only in products."""
        lone = (np.bincount(self.left, minlength=len(self.low)) == 1) & ~self.limited & (self.pool_of >= 0)
        self.lone = lone[self.left]
        """By product, whether it is its pool's only outlet. The balance alone then gives its salt."""


def _finite(bound: float | None, otherwise: float) -> float:
    return otherwise if bound is None else float(bound)
