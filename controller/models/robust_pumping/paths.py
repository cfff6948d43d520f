"""The cheapest way to clear a debt, when each flow and volume charges a toll for being moved.

It is a shortest path from the debt's node and step to a source, or to the end of the horizon, over that step and the
later ones. Unlike the pool's simplest moves it may run ahead of the debt: fill a tank now, to pass the water on later.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.csgraph import dijkstra

from controller.models.robust_pumping.formulation import Formulation
from controller.models.robust_pumping.pooled import Moves, Pool
from controller.site.trace import Floats, Ints


class Paths:
    def __init__(self, lp: Formulation, pool: Pool) -> None:
        steps, rows = lp.steps, lp.balances.count
        # Each flow or volume joins two balances, or one and the outside. Each step's debts have a graph of their own.
        columns = np.append(lp.flows, lp.volumes)
        balances = pool.balances[:, columns]
        joined, known = np.diff(balances.indptr), np.arange(len(columns)) % steps >= np.arange(steps)[:, None]
        seen, edge = (known & (joined > 0)).nonzero()
        there = np.arange(rows) % steps >= np.arange(steps)[:, None]
        node = there.cumsum().reshape(steps, rows) - 1
        first, self._outside = balances.indptr[edge], int(there.sum())
        one = node[seen, balances.indices[first]]
        other = np.where(joined[edge] == 2, node[seen, balances.indices[first + joined[edge] - 1]], self._outside)
        tails, heads = np.append(one, other), np.append(other, one)
        order = np.lexsort((heads, tails))
        self._tails, self._heads, self._columns = tails[order], heads[order], np.tile(columns[edge], 2)[order]
        self._signs = np.append(balances.data[first], -balances.data[first])[order]
        starts = self._tails.searchsorted(np.arange(self._outside + 2)).astype(np.int32)
        size = self._outside + 1
        self._graph = csr_array((np.ones(len(order)), self._heads.astype(np.int32), starts), shape=(size, size))
        self._starts, self._width = node[np.arange(rows) % steps, np.arange(rows)], lp.width

    def search(self, tolls: Floats) -> Floats:
        """The length of the shortest path from each balance. The tolls are by column of the plan."""
        self._graph.data[:] = tolls[self._columns] + 1e-14
        (lengths,), (self._onward,) = dijkstra(self._graph, indices=[self._outside], return_predecessors=True)
        return np.asarray(lengths[self._starts])

    def moves(self, takes: Ints) -> Moves:
        """The paths from these balances, as the last search found them."""
        onward = self._onward.astype(np.int64)
        (arcs,) = (onward[self._tails] == self._heads).nonzero()
        arcs = arcs[np.argsort(-self._graph.data[arcs])]  # of two parallel links, the cheaper is assigned last
        arc_from = np.zeros(self._outside + 1, dtype=np.int64)
        arc_from[self._tails[arcs]] = arcs
        which, here, steps = np.arange(len(takes)), self._starts[takes], [np.zeros((2, 0), dtype=np.int64)]
        while len(here):
            steps.append(np.array([which, arc_from[here]]))
            going = onward[here] != self._outside
            which, here = which[going], onward[here][going]
        which, taken = np.hstack(steps)
        effects = csc_array((self._signs[taken], (self._columns[taken], which)), shape=(self._width, len(takes)))
        return Moves(takes, effects)
