"""HiGHS, kept warm from one goal to the next."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.core import Constraint, Var

from controller.errors import SolveError
from controller.highs import Status, configure, new_highs, require_all, require_finite, require_taken, solve
from controller.models.drought.formulation import Term
from controller.site.trace import Floats, Ints

TOLERANCE = 1e-9
_LENIENT = 1e-7
_DUAL, _PRIMAL = 1, 4
_UNBOUNDED = (
    "an objective has no upper limit, since a source without one can feed a river or earns a negative cost. "
    "Give the source or its link a max_flow"
)


class Goal(NamedTuple):
    """A weighted sum of variables, to be maximised."""

    places: Ints
    weights: Floats

    @staticmethod
    def of(places: Ints | int, weights: Floats | float = 1.0) -> Goal:
        return Goal(np.ravel(places), np.broadcast_to(weights, np.shape(places)).ravel())

    def score(self, values: Floats) -> float:
        return float(values[self.places] @ self.weights)


class Solver(Highs):  # type: ignore[misc]
    """Pyomo's persistent interface, with bounds and answers as arrays.

    A plan takes dozens of small solves, and Pyomo's own `solve` spends longer on each than HiGHS does. A *place* is an
    index into the arrays, which hold the variables and then the rows. Changing `low` and `high` leaves the Pyomo model
    as it was written.
    """

    def __init__(self, model: Any) -> None:
        super().__init__()
        self._model = model
        # Devex: steepest-edge weights are worked out anew after each added row, in time that grows as the square.
        self._highs: Any = new_highs(dual_feasibility_tolerance=TOLERANCE, simplex_dual_edge_weight_strategy=1)
        self._solver_model = self._highs
        self._tolerance = TOLERANCE
        variables = [it for family in model.component_objects(Var) for it in family.values()]
        self.add_variables(variables)
        self.width = self._highs.getNumCol()
        require_all(self.width, len(variables))
        lp = self._highs.getLp()
        self._written = np.array([lp.col_lower_, lp.col_upper_])
        self._sent, self._bounds = self._written.copy(), self._written.copy()
        self.values, self.duals = np.zeros(self.width), np.zeros(self.width)
        self._costs: Floats | None = None
        self._rows: dict[Term, int] = {}
        self.add_rows([it for family in model.component_objects(Constraint) for it in family.values()])

    @property
    def low(self) -> Floats:
        return np.asarray(self._bounds[0])

    @property
    def high(self) -> Floats:
        return np.asarray(self._bounds[1])

    def places(self, terms: Iterable[Term]) -> Ints:
        columns = self._pyomo_var_to_solver_var_map
        return np.array([columns[id(it)] if id(it) in columns else self._rows[it] for it in terms], np.int64)

    def add_rows(self, rows: list[Term]) -> Ints:
        self.add_constraints(rows)
        places = self._adopt_rows()
        require_all(len(places), len(rows))
        self._rows |= zip(rows, places.tolist(), strict=True)
        return places

    def add_idle_rows(self, rows: list[Term]) -> Ints:
        """They hold only while `low` says so. Left in force, one could take over a bound's dual value."""
        places = self.add_rows(rows)
        self._written[:, places] = self._bounds[:, places] = [[-np.inf], [np.inf]]
        return places

    def add_ceilings(self, rows: Sequence[tuple[Goal, float]]) -> Ints:
        """Sums and the most that each may be, for rows that are too long to be worth writing in Pyomo."""
        places, weights = (np.concatenate(it) for it in zip(*(amount for amount, _ in rows), strict=True))
        starts = np.cumsum([0, *(len(amount.places) for amount, _ in rows[:-1])], dtype=np.int32)
        low, high = np.full(len(rows), -np.inf), np.array([most for _, most in rows])
        require_finite(weights)
        require_taken(self._highs.addRows(len(rows), low, high, len(places), starts, places.astype(np.int32), weights))
        return self._adopt_rows()

    def copy(self) -> highspy.Highs:
        """The programme with its present bounds, for another kind of solve."""
        self._send_bounds()
        other = new_highs()
        require_taken(other.passModel(self._highs.getLp()))
        return other

    def restore(self) -> None:
        self._bounds[:], self._tolerance = self._written, TOLERANCE

    def fix(self, places: Ints | int, values: Floats | float) -> None:
        self._bounds[:, places] = values

    def free(self, places: Ints | int) -> None:
        self.low[places], self.high[places] = -np.inf, np.inf

    def maximise(self, goal: Goal) -> bool:
        """False if the bounds cannot be kept. `values` and `duals` are then still the last solve's."""
        if (self.low > self.high).any():
            return False
        self._send_bounds()
        costs = np.zeros(self.width)
        np.subtract.at(costs, goal.places, goal.weights)
        require_taken(self._highs.changeColsCost(self.width, np.arange(self.width, dtype=np.int32), costs))
        fits = self._last_plan_fits()
        # Under a new goal the dual method has nothing to build on, while the last plan is still nearly a plan.
        new_goal = self._costs is not None and not np.array_equal(costs, self._costs)
        self._costs = costs
        status = self._run(_PRIMAL if fits or new_goal else _DUAL, self._tolerance)
        if status != Status.kOptimal and (fits or status != Status.kInfeasible):
            # Goal after goal has left the programme no room, and rounding makes it seem to have less than none.
            self._tolerance = _LENIENT
            if (status := self._run(_DUAL, _LENIENT)) != Status.kOptimal:
                self.forget()
                status = self._run(_DUAL, _LENIENT)
        if status == Status.kInfeasible:
            return False
        if status != Status.kOptimal:
            raise SolveError(_UNBOUNDED if status == Status.kUnbounded else f"HiGHS ended with {status.name}")
        solution = self._highs.getSolution()
        self.values = np.array(solution.col_value + solution.row_value)
        self.duals = -np.array(solution.col_dual + solution.row_dual)
        return True

    def keep_optimum(self) -> None:
        """Confines later goals to the plans that are best for the last one.

        Those are the plans in which whatever has a dual value stays at its bound. Unlike a floor just under the
        optimum, this leaves no margin for a later goal to spend, and it makes the later solves smaller.
        """
        at_most = (self.duals > TOLERANCE) & np.isfinite(self.high)
        at_least = (self.duals < -TOLERANCE) & np.isfinite(self.low)
        self.low[at_most] = self.high[at_most]
        self.high[at_least] = self.low[at_least]

    def forget(self) -> None:
        """The next solve starts afresh, and so with presolve."""
        self._highs.clearSolver()

    def bookmark(self) -> Any:
        return self._highs.getBasis()

    def resume(self, bookmark: Any) -> None:
        """The next solve starts from the plan of that time."""
        added = self._highs.getNumRow() - len(bookmark.row_status)
        bookmark.row_status += [highspy.HighsBasisStatus.kBasic] * added
        self._send_bounds()
        self._highs.setBasis(bookmark)

    def _run(self, strategy: int, tolerance: float) -> Status:
        configure(self._highs, simplex_strategy=strategy, primal_feasibility_tolerance=tolerance)
        return solve(self._highs)

    def _adopt_rows(self) -> Ints:
        places = np.arange(len(self.low), self.width + self._highs.getNumRow())
        bounds = np.array(self._highs.getRows(len(places), (places - self.width).astype(np.int32))[2:4])
        self._written, self._sent, self._bounds = (
            np.hstack([it, bounds]) for it in (self._written, self._sent, self._bounds)
        )
        return places

    def _last_plan_fits(self) -> bool:
        if len(self.values) != len(self.low):
            return False
        return bool(np.maximum(self.low - self.values, self.values - self.high).max() < _LENIENT)

    def _send_bounds(self) -> None:
        changed = (self._bounds != self._sent).any(axis=0).nonzero()[0].astype(np.int32)
        columns, rows = changed[changed < self.width], changed[changed >= self.width]
        if len(columns):
            require_taken(self._highs.changeColsBounds(len(columns), columns, self.low[columns], self.high[columns]))
        if len(rows):
            require_taken(self._highs.changeRowsBounds(len(rows), rows - self.width, self.low[rows], self.high[rows]))
        self._sent[:] = self._bounds
