"""The counterpart, with each flow and volume measured by the least that it gets in the band.

Its lower limits are then bounds on a column, and not rows. That halves the work of the simplex method.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csc_array, csr_array

from controller.models.robust_pumping.counterpart import Counterpart
from controller.models.robust_pumping.formulation import Formulation
from controller.models.robust_pumping.program import Bounds, Columns, Program, Search
from controller.site.trace import Floats, Ints


class FromFloors:
    """Takes and gives everything in the counterpart's own rows and columns.

    `held` are the columns that keep a debt in its tank for a step. With the volumes, they make a good first basis.
    """

    def __init__(self, lp: Formulation, counterpart: Counterpart, held: Ints | None = None) -> None:
        matrix, nominal = counterpart.matrix, counterpart.nominal
        (self._height, width), robust = matrix.shape, lp.bounded()[2]
        (single,) = (np.diff(nominal.indptr) == 1).nonzero()
        floors = single[nominal.data[nominal.indptr[single]] == -1]
        columns = nominal.indices[nominal.indptr[floors]]
        # In a robust floor's row, the responses' entries are the column's swing.
        lifted, first = np.unique(columns[robust[floors] > 0], return_index=True)
        self._lifts = counterpart.equalities + floors[robust[floors] > 0][first]
        # A floor for the forecast alone, a tank's reserve, lies under a robust one.
        self._floors, self._floored = (it[np.isin(columns, lifted)] for it in (floors, columns))
        self._floors = self._floors + counterpart.equalities
        self._rows = np.setdiff1d(np.arange(self._height), self._floors)
        self._columns = np.setdiff1d(np.arange(width), lp.given_up)
        self._lifted, self._places = lifted, self._columns.searchsorted(lifted)
        self._lift = csr_array((np.ones(len(lifted)), (lifted, self._lifts)), shape=(width, self._height))
        swings = self._lift @ matrix @ sparse.diags_array(1.0 * (np.arange(width) >= lp.width))
        self._back = csr_array(csc_array(sparse.eye_array(width) + swings)[:, self._columns])
        self._forth, self._matrix = csr_array(self._back.T), csr_array(matrix)[self._rows]
        basis = None
        if held is not None:
            tanks = np.array([lp.balance_of[name] for name in lp.volume], dtype=np.int64).ravel()
            basis = self._columns.searchsorted(np.append(lp.volumes, held)), np.append(tanks, lp.balances.count + tanks)
        self._program = Program(csc_array(self._matrix @ self._back), basis)

    def minimise(self, bounds: Bounds, objectives: Sequence[Floats], search: Search | None = None) -> Floats | None:
        low, high = bounds.column_low.copy(), bounds.column_high.copy()
        with np.errstate(invalid="ignore"):  # the program refuses a NaN
            np.maximum.at(low, self._floored, -bounds.row_high[self._floors])
        high[self._lifted] = np.inf  # a tank's max_volume keeps it within its capacity
        own = Bounds(low[self._columns], high[self._columns], bounds.row_low[self._rows], bounds.row_high[self._rows])
        swings: list[csc_array] = []

        def restored(solution: Floats) -> Floats:
            whole, added = self._back @ solution[: len(self._columns)], solution[len(self._columns) :]
            return np.append(whole + sparse.hstack(swings) @ added, added) if swings else whole

        def searched(solution: Floats, value: float, duals: Floats) -> Columns | None:
            assert search
            prices = np.zeros(self._height)
            prices[self._rows], prices[self._lifts] = duals, -self._program.reduced_costs()[self._places]
            if (found := search(restored(solution), value, prices)) is None:
                return None
            swings.append(csc_array(self._lift @ found.matrix))
            matrix = csc_array(csr_array(found.matrix)[self._rows] + self._matrix @ swings[-1])
            return Columns(matrix, found.costs + np.array(objectives) @ swings[-1], found.far)

        solution = self._program.minimise(own, [self._forth @ it for it in objectives], search and searched)
        return None if solution is None else restored(solution)
