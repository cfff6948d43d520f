"""The rule in a form that grows only as fast as the plan itself: all errors are pooled.

An error is a debt of water at its node. At first it has no choice: it follows the balancing links to a tank, and waits
there for `lag` steps. From then on a link that responds passes some of the debt to its other end, and a source cancels
it. Since a limit feels only the sum of the responses' sizes, it does not matter whose debt is passed on. So one flow of
debt stands for all the errors. Afterwards each gets its response by mixing: what leaves a node is made up like what is
there.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from controller.models.robust_pumping.counterpart import Responses
from controller.models.robust_pumping.formulation import Formulation
from controller.site.trace import Floats, Ints

DUST = 1e-12
_DENSE = 150


@dataclass(frozen=True, eq=False)
class Moves:
    """Ways to deal with one unit of debt. Each takes it from one balance, and changes nothing in any earlier step."""

    takes: Ints
    effects: csc_array
    """By column of the plan, and move."""

    def __getitem__(self, chosen: Ints) -> Moves:
        return Moves(self.takes[chosen], self.effects[:, chosen])

    def __add__(self, other: Moves) -> Moves:
        return Moves(np.append(self.takes, other.takes), csc_array(sparse.hstack([self.effects, other.effects])))


class Pool:
    """`follows` names, for each node that stores nothing, the flow that follows from its balance without the lag."""

    def __init__(self, lp: Formulation, follows: Mapping[str, str], lag: int) -> None:
        self.balances, self._flows = csc_array(lp.balances.matrix(lp.width)), lp.flows
        forced = _forced(lp, self.balances, follows, lag)
        own = np.array([lp.balance_of[node] for node in lp.spread]).ravel()
        debts = csr_array(sparse.eye_array(lp.balances.count, format="csc")[:, own] - self.balances @ forced)
        self._debts, self._forced = debts.tocoo(), csr_array(forced)[self._flows].tocoo()
        self._ripe = (np.arange(lp.balances.count) % lp.steps)[:, None] >= own % lp.steps + lag

        # The simplest moves: into a tank's next step, which come first, or over one link either way.
        plan = sparse.eye_array(lp.width, format="csc")
        single = csc_array(sparse.hstack([-plan[:, lp.volumes], plan[:, self._flows], -plan[:, self._flows]]))
        moved = csc_array(self.balances @ single).tocoo()
        self.moves = Moves(moved.row[moved.data > 0].astype(np.int64), single[:, moved.col[moved.data > 0]])
        self._simplest = self._parts(self.moves)
        limited = lp.limited.matrix(lp.width)
        equalities, swings = self.balances @ self.moves.effects, abs(limited @ self.moves.effects)
        self.responses = Responses(
            csr_array(equalities), debts, csr_array(swings), csr_array(abs(limited @ forced)), self.mix
        )

    def mix(self, amounts: Floats, widths: Floats, more: Moves | None = None) -> Floats:
        """The response of each flow in each step to each error. `amounts` are of the simplest moves, then of `more`."""
        takes, left, flows = self._parts(self.moves + more) if more else self._simplest
        count, debts, forced, amounts = self.balances.shape[0], self._debts, self._forced, amounts.clip(0)
        owed = debts.data * widths[debts.col]
        coming = np.bincount(debts.row, owed, count) + np.bincount(left.row, left.data * amounts[left.col], count)
        # Were less taken to be there than has come, a circle of idle moves could magnify the solver's rounding.
        there = np.maximum(np.bincount(takes, amounts, count), coming) * (1 + DUST) + DUST
        shares, places = amounts / there[takes], np.arange(count)

        def entries(of: sparse.coo_array) -> tuple[Floats, Ints, Ints]:
            (used,) = shares[of.col].nonzero()
            return of.data[used] * shares[of.col[used]], of.row[used], takes[of.col[used]]

        through: Floats = np.zeros((count, len(widths)), order="F")
        through[debts.row, debts.col] = owed
        passed, to, origin = entries(left)
        system = _matrix(
            np.append(-passed, np.ones(count)), np.append(to, places), np.append(origin, places), count, count
        )
        solve = splu(system).solve if isinstance(system, csc_array) else partial(np.linalg.solve, system)
        through = np.asarray(solve(through), dtype=np.float64)
        through *= self._ripe  # or rounding could carry a debt to an earlier step
        responses = _matrix(*entries(flows), len(self._flows), count) @ through
        responses[forced.row, forced.col] += forced.data * widths[forced.col]
        return np.asarray(responses)

    def _parts(self, moves: Moves) -> tuple[Ints, sparse.coo_array, sparse.coo_array]:
        """Where each move takes its debt, where it leaves it, and how it moves the flows."""
        left = csc_array(sparse.eye_array(self.balances.shape[0], format="csc")[:, moves.takes])
        left = without_dust(left - self.balances @ moves.effects)
        return moves.takes, left.tocoo(), csr_array(moves.effects)[self._flows].tocoo()


def _matrix(values: Floats, rows: Ints, columns: Ints, height: int, width: int) -> Floats | csc_array:
    """A small one is dense, since making a sparse one would take longer than using it."""
    if width > _DENSE:
        return csc_array((values, (rows, columns)), shape=(height, width))
    return np.bincount(rows * width + columns, values, height * width).reshape(height, width).astype(float, copy=False)


def without_dust(matrix: csc_array | csr_array) -> csc_array:
    """Without what rounding leaves of entries that cancel."""
    clean = csc_array(matrix)
    clean.data[np.abs(clean.data) < DUST] = 0.0
    clean.eliminate_zeros()
    return clean


def _forced(lp: Formulation, balances: csc_array, follows: Mapping[str, str], lag: int) -> csc_array:
    """By column of the plan and error, the response until the lag is over."""
    nodes, step = list(lp.balance_of), np.arange(lp.steps)
    entries: list[tuple[Ints, Ints, Floats]] = [(step[:0], step[:0], np.zeros(0))]
    for index, origin in enumerate(lp.spread):
        errors, node = index * lp.steps + step, origin
        while node in follows:
            flow = lp.flow[follows[node]]
            own = slice(*balances.indptr[flow[0] : flow[0] + 2])
            ends = {
                nodes[row // lp.steps]: sign
                for row, sign in zip(balances.indices[own], balances.data[own], strict=True)
            }
            entries.append((flow, errors, np.full(lp.steps, ends.pop(node))))
            node = next(iter(ends), "")
        waiting = step
        for age in range(lag if node in lp.volume else 0):
            held = lp.volume[node][waiting + age]
            entries.append((held, errors[waiting], np.full(len(held), -1.0)))
            waiting = waiting[balances.indptr[held + 1] - balances.indptr[held] > 1]  # it is carried to the next step
    columns, errors, signs = map(np.concatenate, zip(*entries, strict=True))
    return csc_array((signs, (columns, errors)), shape=(lp.width, len(lp.widths)))
