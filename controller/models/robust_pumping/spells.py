"""Moves that suit a `max_change`: a debt is passed on at an even rate, over a spell of several steps.

The flow then changes only at the spell's two ends, and by the less the longer it lasts. The same spell may run on over
several links, before the debt goes back to the pool.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csc_array

from controller.models.robust_pumping.formulation import Formulation
from controller.models.robust_pumping.pooled import Moves, Pool
from controller.site.trace import Floats, Ints

LONGEST = 24


class Spells:
    def __init__(self, lp: Formulation, pool: Pool) -> None:
        self._steps, self._width, step = lp.steps, lp.width, np.arange(lp.steps)
        first, length = (step[:, None] + np.arange(1, LONGEST + 1) <= lp.steps).nonzero()
        self._first, length = first, length + 1
        age = step[:, None] - first
        within = (age >= 0) & (age < length)
        # By step and spell: the rate, how much of it was there a step before, and the debt that is still waiting.
        self._rate, self._kept = within / length, (within & (age > 0)) / length
        self._waiting = within * (length - 1 - age) / length
        tanks = [name for name in lp.volume if name not in lp.tallies]
        self._volumes = np.array([lp.volume[name] for name in tanks], dtype=np.int64).reshape(-1, lp.steps)
        self._tanks = np.array([lp.balance_of[name][0] // lp.steps for name in tanks], dtype=np.int64)

        # An arc is a flow and a direction. The last node is the outside.
        flows, self._outside = lp.flows.reshape(-1, lp.steps), lp.balances.count // lp.steps
        ends = pool.balances[:, flows[:, 0]].toarray()[:: lp.steps]
        ends = np.hstack([ends, -ends])
        self._tails, arcs = (ends > 0).nonzero()
        self._heads = np.where(ends.min(axis=0) < 0, ends.argmin(axis=0), self._outside)[arcs]
        self._flows, self._signs = flows[arcs % len(flows)], np.where(arcs < len(flows), 1.0, -1.0)

    def moves(self, tolls: Floats, ramps: Floats, worth: Floats) -> Moves:
        """For each tank and step, the best spell that starts there, if it costs less than the debt there is worth.

        `tolls` and `ramps` are by column of the plan: the price of moving it alone, and of its change from the last.
        """
        worth = worth.reshape(-1, self._steps)
        passing = tolls[self._flows] @ self._rate - 2 * ramps[self._flows] @ self._kept
        passing = passing.clip(0) + 1e-12
        pooled = np.vstack([worth @ self._rate, np.zeros(len(self._first))])
        best, arcs = self._routes(passing, pooled)
        costs = best[self._tanks] + tolls[self._volumes] @ self._waiting
        by_start = np.split(costs, np.flatnonzero(np.diff(self._first)) + 1, axis=1)
        least = np.column_stack([it.min(axis=1) for it in by_start])
        spells = np.column_stack([it.argmin(axis=1) for it in by_start]) + self._first.searchsorted(
            np.arange(self._steps)
        )
        tank, step = (least < worth[self._tanks] - 1e-9).nonzero()
        spell = spells[tank, step]
        which, here = np.arange(len(tank)), self._tanks[tank]
        entries = [(self._volumes[tank], which, -self._waiting.T[spell])]
        while len(which):
            arc = arcs[here, spell[which]]
            entries.append((self._flows[arc], which, self._signs[arc, None] * self._rate.T[spell[which]]))
            here = self._heads[arc]
            going = best[here, spell[which]] < pooled[here, spell[which]]
            which, here = which[going], here[going]
        columns, moves, sizes = map(np.concatenate, zip(*entries, strict=True))
        at = sizes.nonzero()
        effects = csc_array((sizes[at], (columns[at], moves[at[0]])), shape=(self._width, len(tank)))
        return Moves(self._tanks[tank] * self._steps + step, effects)

    def _routes(self, passing: Floats, pooled: Floats) -> tuple[Floats, Ints]:
        """By node and spell, the least that it costs to pass a debt on, and the first arc of that route."""
        best, arcs = np.full(pooled.shape, np.inf), np.zeros(pooled.shape, dtype=np.int64)
        waiting = np.arange(len(self._tails))
        while len(waiting):
            changed = np.zeros(len(pooled), dtype=bool)
            for arc in waiting:
                tail, head = self._tails[arc], self._heads[arc]
                cost = passing[arc] + np.minimum(best[head], pooled[head])
                if (better := cost < best[tail]).any():
                    best[tail, better], arcs[tail, better], changed[tail] = cost[better], arc, True
            (waiting,) = changed[self._heads].nonzero()
        return best, arcs
