"""The robust counterpart: one matrix in which every limit holds for every error in the band.

Its variables beyond the plan say how flows and volumes respond when errors are at the edge of the band. So the band's
widths are right-hand sides, and the matrix can be kept from one cycle to the next.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csc_array, csr_array

from controller.blocks import assembled
from controller.models.robust_pumping.formulation import Formulation, Limits
from controller.models.robust_pumping.program import Bounds
from controller.site.trace import Floats


@dataclass(frozen=True, eq=False)
class Responses:
    """One way to write down the rule, in non-negative variables."""

    equalities: csr_array
    debts: csr_array
    """The equalities' right-hand sides, from the errors' widths."""
    swings: csr_array
    """A bound on how far the variables let the band move each limited quantity."""
    forced: csr_array
    """How much further it moves each whatever they are, from the errors' widths."""
    of_flows: Callable[[Floats, Floats], Floats]
    """From the variables' values and the errors' widths, the response of each flow in each step to each error."""


@dataclass(frozen=True, eq=False)
class Counterpart:
    """Columns: the plan, then the responses. Rows: the balances, the responses' equalities, then the bounds."""

    matrix: csc_array
    nominal: csr_array
    """The bounds' rows at the forecast alone, over the plan's columns."""
    loads: csr_array
    """What the errors' widths add to each row's right-hand side."""
    responses: Responses

    @staticmethod
    def of(lp: Formulation, responses: Responses) -> Counterpart:
        rows, signs, robust = lp.bounded()
        nominal = csr_array(sparse.diags_array(signs) @ lp.limited.matrix(lp.width)[rows])
        margin, forced = (sparse.diags_array(robust) @ it[rows] for it in (responses.swings, responses.forced))
        matrix = assembled([lp.balances.matrix(lp.width), None], [None, responses.equalities], [nominal, margin])
        loads = assembled([csr_array((lp.balances.count, len(lp.widths)))], [responses.debts], [-forced])
        return Counterpart(csc_array(matrix), nominal, loads, responses)

    @property
    def equalities(self) -> int:
        return int(self.matrix.shape[0] - self.nominal.shape[0])

    def bounds(self, lp: Formulation, limits: Limits) -> Bounds:
        parts, high = self.matrix.shape[1] - lp.width, self.loads @ lp.widths
        high[: lp.balances.count] = np.concatenate([[], *lp.targets])
        high[self.equalities :] += limits.bounds
        return Bounds(
            np.append(limits.low, np.zeros(parts)),
            np.append(limits.high, np.full(parts, np.inf)),
            np.append(high[: self.equalities], np.full(len(limits.bounds), -np.inf)),
            high,
        )

    def costs(self, lp: Formulation) -> Sequence[Floats]:
        """Each objective, over all the columns."""
        return [np.append(lp.vector(terms), np.zeros(self.matrix.shape[1] - lp.width)) for terms in lp.objectives]

    def respond(self, solution: Floats, widths: Floats) -> Floats:
        return self.responses.of_flows(solution[self.nominal.shape[1] : self.matrix.shape[1]], widths)
