"""Closing the gap between the pooled rule and the full one, and proving it closed.

Price each limit at its dual value. The cheapest full response to one error is then a shortest path from its node and
step to a source, or to the end of the horizon, over the flows that may know of it. By Lagrangian duality the full rule
saves no more than the priced swings of the plan in hand exceed those paths. Where that is too much, the paths join the
program as responses of their own, and it is solved again: this is column generation.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from scipy import sparse
from scipy.sparse import csc_array, csr_array
from scipy.sparse.csgraph import dijkstra

from controller.models.robust_pumping.counterpart import Counterpart
from controller.models.robust_pumping.formulation import Formulation
from controller.models.robust_pumping.program import Program
from controller.site.trace import Floats, Ints

ROUNDS = 8


class Paths:
    def __init__(self, lp: Formulation, counterpart: Counterpart, prompt: Collection[str], lag: int) -> None:
        steps, rows = lp.steps, lp.balances.count
        self._counterpart = counterpart
        self._robust = csr_array(counterpart.nominal * lp.bounded()[2][:, None])
        # Responses may offset each other in a limit on a sum, so the bound charges a path nothing there.
        self._tolls = csr_array(abs(self._robust).T * (np.diff(counterpart.nominal.indptr) == 1))
        self._error_rows = rows + counterpart.responses.error_rows

        # Each flow or volume joins two balances, or one and the outside. Each step's errors have a graph of their own.
        columns = np.array([*lp.flow.values(), *lp.volume.values()], dtype=np.int64).ravel()
        delays = np.array([lag * (name not in prompt) for name in lp.flow] + [0] * len(lp.volume)).repeat(steps)
        balances = lp.balances.matrix(lp.width).tocsc()[:, columns]
        joined = np.diff(balances.indptr)
        seen, edge = ((np.arange(len(columns)) % steps - delays >= np.arange(steps)[:, None]) & (joined > 0)).nonzero()
        first, self._outside = balances.indptr[edge], steps * rows
        one = seen * rows + balances.indices[first]
        other = np.where(joined[edge] == 2, seen * rows + balances.indices[first + joined[edge] - 1], self._outside)
        tails, heads = np.append(one, other), np.append(other, one)
        order = np.lexsort((heads, tails))
        self._tails, self._heads, self._columns = tails[order], heads[order], np.tile(columns[edge], 2)[order]
        self._signs = np.append(balances.data[first], -balances.data[first])[order]
        starts = self._tails.searchsorted(np.arange(self._outside + 2)).astype(np.int32)
        size = self._outside + 1
        self._graph = csr_array((np.ones(len(order)), self._heads.astype(np.int32), starts), shape=(size, size))
        self._errors = np.array([np.arange(steps) * rows + lp.balance_of[node] for node in lp.spread], int).ravel()

    def close_gap(self, lp: Formulation, program: Program, solution: Floats, gap: float) -> tuple[Floats, Floats, bool]:
        """The plan, its responses, and whether the full rule is proven to save no more than this share of its cost."""
        counterpart, cost = self._counterpart, lp.vector(lp.objectives[-1])
        widths, least = lp.widths, -np.inf
        errors, paths = np.zeros(0, dtype=np.int64), csr_array((0, lp.width))
        for attempt in range(ROUNDS + 1):
            duals = program.duals()
            self._graph.data[:] = (self._tolls @ np.abs(duals[counterpart.equalities :]))[self._columns] + 1e-14
            (lengths,), (onward,) = dijkstra(self._graph, indices=[self._outside], return_predecessors=True)
            savings = (duals[self._error_rows] - lengths[self._errors]) * widths
            value = cost @ solution[: lp.width] - lp.paid_already
            least = max(least, value - savings.sum())
            proven = value - least <= gap * abs(least) + 1e-9
            if proven or attempt == ROUNDS:
                break
            (chosen,) = (savings > 1e-6 * savings.max()).nonzero()
            found = self._trace(chosen, onward.astype(np.int64), lp.width)
            own_rows = sparse.eye_array(counterpart.equalities, format="csc")[:, self._error_rows[chosen]]
            improved = program.with_columns(csc_array(sparse.vstack([own_rows, abs(self._robust @ found.T)])))
            if improved is None:
                break
            solution, errors, paths = improved, np.append(errors, chosen), csr_array(sparse.vstack([paths, found]))
        amounts = solution[counterpart.matrix.shape[1] :]
        responses = counterpart.respond(solution, widths - np.bincount(errors, amounts, len(widths)))
        np.add.at(
            responses, errors[amounts > 0], paths[(amounts > 0).nonzero()[0]].toarray() * amounts[amounts > 0, None]
        )
        return solution, responses, bool(proven)

    def _trace(self, errors: Ints, onward: Ints, width: int) -> csr_array:
        """The response of each column of the plan along each error's shortest path."""
        (arcs,) = (onward[self._tails] == self._heads).nonzero()
        arcs = arcs[np.argsort(-self._graph.data[arcs])]  # of two parallel links, the cheaper is assigned last
        arc_from = np.zeros(self._outside + 1, dtype=np.int64)
        arc_from[self._tails[arcs]] = arcs
        which, here, steps = np.arange(len(errors)), self._errors[errors], []
        while len(here):
            steps.append(np.array([which, arc_from[here]]))
            going = onward[here] != self._outside
            which, here = which[going], onward[here][going]
        which, taken = np.hstack(steps)
        return csr_array((self._signs[taken], (which, self._columns[taken])), shape=(len(errors), width))
