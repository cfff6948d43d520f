"""The robust counterpart: one matrix in which every limit holds for every error in the band.

Its variables beyond the plan say how flows and volumes respond when errors are at the edge of the band. So the band's
widths are right-hand sides, and the matrix can be kept from one cycle to the next.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from scipy import sparse
from scipy.sparse import csc_array, csr_array

from controller.models.robust_pumping.formulation import Formulation
from controller.site.trace import Floats, Ints


@dataclass(frozen=True, eq=False)
class Responses:
    """One way to write down the rule, in non-negative variables."""

    equalities: csr_array
    error_rows: Ints
    """The equality whose right-hand side is each error's width, by node and step. That of the others is zero."""
    swings: csr_array
    """A bound on how far the band can move each limited quantity."""
    of_flows: Callable[[Floats, Floats], Floats]
    """From the variables' values and the errors' widths, the response of each column of the plan to each error."""


@dataclass(frozen=True, eq=False)
class Counterpart:
    """Columns: the plan, then the responses. Rows: the balances, the responses' equalities, then the bounds."""

    matrix: csc_array
    nominal: csr_array
    """The bounds' rows at the forecast alone, over the plan's columns."""
    responses: Responses

    @staticmethod
    def of(lp: Formulation, responses: Responses) -> Counterpart:
        rows, signs, robust = lp.bounded()
        nominal = csr_array(sparse.diags_array(signs) @ lp.limited.matrix(lp.width)[rows])
        margin = sparse.diags_array(robust) @ responses.swings[rows]
        blocks = [[lp.balances.matrix(lp.width), None], [None, responses.equalities], [nominal, margin]]
        return Counterpart(csc_array(sparse.block_array(blocks)), nominal, responses)

    @property
    def equalities(self) -> int:
        return int(self.matrix.shape[0] - self.nominal.shape[0])

    def respond(self, solution: Floats, widths: Floats) -> Floats:
        """By error and column of the plan."""
        return self.responses.of_flows(solution[self.nominal.shape[1] : self.matrix.shape[1]], widths)
